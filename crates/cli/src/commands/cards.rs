//! `list` and `show`.

use std::ffi::OsString;

use cardrig_emulator::{Card, Kind, Report, built_ins};
use cardrig_wire::hex;
use clap::Args;
use serde_json::json;

use super::{DONE, Outcome, print};
use crate::arguments::{CARD_HELP, Seed};

#[derive(Debug, Args)]
pub struct List {
    /// Print one JSON object for each
    #[arg(long)]
    json: bool,
}

#[derive(Debug, Args)]
pub struct Show {
    #[arg(help = CARD_HELP)]
    card: OsString,
    #[command(flatten)]
    seed: Seed,
    /// Print a JSON object
    #[arg(long)]
    json: bool,
}

pub fn list(arguments: &List) -> Outcome {
    let all = built_ins()?;
    let width = all.iter().map(|own| own.name.len()).max().unwrap_or(0);
    let mut kind = Kind::Card;
    for own in all {
        if arguments.json {
            print(json!(own))?;
            continue;
        }
        if std::mem::replace(&mut kind, own.kind) != own.kind {
            print(match kind {
                Kind::Reader => "\nReaders, for --reader:",
                _ => "\nField scenarios, which serve as cards:",
            })?;
        }
        print(format!("{:width$}  {}", own.name, own.description))?;
    }
    DONE
}

pub fn show(arguments: &Show) -> Outcome {
    let report = Card::copy_of(&arguments.card, arguments.seed.get()?)?.report()?;
    match arguments.json {
        true => print(json!(report))?,
        false => lines(&report).into_iter().try_for_each(print)?,
    }
    DONE
}

fn lines(report: &Report) -> Vec<String> {
    let Report { description, os, atr, chip, pins, page_writes, worst_wear, contents, .. } = report;
    let (eeprom, costs) = (&chip.eeprom, chip.costs.entries());
    let sources = costs.iter().map(|(_, cost)| format!("{:?}", cost.source).to_lowercase());
    let count =
        |source: &str| format!("{} {source}", sources.clone().filter(|own| own == source).count());
    let mut facts = vec![
        ("Card", description.clone()),
        ("OS", format!("{os}, in the {} phase", contents.phase)),
        ("ATR", hex::spaced(atr)),
        ("Serial", contents.serial.clone()),
        ("Chip", format!("{}, {} bytes of RAM", chip.name, chip.ram)),
        (
            "EEPROM",
            format!(
                "{} of {} bytes free, {} in one piece",
                contents.free, eeprom.size, contents.largest_free
            ),
        ),
        (
            "Wear",
            format!(
                "{page_writes} writes to pages of {} bytes; the worst has {worst_wear} of {}",
                eeprom.page, eeprom.endurance
            ),
        ),
        ("Costs", ["manual", "measured", "estimate"].map(count).join(", ")),
    ];
    facts.extend(pins.iter().map(|(label, value)| ("PIN", format!("{value} ({label})"))));
    facts.extend(report.faults.iter().map(|fault| ("Fault", fault.to_string())));
    facts.extend(report.story.lines().map(|line| ("Story", line.to_owned())));
    let facts = facts
        .into_iter()
        .filter(|(_, text)| !text.is_empty())
        .map(|(name, text)| format!("{name:8}{text}"));
    let width = contents.items.iter().map(|item| item.path.len()).max().unwrap_or(0);
    let items = contents.items.iter().map(|item| format!("{:width$}  {}", item.path, item.text));
    let gap = (width > 0).then(String::new);
    facts.chain(gap).chain(items).map(|line| line.replace('\n', " ")).collect()
}

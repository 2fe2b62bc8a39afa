//! `list`, `show` and `new`.

use cardrig_emulator::{Card, Error, Report, built_in_cards};
use cardrig_wire::hex;
use serde_json::json;

use super::{DONE, Outcome, print};
use crate::arguments::{List, New, Show};

pub fn list(arguments: &List) -> Outcome {
    let cards = built_in_cards()?;
    let width = cards.iter().map(|(name, _)| name.len()).max().unwrap_or(0);
    for (name, description) in cards {
        match arguments.json {
            true => print(json!({ "name": name, "description": description }))?,
            false => print(format!("{name:width$}  {description}"))?,
        }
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
    let facts = facts
        .into_iter()
        .filter(|(_, text)| !text.is_empty())
        .map(|(name, text)| format!("{name:8}{text}"));
    let width = contents.items.iter().map(|item| item.path.len()).max().unwrap_or(0);
    let items = contents.items.iter().map(|item| format!("{:width$}  {}", item.path, item.text));
    let gap = (width > 0).then(String::new);
    // A profile may be a stranger's, and must not steer the terminal.
    facts.chain(gap).chain(items).map(|line| line.replace(char::is_control, "\u{FFFD}")).collect()
}

pub fn new(arguments: &New) -> Outcome {
    if arguments.image.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("toml")) {
        return Err(Error::new(
            arguments.image.display(),
            "this would be taken for a profile: let an image end in .card",
        ));
    }
    Card::copy_of(&arguments.card, arguments.seed.get()?)?
        .save_as(&arguments.image, arguments.force)?;
    DONE
}

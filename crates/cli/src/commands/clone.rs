//! `clone`.

use std::path::{Path, PathBuf};

use cardrig_emulator::{Card, Error};
use cardrig_field::clone::Seen;
use cardrig_field::{Likeness, Log, likeness};
use clap::Args;
use clap::builder::PossibleValuesParser;

use super::{DONE, Outcome, print};
use crate::arguments::Slot;
use crate::output::Output;

#[derive(Debug, Args)]
#[command(
    override_usage = "cardrig clone [OPTIONS] LOG [OUT.toml]\n       cardrig clone [OPTIONS] [--reader READER] OUT.toml"
)]
pub struct Arguments {
    /// A log, a capture or a trace; without one, a card in a real reader is read
    #[arg(required_unless_present = "reader")]
    log: Option<PathBuf>,
    /// The profile to write [default: standard output]
    out: Option<PathBuf>,
    /// The real reader, by its number or a part of its name [default: the one with a card]
    #[arg(long, conflicts_with = "out")]
    reader: Option<String>,
    /// Try every file identifier on a real card, which takes long
    #[arg(long, conflicts_with = "out")]
    scan: bool,
    /// The built-in card whose OS the copy is to have [default: by the ATR, or by the answers]
    #[arg(long, value_name = "CARD", value_parser = PossibleValuesParser::new(Likeness::names()))]
    like: Option<String>,
    /// Replace OUT if it exists
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    slot: Slot,
}

#[cfg(feature = "hardware")]
use cardrig_field::clone::read_card;

#[cfg(not(feature = "hardware"))]
fn read_card(_: Option<&str>, _: bool) -> Result<Seen, Error> {
    let cause = "this build reads no real cards: build it with `--features hardware`, or clone what `record` wrote";
    Err(Error::new("clone", cause))
}

fn read_log(path: &Path, slot: usize) -> Result<Seen, Error> {
    let mut seen = Seen::default();
    Log::open(path, None)?
        .steps(slot)
        .try_for_each(|step| step.map(|step| _ = seen.observe(step)))?;
    Ok(seen)
}

pub fn clone(arguments: &Arguments) -> Outcome {
    let is_profile =
        |path: &Path| path.extension().is_some_and(|own| own.eq_ignore_ascii_case("toml"));
    let (log, out) = match (arguments.log.as_deref(), arguments.out.as_deref()) {
        (Some(only), None) if is_profile(only) || arguments.reader.is_some() => (None, Some(only)),
        both => both,
    };
    if let Some(out) = out.filter(|out| !is_profile(out)) {
        return Err(Error::new(out.display(), "a profile's name ends in .toml"));
    }
    let output =
        out.map(|out| Output::new(out, log.unwrap_or("".as_ref()), arguments.force)).transpose()?;
    let seen = match log {
        Some(log) => read_log(log, arguments.slot.slot)?,
        None => read_card(arguments.reader.as_deref(), arguments.scan)?,
    };
    let like =
        arguments.like.as_deref().map_or_else(|| likeness(seen.first_steps()), Likeness::named);
    let name = log.map_or("the card".into(), |log| log.display().to_string());
    let unlike = "neither its ATR nor its answers are a built-in's: --like chooses the OS";
    let like = like.ok_or_else(|| Error::new(&name, unlike))?;
    if !like.is_certain {
        tracing::warn!(
            "the card is taken for a {} only by its answers; --like chooses another",
            like.card
        );
    }
    let (profile, remarks) = seen.profile(&like).map_err(|cause| Error::new(name, cause))?;
    remarks.iter().for_each(|remark| tracing::warn!("{remark}"));
    let (Some(output), Some(out)) = (output, out) else {
        return print(profile.trim_end()).and(DONE);
    };
    output.finish_with(&profile)?;
    Card::copy_of(out, 0)
        .inspect_err(|_| tracing::warn!("the profile is written, but needs your hand"))
        .and(DONE)
}

//! `calibrate`.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use cardrig_emulator::Error;
use cardrig_field::{Log, calibrate, likeness};
use clap::Args;

use super::{DONE, Outcome, print};
use crate::arguments::{LOG_HELP, PlayOptions, Slot};
use crate::output::Output;

#[derive(Debug, Args)]
pub struct Calibrate {
    #[arg(help = LOG_HELP)]
    log: PathBuf,
    /// The profile to write [default: standard output]
    out: Option<PathBuf>,
    /// The built-in or the profile whose costs to fit [default: the one that the log's card is like]
    #[arg(long)]
    card: Option<OsString>,
    /// Replace OUT if it exists
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    slot: Slot,
    #[command(flatten)]
    play: PlayOptions,
}

/// How the profile at `out` names `card` in its `extends`.
fn base(card: &Path, out: Option<&Path>) -> Result<String, Error> {
    if card.extension().is_some_and(|ending| ending == "card") {
        return Err(Error::new(
            card.display(),
            "a profile cannot extend an image: name a built-in or a profile",
        ));
    }
    let folder = out.and_then(|out| std::path::absolute(out).ok()?.parent()?.canonicalize().ok());
    let (Some(folder), Ok(whole)) = (folder, card.canonicalize()) else {
        return Ok(card.display().to_string());
    };
    if !whole.starts_with(&folder) {
        tracing::warn!(
            "the profile is to lie in another folder than its base, and needs CARDRIG_ALLOW_READ there"
        );
    }
    Ok(whole.strip_prefix(folder).unwrap_or(&whole).display().to_string())
}

pub fn calibrate(Calibrate { log, out, card, force, slot, play }: &Calibrate) -> Outcome {
    let source =
        card.as_ref().map(Path::new).filter(|card| out.as_deref() == Some(card)).unwrap_or(log);
    let output = out.as_deref().map(|out| Output::new(out, source, *force)).transpose()?;
    let log = Log::open(log, None)?;
    let (name, mut steps) = (log.name.clone(), log.steps(slot.slot));
    let first: Vec<_> = steps.by_ref().take(100).collect::<Result<_, _>>()?;
    let card = card.clone().or_else(|| Some(likeness(&first)?.card.into()));
    let card = card
        .ok_or_else(|| Error::new(&name, "its card is like no built-in: name one with --card"))?;

    let (base, mut player) = (base(card.as_ref(), out.as_deref())?, play.player(&card)?);
    let calibration =
        calibrate::calibrate(&name, first.into_iter().map(Ok).chain(steps), &mut player)?;
    calibration.remarks().iter().for_each(|remark| tracing::warn!("{remark}"));
    let profile = calibration
        .profile(&base)
        .ok_or_else(|| Error::new(&name, "the log is too thin for any cost"))?;
    output
        .map_or_else(|| print(profile.trim_end()), |output| output.finish_with(&profile))
        .and(DONE)
}

//! `replay`.

use std::path::PathBuf;

use cardrig_emulator::{Error, Mismatch, Replay};
use cardrig_field::diff::excerpt;
use cardrig_field::{Log, likeness};
use cardrig_trace::selection::Path;
use cardrig_trace::session::{Outcome as Answer, Step, What};
use cardrig_wire::Glossary;
use cardrig_wire::atr::Atr;
use cardrig_wire::hex::Hex;
use clap::Args;

use super::Outcome;
use super::run::Job;
use crate::OWN_FAILURE;
use crate::arguments::{LOG_HELP, RigOptions, Slot, hex};

#[derive(Debug, Args)]
pub struct Arguments {
    #[arg(help = LOG_HELP)]
    log: PathBuf,
    /// Answer each command wherever the log has it, in any order and any number of times
    #[arg(long)]
    by_command: bool,
    /// The card's ATR, for a log that lacks it [default: that of the built-in that answers alike]
    #[arg(long, value_name = "HEX", value_parser = hex)]
    atr: Option<Hex>,
    #[command(flatten)]
    slot: Slot,
    #[command(flatten)]
    rig: RigOptions,
    #[command(flatten)]
    job: Job,
}

/// The ATR for as long as `steps` have none.
fn first_atr(name: &str, steps: &[Step], given: Option<&Hex>) -> Result<Vec<u8>, Error> {
    /// T=0 and T=1, and nothing else.
    const PLAIN: &[u8] = &[0x3B, 0x80, 0x80, 0x01, 0x01];
    let seen = steps.iter().find_map(|step| match &step.what {
        What::StartUp { atr, .. } if !atr.is_empty() => Some(atr),
        _ => None,
    });
    match (seen, given) {
        (Some(seen), Some(given)) if *seen != given.0 => {
            Err(Error::new("--atr", "the log has another ATR"))
        }
        (Some(atr), _) | (_, Some(Hex(atr))) => Ok(atr.clone()),
        (None, None) => {
            let like = likeness(steps);
            let own = like.as_ref().map_or("a plain one".into(), |like| {
                format!("that of {}, which answers alike", like.card)
            });
            tracing::warn!(
                "{name}: the log has no ATR, so the card has {own}; --atr gives the real one"
            );
            Ok(like.map_or(PLAIN.into(), |like| like.atr))
        }
    }
}

fn explain(name: &str, Mismatch { number, came, expected, .. }: &Mismatch, count: usize) -> String {
    let of =
        |file: &Option<Path>| file.as_ref().map(|path| format!(" of {path}")).unwrap_or_default();
    let differing = |other: &cardrig_trace::Bytes| {
        other.0.iter().zip(&came.0.0).take_while(|(a, b)| a == b).count()
    };
    let at =
        expected.as_ref().map_or(0, |(_, own, _)| differing(&own.command)) % came.0.0.len().max(1);
    let expected = match expected {
        Some((line, own, file)) => {
            let end = if matches!(own.outcome, Answer::Unknown) {
                ", to which the log has no response"
            } else {
                ""
            };
            format!("{} ({}{}, at line {line}{end})", excerpt(&own.command, at), own.name, of(file))
        }
        None => "nothing: the log is at its end".into(),
    };
    let came = format!(
        "{} ({}{})",
        excerpt(&came.0, at),
        Glossary::ISO.command(&came.0.filled()),
        of(&came.1)
    );
    let later = if count > 1 {
        format!("\n  Nor could it answer {} later ones.", count - 1)
    } else {
        String::new()
    };
    format!(
        "{name}: the log cannot answer command {number}\n  expected {expected}\n  but came {came}{later}"
    )
}

pub fn replay(Arguments { log, by_command, atr, slot, rig, job }: &Arguments) -> Outcome {
    rig.spare(log)?;
    let log = Log::open(log, None)?;
    let name = log.name.clone();
    let steps: Vec<_> = log.steps(slot.slot).collect::<Result<_, _>>()?;
    let atr = first_atr(&name, &steps, atr.as_ref())?;
    let replay = Replay::new(steps, &atr, !by_command);

    let (card, mut options) = (rig.prepare(replay.card(&name)?), rig.reader()?);
    let offered = Atr::parse(&atr).protocols();
    options.protocol =
        options.protocol.or(replay.protocol().filter(|own| offered.contains(&own.number())));
    let ended = job.run(vec![card], &options)?;
    let mismatches = replay.mismatches();
    match (&mismatches, replay.rest()) {
        (Some((first, count)), _) => tracing::error!("{}", explain(&name, first, *count)),
        (None, Some((line, count))) if !by_command => {
            tracing::warn!("{name}:{line}: the last {count} of the log's commands never came");
        }
        _ => {}
    }
    Ok(ended.unless(mismatches.is_none(), OWN_FAILURE).pass_on())
}

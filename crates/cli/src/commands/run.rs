//! `run`.

use std::ffi::OsString;
use std::time::Duration;

use cardrig_emulator::{Card, Error, text};
use cardrig_vreader::{Options, Rig};
use clap::Args;

use super::{Outcome, block_on};
use crate::OWN_FAILURE;
use crate::arguments::{CARD_HELP, RigOptions};
use crate::child::{self, Ended};

/// As with `timeout`.
const TOO_SLOW: u8 = 124;

#[derive(Debug, Args)]
pub struct Run {
    #[command(flatten)]
    rig: RigOptions,
    #[arg(required = true, value_name = "CARD", help = CARD_HELP)]
    cards: Vec<OsString>,
    #[command(flatten)]
    job: Job,
}

/// A command to run with cards.
#[derive(Debug, Args)]
pub struct Job {
    /// Fail if a card takes longer than this on its own clock, as in 2.5s
    #[arg(long, value_name = "TIME", value_parser = text::duration)]
    max_card_time: Option<Duration>,
    /// The command, whose streams, signals and exit status pass through
    #[arg(last = true, required = true)]
    command: Vec<OsString>,
}

impl Job {
    pub fn run(&self, cards: Vec<Card>, options: &Options) -> Result<Ended, Error> {
        let rig = Rig::new(cards, options)?;
        block_on(async {
            let ended = child::run(&self.command, async |server| server.serve(&rig).await).await?;
            let (time, is_saved) = (rig.card_time().await, rig.finish().await);
            let exceeded = self.max_card_time.filter(|&most| time > most);
            if let Some(most) = exceeded {
                let time = time.as_secs_f64();
                tracing::error!(
                    "--max-card-time: the card took {time:.3}s, and may take {most:?}; `trace report` shows where it went"
                );
            }
            Ok(ended.unless(is_saved, OWN_FAILURE).unless(exceeded.is_none(), TOO_SLOW))
        })
    }
}

pub fn run(Run { rig, cards, job }: &Run) -> Outcome {
    Ok(job.run(rig.open(cards)?, &rig.reader()?)?.pass_on())
}

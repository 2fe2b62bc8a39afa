//! `tear`: a power cut at each EEPROM write of a command, in turn.

mod report;
mod trial;

use std::ffi::OsString;
use std::io::{self, IsTerminal};
use std::num::NonZeroUsize;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::process::ExitCode;
use std::rc::Rc;
use std::time::Duration;

use cardrig_emulator::{Card, Error, text};
use clap::Args;
use indicatif::{ProgressBar, ProgressStyle};
use tokio::task::{JoinSet, LocalSet};

use super::{DONE, Outcome, block_on, system};
use crate::arguments::{CARD_HELP, ReaderOptions, Seed};
use crate::signals::Signals;
use trial::{Bench, Trial, Verdict};

#[derive(Debug, Args)]
pub struct Tear {
    #[arg(help = CARD_HELP)]
    card: OsString,
    /// Shell commands that must succeed on the card after each cut
    #[arg(long, value_name = "SHELL")]
    check: String,
    /// Cut only at these writes, counted from 1, as in 17, 10-40 or 10-
    #[arg(long, value_name = "FROM-TO", value_parser = range)]
    range: Option<RangeInclusive<u64>>,
    /// Cut only at so many of them, evenly spread
    #[arg(long, value_name = "N")]
    sample: Option<NonZeroUsize>,
    /// How many cuts to try at once [default: one for each processor]
    #[arg(short, long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    /// How long COMMAND, and then the check, may take each time
    #[arg(long, value_name = "TIME", default_value = "60s", value_parser = text::duration)]
    timeout: Duration,
    /// Write the image of each card that fails its check into FOLDER
    #[arg(long, value_name = "FOLDER")]
    keep: Option<PathBuf>,
    /// Print one JSON object per cut
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    seed: Seed,
    #[command(flatten)]
    reader: ReaderOptions,
    /// The command whose writes are cut
    #[arg(last = true, required = true)]
    command: Vec<OsString>,
}

fn range(text: &str) -> Result<RangeInclusive<u64>, &'static str> {
    let (from, to) = text.split_once('-').or(text.split_once("..")).unwrap_or((text, text));
    let (from, to) =
        (from.parse().ok(), if to.is_empty() { Some(u64::MAX) } else { to.parse().ok() });
    let range = from.zip(to).filter(|&(from, to)| (1..=to).contains(&from));
    range.map(|(from, to)| from..=to).ok_or("expected N, FROM-TO or FROM-, counted from 1")
}

impl Tear {
    /// Those of so many `writes` at which to cut.
    fn chosen(&self, writes: u64) -> Vec<u64> {
        let is_wanted = |write: &u64| self.range.as_ref().is_none_or(|range| range.contains(write));
        let all: Vec<_> = (1..=writes).filter(is_wanted).collect();
        let count = self.sample.map_or(all.len(), |sample| all.len().min(sample.get()));
        (0..count).map(|index| all[(2 * index + 1) * all.len() / (2 * count)]).collect()
    }
}

pub fn tear(arguments: Tear) -> Outcome {
    let seed = arguments.seed.get()?;
    let (card, options) = (Card::copy_of(&arguments.card, seed)?, arguments.reader.get()?);
    let bench = Rc::new(Bench { arguments, seed, card, options });
    block_on(LocalSet::new().run_until(async {
        let mut signals = Signals::catch().map_err(system)?;
        // What runs is ended when its future is dropped.
        tokio::select! {
            outcome = sweep(bench) => outcome,
            _ = signals.next() => Err(Error::new("tear", "it was interrupted")),
        }
    }))
}

async fn sweep(bench: Rc<Bench>) -> Outcome {
    let writes = bench.count_writes().await?;
    let cuts = bench.arguments.chosen(writes.len() as u64);
    if cuts.is_empty() {
        let cause =
            format!("the command makes {} writes, so there is nothing to cut", writes.len());
        return Err(Error::new("tear", cause));
    }
    let jobs = bench.arguments.jobs.or(std::thread::available_parallelism().ok());
    let (mut waiting, mut running) = (cuts.iter(), JoinSet::new());
    let (progress, mut trials) = (Progress::new(cuts.len()), Vec::<Trial>::new());
    loop {
        for &cut in waiting.by_ref().take(jobs.map_or(1, usize::from) - running.len()) {
            let bench = Rc::clone(&bench);
            running.spawn_local(async move { bench.cut_at(cut).await });
        }
        let Some(ended) = running.join_next().await else { break };
        trials.push(ended.map_err(|error| system(error.into()))??);
        progress
            .show(trials.len(), trials.iter().filter(|own| own.verdict != Verdict::Passed).count());
    }
    progress.0.finish_and_clear();
    trials.sort_by_key(|trial| trial.write);
    report::print_all(&bench, &writes, &trials)?;
    if trials.iter().all(|trial| trial.verdict == Verdict::Passed) {
        DONE
    } else {
        Ok(ExitCode::FAILURE)
    }
}

/// A bar on a terminal, and elsewhere a line for each tenth.
struct Progress(ProgressBar);

impl Progress {
    fn new(total: usize) -> Self {
        let style = ProgressStyle::with_template("{bar:40} {pos}/{len} cuts, {msg}, {eta} to go");
        let style = style.unwrap_or_else(|_| ProgressStyle::default_bar());
        Self(ProgressBar::new(total as u64).with_style(style))
    }

    fn show(&self, done: usize, failed: usize) {
        let (done, total) = (done as u64, self.0.length().unwrap_or(1));
        self.0.set_position(done);
        self.0.set_message(format!("{failed} failed"));
        if !io::stderr().is_terminal() && 10 * done / total > 10 * (done - 1) / total {
            use io::Write;
            let _ = writeln!(io::stderr(), "cardrig: {done} of {total} cuts, {failed} failed");
        }
    }
}

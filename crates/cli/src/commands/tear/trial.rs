//! One run of the command, and of the check behind it.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::BufReader;
use std::path::Path;
use std::process::Stdio;

use cardrig_emulator::{Card, Error};
use cardrig_trace::{Bytes, Event};
use cardrig_vreader::control::{Action, Status};
use cardrig_vreader::{Background, Options, Tracer};
use nix::sys::signal::{Signal, killpg};
use nix::unistd::Pid;
use serde::Serialize;
use tempfile::TempDir;
use tokio::process::Command;
use tokio::time::timeout;

use super::Tear;
use crate::commands::system;

/// What all trials start from.
pub struct Bench {
    pub arguments: Tear,
    pub seed: u64,
    pub card: Card,
    pub options: Options,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Verdict {
    Passed,
    Failed,
    TimedOut,
    /// This time the command made fewer writes.
    NotReached,
}

pub struct Trial {
    pub write: u64,
    pub verdict: Verdict,
    /// The last line that the check printed.
    pub last_words: String,
}

/// The command that made a write: its number from 1, and its bytes. A reset has number 0.
pub type Cause = (usize, Bytes);

/// A card in a rig, and a folder for what runs beside it.
struct Stand {
    rig: Background,
    folder: TempDir,
    cut: u64,
}

/// A process group, which does not outlive this.
struct Group(Option<u32>);

impl Drop for Group {
    fn drop(&mut self) {
        let _ = self.0.map(|id| killpg(Pid::from_raw(id.cast_signed()), Signal::SIGKILL));
    }
}

impl Bench {
    fn stand(&self, cut: u64, traced: Option<&Path>) -> Result<Stand, Error> {
        let (mut card, mut options) = (self.card.duplicate()?, self.options.clone());
        self.card.faults().into_iter().for_each(|(fault, _)| card.add_fault(fault));
        // The card stays out, so that the command cannot reset it and go on.
        if cut > 0 {
            card.add_fault(
                format!("write={cut}:remove").parse().map_err(|cause| Error::new("tear", cause))?,
            );
        }
        options.tracer = traced.map(|path| Tracer::create(path, true)).transpose()?;
        let folder = tempfile::tempdir().map_err(system)?;
        Ok(Stand { rig: Background::start(vec![card], &options)?, folder, cut })
    }

    /// Runs a program, and tells how it ended and what it last printed.
    async fn run(&self, stand: &Stand, words: &[&OsStr]) -> Result<(Verdict, String), Error> {
        let (folder, mut command) = (stand.folder.path(), Command::new(words[0]));
        let log = File::create(folder.join(".output")).map_err(system)?;
        stand.rig.offer_to(command.as_std_mut());
        // All cuts have one serial number, by which OpenSC would share what it has cached.
        command.env("XDG_CACHE_HOME", folder).env("CARDRIG_SCRATCH", folder);
        command.env("CARDRIG_CUT", stand.cut.to_string()).args(&words[1..]).process_group(0);
        command.stdin(Stdio::null()).stdout(log.try_clone().map_err(system)?).stderr(log);
        let mut child = command.spawn().map_err(|error| Error::new(words[0].display(), error))?;
        let _group = Group(child.id());
        let verdict = match timeout(self.arguments.timeout, child.wait()).await {
            Ok(Ok(status)) if status.success() => Verdict::Passed,
            Ok(_) => Verdict::Failed,
            Err(_) => Verdict::TimedOut,
        };
        let output = fs::read(folder.join(".output")).map_err(system)?;
        let output = String::from_utf8_lossy(&output);
        let last = output.lines().map(str::trim).rfind(|line| !["", "Aborting."].contains(line));
        Ok((verdict, last.unwrap_or_default().replace(char::is_control, " ")))
    }

    async fn run_command(&self, stand: &Stand) -> Result<(Verdict, String), Error> {
        let words: Vec<_> = self.arguments.command.iter().map(AsRef::as_ref).collect();
        self.run(stand, &words).await
    }

    /// Gives the card its power back, and runs the check.
    async fn check(&self, stand: &Stand) -> Result<(Verdict, String), Error> {
        stand.rig.steer(0, Action::ClearFaults)?;
        if stand.status()?.card.is_some() {
            stand.rig.steer(0, Action::Remove)?;
        }
        stand.rig.steer(0, Action::Insert(None))?;
        stand.rig.steer(0, Action::Save(Some((stand.folder.path().join(".card").into(), true))))?;
        self.run(stand, &["sh", "-c", &self.arguments.check].map(OsStr::new)).await
    }

    /// Runs both without a cut, and returns the cause of each write.
    pub async fn count_writes(&self) -> Result<Vec<Cause>, Error> {
        let trace = tempfile::NamedTempFile::new().map_err(system)?;
        let stand = self.stand(0, Some(trace.path()))?;
        match self.run_command(&stand).await? {
            (Verdict::Passed, _) => {}
            (Verdict::Failed, words) => {
                tracing::warn!("the command fails even without a cut: {words}")
            }
            _ => {
                return Err(Error::new(
                    "--timeout",
                    "the command takes longer, even without a cut",
                ));
            }
        }
        let (mut cause, mut writes) = (Cause::default(), Vec::new());
        let mut commands = 1..;
        for record in cardrig_trace::read(BufReader::new(&trace)) {
            match record.map_err(|error| Error::new(trace.path().display(), error))?.event {
                Event::Command { bytes, .. } => cause = (commands.next().unwrap_or(0), bytes),
                Event::Power { .. } => cause = Cause::default(),
                Event::Eeprom { .. } => writes.push(cause.clone()),
                _ => {}
            }
        }
        match self.check(&stand).await? {
            (Verdict::Passed, _) => Ok(writes),
            (Verdict::Failed, words) => {
                Err(Error::new("--check", format!("it fails even without a cut: {words}")))
            }
            _ => Err(Error::new("--timeout", "the check takes longer, even without a cut")),
        }
    }

    pub async fn cut_at(&self, write: u64) -> Result<Trial, Error> {
        let stand = self.stand(write, None)?;
        self.run_command(&stand).await?;
        let is_reached = stand.status()?.faults.last().is_some_and(|&(_, has_struck)| has_struck);
        let (verdict, last_words) = self.check(&stand).await?;
        if let Some(folder) = self.arguments.keep.as_ref().filter(|_| verdict != Verdict::Passed) {
            fs::create_dir_all(folder).map_err(|error| Error::new(folder.display(), error))?;
            let name = format!("seed-{}-cut-{write}.card", self.seed);
            Card::copy_of(stand.folder.path().join(".card"), 0)?
                .save_as(&folder.join(name), true)?;
        }
        Ok(Trial {
            write,
            verdict: if is_reached { verdict } else { Verdict::NotReached },
            last_words,
        })
    }
}

impl Stand {
    fn status(&self) -> Result<Status, Error> {
        Ok(self.rig.status()?.swap_remove(0))
    }
}

//! The subcommands.

mod apdu;
mod atr;
mod calibrate;
mod cards;
mod clone;
mod ctl;
mod generate;
mod new;
mod record;
mod replay;
mod run;
mod serve;
mod tear;
mod trace;

use std::ffi::OsStr;
use std::fmt::Display;
use std::io::{self, ErrorKind, Write};
use std::process::ExitCode;

use cardrig_emulator::Error;
use clap::Subcommand;

type Outcome = Result<ExitCode, Error>;

const DONE: Outcome = Ok(ExitCode::SUCCESS);

#[derive(Debug, Subcommand)]
pub enum Command {
    /// List the built-in cards, field scenarios and readers
    List(cards::List),
    /// Show a card's ATR, files, test PINs, memory and wear
    Show(cards::Show),
    /// Run a command with one private reader for each card
    Run(run::Run),
    /// Keep readers up until a signal ends it
    Serve(serve::Serve),
    /// Steer the readers of `run` or `serve`
    Ctl(ctl::Ctl),
    /// Send APDUs to a card, in one power-up
    Apdu(apdu::Apdu),
    /// Make an image: a card that keeps what is written to it
    New(new::New),
    /// Cut the power at each EEPROM write of a command in turn, and check the card
    Tear(tear::Tear),
    /// Explain an ATR
    Atr(atr::Explain),
    /// Work with traces
    #[command(subcommand)]
    Trace(trace::Trace),
    /// Run a command with the card that a log shows
    Replay(replay::Arguments),
    /// Run a command with the real readers, and trace it
    Record(record::Record),
    /// Write a profile of the card in a log or in a real reader
    Clone(clone::Arguments),
    /// Fit a chip's costs to the times in a log
    Calibrate(calibrate::Calibrate),
    /// Print the profiles' schema, the manual page or shell completions
    Generate(generate::Generate),
}

impl Command {
    /// The exit status if it cannot be carried out.
    pub fn failure(&self) -> u8 {
        match self {
            Self::Run(_) | Self::Replay(_) | Self::Record(_) => crate::OWN_FAILURE,
            // As with `diff`, 1 means that they differ.
            Self::Trace(trace::Trace::Diff(_)) => 2,
            _ => 1,
        }
    }
}

pub fn perform(command: Command) -> Outcome {
    match command {
        Command::List(arguments) => cards::list(&arguments),
        Command::Show(arguments) => cards::show(&arguments),
        Command::Run(arguments) => run::run(&arguments),
        Command::Serve(arguments) => serve::serve(&arguments),
        Command::Ctl(arguments) => ctl::ctl(arguments),
        Command::Apdu(arguments) => apdu::apdu(&arguments),
        Command::New(arguments) => new::new(&arguments),
        Command::Tear(arguments) => tear::tear(arguments),
        Command::Atr(arguments) => atr::atr(&arguments),
        Command::Trace(command) => trace::trace(&command),
        Command::Replay(arguments) => replay::replay(&arguments),
        Command::Record(arguments) => record::record(&arguments),
        Command::Clone(arguments) => clone::clone(&arguments),
        Command::Calibrate(arguments) => calibrate::calibrate(&arguments),
        Command::Generate(arguments) => generate::generate(&arguments),
    }
}

/// A word as a shell must get it.
fn quoted(word: impl AsRef<OsStr>) -> String {
    let word = word.as_ref().to_string_lossy();
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_./=:,+@".contains(c);
    if !word.is_empty() && word.chars().all(is_plain) {
        return word.into();
    }
    format!("'{}'", word.replace('\'', r"'\''"))
}

/// Prints a line, which may hold a stranger's text.
fn print(line: impl Display) -> Result<(), Error> {
    print_as_is(&crate::log::harmless(line))
}

/// A reader that has seen enough, as `head` does, is no error.
fn print_as_is(line: &str) -> Result<(), Error> {
    match writeln!(io::stdout(), "{line}") {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Error::new("standard output", error))
        }
        _ => Ok(()),
    }
}

/// Runs a host route. One thread is enough, and answers soonest.
fn block_on<T>(work: impl Future<Output = Result<T, Error>>) -> Result<T, Error> {
    let runtime =
        tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(system)?;
    runtime.block_on(work)
}

pub fn system(error: io::Error) -> Error {
    Error::new("the operating system", error)
}

//! The subcommands.

mod apdu;
mod atr;
mod cards;
mod run;
mod serve;
mod trace;

use std::fmt::Display;
use std::io::{self, ErrorKind, Write};
use std::process::ExitCode;

use cardrig_emulator::Error;

use crate::arguments::{Command, Trace};

type Outcome = Result<ExitCode, Error>;

const DONE: Outcome = Ok(ExitCode::SUCCESS);

pub fn perform(command: Command) -> Outcome {
    match command {
        Command::List(arguments) => cards::list(&arguments),
        Command::Show(arguments) => cards::show(&arguments),
        Command::New(arguments) => cards::new(&arguments),
        Command::Run(arguments) => run::run(&arguments),
        Command::Serve(arguments) => serve::serve(&arguments),
        Command::Apdu(arguments) => apdu::apdu(&arguments),
        Command::Atr(arguments) => atr::atr(&arguments),
        Command::Trace(Trace::Export(arguments)) => trace::export(&arguments),
    }
}

/// Prints a line. A reader that has seen enough, as `head` does, is no error.
fn print(line: impl Display) -> Result<(), Error> {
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

fn system(error: io::Error) -> Error {
    Error::new("the operating system", error)
}

//! The `cardrig` program.

mod arguments;
mod child;
mod commands;
mod log;
mod output;
mod signals;

use std::process::ExitCode;

use clap::Parser;

use arguments::Arguments;

/// The status of `run` when the failure is cardrig's and not the command's, as with `env`.
const OWN_FAILURE: u8 = 125;

fn main() -> ExitCode {
    let arguments = Arguments::parse();
    log::start(arguments.verbose);
    let failure = arguments.command.failure();
    commands::perform(arguments.command).unwrap_or_else(|error| {
        tracing::error!("{error}");
        failure.into()
    })
}

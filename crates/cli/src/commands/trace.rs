//! `trace`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use cardrig_emulator::{Card, Error};
use cardrig_field::Log;
use cardrig_field::diff::{self, Other, Wishes};
use cardrig_trace::secrets::Mask;
use cardrig_trace::{Records, TraceError, export, import};
use cardrig_vreader::Tracer;
use clap::builder::PossibleValuesParser;
use clap::{Args, Subcommand};
use serde_json::json;

use super::{DONE, Outcome, print};
use crate::arguments::{LOG_HELP, PlayOptions, Slot};
use crate::output::Output;

#[derive(Debug, Subcommand)]
pub enum Trace {
    /// Show where the card's time went
    Report(Report),
    /// Convert a trace, by the ending of OUT: .html, .vcd or .pcapng
    Export(Export),
    /// Make a trace of another program's log, or of a capture
    Import(Import),
    /// Compare two traces or logs, or one with a card
    Diff(Diff),
}

#[derive(Debug, Args)]
pub struct Report {
    #[arg(help = LOG_HELP)]
    trace: PathBuf,
    /// Print one JSON object for each reader
    #[arg(long)]
    json: bool,
}

#[derive(Debug, Args)]
pub struct Export {
    #[arg(help = LOG_HELP)]
    trace: PathBuf,
    /// The file to write
    out: PathBuf,
    #[command(flatten)]
    slot: Slot,
}

#[derive(Debug, Args)]
pub struct Import {
    /// A log or a capture, or - for standard input
    log: PathBuf,
    /// The trace to write
    out: PathBuf,
    /// Whose APDUs to take from a log of several programs [default: the first's]
    #[arg(long, value_parser = PossibleValuesParser::new(import::formats()))]
    format: Option<String>,
    /// Keep PINs and keys in the trace
    #[arg(long)]
    unmasked: bool,
}

#[derive(Debug, Args)]
pub struct Diff {
    #[arg(help = LOG_HELP)]
    log: PathBuf,
    /// Another one, or a card to send its commands to; an image is not changed
    other: PathBuf,
    /// Go on after the first difference
    #[arg(long)]
    all: bool,
    /// Compare status words, and not data
    #[arg(long)]
    status_only: bool,
    #[command(flatten)]
    slot: Slot,
    #[command(flatten)]
    play: PlayOptions,
}

pub fn trace(command: &Trace) -> Outcome {
    match command {
        Trace::Report(arguments) => report(arguments),
        Trace::Export(arguments) => export(arguments),
        Trace::Import(arguments) => import(arguments),
        Trace::Diff(arguments) => diff(arguments),
    }
}

/// `records`, with those masked that come from a log.
fn masked(records: impl Records) -> impl Records {
    let mut mask = Mask::default();
    records.map(move |record| {
        record.map(|mut record| {
            mask.apply(&mut record);
            record
        })
    })
}

fn report(Report { trace, json }: &Report) -> Outcome {
    let Log { name, records } = Log::open(trace, None)?;
    let reports = cardrig_trace::Report::of(records).map_err(|error| Log::error(&name, error))?;
    for (index, report) in reports.iter().enumerate() {
        match json {
            true => print(json!(report))?,
            false => print(format!("{}{report}", if index > 0 { "\n" } else { "" }))?,
        }
    }
    DONE
}

fn export(Export { trace, out, slot }: &Export) -> Outcome {
    let ending = out.extension().unwrap_or_default().to_ascii_lowercase();
    let export = match ending.to_str() {
        Some("html") => export::html,
        Some("vcd") => export::vcd,
        Some("pcapng") => export::pcapng,
        _ => return Err(Error::new(out.display(), "the name must end in .html, .vcd or .pcapng")),
    };
    let (mut output, Log { name, records }) =
        (Output::new(out, trace, true)?, Log::open(trace, None)?);
    match export(masked(records), slot.slot, output.writer()) {
        Ok(()) => output.finish().and(DONE),
        Err(TraceError::Io(error)) => Err(output.error(error)),
        Err(error) => Err(Log::error(&name, error)),
    }
}

fn import(Import { log, out, format, unmasked }: &Import) -> Outcome {
    Tracer::check_replaceable(out)?;
    let (mut output, Log { name, records }) =
        (Output::new(out, log, true)?, Log::open(log, format.as_deref())?);
    let records: Box<dyn Records> = if *unmasked { records } else { Box::new(masked(records)) };
    for record in records {
        let record = record.map_err(|error| Log::error(&name, error))?;
        cardrig_trace::write(&mut output.writer(), &record).map_err(|error| output.error(error))?;
    }
    output.finish().and(DONE)
}

fn diff(Diff { log, other, all, status_only, slot, play }: &Diff) -> Outcome {
    let (log, other): (&Path, &Path) =
        if Card::is_named_by(log) { (other, log) } else { (log, other) };
    let other = match Card::is_named_by(other)
        || !other.exists() && other.extension().is_none() && other != "-"
    {
        true => Other::Card(Box::new(play.player(other.as_os_str())?)),
        false => Other::Log(Log::open(other, None)?),
    };
    let (wishes, mut differs) =
        (Wishes { slot: slot.slot, all: *all, status_only: *status_only }, false);
    let count = diff::diff(Log::open(log, None)?, other, wishes, |difference| {
        differs = true;
        print(difference)
    })?;
    if differs {
        Ok(ExitCode::FAILURE)
    } else {
        print(format!("No difference in {count} commands")).and(DONE)
    }
}

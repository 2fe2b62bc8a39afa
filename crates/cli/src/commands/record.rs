//! `record`.

use std::ffi::OsString;
use std::path::PathBuf;

use cardrig_vreader::Tracer;
use cardrig_vreader::pcsc::Relay;
use clap::Args;

use super::{Outcome, block_on};
use crate::{OWN_FAILURE, child};

#[derive(Debug, Args)]
pub struct Record {
    /// The trace to write [default: the first of record-1.jsonl, record-2.jsonl, ... that is free]
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// Keep PINs and keys in the trace
    #[arg(long)]
    unmasked: bool,
    /// The command, whose streams, signals and exit status pass through
    #[arg(last = true, required = true)]
    command: Vec<OsString>,
}

pub fn record(Record { trace, unmasked, command }: &Record) -> Outcome {
    let service = Relay::find_service()?;
    let mut free = (1..)
        .map(|number| PathBuf::from(format!("record-{number}.jsonl")))
        .filter(|path| !path.exists());
    let path = trace.clone().or_else(|| free.next()).unwrap_or_default();
    let relay = Relay::new(service, Tracer::create(&path, !unmasked)?);
    let ended = block_on(child::run(command, async |server| relay.serve(server).await))?;
    let written = relay.finish();
    match &written {
        Ok(0) => tracing::warn!("{}: the command sent no APDU", path.display()),
        Ok(count) if trace.is_none() => {
            crate::log::say(format!("{count} APDUs are in {}", path.display()))
        }
        Ok(_) => {}
        Err(error) => tracing::error!("{error}"),
    }
    Ok(ended.unless(written.is_ok(), OWN_FAILURE).pass_on())
}

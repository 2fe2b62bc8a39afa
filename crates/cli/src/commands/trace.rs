//! `trace`.

use std::fs::File;
use std::io::{BufReader, BufWriter};
use std::path::{Path, PathBuf};

use cardrig_emulator::Error;
use cardrig_trace::{TraceError, export};
use clap::{Args, Subcommand};

use super::{DONE, Outcome};

#[derive(Debug, Subcommand)]
pub enum Trace {
    /// Convert a trace, by the ending of OUT: .vcd or .pcapng
    Export(Export),
}

#[derive(Debug, Args)]
pub struct Export {
    /// A file that --trace wrote
    trace: PathBuf,
    /// The file to write
    out: PathBuf,
    /// Which reader's events to take, counted from 0
    #[arg(long, value_name = "N", default_value_t = 0)]
    slot: usize,
}

pub fn export(Export { trace, out, slot }: &Export) -> Outcome {
    let ending = out.extension().unwrap_or_default().to_ascii_lowercase();
    let export = match ending.to_str() {
        Some("vcd") => export::vcd,
        Some("pcapng") => export::pcapng,
        _ => return Err(Error::new(out.display(), "the name must end in .vcd or .pcapng")),
    };
    let input = File::open(trace).map_err(|error| Error::new(trace.display(), error))?;
    if trace.is_dir() || trace.canonicalize().ok() == out.canonicalize().ok() && out.exists() {
        return Err(Error::new(trace.display(), "TRACE must be a file, and another than OUT"));
    }
    // A failure halfway must not cost an earlier export.
    let unwritable = |error: std::io::Error| Error::new(out.display(), error.kind());
    let folder = out.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
    let mut file = tempfile::NamedTempFile::new_in(folder).map_err(unwritable)?;
    export(cardrig_trace::read(BufReader::new(input)), *slot, BufWriter::new(&mut file)).map_err(
        |error| match error {
            TraceError::Io(error) => unwritable(error),
            error => Error::new(trace.display(), error),
        },
    )?;
    file.persist(out).map_err(|error| unwritable(error.error))?;
    DONE
}

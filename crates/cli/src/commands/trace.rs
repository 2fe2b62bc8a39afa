//! `trace`.

use std::fs::File;
use std::io::{BufReader, BufWriter};
use std::path::Path;

use cardrig_emulator::Error;
use cardrig_trace::{TraceError, export};

use super::{DONE, Outcome};
use crate::arguments::Export;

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

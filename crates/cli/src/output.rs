//! Files that commands write.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use cardrig_emulator::Error;
use tempfile::NamedTempFile;

/// A file that appears whole or not at all, so that a failure does not cost an earlier one.
pub struct Output<'a> {
    path: &'a Path,
    file: BufWriter<NamedTempFile>,
    replaces: bool,
}

impl<'a> Output<'a> {
    /// Starts the file at `path`, which is made from the one at `source`.
    pub fn new(path: &'a Path, source: &Path, replaces: bool) -> Result<Self, Error> {
        if path.exists() && path.canonicalize().ok() == source.canonicalize().ok() {
            return Err(Error::new(
                path.display(),
                "OUT must be another file than the one that is read",
            ));
        }
        if path.exists() && !replaces {
            return Err(Error::new(path.display(), "the file exists; --force replaces it"));
        }
        let folder =
            path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
        let file = NamedTempFile::new_in(folder)
            .map_err(|error| Error::new(path.display(), error.kind()))?;
        Ok(Self { path, file: BufWriter::new(file), replaces })
    }

    pub fn writer(&mut self) -> &mut dyn Write {
        &mut self.file
    }

    pub fn error(&self, error: io::Error) -> Error {
        Error::new(self.path.display(), error.kind())
    }

    pub fn finish(self) -> Result<(), Error> {
        let kept = self.file.into_inner().map_err(|own| own.into_error()).and_then(|file| {
            Ok(if self.replaces {
                file.persist(self.path)
            } else {
                file.persist_noclobber(self.path)
            }?)
        });
        kept.map(drop).map_err(|error| Error::new(self.path.display(), error.kind()))
    }

    pub fn finish_with(mut self, text: &str) -> Result<(), Error> {
        self.file.write_all(text.as_bytes()).map_err(|error| self.error(error))?;
        self.finish()
    }
}

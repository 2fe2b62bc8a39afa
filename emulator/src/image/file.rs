//! An image on disk: locked while in use, and replaced whole or not at all.

use std::ffi::OsString;
use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use crate::Error;

/// More than any EEPROM that a profile can describe needs.
const LONGEST_IMAGE: u64 = 32 << 20;

#[derive(Debug)]
pub struct ImageFile {
    /// As the user wrote it.
    name: String,
    /// With links followed, so that saving does not replace a link by a file.
    path: PathBuf,
    /// Held for its lock.
    file: File,
}

fn read_all(file: &File) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    if file.take(LONGEST_IMAGE + 1).read_to_end(&mut bytes)? as u64 > LONGEST_IMAGE {
        let limit = LONGEST_IMAGE >> 20;
        return Err(io::Error::other(format!("it is larger than an image's limit of {limit} MiB")));
    }
    Ok(bytes)
}

fn sync_folder(path: &Path) -> io::Result<()> {
    File::open(folder_of(path))?.sync_all()
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."))
}

impl ImageFile {
    /// The bytes of an image that may be in use. Since it is replaced whole, they are consistent.
    pub fn peek(path: &Path) -> Result<Vec<u8>, Error> {
        File::open(path)
            .and_then(|file| read_all(&file))
            .map_err(|error| Error::new(path.display(), error))
    }

    pub fn lock(path: &Path) -> Result<Self, Error> {
        let name = path.display().to_string();
        let failed = |error: io::Error| Error::new(&name, error);
        let path = path.canonicalize().map_err(failed)?;
        loop {
            let file = File::open(&path).map_err(failed)?;
            file.try_lock().map_err(|error| match error {
                TryLockError::WouldBlock => {
                    Error::new(&name, "the image is in use by another cardrig, or named twice")
                }
                TryLockError::Error(error) => failed(error),
            })?;
            // Its user may have replaced it in between, which leaves us a lock on the old one.
            if file.metadata().map_err(failed)?.ino() == path.metadata().map_err(failed)?.ino() {
                return Ok(Self { name, path, file });
            }
        }
    }

    pub fn read(&self) -> Result<Vec<u8>, Error> {
        read_all(&self.file).map_err(|error| Error::new(&self.name, error))
    }

    /// Writes a new image. With `replace`, it may take the place of a file that is not in use.
    pub fn create(path: &Path, bytes: &[u8], replace: bool) -> Result<(), Error> {
        if replace && path.exists() {
            return Self::lock(path)?.save(bytes);
        }
        let write = || {
            let mut file = tempfile::NamedTempFile::new_in(folder_of(path))?;
            file.write_all(bytes)?;
            file.as_file().sync_all()?;
            file.persist_noclobber(path)?;
            sync_folder(path)
        };
        write().map_err(|error| match error.kind() {
            ErrorKind::AlreadyExists => {
                Error::new(path.display(), "the file exists; --force replaces it")
            }
            kind => Error::new(path.display(), format!("the image cannot be written: {kind}")),
        })
    }

    pub fn save(&mut self, bytes: &[u8]) -> Result<(), Error> {
        // The lock makes a fixed name safe, and with that a crash leaves one stray file at most.
        let mut name = OsString::from(".");
        name.extend([self.path.file_name().unwrap_or_default(), ".new".as_ref()]);
        let temporary = self.path.with_file_name(name);
        self.replace(&temporary, bytes).map_err(|error| {
            let _ = fs::remove_file(&temporary);
            Error::new(
                &self.name,
                format!("the image cannot be saved, and keeps its last state: {error}"),
            )
        })
    }

    fn replace(&mut self, temporary: &Path, bytes: &[u8]) -> io::Result<()> {
        if self.file.metadata()?.permissions().readonly() {
            return Err(io::Error::other("it is read-only"));
        }
        let _ = fs::remove_file(temporary);
        let mut file =
            OpenOptions::new().write(true).create_new(true).mode(0o600).open(temporary)?;
        file.try_lock()?;
        file.write_all(bytes)?;
        file.sync_all()?;
        fs::rename(temporary, &self.path)?;
        self.file = file;
        sync_folder(&self.path)
    }
}

//! A PC/SC service that libpcsclite talks to in place of pcscd.

mod client;
mod code;
pub(crate) mod features;
mod message;
mod pin_pad;
mod relay;
mod sharing;
mod slot;

use std::io::{self, ErrorKind};
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;
use std::{env, fs};

use cardrig_emulator::Error;
use tempfile::TempDir;
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::net::{UnixListener, UnixStream};

use crate::{Rig, control};
pub use relay::Relay;
pub(crate) use sharing::Patient;
pub(crate) use slot::{ReaderState, Slot};

/// The environment variable from which libpcsclite takes the socket's path.
pub const SOCKET_VARIABLE: &str = "PCSCLITE_CSOCK_NAME";

/// What `sockaddr_un` holds.
const LONGEST_PATH: usize = 107;
/// What a private folder and the socket in it add to the path of the temporary folder.
const PRIVATE_PART: usize = 32;

/// Has `command` find the rig at `socket`, and no other.
pub fn offer(socket: &Path, command: &mut std::process::Command) {
    command.env(SOCKET_VARIABLE, socket).env_remove(control::SOCKET_VARIABLE);
}

/// A listening socket, which is removed when this is dropped.
#[derive(Debug)]
pub struct Server {
    listener: UnixListener,
    path: PathBuf,
    _folder: Option<TempDir>,
}

impl Server {
    /// Listens in a new folder that only this user can enter.
    pub fn private() -> Result<Self, Error> {
        let wish = std::path::absolute(env::temp_dir()).ok();
        let base = wish
            .filter(|path| path.as_os_str().len() + PRIVATE_PART <= LONGEST_PATH)
            .unwrap_or("/tmp".into());
        let folder = tempfile::Builder::new()
            .prefix("cardrig-")
            .permissions(fs::Permissions::from_mode(0o700))
            .tempdir_in(&base);
        let folder = folder.map_err(|error| {
            Error::new(
                base.display(),
                format!("no folder for the socket can be made here: {}", error.kind()),
            )
        })?;
        let mut server = Self::at(&folder.path().join("pcscd.comm"))?;
        server._folder = Some(folder);
        Ok(server)
    }

    /// Listens at `path`. A socket there that nobody listens on is replaced; anything else stays.
    pub fn at(path: &Path) -> Result<Self, Error> {
        let bind = || {
            let path = std::path::absolute(path)?;
            if path.as_os_str().len() > LONGEST_PATH {
                return Err(io::Error::other(format!(
                    "a socket's whole path may have {LONGEST_PATH} bytes at most"
                )));
            }
            if let Ok(existing) = path.symlink_metadata() {
                if !existing.file_type().is_socket() {
                    return Err(io::Error::other("the file exists and is not a socket"));
                }
                match std::os::unix::net::UnixStream::connect(&path) {
                    Err(error) if error.kind() == ErrorKind::ConnectionRefused => {
                        fs::remove_file(&path)?
                    }
                    _ => return Err(io::Error::other("the socket is in use")),
                }
            }
            let server = Self { listener: UnixListener::bind(&path)?, path, _folder: None };
            fs::set_permissions(&server.path, fs::Permissions::from_mode(0o600))?;
            Ok(server)
        };
        bind().map_err(|error| Error::new(path.display(), error))
    }

    /// The value for [`SOCKET_VARIABLE`].
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Serves `rig` to PC/SC clients and to [`control`], until the future is dropped.
    pub async fn serve(&self, rig: &Arc<Rig>) -> ! {
        let service = Arc::new(client::Service::new(Arc::clone(rig)));
        tokio::select! {
            never = self.accept(|own| greet(Arc::clone(rig), Some(Arc::clone(&service)), own)) => never,
            never = rig.keep_time() => never,
        }
    }

    /// The same without PC/SC, for a rig that has another route.
    pub async fn serve_control(&self, rig: &Arc<Rig>) -> ! {
        tokio::select! {
            never = self.accept(|own| greet(Arc::clone(rig), None, own)) => never,
            never = rig.keep_time() => never,
        }
    }

    async fn accept<F>(&self, mut serve: impl FnMut(UnixStream) -> F) -> !
    where
        F: Future<Output = ()> + Send + 'static,
    {
        let mut clients = tokio::task::JoinSet::new();
        loop {
            match self.listener.accept().await {
                Ok((stream, _)) => drop(clients.spawn(serve(stream))),
                Err(error) => {
                    // Out of file descriptors, most likely. The clients that are there go on.
                    tracing::warn!("a client cannot be accepted: {error}");
                    tokio::time::sleep(Duration::from_millis(100)).await;
                }
            }
            while clients.try_join_next().is_some() {}
        }
    }
}

async fn greet(rig: Arc<Rig>, service: Option<Arc<client::Service>>, stream: UnixStream) {
    let mut stream = BufReader::new(stream);
    if stream.fill_buf().await.is_ok_and(|bytes| bytes.first() == Some(&control::FIRST_BYTE)) {
        let ended = control::serve(&rig, &mut stream).await;
        ended.unwrap_or_else(|error| tracing::debug!("a controller is dropped: {error}"));
    } else if let Some(service) = service {
        client::serve(service, stream).await;
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}

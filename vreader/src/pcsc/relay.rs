//! Standing between clients and another PC/SC service, and tracing what passes.

use std::collections::HashMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use cardrig_emulator::Error;
use cardrig_trace::Code;
use cardrig_trace::import::{Fact, Finding, Place, Scribe};
use cardrig_trace::secrets::Mask;
use cardrig_wire::Protocol;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::UnixStream;

use super::code::{Disposition, protocol};
use super::message::{self, Command, Fields};
use super::{SOCKET_VARIABLE, Server};
use crate::Tracer;

const SYSTEM_SOCKET: &str = "/run/pcscd/pcscd.comm";

/// What the clients of one relay share.
pub struct Relay {
    service: PathBuf,
    tracer: Tracer,
    began: Instant,
    notes: Mutex<Notes>,
}

struct Notes {
    scribe: Scribe,
    mask: Mask,
    commands: usize,
    failure: Option<Error>,
}

impl Relay {
    /// The socket that libpcsclite would use. It fails if no service listens there.
    pub fn find_service() -> Result<PathBuf, Error> {
        let path = PathBuf::from(std::env::var_os(SOCKET_VARIABLE).unwrap_or(SYSTEM_SOCKET.into()));
        match std::os::unix::net::UnixStream::connect(&path) {
            Ok(_) => Ok(path),
            Err(error) => {
                Err(Error::new(path.display(), format!("no pcscd listens here: {}", error.kind())))
            }
        }
    }

    /// A relay to the socket `service`.
    pub fn new(service: PathBuf, tracer: Tracer) -> Arc<Self> {
        let notes = Notes {
            scribe: Scribe::new("recorded"),
            mask: Mask::default(),
            commands: 0,
            failure: None,
        };
        Arc::new(Self { service, tracer, began: Instant::now(), notes: Mutex::new(notes) })
    }

    /// Passes the clients of `server` on, until the future is dropped.
    pub async fn serve(self: &Arc<Self>, server: &Server) -> ! {
        let mut numbers = 0_u64..;
        server
            .accept(|client| {
                let (relay, caller) = (Arc::clone(self), numbers.next().unwrap_or(0).to_string());
                async move {
                    let session = Session { relay, caller, minor: 0, readers: HashMap::new() };
                    let ended = session.converse(client).await;
                    ended.unwrap_or_else(|error| tracing::debug!("a client is dropped: {error}"));
                }
            })
            .await
    }

    fn write(&self, change: impl FnOnce(&mut Scribe)) -> MutexGuard<'_, Notes> {
        let mut notes = self.notes.lock().unwrap_or_else(PoisonError::into_inner);
        let Notes { scribe, mask, failure, .. } = &mut *notes;
        change(scribe);
        let records = std::iter::from_fn(|| scribe.take()).filter_map(|finding| {
            let Finding::Record(mut record) = finding else { return None };
            self.tracer.masked.then(|| mask.apply(&mut record));
            Some(record)
        });
        if let Err(error) = self.tracer.write(records) {
            failure.get_or_insert(error);
        }
        notes
    }

    /// Ends the trace, and returns the number of commands in it.
    pub fn finish(&self) -> Result<usize, Error> {
        let mut notes = self.write(Scribe::finish);
        notes.failure.take().map_or(Ok(notes.commands), Err)
    }
}

/// One client's connection.
struct Session {
    relay: Arc<Relay>,
    caller: String,
    minor: u32,
    /// The reader of each handle.
    readers: HashMap<u32, String>,
}

async fn read(stream: &mut UnixStream, size: usize) -> io::Result<Vec<u8>> {
    if size > 16 * message::BUFFER {
        return Err(io::Error::other("its data is too long"));
    }
    let mut bytes = vec![0; size];
    stream.read_exact(&mut bytes).await.map(|_| bytes)
}

/// The ATR in `reader`, which takes a connection of our own: a client need not ask for it.
async fn ask_atr(service: &Path, minor: u32, reader: &str) -> io::Result<Option<Vec<u8>>> {
    let mut stream = UnixStream::connect(service).await?;
    stream.write_all(&Command::Version.request(&[message::MAJOR, minor, 0])).await?;
    read(&mut stream, 12).await?;
    let (mut count, mut command) = (message::FIXED_READERS, Command::States);
    if minor >= message::GROWING_TABLE {
        stream.write_all(&Command::TableSize.request(&[])).await?;
        (count, command) =
            (Fields(read(&mut stream, 4).await?).get::<1>(0)[0] as usize, Command::Table);
    }
    stream.write_all(&command.request(&[])).await?;
    Ok(message::atr_in(&read(&mut stream, count.saturating_mul(message::ENTRY)).await?, reader))
}

impl Session {
    fn note(&self, handle: u32, fact: Fact) {
        let (time, reader) = (Some(self.relay.began.elapsed()), self.readers.get(&handle).cloned());
        let is_command = matches!(fact, Fact::Command(_));
        let place = Place { line: 0, time, caller: self.caller.clone(), reader };
        self.relay.write(|scribe| scribe.note((place, fact))).commands += usize::from(is_command);
    }

    async fn converse(mut self, mut client: UnixStream) -> io::Result<()> {
        let mut service = UnixStream::connect(&self.relay.service).await?;
        let (mut first, mut buffer) = ([0], [0; 4096]);
        loop {
            tokio::select! {
                read = client.read_exact(&mut first) => {
                    read?;
                    self.call(first[0], &mut client, &mut service).await?;
                }
                // Events, and the replies that are of no interest.
                read = service.read(&mut buffer) => match read? {
                    0 => return Ok(()),
                    count => client.write_all(&buffer[..count]).await?,
                },
            }
        }
    }

    /// Passes on the request that starts with the byte `first`, and the reply if that tells of the card.
    async fn call(
        &mut self,
        first: u8,
        client: &mut UnixStream,
        service: &mut UnixStream,
    ) -> io::Result<()> {
        use Command::*;
        let header = Fields([vec![first], read(client, 7).await?].concat());
        let [size, number] = header.get(0);
        let fields = Fields(read(client, size as usize).await?);
        let command = Command::of(number).filter(|&(_, own)| own == size as usize).map(|own| own.0);
        let length = match command {
            Some(Transmit) => fields.get::<1>(3)[0],
            Some(Control) => fields.get::<1>(2)[0],
            _ => 0,
        };
        let data = read(client, length as usize).await?;
        if command == Some(Transmit) {
            self.note(fields.get::<1>(0)[0], Fact::Command(data[..].into()));
        }
        service.write_all(&[&header.0[..], &fields.0, &data].concat()).await?;
        let Some(command @ (Version | Connect | Reconnect | Disconnect | End | Transmit)) = command
        else {
            return Ok(());
        };

        let reply = Fields(read(service, size as usize).await?);
        let ([handle, second], [code]) = (reply.get(0), reply.get(size as usize / 4 - 1));
        let resets =
            |own| matches!(Disposition::of(own), Ok(Disposition::Reset | Disposition::Unpower));
        let mut data = Vec::new();
        match (command, code) {
            (Transmit, 0) => {
                data = read(service, reply.get::<1>(6)[0] as usize).await?;
                self.note(handle, Fact::Response(data[..].into()));
            }
            (Transmit, _) => self.note(handle, Fact::Failure(Code(code))),
            (Version, 0) => self.minor = second,
            (Connect, 0) => {
                let [handle, active] = reply.get(3 + message::NAME / 4);
                self.readers
                    .insert(handle, String::from_utf8_lossy(reply.text(1, message::NAME)).into());
                self.introduce(handle, active).await;
            }
            (Reconnect, 0) => {
                let [disposition, active] = reply.get(3);
                resets(disposition).then(|| self.note(handle, Fact::Reset));
                self.introduce(handle, active).await;
            }
            (Disconnect | End, 0) if resets(second) => self.note(handle, Fact::Reset),
            _ => {}
        }
        client.write_all(&[reply.0, data].concat()).await
    }

    async fn introduce(&self, handle: u32, active: u32) {
        let Some(reader) = self.readers.get(&handle) else { return };
        match ask_atr(&self.relay.service, self.minor, reader).await {
            Ok(atr) => atr.into_iter().for_each(|atr| self.note(handle, Fact::Atr(atr))),
            Err(error) => tracing::warn!("{reader}: the trace lacks the ATR: {error}"),
        }
        match active {
            protocol::T0 => self.note(handle, Fact::Protocol(Protocol::T0)),
            protocol::T1 => self.note(handle, Fact::Protocol(Protocol::T1)),
            _ => {}
        }
    }
}

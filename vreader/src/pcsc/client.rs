//! One client's connection: its requests, and what it leaves behind.

use std::collections::HashMap;
use std::io;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use cardrig_trace::Code;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::UnixStream;
use tokio::sync::{Notify, watch};
use tokio::time::timeout;

use super::code::{Disposition, Share, protocol};
use super::message::{self, Command, Fields};
use super::sharing::Handle;
use super::{Patient, ReaderState, Slot, features};
use crate::Rig;
use crate::rig::GivenUp;
use crate::waiting::stay_awake;

/// How long a client may stop in the middle of a message before it is dropped.
const STALL: Duration = Duration::from_secs(5);
/// How long SCardBeginTransaction waits here. Then libpcsclite tries again by itself, and lets its
/// other threads in meanwhile, one of which may be the one that must end the transaction.
const TRANSACTION_WAIT: Duration = Duration::from_millis(100);
/// pcscd's limit for one context.
const MOST_HANDLES: usize = 200;

/// What the clients of one socket share.
pub struct Service {
    rig: Arc<Rig>,
    next_number: AtomicU32,
    /// How to cancel each context's wait.
    contexts: Mutex<HashMap<u32, Arc<Notify>>>,
}

impl Service {
    pub fn new(rig: Arc<Rig>) -> Self {
        Self { rig, next_number: AtomicU32::new(0x1000), contexts: Mutex::default() }
    }

    /// A number for a context or a handle: positive as a C `long`, and not used before.
    fn number(&self) -> u32 {
        self.next_number.fetch_add(1, Ordering::Relaxed) % i32::MAX.cast_unsigned() + 1
    }

    fn contexts(&self) -> MutexGuard<'_, HashMap<u32, Arc<Notify>>> {
        self.contexts.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Where a client is in SCardGetStatusChange.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Waiting {
    No,
    /// It still has to fetch the table, and would take an event for a part of it.
    Soon,
    Yes,
}

struct Client {
    service: Arc<Service>,
    stream: BufReader<UnixStream>,
    minor: u32,
    context: Option<u32>,
    /// The reader of each handle.
    handles: HashMap<Handle, usize>,
    states: watch::Receiver<Vec<ReaderState>>,
    waiting: Waiting,
    cancelled: Arc<Notify>,
}

pub async fn serve(service: Arc<Service>, stream: BufReader<UnixStream>) {
    let mut client = Client {
        states: service.rig.states.subscribe(),
        service,
        stream,
        minor: *message::MINORS.start(),
        context: None,
        handles: HashMap::new(),
        waiting: Waiting::No,
        cancelled: Arc::default(),
    };
    if let Err(error) = client.converse().await {
        tracing::debug!("a client is dropped: {error}");
    }
    client.release().await;
}

fn rubbish(what: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, what)
}

/// The share mode, if the protocols that come with it make sense.
fn share_mode(share: u32, wanted: u32) -> Result<Share, Code> {
    let any = protocol::T0 | protocol::T1 | protocol::RAW | protocol::ANY_OLD;
    match Share::of(share) {
        share if share != Ok(Share::Direct) && wanted & any == 0 => Err(Code::PROTO_MISMATCH),
        share => share,
    }
}

impl Client {
    async fn converse(&mut self) -> io::Result<()> {
        loop {
            let waits = self.waiting == Waiting::Yes;
            let event = tokio::select! {
                biased;
                _ = self.states.changed(), if waits => Some(Ok(())),
                () = self.cancelled.notified(), if waits => Some(Err(Code::CANCELLED)),
                input = self.stream.fill_buf() => if input?.is_empty() { return Ok(()) } else { None },
                never = stay_awake(), if !waits => never,
            };
            let reply = match event {
                Some(event) => self.stop_waiting(event),
                None => self.answer().await?,
            };
            timeout(STALL, self.stream.write_all(&reply)).await??;
        }
    }

    fn stop_waiting(&mut self, event: Result<(), Code>) -> Vec<u8> {
        self.waiting = Waiting::No;
        Fields::zeros(2).reply(&event)
    }

    async fn read(&mut self, size: usize) -> io::Result<Vec<u8>> {
        if size > message::BUFFER {
            return Err(rubbish("its data is too long"));
        }
        let mut bytes = vec![0; size];
        timeout(STALL, self.stream.read_exact(&mut bytes)).await??;
        Ok(bytes)
    }

    async fn answer(&mut self) -> io::Result<Vec<u8>> {
        let [size, number] = Fields(self.read(8).await?).get(0);
        let known = Command::of(number).filter(|&(_, own)| own == size as usize);
        let (command, size) = known.ok_or_else(|| rubbish("its request is unknown"))?;
        let mut fields = Fields(self.read(size).await?);
        let table_size = || self.states.borrow().len().max(message::FIXED_READERS);
        Ok(match command {
            Command::Version => {
                let [major, minor] = fields.get(0);
                let known = major == message::MAJOR && message::MINORS.contains(&minor);
                self.minor = if known { minor } else { *message::MINORS.end() };
                fields.set(0, message::MAJOR);
                fields.set(1, self.minor);
                fields.reply(&if known { Ok(()) } else { Err(Code::SERVICE_STOPPED) })
            }
            Command::States => message::table(&self.states.borrow(), message::FIXED_READERS),
            Command::TableSize => (table_size() as u32).to_ne_bytes().to_vec(),
            Command::Table => {
                let size = table_size();
                if self.waiting == Waiting::Soon {
                    self.waiting = Waiting::Yes;
                }
                message::table(&self.states.borrow(), size)
            }
            Command::Wait => self.start_waiting(),
            // If an event has crossed this request, that is its reply.
            Command::StopWaiting if self.waiting == Waiting::No => Vec::new(),
            Command::StopWaiting => self.stop_waiting(Ok(())),
            Command::ReaderEvents => {
                let mut reply = Fields::zeros(2);
                reply.set(0, self.states.borrow().iter().map(|own| 1 + u32::from(own.plugs)).sum());
                reply.0
            }
            Command::Establish => self.establish(fields),
            Command::Release => {
                let result = self.check_context(fields.get::<1>(0)[0]);
                if result.is_ok() {
                    self.release().await;
                }
                fields.reply(&result)
            }
            Command::Cancel => {
                let target = self.service.contexts().get(&fields.get::<1>(0)[0]).cloned();
                fields.reply(
                    &target.map(|cancelled| cancelled.notify_one()).ok_or(Code::INVALID_HANDLE),
                )
            }
            Command::Connect => self.connect(fields).await?,
            _ => self.use_handle(command, fields).await?,
        })
    }

    fn start_waiting(&mut self) -> Vec<u8> {
        // A cancel that came while nothing waited is void.
        self.cancelled = Arc::default();
        if let Some(context) = self.context {
            self.service.contexts().insert(context, Arc::clone(&self.cancelled));
        }
        let states = self.states.borrow_and_update();
        if self.minor >= message::GROWING_TABLE {
            self.waiting = Waiting::Soon;
            return Vec::new();
        }
        self.waiting = Waiting::Yes;
        message::table(&states, message::FIXED_READERS)
    }

    fn establish(&mut self, mut fields: Fields) -> Vec<u8> {
        const LAST_SCOPE: u32 = 3;
        let [scope] = fields.get(0);
        if scope > LAST_SCOPE || self.context.is_some() {
            return fields.reply::<()>(&Err(Code::INVALID_VALUE));
        }
        let context = *self.context.insert(self.service.number());
        self.service.contexts().insert(context, Arc::clone(&self.cancelled));
        fields.set(1, context);
        fields.reply(&Ok(()))
    }

    fn check_context(&self, context: u32) -> Result<(), Code> {
        if self.context.ok_or(Code::INVALID_HANDLE)? == context {
            Ok(())
        } else {
            Err(Code::INVALID_VALUE)
        }
    }

    async fn release(&mut self) {
        if let Some(context) = self.context.take() {
            self.service.contexts().remove(&context);
        }
        for (handle, index) in std::mem::take(&mut self.handles) {
            self.service.rig.with_slot(index, move |slot| slot.abandon(handle)).await;
        }
    }

    /// Tries `call` whenever a transaction ends, for `patience` at most. It fails if the client
    /// goes away meanwhile.
    async fn patiently<T: Send + 'static>(
        &mut self,
        index: usize,
        patience: Duration,
        call: impl Fn(&mut Slot) -> Patient<T> + Copy + Send + 'static,
    ) -> io::Result<Result<T, Code>> {
        match self.service.rig.patiently((index, patience), call, self.stream.fill_buf()).await {
            Ok(result) => Ok(result),
            Err(GivenUp::TimedOut) => Ok(Err(Code::SHARING_VIOLATION)),
            Err(GivenUp::CallerGone) => Err(rubbish("it did not wait for its reply")),
        }
    }

    async fn connect(&mut self, mut fields: Fields) -> io::Result<Vec<u8>> {
        const AFTER_NAME: usize = 1 + message::NAME / 4;
        let ([context], [share, wanted]) = (fields.get(0), fields.get(AFTER_NAME));
        let name = fields.text(1, message::NAME);
        let index = self.states.borrow().iter().position(|state| state.name.as_bytes() == name);
        let checked = share_mode(share, wanted).and_then(|share| {
            let index = index.ok_or(Code::UNKNOWN_READER)?;
            self.check_context(context)?;
            if self.handles.len() < MOST_HANDLES {
                Ok((share, index))
            } else {
                Err(Code::NO_MEMORY)
            }
        });
        let Ok((share, index)) = checked else { return Ok(fields.reply(&checked)) };
        let handle = self.service.number();
        let result = self
            .patiently(index, Duration::MAX, move |slot| slot.connect(handle, share, wanted))
            .await?;
        if let Ok(active) = result {
            self.handles.insert(handle, index);
            fields.set(AFTER_NAME + 2, handle);
            fields.set(AFTER_NAME + 3, active);
        }
        Ok(fields.reply(&result))
    }

    /// The calls whose first field is a handle.
    async fn use_handle(&mut self, command: Command, mut fields: Fields) -> io::Result<Vec<u8>> {
        let [handle, second] = fields.get(0);
        // libpcsclite never sends a handle that is not its own.
        let index =
            *self.handles.get(&handle).ok_or_else(|| rubbish("it used another's handle"))?;
        let rig = Arc::clone(&self.service.rig);
        let result = match (command, Disposition::of(second)) {
            (Command::Transmit, _) => {
                let [_, _, _, size, _, _, room] = fields.get(0);
                let data = self.read(size as usize).await?;
                let response =
                    rig.with_slot(index, move |slot| slot.transmit(handle, second, &data)).await;
                return Ok(fields.reply_with(6, room, response));
            }
            (Command::Control, _) => {
                let [size, room] = fields.get(2);
                let call = (Some(handle), second, self.read(size as usize).await?);
                let answer = features::control(&rig, index, call, self.stream.fill_buf()).await;
                return Ok(fields.reply_with(4, room, answer));
            }
            (Command::GetAttribute, _) => {
                const LENGTH: usize = 2 + message::ATTRIBUTE / 4;
                let room = (fields.get::<1>(LENGTH)[0] as usize).min(message::ATTRIBUTE);
                let call = move |slot: &mut Slot| {
                    slot.check(handle).and_then(|()| features::attribute(slot, second))
                };
                rig.with_slot(index, call).await.and_then(|value| {
                    fields.set(LENGTH, value.len() as u32);
                    (value.len() <= room)
                        .then(|| fields.set_bytes(2, &value))
                        .ok_or(Code::INSUFFICIENT_BUFFER)
                })
            }
            (Command::SetAttribute, _) => rig
                .with_slot(index, move |slot| slot.check(handle))
                .await
                .and(Err(Code::NOT_TRANSACTED)),
            (Command::Reconnect, _) => {
                let [wanted, disposition] = fields.get(2);
                let call = move |slot: &mut Slot| {
                    let disposition =
                        Disposition::of(disposition).ok().filter(|&own| own != Disposition::Eject);
                    let (disposition, _) =
                        (disposition.ok_or(Code::INVALID_VALUE)?, Share::of(second)?);
                    slot.reconnect(handle, share_mode(second, wanted)?, wanted, disposition)
                };
                rig.with_slot(index, call).await.map(|active| fields.set(4, active))
            }
            (Command::Begin, _) => {
                self.patiently(index, TRANSACTION_WAIT, move |slot| slot.begin(handle)).await?
            }
            (Command::End, Ok(disposition)) => {
                rig.with_slot(index, move |slot| slot.end(handle, disposition)).await
            }
            (Command::Disconnect, Ok(disposition)) => {
                let call = move |slot: &mut Slot| slot.disconnect(handle, disposition);
                let result = self.patiently(index, Duration::MAX, call).await?;
                self.handles.remove(&handle);
                result
            }
            (Command::End | Command::Disconnect, Err(code)) => Err(code),
            _ => rig.with_slot(index, move |slot| slot.check(handle)).await,
        };
        Ok(fields.reply(&result))
    }
}

//! One reader of a rig that may come and go.

use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use cardrig_trace::Code;
use cardrig_vreader::control::{Action, Call, Driven, Presence, Remote};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::eventfd::EventFd;
use nix::sys::inotify::{AddWatchFlags, InitFlags, Inotify};

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// What the rig last said, on a connection that waits for its next word.
struct Watch {
    remote: Remote,
    presence: Presence,
    has_asked: bool,
}

pub struct Channel {
    socket: PathBuf,
    slot: usize,
    watch: Mutex<Option<Watch>>,
    /// The card that pcscd knows of, by the event with which it came. Only [`Channel::wait`]
    /// changes it, a step at a time, so that pcscd sees each card go before the next one comes.
    shown: Mutex<Option<u16>>,
    calls: Mutex<Option<Remote>>,
    interruption: EventFd,
}

impl Channel {
    /// For a device named `SOCKET:SLOT`, or `SOCKET` alone.
    pub fn open(name: &str) -> Option<Self> {
        let numbered =
            name.rsplit_once(':').and_then(|(path, slot)| Some((path, slot.parse().ok()?)));
        let (socket, slot) = numbered.unwrap_or((name, 0));
        let channel = Self {
            socket: socket.into(),
            slot,
            watch: Mutex::default(),
            shown: Mutex::default(),
            calls: Mutex::default(),
            interruption: EventFd::new().ok()?,
        };
        // A pcscd that a client has just started must have the card at once.
        channel.wait(PollTimeout::ZERO);
        Some(channel)
    }

    pub fn has_card(&self) -> bool {
        lock(&self.shown).is_some()
    }

    pub fn call(&self, call: Call) -> Result<Vec<u8>, Code> {
        let needs_card = !matches!(call, Call::Control(..) | Call::Attribute(_));
        let events = lock(&self.shown).or((!needs_card).then_some(0)).ok_or(Code::NO_SMARTCARD)?;
        let mut calls = lock(&self.calls);
        let remote = calls.take().or_else(|| Remote::connect(&self.socket).ok());
        let mut remote = remote.ok_or(Code::NO_SMARTCARD)?;
        let answer = remote.call::<Driven>(self.slot, Action::Drive(events, call));
        let answer = answer.map_err(|_| Code::NO_SMARTCARD)?;
        *calls = Some(remote);
        answer.map(|bytes| bytes.0)
    }

    fn connect(&self) -> Option<Watch> {
        let mut remote = Remote::connect(&self.socket).ok()?;
        let presence = remote.call(self.slot, Action::Watch(None)).ok()?;
        *lock(&self.calls) = None;
        Some(Watch { remote, presence, has_asked: false })
    }

    /// Takes a step from what is shown towards what is so. False if they are the same.
    fn catch_up(&self, watch: Option<&Watch>) -> bool {
        let actual = watch.map(|own| own.presence).filter(|own| own.has_card).map(|own| own.events);
        let mut shown = lock(&self.shown);
        let is_behind = *shown != actual;
        if is_behind {
            *shown = actual.filter(|_| shown.is_none());
        }
        is_behind
    }

    /// Sleeps until a card has come or gone, or is interrupted or timed out.
    pub fn wait(&self, timeout: PollTimeout) {
        let mut watch = lock(&self.watch);
        while !self.catch_up(watch.as_ref()) {
            let Some(own) = &mut *watch else {
                // Watching first leaves no gap in which the socket could appear unseen.
                let changes = changes_near(&self.socket);
                *watch = self.connect();
                if watch.is_none() && !self.sleep_on(changes.as_ref(), timeout) {
                    return;
                }
                continue;
            };
            // Asking tells the rig that pcscd has seen it all, which only a later call proves.
            if timeout == PollTimeout::ZERO {
                return;
            }
            let action = Action::Watch(Some(own.presence.events));
            own.has_asked = own.has_asked || own.remote.ask(self.slot, action).is_ok();
            if !self.sleep_on(Some(&own.remote), timeout) {
                return;
            }
            match own.remote.answer() {
                Ok(Ok(presence)) => (own.presence, own.has_asked) = (presence, false),
                _ => *watch = None,
            }
        }
    }

    /// Whether `source` can be read before an interruption or the time-out.
    fn sleep_on(&self, source: Option<&impl AsFd>, timeout: PollTimeout) -> bool {
        let sources = [self.interruption.as_fd()].into_iter().chain(source.map(AsFd::as_fd));
        let mut all: Vec<_> = sources.map(|fd| PollFd::new(fd, PollFlags::POLLIN)).collect();
        let has_news = poll(&mut all, timeout).is_ok_and(|count| count > 0);
        if has_news && all[0].any() == Some(true) {
            let _ = self.interruption.read();
            return false;
        }
        has_news
    }

    pub fn interrupt(&self) {
        let _ = self.interruption.write(1);
    }
}

/// Reports new files in the nearest folder above `socket` that exists. A rig sets its socket's
/// mode once it listens, which is reported too.
fn changes_near(socket: &Path) -> Option<Inotify> {
    let changes = Inotify::init(InitFlags::IN_CLOEXEC).ok()?;
    let kinds = AddWatchFlags::IN_CREATE
        | AddWatchFlags::IN_ATTRIB
        | AddWatchFlags::IN_MOVED_TO
        | AddWatchFlags::IN_DELETE_SELF;
    socket.ancestors().skip(1).find(|folder| changes.add_watch(*folder, kinds).is_ok())?;
    Some(changes)
}

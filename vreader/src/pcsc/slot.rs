//! One reader as PC/SC shares it: handles, transactions, and the warnings that each is owed.
//!
//! The checks come in pcscd's order, since clients depend on which code wins.

use std::collections::HashMap;

use cardrig_emulator::Card;

use super::code::{Code, Disposition, Share, protocol, protocol_bit, state};
use crate::Reader;

/// A client's connection to a reader.
pub type Handle = u32;

/// What every client can see of a reader.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ReaderState {
    pub name: std::sync::Arc<str>,
    /// Counts insertions and removals.
    pub events: u16,
    pub state: u32,
    /// The number of handles, or -1 for an exclusive one.
    pub sharing: i32,
    pub atr: Vec<u8>,
    pub protocol: u32,
}

impl ReaderState {
    /// Whether a client that waits for a change must wake.
    pub fn differs(&self, other: &Self) -> bool {
        let seen = |own: &Self| (own.events, own.state, own.sharing);
        seen(self) != seen(other) || self.atr != other.atr
    }
}

pub struct Slot {
    pub reader: Reader,
    public: ReaderState,
    /// Each with the warning that it gets until it reconnects.
    handles: HashMap<Handle, Option<Code>>,
    exclusive: bool,
    /// Who has the card to itself, and how many times over.
    lock: Option<(Handle, u32)>,
}

/// The result of a call that may have to wait for another's transaction: `None` if it does.
pub type Patient<T> = Result<Option<T>, Code>;

impl Slot {
    pub fn new(index: usize, reader: Reader) -> Self {
        let name = format!("cardrig {index:02X} 00").into();
        let (state, protocol) = (state::ABSENT, protocol::UNDEFINED);
        let public = ReaderState { name, events: 0, state, sharing: 0, atr: Vec::new(), protocol };
        Self { reader, public, handles: HashMap::new(), exclusive: false, lock: None }
    }

    pub fn state(&self) -> ReaderState {
        ReaderState {
            sharing: if self.exclusive { -1 } else { self.handles.len() as i32 },
            ..self.public.clone()
        }
    }

    pub fn is_locked(&self) -> bool {
        self.lock.is_some()
    }

    /// As with pcscd, a new card gets power at once, so that its ATR is known.
    pub fn insert(&mut self, card: Card) {
        self.reader.insert(card);
        // That it is mute shows in the state.
        let _ = self.power(Reader::power_up);
    }

    fn power(
        &mut self,
        action: fn(&mut Reader) -> Result<(), crate::ReaderError>,
    ) -> Result<(), Code> {
        let outcome = action(&mut self.reader);
        self.public.protocol = protocol::UNDEFINED;
        self.public.atr = self.reader.atr().unwrap_or_default().to_vec();
        let (state, result) = match outcome {
            Ok(()) => (state::PRESENT | state::POWERED | state::NEGOTIABLE, Ok(())),
            Err(crate::ReaderError::NoCard) => (state::ABSENT, Err(Code::NoSmartcard)),
            Err(error) => {
                tracing::info!("{}: {error}", self.public.name);
                (state::PRESENT | state::SWALLOWED, Err(Code::UnresponsiveCard))
            }
        };
        self.public.state = state;
        result
    }

    fn warn_all(&mut self, warning: Code) {
        self.handles.values_mut().for_each(|owed| *owed = Some(warning));
    }

    /// Resets the card, or takes its power away and gives it back.
    fn restart(&mut self, disposition: Disposition) -> Result<(), Code> {
        let action = match disposition {
            Disposition::Leave | Disposition::Eject => return Ok(()),
            Disposition::Reset => Reader::reset,
            Disposition::Unpower => Reader::power_up,
        };
        self.warn_all(Code::ResetCard);
        self.power(action)
    }

    pub fn check_sharing(&self, handle: Handle) -> Result<(), Code> {
        if self.lock.is_some_and(|(owner, _)| owner != handle) {
            Err(Code::SharingViolation)
        } else {
            Ok(())
        }
    }

    fn check_warning(&self, handle: Handle) -> Result<(), Code> {
        self.handles.get(&handle).ok_or(Code::InvalidHandle)?.map_or(Ok(()), Err)
    }

    /// What most calls check first; and all that SCardStatus asks of the server.
    pub fn check(&self, handle: Handle) -> Result<(), Code> {
        self.check_sharing(handle)?;
        self.check_warning(handle)
    }

    /// Starts one of the `wanted` protocols, unless one runs.
    fn agree(&mut self, share: Share, wanted: u32) -> Result<u32, Code> {
        if wanted & protocol::RAW != 0 {
            self.public.protocol = protocol::RAW;
        } else if share != Share::Direct && self.public.protocol == protocol::UNDEFINED {
            let acceptable = |&own: &_| wanted & (protocol_bit(own) | protocol::ANY_OLD) != 0;
            let chosen = self
                .reader
                .protocols()
                .into_iter()
                .find(acceptable)
                .ok_or(Code::ProtocolMismatch)?;
            let started = self
                .reader
                .start(chosen)
                .inspect_err(|error| tracing::info!("{}: {error}", self.public.name));
            started.map_err(|_| Code::UnresponsiveCard)?;
            self.public.protocol = protocol_bit(chosen);
        } else if share != Share::Direct && wanted & self.public.protocol == 0 {
            return Err(Code::ProtocolMismatch);
        }
        Ok(self.public.protocol)
    }

    pub fn connect(&mut self, handle: Handle, share: Share, wanted: u32) -> Patient<u32> {
        if self.exclusive {
            return Err(Code::SharingViolation);
        }
        if self.is_locked() {
            return Ok(None);
        }
        if share != Share::Direct && self.public.state & state::POWERED == 0 {
            self.power(Reader::power_up).map_err(|code| {
                if code == Code::NoSmartcard { code } else { Code::UnpoweredCard }
            })?;
        }
        let active = self.agree(share, wanted)?;
        if share == Share::Exclusive {
            self.claim(handle, 0)?;
        }
        self.handles.insert(handle, None);
        Ok(Some(active))
    }

    /// Makes `handle` exclusive, if there are no handles but its `own`.
    fn claim(&mut self, handle: Handle, own: usize) -> Result<(), Code> {
        if self.handles.len() > own {
            return Err(Code::SharingViolation);
        }
        self.exclusive = true;
        self.take_lock(handle);
        Ok(())
    }

    fn take_lock(&mut self, handle: Handle) {
        self.lock = Some((handle, self.lock.map_or(1, |(_, depth)| depth.saturating_add(1))));
    }

    /// An exclusive handle holds the lock once by itself, and cannot give that up.
    fn release_lock(&mut self, handle: Handle) -> Result<(), Code> {
        self.check_sharing(handle)?;
        let depth = self.lock.map_or(0, |(_, depth)| depth);
        if depth <= self.exclusive.into() {
            return Err(Code::NotTransacted);
        }
        self.lock = (depth > 1).then_some((handle, depth - 1));
        Ok(())
    }

    pub fn reconnect(
        &mut self,
        handle: Handle,
        share: Share,
        wanted: u32,
        disposition: Disposition,
    ) -> Result<u32, Code> {
        self.check_sharing(handle)?;
        self.restart(disposition)?;
        if self.public.state & state::ABSENT != 0 {
            return Err(Code::NoSmartcard);
        }
        if self.public.state & state::SWALLOWED != 0 {
            return Err(Code::UnresponsiveCard);
        }
        let active = self.agree(share, wanted)?;
        match (share == Share::Exclusive, self.exclusive) {
            (true, false) => self.claim(handle, 1)?,
            (false, true) => {
                self.exclusive = false;
                // After a removal there is no lock to give up.
                let _ = self.release_lock(handle);
            }
            _ => {}
        }
        self.handles.insert(handle, None);
        Ok(active)
    }

    pub fn disconnect(&mut self, handle: Handle, disposition: Disposition) -> Patient<()> {
        match self.check_sharing(handle) {
            Ok(()) => self.lock = None,
            Err(_) if disposition == Disposition::Leave => {}
            Err(_) => return Ok(None),
        }
        if disposition == Disposition::Unpower && self.reader.card().is_some() {
            self.warn_all(Code::ResetCard);
            self.reader.power_down();
            (self.public.state, self.public.protocol) = (state::PRESENT, protocol::UNDEFINED);
        } else {
            // The handle goes, whatever the card says.
            let _ = self.restart(disposition);
        }
        self.handles.remove(&handle);
        self.exclusive = false;
        Ok(Some(()))
    }

    /// For a client that is gone. What it left half done under a lock is ended by a reset.
    pub fn abandon(&mut self, handle: Handle) {
        let interrupted = self.is_locked() && self.check(handle).is_ok();
        let _ = self
            .disconnect(handle, if interrupted { Disposition::Reset } else { Disposition::Leave });
    }

    pub fn begin(&mut self, handle: Handle) -> Patient<()> {
        self.check_warning(handle)?;
        Ok(self.check_sharing(handle).ok().map(|()| self.take_lock(handle)))
    }

    pub fn end(&mut self, handle: Handle, disposition: Disposition) -> Result<(), Code> {
        self.check_warning(handle)?;
        if disposition != Disposition::Leave {
            self.check_sharing(handle)?;
        }
        let restarted = self.restart(disposition);
        restarted.and(self.release_lock(handle))
    }

    pub fn transmit(
        &mut self,
        handle: Handle,
        protocol: u32,
        command: &[u8],
    ) -> Result<Vec<u8>, Code> {
        self.check(handle)?;
        if self.public.state & state::ABSENT != 0 {
            return Err(Code::NoSmartcard);
        }
        if ![self.public.protocol, protocol::RAW, protocol::ANY_OLD].contains(&protocol) {
            return Err(Code::ProtocolMismatch);
        }
        let response = self
            .reader
            .transmit(command)
            .inspect_err(|error| tracing::info!("{}: {error}", self.public.name));
        response.map_err(|_| Code::NotTransacted)
    }
}

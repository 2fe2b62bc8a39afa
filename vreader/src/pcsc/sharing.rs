//! How PC/SC shares a reader: handles, transactions, and the warnings that each is owed.
//!
//! The checks come in pcscd's order, since clients depend on which code wins.

use std::collections::HashMap;

use cardrig_trace::Code;

use super::Slot;
use super::code::{Disposition, Share, protocol, protocol_bit, state};

/// A client's connection to a reader.
pub type Handle = u32;

/// The result of a call that may have to wait: `None` if it does.
pub type Patient<T> = Result<Option<T>, Code>;

#[derive(Debug, Default)]
pub struct Handles {
    /// Each with the warning that it gets until it reconnects.
    warnings: HashMap<Handle, Option<Code>>,
    exclusive: bool,
    /// Who has the card to itself, and how many times over.
    lock: Option<(Handle, u32)>,
}

impl Handles {
    pub fn sharing(&self) -> i32 {
        if self.exclusive { -1 } else { self.warnings.len() as i32 }
    }

    pub fn is_locked(&self) -> bool {
        self.lock.is_some()
    }

    /// A removal ends any transaction.
    pub fn warn_all(&mut self, warning: Code) {
        self.warnings.values_mut().for_each(|owed| *owed = Some(warning));
        self.lock = self.lock.filter(|_| warning != Code::REMOVED_CARD);
    }

    /// The warning for a handle. One that went with its reader is unknown.
    fn warning(&self, handle: Handle) -> Result<Option<Code>, Code> {
        self.warnings.get(&handle).copied().ok_or(Code::INVALID_VALUE)
    }

    pub fn check_sharing(&self, handle: Handle) -> Result<(), Code> {
        self.warning(handle)?;
        let is_anothers = self.lock.is_some_and(|(owner, _)| owner != handle);
        if is_anothers { Err(Code::SHARING_VIOLATION) } else { Ok(()) }
    }

    fn check_warning(&self, handle: Handle) -> Result<(), Code> {
        self.warning(handle)?.map_or(Ok(()), Err)
    }

    /// Makes `handle` exclusive, if there are no handles but its `own`.
    fn claim(&mut self, handle: Handle, own: usize) -> Result<(), Code> {
        if self.warnings.len() > own {
            return Err(Code::SHARING_VIOLATION);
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
            return Err(Code::NOT_TRANSACTED);
        }
        self.lock = (depth > 1).then_some((handle, depth - 1));
        Ok(())
    }
}

impl Slot {
    /// What most calls check first; and all that SCardStatus asks of the server.
    pub(super) fn check(&self, handle: Handle) -> Result<(), Code> {
        self.handles.check_sharing(handle)?;
        self.handles.check_warning(handle)
    }

    /// Resets the card, or takes its power away and gives it back.
    fn restart(&mut self, disposition: Disposition) -> Result<(), Code> {
        match disposition {
            Disposition::Leave | Disposition::Eject => Ok(()),
            Disposition::Reset => self.reset(),
            Disposition::Unpower => {
                self.handles.warn_all(Code::RESET_CARD);
                self.power_up()
            }
        }
    }

    /// Starts one of the `wanted` protocols, unless one runs.
    fn agree(&mut self, share: Share, wanted: u32) -> Result<u32, Code> {
        if wanted & protocol::RAW != 0 {
            self.public.protocol = protocol::RAW;
        } else if share != Share::Direct && self.public.protocol == protocol::UNDEFINED {
            let acceptable = |&own: &_| wanted & (protocol_bit(own) | protocol::ANY_OLD) != 0;
            let chosen = self.reader.protocols().into_iter().find(acceptable);
            self.start(chosen.ok_or(Code::PROTO_MISMATCH)?)?;
        } else if share != Share::Direct && wanted & self.public.protocol == 0 {
            return Err(Code::PROTO_MISMATCH);
        }
        Ok(self.public.protocol)
    }

    pub(super) fn connect(&mut self, handle: Handle, share: Share, wanted: u32) -> Patient<u32> {
        if !self.public.is_plugged() {
            return Err(Code::UNKNOWN_READER);
        }
        if self.handles.exclusive {
            return Err(Code::SHARING_VIOLATION);
        }
        if self.is_locked() {
            return Ok(None);
        }
        if share != Share::Direct && !self.public.has_card() {
            return Err(Code::NO_SMARTCARD);
        }
        if share != Share::Direct && self.public.state & state::POWERED == 0 {
            self.power_up().map_err(|_| Code::UNPOWERED_CARD)?;
        }
        let active = self.agree(share, wanted)?;
        if share == Share::Exclusive {
            self.handles.claim(handle, 0)?;
        }
        self.handles.warnings.insert(handle, None);
        Ok(Some(active))
    }

    pub(super) fn reconnect(
        &mut self,
        handle: Handle,
        share: Share,
        wanted: u32,
        disposition: Disposition,
    ) -> Result<u32, Code> {
        self.handles.check_sharing(handle)?;
        self.restart(disposition)?;
        if !self.public.has_card() {
            return Err(Code::NO_SMARTCARD);
        }
        if self.public.state & state::SWALLOWED != 0 {
            return Err(Code::UNRESPONSIVE_CARD);
        }
        let active = self.agree(share, wanted)?;
        match (share == Share::Exclusive, self.handles.exclusive) {
            (true, false) => self.handles.claim(handle, 1)?,
            (false, true) => {
                self.handles.exclusive = false;
                // After a removal there is no lock to give up.
                let _ = self.handles.release_lock(handle);
            }
            _ => {}
        }
        self.handles.warnings.insert(handle, None);
        Ok(active)
    }

    pub(super) fn disconnect(&mut self, handle: Handle, disposition: Disposition) -> Patient<()> {
        match self.handles.check_sharing(handle) {
            Ok(()) => self.handles.lock = None,
            Err(Code::INVALID_VALUE) => return Ok(Some(())),
            Err(_) if disposition == Disposition::Leave => {}
            Err(_) => return Ok(None),
        }
        if disposition == Disposition::Unpower {
            self.handles.warn_all(Code::RESET_CARD);
            self.power_down();
        } else {
            // The handle goes, whatever the card says.
            let _ = self.restart(disposition);
        }
        self.handles.warnings.remove(&handle);
        self.handles.exclusive = false;
        Ok(Some(()))
    }

    /// For a client that is gone. What it left half done under a lock is ended by a reset.
    pub(super) fn abandon(&mut self, handle: Handle) {
        let is_interrupted = self.is_locked() && self.check(handle).is_ok();
        let disposition = if is_interrupted { Disposition::Reset } else { Disposition::Leave };
        let _ = self.disconnect(handle, disposition);
    }

    pub(super) fn begin(&mut self, handle: Handle) -> Patient<()> {
        self.handles.check_warning(handle)?;
        Ok(self.handles.check_sharing(handle).ok().map(|()| self.handles.take_lock(handle)))
    }

    pub(super) fn end(&mut self, handle: Handle, disposition: Disposition) -> Result<(), Code> {
        self.handles.check_warning(handle)?;
        if disposition != Disposition::Leave {
            self.handles.check_sharing(handle)?;
        }
        let restarted = self.restart(disposition);
        restarted.and(self.handles.release_lock(handle))
    }

    pub(super) fn transmit(
        &mut self,
        handle: Handle,
        protocol: u32,
        command: &[u8],
    ) -> Result<Vec<u8>, Code> {
        self.check(handle)?;
        if !self.public.has_card() {
            return Err(Code::NO_SMARTCARD);
        }
        if ![self.public.protocol, protocol::RAW, protocol::ANY_OLD].contains(&protocol) {
            return Err(Code::PROTO_MISMATCH);
        }
        self.send(command)
    }
}

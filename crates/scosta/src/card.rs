//! All that a command works on.

use cardrig_chip::Chip;
use cardrig_os::NodeId;
use cardrig_os::iso::Volume;

use crate::environment::Environment;
use crate::messaging::Protection;
use crate::repository::Place;
use crate::status::*;

/// The bytes of the chip's serial number, which is all of the system record.
pub const SERIAL: usize = 8;

/// What is in RAM.
#[derive(Debug, Default)]
pub struct Session {
    /// From the MF to the current DF. A blank card has none.
    pub path: Vec<NodeId>,
    pub ef: Option<NodeId>,
    pub record: Option<u8>,
    /// The PINs that are verified and the keys that are authenticated, in DFs of the path.
    pub proven: Vec<Place>,
    pub environment: Environment,
    /// These two last for one command.
    pub challenge: Option<Challenge>,
    pub unfetched: Option<Unfetched>,
}

#[derive(Debug)]
pub struct Challenge {
    pub bytes: Vec<u8>,
    /// What secure messaging made of it, if it left the card enciphered.
    pub cryptogram: Vec<u8>,
}

/// The rest of a response, and how the command for it was protected.
#[derive(Debug)]
pub struct Unfetched {
    pub bytes: Vec<u8>,
    pub protection: Protection,
}

/// The card during one command. The other modules add their methods to it.
///
/// Writes wait in the volume's store. They last if the command succeeds; what must last even if it
/// fails, as a counter must, is committed on the spot.
pub struct Card<'a> {
    pub volume: Volume<'a>,
    pub session: &'a mut Session,
    /// What the command before left.
    pub challenge: Option<Challenge>,
    pub unfetched: Option<Unfetched>,
    /// How the command came.
    pub protection: Protection,
    /// Whether it has set the IVs, so that those of its response are not to be kept.
    pub has_new_ivs: bool,
}

impl<'a> Card<'a> {
    pub fn new(volume: Volume<'a>, session: &'a mut Session) -> Self {
        let (challenge, unfetched) = (session.challenge.take(), session.unfetched.take());
        Self {
            volume,
            session,
            challenge,
            unfetched,
            protection: Protection::default(),
            has_new_ivs: false,
        }
    }

    /// What happens after a reset.
    pub fn start(&mut self) {
        self.volume.layout.tree.recover(&mut self.volume.store);
        if let Some(mf) = self.volume.mf() {
            self.select(&mf);
        }
    }

    pub fn chip(&mut self) -> &mut Chip {
        self.volume.store.chip
    }

    pub fn commit(&mut self) -> Result<(), Status> {
        self.volume.store.commit().map_err(Refusal::status)
    }

    pub fn serial(&self) -> [u8; SERIAL] {
        self.volume.store.array(self.volume.layout.system.start)
    }

    pub fn set_proven(&mut self, place: Place, is_proven: bool) {
        self.session.proven.retain(|other| *other != place);
        self.session.proven.extend(is_proven.then_some(place));
    }
}

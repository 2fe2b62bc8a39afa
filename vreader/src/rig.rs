//! Several readers, shared among the tasks that serve clients.

use std::sync::Arc;

use cardrig_emulator::{Card, Error};
use tokio::sync::{Mutex, Notify, watch};
use tokio::time::Instant;

use crate::pcsc::{ReaderState, Slot};
use crate::{Options, Reader};

/// A set of readers.
pub struct Rig {
    slots: Vec<Arc<Mutex<Slot>>>,
    /// What clients see of each reader. It can be read while a reader is busy.
    pub(crate) states: watch::Sender<Vec<ReaderState>>,
    /// Tells those who wait for a transaction to end.
    pub(crate) unlocked: Notify,
}

impl Rig {
    /// One reader for each of `cards`, or an empty one if there is none.
    pub fn new(cards: Vec<Card>, options: &Options) -> Result<Arc<Self>, Error> {
        let reader = |index| Reader::new(index, options.clone());
        let mut slots: Vec<_> =
            (0..cards.len().max(1)).map(|index| Slot::new(index, reader(index))).collect();
        for (slot, card) in slots.iter_mut().zip(cards) {
            let name = card.name().to_owned();
            slot.insert(card);
            if slot.reader.lacks_antenna() {
                return Err(Error::new(name, crate::ReaderError::NoAntenna));
            }
            // A card that is mute or odd may be what the user wants; this cannot be.
            if options.protocol.is_some() && slot.reader.atr().is_some() {
                slot.reader.best_protocol().map_err(|error| Error::new(name, error))?;
            }
            slot.reader.take_delay();
        }
        let states = watch::Sender::new(slots.iter().map(Slot::state).collect());
        let slots = slots.into_iter().map(|slot| Arc::new(Mutex::new(slot))).collect();
        Ok(Arc::new(Self { slots, states, unlocked: Notify::new() }))
    }

    /// Works on one reader, at the card's pace if so asked, and then tells clients what changed.
    pub(crate) async fn with_slot<T: Send + 'static>(
        &self,
        index: usize,
        work: impl FnOnce(&mut Slot) -> T + Send + 'static,
    ) -> T {
        let mut slot = Arc::clone(&self.slots[index]).lock_owned().await;
        let (began, was_locked) = (Instant::now(), slot.is_locked());
        let work = move || (work(&mut slot), slot);
        // A thread costs time, and is only needed so that one card does not hold up another.
        let (result, mut slot) = match self.slots.len() {
            1 => work(),
            _ => tokio::task::spawn_blocking(work)
                .await
                .unwrap_or_else(|error| std::panic::resume_unwind(error.into_panic())),
        };
        let delay = slot.reader.take_delay();
        if !delay.is_zero() {
            tokio::time::sleep_until(began + delay).await;
        }
        let state = slot.state();
        self.states.send_if_modified(|states| {
            std::mem::replace(&mut states[index], state).differs(&states[index])
        });
        if was_locked && !slot.is_locked() {
            self.unlocked.notify_waiters();
        }
        result
    }

    /// Takes all cards out. False if an image or a trace could not be written at some time.
    pub async fn finish(&self) -> bool {
        let mut well = true;
        for slot in &self.slots {
            well &= slot.lock().await.reader.finish();
        }
        well
    }
}

//! Several readers, shared among the tasks that serve clients.

use std::collections::HashMap;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use cardrig_emulator::{Card, Error};
use cardrig_trace::Code;
use tokio::sync::{Mutex, Notify, watch};
use tokio::time::{Instant, sleep, sleep_until, timeout};

use crate::pcsc::{Patient, ReaderState, Slot};
use crate::{Options, Reader, waiting};

/// How long a change waits for a pcscd to take note of it.
const FOLLOWER_WAIT: Duration = Duration::from_secs(5);

/// A set of readers.
pub struct Rig {
    slots: Vec<Arc<Mutex<Slot>>>,
    /// What clients see of each reader. It can be read while a reader is busy.
    pub(crate) states: watch::Sender<Vec<ReaderState>>,
    /// Tells those who wait that a transaction has ended, or that a PIN was typed.
    pub(crate) progress: Notify,
    /// When a fault of each reader strikes, if that stays idle.
    alarms: watch::Sender<Vec<Option<Instant>>>,
    /// The reader of each [`Follower`], and the count of events that it has seen.
    followers: watch::Sender<HashMap<usize, (usize, Option<u16>)>>,
}

/// Why a call that had to wait was given up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum GivenUp {
    TimedOut,
    CallerGone,
}

impl Rig {
    /// One reader for each of `cards`, or an empty one if there is none.
    pub fn new(cards: Vec<Card>, options: &Options) -> Result<Arc<Self>, Error> {
        let count = cards.len().max(1);
        let (mut cards, mut slots) = (cards.into_iter(), Vec::new());
        for index in 0..count {
            slots.push(Slot::new(index, Reader::new(index, options.clone()), cards.next())?);
        }
        if !options.typed.is_empty() && slots.iter().all(|slot| !slot.reader.spec().pin_pad) {
            return Err(Error::new("--type", "no reader has a PIN pad: try --reader pin-pad"));
        }
        Ok(Arc::new(Self {
            states: watch::Sender::new(slots.iter().map(Slot::state).collect()),
            alarms: watch::Sender::new(slots.iter().map(Slot::alarm).collect()),
            slots: slots.into_iter().map(|slot| Arc::new(Mutex::new(slot))).collect(),
            progress: Notify::new(),
            followers: watch::Sender::default(),
        }))
    }

    pub(crate) fn len(&self) -> usize {
        self.slots.len()
    }

    /// Works on one reader, at the card's pace if so asked, and then tells clients what changed.
    pub(crate) async fn with_slot<T: Send + 'static>(
        &self,
        index: usize,
        work: impl FnOnce(&mut Slot) -> T + Send + 'static,
    ) -> T {
        let mut slot = Arc::clone(&self.slots[index]).lock_owned().await;
        let (began, was_locked) = (Instant::now(), slot.is_locked());
        let work = move || (slot.attend(began, work), slot);
        // A thread costs time, and is only needed so that one card does not hold up another.
        let ((result, delay), slot) = match self.slots.len() {
            1 => work(),
            _ => tokio::task::spawn_blocking(work)
                .await
                .unwrap_or_else(|error| std::panic::resume_unwind(error.into_panic())),
        };
        if !delay.is_zero() {
            waiting::until(began + delay).await;
        }
        let (state, alarm) = (slot.state(), slot.alarm());
        self.states.send_if_modified(|states| {
            std::mem::replace(&mut states[index], state).differs(&states[index])
        });
        self.alarms
            .send_if_modified(|alarms| std::mem::replace(&mut alarms[index], alarm) != alarm);
        if was_locked && !slot.is_locked() {
            self.progress.notify_waiters();
        }
        result
    }

    /// Tries `call` whenever there is progress, for `patience` at most, or until its caller is `gone`.
    pub(crate) async fn patiently<T: Send + 'static>(
        &self,
        (index, patience): (usize, Duration),
        call: impl Fn(&mut Slot) -> Patient<T> + Clone + Send + 'static,
        gone: impl Future,
    ) -> Result<Result<T, Code>, GivenUp> {
        let (mut timed_out, mut gone) = (pin!(sleep(patience)), pin!(gone));
        loop {
            let progress = self.progress.notified();
            if let Some(result) = self.with_slot(index, call.clone()).await.transpose() {
                return Ok(result);
            }
            tokio::select! {
                () = progress => {}
                () = &mut timed_out => return Err(GivenUp::TimedOut),
                _ = &mut gone => return Err(GivenUp::CallerGone),
            }
        }
    }

    /// Lets faults strike at readers that are idle, until the future is dropped.
    pub(crate) async fn keep_time(&self) -> ! {
        let mut alarms = self.alarms.subscribe();
        loop {
            let set = |(index, alarm): (usize, &Option<Instant>)| Some(((*alarm)?, index));
            let next = alarms.borrow_and_update().iter().enumerate().filter_map(set).min();
            let rings = async {
                let (at, index) = next?;
                sleep_until(at).await;
                Some(index)
            };
            tokio::select! {
                Some(index) = rings => self.with_slot(index, |_| ()).await,
                _ = alarms.changed() => {}
            }
        }
    }

    /// Waits until each pcscd that stands before a reader has seen its last insertion or removal.
    pub(crate) async fn be_seen(&self, index: usize) {
        let events = Some(self.states.borrow()[index].events);
        let mut followers = self.followers.subscribe();
        let all_have =
            followers.wait_for(|all| all.values().all(|own| own.0 != index || own.1 == events));
        if timeout(FOLLOWER_WAIT, all_have).await.is_err() {
            tracing::warn!("pcscd has not taken note of the change");
        }
    }

    /// The longest that any reader's cards have taken.
    pub async fn card_time(&self) -> Duration {
        let mut longest = Duration::ZERO;
        for slot in &self.slots {
            let reader = &slot.lock().await.reader;
            longest = longest.max(reader.clock().duration(reader.now()));
        }
        longest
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

/// A route behind which a pcscd keeps its own picture of a reader.
pub(crate) struct Follower<'a> {
    rig: &'a Rig,
    number: usize,
}

impl<'a> Follower<'a> {
    pub fn new(rig: &'a Rig) -> Self {
        static NEXT: AtomicUsize = AtomicUsize::new(0);
        Self { rig, number: NEXT.fetch_add(1, Ordering::Relaxed) }
    }

    /// That picture of reader `index` is the one after so many `events`.
    pub fn has_seen(&self, index: usize, events: Option<u16>) {
        self.rig.followers.send_modify(|all| _ = all.insert(self.number, (index, events)));
    }
}

impl Drop for Follower<'_> {
    fn drop(&mut self) {
        self.rig.followers.send_modify(|all| _ = all.remove(&self.number));
    }
}

//! The silicon under a card's operating system: a clock, an EEPROM, a RAM budget and a random
//! source. Whatever the OS does with them costs time by the chip's [`Costs`].

mod cost;
mod eeprom;
mod ram;
mod spec;

use std::collections::VecDeque;
use std::fmt;
use std::time::Duration;

use cardrig_wire::{Cycles, Frequency};
use rand_chacha::ChaCha8Rng;
use rand_core::{CryptoRng, Rng, SeedableRng};

pub use cost::{Charge, Cost, Costs, Source, Work};
pub use eeprom::{Address, Eeprom, PageFault, PageOutcome, WriteError};
pub use ram::{OutOfRam, Ram};
pub use spec::{ChipSpec, EepromSpec};

/// Something that the chip did, for a trace.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Activity {
    /// One erase and write of a page for so many `bytes`. It has then been written `wear` times.
    PageWrite {
        start: Cycles,
        end: Cycles,
        page: usize,
        bytes: usize,
        wear: u32,
        outcome: PageOutcome,
    },
    /// Computation.
    Work { start: Cycles, end: Cycles, work: Work },
}

/// Is asked before each page write, with the time, what befalls it.
struct Mishaps(Box<dyn FnMut(Cycles) -> Option<PageFault> + Send>);

impl fmt::Debug for Mishaps {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Mishaps")
    }
}

/// A chip.
#[derive(Debug)]
pub struct Chip {
    spec: ChipSpec,
    eeprom: Eeprom,
    ram: Ram,
    now: Cycles,
    frequency: Frequency,
    /// What the OS draws from.
    random: ChaCha8Rng,
    /// What [`Chip::random_bytes`] gives first.
    scripted: VecDeque<u8>,
    /// What decides physics: torn pages and the luck of a prime search. It is apart from `random`
    /// so that a fault does not change the card's next challenge.
    chance: ChaCha8Rng,
    mishaps: Option<Mishaps>,
    page_writes: u64,
    powered: bool,
    weakness: bool,
    activities: Option<Vec<Activity>>,
}

impl Chip {
    /// A chip with `eeprom`, whose randomness all follows from `seed`.
    pub fn new(spec: ChipSpec, eeprom: Eeprom, seed: u64) -> Self {
        let random = ChaCha8Rng::seed_from_u64(seed);
        let mut chance = random.clone();
        chance.set_stream(1);
        Self {
            ram: Ram::new(spec.ram.into()),
            spec,
            eeprom,
            now: Cycles(0),
            frequency: Frequency::DEFAULT,
            random,
            scripted: VecDeque::new(),
            chance,
            mishaps: None,
            page_writes: 0,
            powered: true,
            weakness: false,
            activities: None,
        }
    }

    /// The chip's data sheet.
    pub fn spec(&self) -> &ChipSpec {
        &self.spec
    }

    /// The EEPROM, for reading, which is free.
    pub fn eeprom(&self) -> &Eeprom {
        &self.eeprom
    }

    /// Takes the EEPROM out of the chip.
    pub fn into_eeprom(self) -> Eeprom {
        self.eeprom
    }

    /// The RAM budget.
    pub fn ram(&mut self) -> &mut Ram {
        &mut self.ram
    }

    /// The random source.
    pub fn random(&mut self) -> &mut impl CryptoRng {
        &mut self.random
    }

    /// `count` random bytes, at their cost.
    pub fn random_bytes(&mut self, count: usize) -> Vec<u8> {
        self.spend(Work::Random { bytes: count });
        let mut bytes = vec![0; count];
        self.random.fill_bytes(&mut bytes);
        let scripted = self.scripted.drain(..count.min(self.scripted.len()));
        bytes.iter_mut().zip(scripted).for_each(|(byte, given)| *byte = given);
        bytes
    }

    /// Has the next of [`Chip::random_bytes`] be `bytes`, after those that were scripted before.
    pub fn script_random(&mut self, bytes: &[u8]) {
        self.scripted.extend(bytes);
    }

    /// The time on the card's clock.
    pub fn now(&self) -> Cycles {
        self.now
    }

    /// Idles until `moment`, unless the chip is busy beyond it.
    pub fn wait_until(&mut self, moment: Cycles) {
        self.now = self.now.max(moment);
    }

    /// Sets the time to that of a reset, which ends whatever the chip was busy with.
    pub fn restart_at(&mut self, moment: Cycles) {
        self.now = moment;
    }

    /// Sets the clock that the reader supplies. Costs given in microseconds do not follow it.
    pub fn set_frequency(&mut self, frequency: Frequency) {
        self.frequency = frequency;
    }

    /// That clock.
    pub fn frequency(&self) -> Frequency {
        self.frequency
    }

    /// Spends the time that `work` takes.
    pub fn spend(&mut self, work: Work) {
        let start = self.now;
        let (micros, cycles) = self.spec.costs.of(work, &mut self.chance);
        self.pass(micros, cycles);
        self.record(Activity::Work { start, end: self.now, work });
    }

    fn pass(&mut self, micros: u64, cycles: u64) {
        self.now += self.frequency.cycles(Duration::from_micros(micros)) + Cycles(cycles);
    }

    /// Writes `bytes` at `address`, one page after the other.
    pub fn write(&mut self, mut address: Address, mut bytes: &[u8]) -> Result<(), WriteError> {
        while !bytes.is_empty() {
            let room = self.eeprom.page_size() - address.0 % self.eeprom.page_size();
            let (now, later) = bytes.split_at(room.min(bytes.len()));
            self.write_page(address, now)?;
            (address, bytes) = (address + now.len(), later);
        }
        Ok(())
    }

    fn write_page(&mut self, address: Address, bytes: &[u8]) -> Result<(), WriteError> {
        if !self.powered {
            return Err(WriteError::PowerLost);
        }
        let page = address.0 / self.eeprom.page_size();
        let mut wear = *self.eeprom.wear().get(page).ok_or(WriteError::Worn)?;
        self.page_writes += 1;

        let endurance = self.spec.eeprom.endurance;
        let breakdown = endurance.saturating_add(endurance.div_ceil(10));
        let fault = self.mishaps.as_mut().and_then(|mishaps| mishaps.0(self.now));
        if fault == Some(PageFault::WornOut) {
            wear = wear.max(breakdown);
            self.eeprom.set_wear(page, wear);
        }
        let outcome = if fault == Some(PageFault::PowerCut) {
            self.powered = false;
            [PageOutcome::TornOld, PageOutcome::TornNew, PageOutcome::TornGarbled]
                [self.chance.next_u32() as usize % 3]
        } else if fault.is_some() || wear >= breakdown {
            PageOutcome::Failed
        } else if wear >= endurance {
            PageOutcome::Weak
        } else {
            PageOutcome::Written
        };
        self.eeprom.program(address, bytes, outcome, &mut self.chance);

        let start = self.now;
        let Costs { page_erase: erase, page_write: write, .. } = &self.spec.costs;
        let attempts =
            if matches!(outcome, PageOutcome::Weak | PageOutcome::Failed) { 2 } else { 1 };
        let total =
            |part: fn(&Cost) -> u32| attempts * (u64::from(part(erase)) + u64::from(part(write)));
        self.pass(total(|cost| cost.micros), total(|cost| cost.cycles));
        let (wear, bytes) = (wear.saturating_add(1), bytes.len());
        self.record(Activity::PageWrite { start, end: self.now, page, bytes, wear, outcome });

        self.weakness |= outcome == PageOutcome::Weak;
        match outcome {
            PageOutcome::Written | PageOutcome::Weak => Ok(()),
            PageOutcome::Failed => Err(WriteError::Worn),
            _ => Err(WriteError::PowerLost),
        }
    }

    /// The pages written since the chip was made or loaded.
    pub fn page_writes(&self) -> u64 {
        self.page_writes
    }

    /// Whether a page needed a second attempt since this was last asked.
    pub fn take_weakness(&mut self) -> bool {
        std::mem::take(&mut self.weakness)
    }

    /// Cuts the power during the `nth` page write from now, counted from 1.
    pub fn cut_power_at_write(&mut self, nth: u64) {
        let mut writes = 1..;
        self.before_each_write(move |_| {
            (writes.next() == Some(nth)).then_some(PageFault::PowerCut)
        });
    }

    /// Has `mishaps` decide what befalls each page write, by the time at which that begins.
    pub fn before_each_write(
        &mut self,
        mishaps: impl FnMut(Cycles) -> Option<PageFault> + Send + 'static,
    ) {
        self.mishaps = Some(Mishaps(Box::new(mishaps)));
    }

    /// False from a power cut until [`Chip::power_on`].
    pub fn is_powered(&self) -> bool {
        self.powered
    }

    /// Gives the power back.
    pub fn power_on(&mut self) {
        self.powered = true;
    }

    /// Keeps every [`Activity`] from now on, until it is taken.
    pub fn start_recording(&mut self) {
        self.activities = Some(Vec::new());
    }

    /// What the chip did since this was last asked.
    pub fn take_activities(&mut self) -> Vec<Activity> {
        self.activities.as_mut().map(std::mem::take).unwrap_or_default()
    }

    fn record(&mut self, activity: Activity) {
        if let Some(activities) = &mut self.activities {
            activities.push(activity);
        }
    }
}

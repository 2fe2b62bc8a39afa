//! A card, and what a reader can do with it.

use std::path::Path;
use std::time::Duration;

use cardrig_chip::{Chip, ChipSpec};
use cardrig_os::Description;
use cardrig_trace::{Event, FORMAT, Sizes, Start};
use cardrig_wire::hex::Hex;
use cardrig_wire::{Application, CardEnd, Cycles, Frequency, Glossary, Line, Reset};
use serde::Serialize;

use crate::contacts::Contacts;
use crate::family::Machine;
use crate::fault::{Effect, Faults, Moment};
use crate::image::{self, Header, ImageFile};
use crate::profile::Extras;
use crate::recorder::Recorder;
use crate::silicon::Silicon;
use crate::{Error, Fault, ReaderEffect, ReaderSpec, Replay};

/// A smart card.
pub struct Card {
    name: String,
    seed: u64,
    header: Header,
    contacts: Contacts,
    pub(crate) extras: Extras,
    pub(crate) replay: Option<Replay>,
    /// Its image, and the count of page writes that this holds.
    pub(crate) image: Option<(ImageFile, u64)>,
}

/// What there is to know about a card.
#[derive(Clone, Debug, Serialize)]
#[allow(missing_docs)]
#[non_exhaustive]
pub struct Report {
    pub description: String,
    pub os: String,
    pub atr: Hex,
    pub chip: ChipSpec,
    /// Label and value of each PIN that a profile gives. An image does not tell its PINs.
    pub pins: Vec<(String, String)>,
    /// What a scenario tells of itself.
    pub story: String,
    pub faults: Vec<Fault>,
    /// The writes to all pages.
    pub page_writes: u64,
    /// The writes to the most worn page.
    pub worst_wear: u32,
    #[serde(flatten)]
    pub contents: Description,
}

impl Card {
    pub(crate) fn new(name: String, header: Header, machine: Machine, seed: u64) -> Self {
        let chip = Chip::new(header.chip.clone(), machine.eeprom, seed);
        let link = header.link.clone();
        let silicon = Silicon { chip, os: machine.os, link, recorder: None, faults: None };
        let end = CardEnd::new(silicon, header.link.options())
            .with_antenna(header.link.contactless.as_ref().map(|spec| spec.antenna(seed)));
        let (contacts, extras) = (Contacts::new(end), Extras::default());
        Self { name, seed, header, contacts, extras, replay: None, image: None }
    }

    fn silicon(&self) -> &Silicon {
        self.contacts.end.application()
    }

    fn silicon_mut(&mut self) -> &mut Silicon {
        self.contacts.end.application_mut()
    }

    /// The name or path by which it was opened.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The name of its OS in a profile.
    pub fn os(&self) -> &str {
        &self.header.os
    }

    /// Its chip.
    pub fn chip(&self) -> &ChipSpec {
        &self.header.chip
    }

    /// The first PIN of its profile's `[pkcs15]`.
    pub fn test_pin(&self) -> Option<&str> {
        self.extras.pins.first().map(|(_, value)| &**value)
    }

    /// What its OS calls its commands and status words.
    pub fn glossary(&self) -> &'static Glossary {
        self.silicon().os.glossary()
    }

    /// The reader that its profile asks for.
    pub fn reader(&self) -> Option<&ReaderSpec> {
        self.extras.reader.as_ref()
    }

    /// The EEPROM pages that it has written since it was opened.
    pub fn page_writes(&self) -> u64 {
        self.silicon().chip.page_writes()
    }

    /// The bytes of its EEPROM: the files' area, and then the OS's system area.
    pub fn eeprom(&self) -> &[u8] {
        self.silicon().chip.eeprom().bytes()
    }

    fn encode(&self) -> Result<Vec<u8>, Error> {
        if self.replay.is_some() {
            return Err(Error::new(&self.name, "a replayed card has no state to keep"));
        }
        image::encode(&self.header, self.silicon().chip.eeprom())
            .map_err(|error| Error::new(&self.name, error))
    }

    /// Another card with the same seed and the same lasting state, but no image and no faults.
    pub fn duplicate(&self) -> Result<Self, Error> {
        let copy = Self::from_image(&self.name, &self.encode()?, self.seed)?;
        Ok(Self { extras: self.extras.clone(), ..copy })
    }

    /// Takes on the lasting state of `other`, and is then without power. Its image follows.
    pub fn restore(&mut self, other: &Self) -> Result<(), Error> {
        let (copy, faults) = (other.duplicate()?, self.silicon().faults.clone());
        if let Some((file, saved)) = &mut self.image {
            file.save(&copy.encode()?)?;
            *saved = 0;
        }
        (self.header, self.contacts) = (copy.header, copy.contacts);
        faults.into_iter().for_each(|faults| self.follow(faults));
        Ok(())
    }

    /// Writes the card as it is now to a new image. An existing file is refused, unless `replace`.
    pub fn save_as(&self, path: &Path, replace: bool) -> Result<(), Error> {
        ImageFile::create(path, &self.encode()?, replace)
    }

    /// Brings the card's image up to date, if it has one. A reader calls this before it passes on
    /// an answer.
    pub fn save(&mut self) -> Result<(), Error> {
        let writes = self.page_writes();
        if self.image.as_ref().is_none_or(|(_, saved)| *saved == writes) {
            return Ok(());
        }
        let bytes = self.encode()?;
        self.image
            .iter_mut()
            .try_for_each(|(file, saved)| file.save(&bytes).map(|()| *saved = writes))
    }

    /// Looks into the card, as it would be after a reset. The card itself is not touched.
    pub fn report(&self) -> Result<Report, Error> {
        let mut copy = self.duplicate()?;
        let silicon = copy.silicon_mut();
        let atr =
            silicon.reset(Cycles(0), Reset::Cold).map(|answer| answer.atr).unwrap_or_default();
        let wear = self.silicon().chip.eeprom().wear();
        Ok(Report {
            description: self.header.description.clone(),
            os: self.header.os.clone(),
            atr: Hex(atr),
            chip: self.header.chip.clone(),
            pins: self.extras.pins.clone(),
            story: self.extras.story.clone(),
            faults: self.faults().into_iter().map(|(fault, _)| fault).collect(),
            page_writes: wear.iter().copied().map(u64::from).sum(),
            worst_wear: wear.iter().copied().max().unwrap_or(0),
            contents: silicon.os.describe(&mut silicon.chip),
        })
    }

    /// Whether it has a contactless interface.
    pub fn has_antenna(&self) -> bool {
        self.header.link.contactless.is_some()
    }

    /// Whether a reader that is told nothing is to use that.
    pub fn prefers_antenna(&self) -> bool {
        self.header.link.contactless.as_ref().is_some_and(|spec| spec.preferred)
    }

    /// Its contacts, or its antenna.
    pub fn contacts(&mut self) -> &mut dyn Line {
        &mut self.contacts
    }

    /// Tells the card which clock its reader supplies.
    pub fn set_clock(&mut self, clock: Frequency) {
        self.silicon_mut().chip.set_frequency(clock);
        self.silicon().faults.iter().for_each(|faults| faults.lock().clock = clock);
    }

    /// Has the card's next challenges and other random bytes be `bytes`. Keys are not made of them.
    pub fn script_random(&mut self, bytes: &[u8]) {
        self.silicon_mut().chip.script_random(bytes);
    }

    fn follow(&mut self, faults: Faults) {
        let silicon = self.silicon_mut();
        silicon.faults = Some(faults.clone());
        silicon.chip.before_each_write(move |at| faults.lock().write(at));
    }

    /// Makes a fault wait for its moment. It counts commands, blocks and writes from now on.
    pub fn add_fault(&mut self, fault: Fault) {
        let Silicon { faults, chip, .. } = self.silicon();
        let faults = faults.clone().unwrap_or_else(|| Faults::new(self.seed, chip.frequency()));
        faults.lock().add(fault);
        self.follow(faults);
    }

    /// Takes all faults away.
    pub fn clear_faults(&mut self) {
        self.silicon().faults.iter().for_each(|faults| faults.lock().clear());
    }

    /// Each fault, and whether it has struck.
    pub fn faults(&self) -> Vec<(Fault, bool)> {
        self.silicon().faults.as_ref().map(|faults| faults.lock().list()).unwrap_or_default()
    }

    /// Tells the card's faults at `now` that it has had no command for the time `idle`.
    pub fn idle(&mut self, now: Cycles, idle: Duration) {
        self.silicon().faults.iter().for_each(|faults| faults.lock().pass(now, Moment::Idle(idle)));
    }

    /// The shortest pause beyond `past` after which a fault strikes without a command.
    pub fn patience(&self, past: Duration) -> Option<Duration> {
        self.silicon().faults.as_ref()?.lock().patience(past)
    }

    /// What a fault that has struck asks of the reader.
    pub fn take_reader_effect(&mut self) -> Option<ReaderEffect> {
        if let Some(effect) = self.replay.as_ref().and_then(Replay::take_failure) {
            return Some(effect);
        }
        let own = |effect: &_| if let Effect::Reader(own) = *effect { Some(own) } else { None };
        self.silicon().faults.as_ref()?.lock().take(own)
    }

    /// Records all events from `now` on, with PINs and keys `masked` or not.
    pub fn start_trace(&mut self, now: Cycles, clock: Frequency, masked: bool) {
        let (card, os, seed) = (self.name.clone(), self.header.os.clone(), self.seed);
        let ChipSpec { ram, eeprom, costs, .. } = &self.header.chip;
        let chip = Some(Sizes {
            ram: (*ram).into(),
            page: eeprom.page.get().into(),
            pages: self.silicon().chip.eeprom().wear().len(),
            endurance: eeprom.endurance,
            write_source: costs.page_write.source,
        });
        let start = Start { format: FORMAT, card, os, seed, clock, masked, imported: false, chip };
        let silicon = self.silicon_mut();
        silicon.chip.start_recording();
        let recorder = silicon.recorder.insert(Recorder::new(masked, silicon.os.glossary()));
        recorder.note(now, Event::Start(start));
    }

    /// The recorded events up to `now` that were not taken yet.
    pub fn take_events(&mut self, now: Cycles) -> Vec<(Cycles, Event)> {
        let Silicon { recorder, faults, .. } = self.silicon_mut();
        let strikes = faults.as_ref().map(|faults| std::mem::take(&mut faults.lock().events));
        let Some(recorder) = recorder else { return Vec::new() };
        strikes.into_iter().flatten().for_each(|(at, event)| recorder.note(at, event));
        recorder.take(now)
    }
}

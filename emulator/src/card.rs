//! A card, from wherever it comes.

use std::ffi::OsStr;
use std::path::Path;

use cardrig_chip::{Chip, ChipSpec};
use cardrig_os::Description;
use cardrig_profiles::CARDS;
use cardrig_trace::{Event, FORMAT};
use cardrig_wire::hex::Hex;
use cardrig_wire::{Application, CardEnd, Cycles, Frequency, Line, Reset};
use serde::Serialize;

use crate::error::nearest;
use crate::family::{self, Machine};
use crate::image::{self, Header, ImageFile};
use crate::profile::{Origin, Profile, Sources, is_profile};
use crate::recorder::Recorder;
use crate::silicon::Silicon;
use crate::{Error, Fault};

/// A smart card.
pub struct Card {
    name: String,
    seed: u64,
    header: Header,
    end: CardEnd<Silicon>,
    /// The PINs that its profile gives.
    pins: Vec<(String, String)>,
    /// Its image, and the count of page writes that this holds.
    image: Option<(ImageFile, u64)>,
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
    /// The writes to all pages.
    pub page_writes: u64,
    /// The writes to the most worn page.
    pub worst_wear: u32,
    #[serde(flatten)]
    pub contents: Description,
}

/// The name and description of each built-in card.
pub fn built_in_cards() -> Result<Vec<(&'static str, String)>, Error> {
    let describe = |name: &'static str| {
        let sources = Sources::load(Origin::BuiltIn(name.into()))?;
        Ok((name, Profile::new(&sources)?.description()?))
    };
    CARDS.names().into_iter().map(describe).collect()
}

/// `None` for an image.
fn origin_of(source: &Path) -> Result<Option<Origin>, Error> {
    let name = source.to_string_lossy();
    if is_profile(source) {
        Ok(Some(Origin::File(source.into())))
    } else if CARDS.get(&name).is_some() {
        Ok(Some(Origin::BuiltIn(name.into())))
    } else if source.extension() == Some("card".as_ref()) || name.contains('/') || source.is_file()
    {
        Ok(None)
    } else {
        let near = nearest(&name, CARDS.names());
        Err(Error::new(
            name,
            format!("no built-in card has this name; the nearest is {near} (see `cardrig list`)"),
        ))
    }
}

impl Card {
    /// A fresh card from a built-in name or a profile (`.toml`), or the card in an image, which
    /// keeps what is written to it. All its randomness follows from `seed`.
    pub fn open(source: impl AsRef<OsStr>, seed: u64) -> Result<Self, Error> {
        let source = Path::new(&source);
        if let Some(origin) = origin_of(source)? {
            return Self::from_profile(source, origin, seed);
        }
        let file = ImageFile::lock(source)?;
        let card = Self::from_image(source, &file.read()?, seed)?;
        Ok(Self { image: Some((file, 0)), ..card })
    }

    /// The same, but an image is only read, and may be in use.
    pub fn copy_of(source: impl AsRef<OsStr>, seed: u64) -> Result<Self, Error> {
        let source = Path::new(&source);
        match origin_of(source)? {
            Some(origin) => Self::from_profile(source, origin, seed),
            None => Self::from_image(source, &ImageFile::peek(source)?, seed),
        }
    }

    fn from_profile(source: &Path, origin: Origin, seed: u64) -> Result<Self, Error> {
        let sources = Sources::load(origin)?;
        let profile = Profile::new(&sources)?;
        let (os, family) = profile.os()?;
        let (description, chip, link) = (profile.description()?, profile.chip()?, profile.link()?);
        let machine = (family.make)(&profile, seed)?;
        let header = Header { description, os, chip, link, settings: machine.settings.clone() };
        Ok(Self { pins: profile.pins()?, ..Self::new(source, header, machine, seed) })
    }

    fn from_image(source: &Path, bytes: &[u8], seed: u64) -> Result<Self, Error> {
        let restore = || {
            let (header, bytes, wear) = image::decode(bytes)?;
            let machine = (family::find(&header.os)?.restore)(&header.settings, &header.chip);
            let machine =
                machine.map_err(|error| format!("the image's settings cannot be read: {error}"))?;
            let eeprom = machine
                .eeprom
                .restored(bytes, wear)
                .ok_or("the image's EEPROM does not fit its chip")?;
            Ok(Self::new(source, header, Machine { eeprom, ..machine }, seed))
        };
        restore().map_err(|cause: String| Error::new(source.display(), cause))
    }

    fn new(source: &Path, header: Header, Machine { os, eeprom, .. }: Machine, seed: u64) -> Self {
        let chip = Chip::new(header.chip.clone(), eeprom, seed);
        let silicon =
            Silicon { chip, os, link: header.link.clone(), recorder: None, faults: Vec::new() };
        let end = CardEnd::new(silicon, header.link.options())
            .with_antenna(header.link.contactless.as_ref().map(|spec| spec.antenna(seed)));
        Self {
            name: source.display().to_string(),
            seed,
            header,
            end,
            pins: Vec::new(),
            image: None,
        }
    }

    /// The name or path by which it was opened.
    pub fn name(&self) -> &str {
        &self.name
    }

    fn encode(&self) -> Result<Vec<u8>, Error> {
        image::encode(&self.header, self.end.application().chip.eeprom())
            .map_err(|error| Error::new(&self.name, error))
    }

    /// Writes the card as it is now to a new image. An existing file is refused, unless `replace`.
    pub fn save_as(&self, path: &Path, replace: bool) -> Result<(), Error> {
        ImageFile::create(path, &self.encode()?, replace)
    }

    /// Brings the card's image up to date, if it has one. A reader calls this before it passes on
    /// an answer.
    pub fn save(&mut self) -> Result<(), Error> {
        let writes = self.end.application().chip.page_writes();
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
        let mut copy = Self::from_image(self.name.as_ref(), &self.encode()?, self.seed)?;
        let silicon = copy.end.application_mut();
        let atr =
            silicon.reset(Cycles(0), Reset::Cold).map(|answer| answer.atr).unwrap_or_default();
        let wear = self.end.application().chip.eeprom().wear();
        Ok(Report {
            description: self.header.description.clone(),
            os: self.header.os.clone(),
            atr: Hex(atr),
            chip: self.header.chip.clone(),
            pins: self.pins.clone(),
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
        &mut self.end
    }

    /// Tells the card which clock its reader supplies.
    pub fn set_clock(&mut self, clock: Frequency) {
        self.end.application_mut().chip.set_frequency(clock);
    }

    /// Has the card's next challenges and other random bytes be `bytes`. Keys are not made of them.
    pub fn script_random(&mut self, bytes: &[u8]) {
        self.end.application_mut().chip.script_random(bytes);
    }

    /// Makes a fault wait for its moment.
    pub fn add_fault(&mut self, fault: Fault) {
        self.end.application_mut().faults.push(fault);
    }

    /// The faults whose moment has not come.
    pub fn waiting_faults(&self) -> &[Fault] {
        &self.end.application().faults
    }

    /// Records all events from `now` on, with PINs and keys `masked` or not.
    pub fn start_trace(&mut self, now: Cycles, clock: Frequency, masked: bool) {
        let (card, os, seed) = (self.name.clone(), self.header.os.clone(), self.seed);
        let silicon = self.end.application_mut();
        silicon.chip.start_recording();
        let recorder = silicon.recorder.insert(Recorder::new(masked));
        recorder.note(now, Event::Start { format: FORMAT, card, os, seed, clock, masked });
    }

    /// The recorded events up to `now` that were not taken yet.
    pub fn take_events(&mut self, now: Cycles) -> Vec<(Cycles, Event)> {
        self.end
            .application_mut()
            .recorder
            .as_mut()
            .map(|recorder| recorder.take(now))
            .unwrap_or_default()
    }
}

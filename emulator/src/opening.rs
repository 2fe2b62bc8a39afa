//! Making a card from a built-in name, a profile or an image.

use std::ffi::OsStr;
use std::path::Path;

use cardrig_chip::ChipSpec;
use cardrig_profiles::{CARDS, READERS, SCENARIOS};

use crate::error::nearest;
use crate::family::{self, Machine};
use crate::image::{self, Header, ImageFile};
use crate::profile::{Origin, Profile, Sources, is_profile};
use crate::{Card, Credentials, Error};

/// `None` for an image.
fn origin_of(source: &Path) -> Result<Option<Origin>, Error> {
    let name = source.to_string_lossy();
    if is_profile(source) {
        Ok(Some(Origin::File(source.into())))
    } else if CARDS.get(&name).or(SCENARIOS.get(&name)).is_some() {
        Ok(Some(Origin::BuiltIn(name.into())))
    } else if source.extension() == Some("card".as_ref()) || name.contains('/') || source.is_file()
    {
        Ok(None)
    } else if READERS.get(&name).is_some() {
        Err(Error::new(name, "this is a reader, for --reader"))
    } else {
        let near = nearest(&name, [CARDS.names(), SCENARIOS.names()].concat());
        let cause = format!("no built-in card has this name; the nearest is {near}");
        Err(Error::new(name, cause + " (see `cardrig list`)"))
    }
}

impl Card {
    /// Whether `source` names a built-in, a profile or an image, as far as the name tells.
    pub fn is_named_by(source: &Path) -> bool {
        matches!(origin_of(source), Ok(Some(_))) || source.extension() == Some("card".as_ref())
    }

    /// A fresh card from a built-in name or a profile (`.toml`), or the card in an image, which
    /// keeps what is written to it. All its randomness follows from `seed`.
    pub fn open(source: impl AsRef<OsStr>, seed: u64) -> Result<Self, Error> {
        let source = Path::new(&source);
        if origin_of(source)?.is_some() {
            return Self::copy_of(source, seed);
        }
        let file = ImageFile::lock(source)?;
        let mut card = Self::from_image(&source.to_string_lossy(), &file.read()?, seed)?;
        card.image = Some((file, 0));
        Ok(card)
    }

    /// The same, but an image is only read, and may be in use.
    pub fn copy_of(source: impl AsRef<OsStr>, seed: u64) -> Result<Self, Error> {
        Self::personalised(source, seed, &Credentials::default())
    }

    /// The same, with a user's `own` key or PIN in place of the profile's.
    pub fn personalised(
        source: impl AsRef<OsStr>,
        seed: u64,
        own: &Credentials,
    ) -> Result<Self, Error> {
        let (path, name) = (Path::new(&source), source.as_ref().to_string_lossy());
        match origin_of(path)? {
            Some(origin) => {
                let sources = Sources::load(origin)?;
                Self::from_profile(&name, &Profile::new(&sources)?.with(own)?, seed)
            }
            None if own.is_empty() => Self::from_image(&name, &ImageFile::peek(path)?, seed),
            None => Err(Error::new(name, "an image takes no other key or PIN: name its profile")),
        }
    }

    fn from_profile(name: &str, profile: &Profile<'_>, seed: u64) -> Result<Self, Error> {
        let (os, family) = profile.os()?;
        let (description, link) = (profile.description()?, profile.link()?);
        let make = |chip: ChipSpec| {
            let machine = (family.make)(profile, &chip, seed)?;
            let (description, os, link) = (description.clone(), os.clone(), link.clone());
            let header = Header { description, os, chip, link, settings: machine.settings.clone() };
            Ok(Self::new(name.into(), header, machine, seed))
        };
        let mut card = make(profile.chip()?)?;
        if let Some(wanted) = profile.section::<toml::Spanned<u32>>("free-memory")? {
            let report = card.report()?;
            let (mut chip, free) = (report.chip, report.contents.free as u32);
            let too_much = format!("only {free} bytes are free: raise `chip.eeprom.size`");
            let spare = free.checked_sub(*wanted.get_ref());
            chip.eeprom.size -=
                spare.ok_or_else(|| profile.error(Some(wanted.span()), too_much))?;
            card = make(chip)?;
        }
        card.extras = profile.extras()?;
        profile.faults()?.into_iter().for_each(|fault| card.add_fault(fault));
        Ok(card)
    }

    pub(crate) fn from_image(name: &str, bytes: &[u8], seed: u64) -> Result<Self, Error> {
        let restore = || {
            let (header, bytes, wear) = image::decode(bytes)?;
            let machine = (family::find(&header.os)?.restore)(&header.settings, &header.chip);
            let machine =
                machine.map_err(|error| format!("the image's settings cannot be read: {error}"))?;
            let eeprom = machine
                .eeprom
                .restored(bytes, wear)
                .ok_or("the image's EEPROM does not fit its chip")?;
            Ok(Self::new(name.into(), header, Machine { eeprom, ..machine }, seed))
        };
        restore().map_err(|cause: String| Error::new(name, cause))
    }
}

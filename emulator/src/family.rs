//! The operating systems, by the names that profiles and images use.

use cardrig_chip::{Chip, ChipSpec, Eeprom};
use cardrig_os::{Family, Os, Supplies};
use schemars::{Schema, SchemaGenerator};
use serde_json::Value;

use crate::Error;
use crate::profile::Profile;

pub const FAMILIES: &[Entry] = &[
    Entry::of::<cardrig_cardos::CardOs>(),
    Entry::of::<cardrig_starcos_s::StarcosS>(),
    Entry::of::<cardrig_starcos3::Starcos3>(),
    Entry::of::<cardrig_scosta::Scosta>(),
];

/// An OS, and the EEPROM on which it runs.
pub struct Machine {
    pub os: Box<dyn Os>,
    pub eeprom: Eeprom,
    /// The OS's settings, as an image keeps them.
    pub settings: Value,
}

pub struct Entry {
    pub name: &'static str,
    /// A new card from a profile, its chip and a seed.
    pub make: fn(&Profile<'_>, &ChipSpec, u64) -> Result<Machine, Error>,
    /// The OS of a saved card, with an erased EEPROM.
    pub restore: fn(&Value, &ChipSpec) -> Result<Machine, serde_json::Error>,
    /// The schemas of its `[settings]` and its `[contents]`.
    pub schemas: fn(&mut SchemaGenerator) -> [Schema; 2],
}

impl Entry {
    const fn of<F: Family>() -> Self {
        Self { name: F::NAME, make: make::<F>, restore: restore::<F>, schemas: schemas::<F> }
    }
}

pub fn find(name: &str) -> Result<&'static Entry, String> {
    let names = || FAMILIES.iter().map(|entry| entry.name).collect::<Vec<_>>().join(", ");
    let entry = FAMILIES.iter().find(|entry| entry.name == name);
    entry.ok_or_else(|| format!("unknown OS `{name}`, expected one of: {}", names()))
}

fn make<F: Family>(profile: &Profile<'_>, spec: &ChipSpec, seed: u64) -> Result<Machine, Error> {
    let own: F::Settings = profile.section("settings")?.ok_or_else(|| profile.lacks("settings"))?;
    let contents: F::Contents = profile.section("contents")?.unwrap_or_default();
    let token = profile.token()?;
    let settings = serde_json::to_value(&own).map_err(|error| profile.error(None, error))?;
    let os = F::new(own, &spec.eeprom);

    // The factory's writes wear nothing, and it draws from a stream of its own.
    let mut factory = spec.clone();
    factory.eeprom.endurance = u32::MAX;
    let mut chip = Chip::new(factory, Eeprom::erased(&spec.eeprom, os.eeprom_size()), !seed);
    let passport = profile.passport()?;
    let read = |shelf, name: &_| passport.get(name).unwrap_or_else(|| profile.read(shelf, name));
    let supplies = Supplies { token: token.as_ref(), read: &read };
    os.personalise(&mut chip, &contents, &supplies)
        .map_err(|error| profile.error(error.span, error.message))?;
    Ok(Machine { os: Box::new(os), eeprom: chip.into_eeprom().unworn(), settings })
}

fn restore<F: Family>(settings: &Value, spec: &ChipSpec) -> Result<Machine, serde_json::Error> {
    let os = F::new(serde_json::from_value(settings.clone())?, &spec.eeprom);
    let eeprom = Eeprom::erased(&spec.eeprom, os.eeprom_size());
    Ok(Machine { os: Box::new(os), eeprom, settings: settings.clone() })
}

fn schemas<F: Family>(generator: &mut SchemaGenerator) -> [Schema; 2] {
    [generator.subschema_for::<F::Settings>(), generator.subschema_for::<F::Contents>()]
}

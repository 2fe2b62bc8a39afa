//! A profile's `[reader]`.

use std::ffi::OsStr;
use std::path::Path;

use cardrig_profiles::READERS;
use cardrig_wire::{Frequency, Protocol};
use schemars::JsonSchema;
use serde::de::Error as _;
use serde::{Deserialize, Deserializer};

use super::{Origin, Profile, Sources, is_profile};
use crate::Error;

/// The most data in an extended APDU.
const EXTENDED: u32 = 0x1_0000;

/// A model of reader. `docs/readers.md` describes its keys.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(remote = "Self", default, deny_unknown_fields, rename_all = "kebab-case")]
#[schemars(!remote)]
#[non_exhaustive]
pub struct ReaderSpec {
    /// What PC/SC calls it, before its number.
    pub name: String,
    /// How it reaches a card.
    pub interface: Interface,
    /// The only protocol that it starts.
    pub protocol: Option<Protocol>,
    /// The clock that it gives a card with contacts.
    #[serde(deserialize_with = "clock")]
    #[schemars(with = "String")]
    pub clock: Frequency,
    /// Its fastest rate, in bit/s.
    pub fastest: u32,
    /// The longest T=1 information field that it takes.
    pub ifsd: u8,
    /// The most data that it carries in an APDU. Up to 256, it knows no extended lengths.
    pub longest_data: u32,
    /// What it claims for that: `dwMaxAPDUDataSize`, or nothing.
    #[serde(deserialize_with = "advertised")]
    #[schemars(extend("type" = ["integer", "string"], "pattern" = "^none$"))]
    pub advertised_data: Option<u32>,
    /// Whether it tells the host when a card asks for more time.
    pub forwards_wtx: bool,
    /// Whether it has a PIN pad.
    pub pin_pad: bool,
    /// What is typed on that, in turn; the last again and again.
    pub typed: Vec<String>,
}

/// How a reader reaches a card.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Interface {
    /// By its contacts.
    Contact,
    /// By its antenna.
    Contactless,
    /// In the way that the card prefers.
    Dual,
}

impl Default for ReaderSpec {
    fn default() -> Self {
        Self {
            name: "cardrig".into(),
            interface: Interface::Dual,
            protocol: None,
            clock: Frequency::DEFAULT,
            fastest: u32::MAX,
            ifsd: 254,
            longest_data: EXTENDED,
            advertised_data: Some(EXTENDED),
            forwards_wtx: true,
            pin_pad: false,
            typed: Vec::new(),
        }
    }
}

impl ReaderSpec {
    /// A built-in reader, or the one in a profile.
    pub fn open(source: impl AsRef<OsStr>) -> Result<Self, Error> {
        let (path, name) = (Path::new(&source), source.as_ref().to_string_lossy());
        let origin = match READERS.get(&name) {
            _ if is_profile(path) => Origin::File(path.into()),
            Some(_) => Origin::BuiltIn(name.into()),
            None => {
                let names = READERS.names().join(", ");
                return Err(Error::new(
                    name,
                    format!("a reader is a .toml file or one of: {names}"),
                ));
            }
        };
        let sources = Sources::load(origin)?;
        let profile = Profile::new(&sources)?;
        profile.section("reader")?.ok_or_else(|| profile.lacks("reader"))
    }
}

fn clock<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Frequency, D::Error> {
    String::deserialize(deserializer)?.parse().map_err(D::Error::custom)
}

fn advertised<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<u32>, D::Error> {
    match toml::Value::deserialize(deserializer)? {
        toml::Value::String(word) if word == "none" => Ok(None),
        value => value.try_into().map_err(|_| D::Error::custom("expected a size, or \"none\"")),
    }
}

impl<'de> Deserialize<'de> for ReaderSpec {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let spec = Self::deserialize(deserializer)?;
        let is_name = (1..=100).contains(&spec.name.len()) && !spec.name.contains(char::is_control);
        let is_radio = spec.protocol.map(|only| only == Protocol::Contactless);
        let lacking =
            if is_radio == Some(true) { Interface::Contact } else { Interface::Contactless };
        let problem = cardrig_os::first_problem(&[
            (!is_name, "a reader's `name` is one line of 1 to 100 bytes"),
            (!(1..=254).contains(&spec.ifsd), "`ifsd` is 1 to 254"),
            (!(1..=EXTENDED).contains(&spec.longest_data), "`longest-data` is 1 to 65536"),
            (
                is_radio.is_some() && spec.interface == lacking,
                "`protocol` does not fit `interface`",
            ),
            (!spec.pin_pad && !spec.typed.is_empty(), "`typed` needs `pin-pad = true`"),
        ]);
        problem.map(|()| spec).map_err(D::Error::custom)
    }
}

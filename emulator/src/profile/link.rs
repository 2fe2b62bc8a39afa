//! A profile's `[link]`.

use std::num::NonZeroU8;

use cardrig_wire::apdu::Command;
use cardrig_wire::hex::{Hex, HexArray};
use cardrig_wire::radio::{Antenna, BitRate, FrameSize, Kind};
use cardrig_wire::{CardOptions, PpsPolicy, Status, WrongLe};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct LinkSpec {
    pub atr: Hex,
    pub warm_atr: Option<Hex>,
    #[serde(default)]
    pub pps: PpsPolicy,
    pub only_pps: Option<HexArray<4>>,
    #[serde(default)]
    pub wrong_le: WrongLe,
    /// The multiplier in a request for more time, or 0 for a card that never asks.
    #[serde(default = "one")]
    pub wtx: u8,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub contactless: Option<Contactless>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    chunk: Option<NonZeroU8>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    ifsc: Option<NonZeroU8>,
    /// The most data that it takes in a command, whatever its OS could.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    longest_data: Option<u16>,
    /// With `false`, it takes no chain of commands.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    chaining: Option<bool>,
}

impl LinkSpec {
    pub fn options(&self) -> CardOptions {
        let mut options = CardOptions::default();
        (options.pps, options.only_pps) = (self.pps, self.only_pps.map(|request| request.0));
        (options.wtx, options.wrong_le) = (self.wtx, self.wrong_le);
        (options.chunk, options.ifsc) = (self.chunk, self.ifsc);
        options
    }

    /// The status of a command that the card's quirks keep from its OS.
    pub fn refusal(&self, command: &[u8]) -> Option<Status> {
        const CHAINED: u8 = 0x10;
        const NO_CHAINING: Status = Status(0x6884);
        const WRONG_LENGTH: Status = Status(0x6700);
        if self.chaining == Some(false) && command.first()? & CHAINED != 0 {
            return Some(NO_CHAINING);
        }
        let most = usize::from(self.longest_data?);
        (Command::parse(command)?.data.len() > most).then_some(WRONG_LENGTH)
    }
}

fn one() -> u8 {
    1
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(remote = "Self", deny_unknown_fields, rename_all = "kebab-case")]
#[schemars(!remote)]
pub struct Contactless {
    #[serde(rename = "type")]
    kind: Kind,
    /// Whether a reader that is told nothing takes this interface, and not the contacts.
    #[serde(default)]
    pub preferred: bool,
    uid: Option<Hex>,
    historical: Option<Hex>,
    rate: Option<BitRate>,
    frame_size: Option<FrameSize>,
    fwi: Option<u8>,
}

impl Contactless {
    pub fn antenna(&self, seed: u64) -> Antenna {
        /// The first byte of a UID that is drawn at random (ISO 14443-3, 6.5.4).
        const RANDOM: u8 = 0x08;
        let [_, a, b, c] = crc32fast::hash(&seed.to_be_bytes()).to_be_bytes();
        let mut antenna =
            Antenna::new(self.kind, self.uid.as_deref().unwrap_or(&[RANDOM, a, b, c]).to_vec());
        antenna.historical = self.historical.as_deref().unwrap_or_default().to_vec();
        antenna.rate = self.rate.unwrap_or(antenna.rate);
        antenna.frame_size = self.frame_size.unwrap_or(antenna.frame_size);
        antenna.fwi = self.fwi.unwrap_or(antenna.fwi);
        antenna
    }
}

impl Serialize for Contactless {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Self::serialize(self, serializer)
    }
}

impl<'de> Deserialize<'de> for Contactless {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let spec = Self::deserialize(deserializer)?;
        let Antenna { kind, uid, historical, fwi, .. } = spec.antenna(0);
        let (uids, most): (&[usize], _) =
            if kind == Kind::A { (&[4, 7, 10], 15) } else { (&[4], 4) };
        let problem = cardrig_os::first_problem(&[
            (!uids.contains(&uid.len()), "a `uid` has 4, 7 or 10 bytes, and 4 in type B"),
            (historical.len() > most, "`historical` has 15 bytes at most, and 4 in type B"),
            (fwi > 14, "`fwi` is 0 to 14"),
        ]);
        problem.map(|()| spec).map_err(serde::de::Error::custom)
    }
}

//! What a card keeps outside its file system: its phase, its system keys and its serial number.

use cardrig_chip::Address;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::card::Card;

/// A life cycle phase (2.2.3), with the code that GET DATA gives for it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Phase {
    #[default]
    Manufacturing = 0x34,
    Initialization = 0x26,
    Personalization = 0x24,
    Administration = 0x20,
    Operational = 0x10,
    Erasing = 0x29,
    Death = 0x3F,
}

impl Phase {
    /// A byte that is no phase's is a corrupted EEPROM, which is death too.
    fn from_code(code: u8) -> Self {
        use Phase::*;
        let living =
            [Manufacturing, Initialization, Personalization, Administration, Operational, Erasing];
        living.into_iter().find(|&phase| phase as u8 == code).unwrap_or(Death)
    }

    pub fn has_files(self) -> bool {
        matches!(self, Self::Administration | Self::Operational)
    }
}

pub const KEY_LENGTH: usize = 16;
pub const KEY_TRIES: u8 = 10;
pub const SERIAL_LENGTH: usize = 6;

// The system record. A key is its counter, its value and its version.
const PHASE: usize = 0;
const SERIAL: usize = 1;
const START_KEY: usize = 8;
const PACKAGE_KEY: usize = 32;

/// A system key (2.2.2.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SystemKey {
    Start,
    Package,
    /// The one whose counter and value lie at this address.
    Personalization(Address),
}

impl Card<'_> {
    /// The phase that a reset leaves the card in.
    pub fn lasting_phase(&self) -> Phase {
        let [code] = self.store.array(self.layout.system.start + PHASE);
        Phase::from_code(code)
    }

    pub fn phase(&self) -> Phase {
        match self.lasting_phase() {
            Phase::Operational if self.session.administering => Phase::Administration,
            phase => phase,
        }
    }

    pub fn set_phase(&mut self, phase: Phase) {
        self.store.write(self.layout.system.start + PHASE, &[phase as u8]);
    }

    pub fn serial(&self) -> [u8; SERIAL_LENGTH] {
        self.store.array(self.layout.system.start + SERIAL)
    }

    pub fn set_serial(&mut self, serial: &[u8]) {
        self.store.write(self.layout.system.start + SERIAL, serial);
    }

    fn key_address(&self, key: SystemKey) -> Address {
        match key {
            SystemKey::Start => self.layout.system.start + START_KEY,
            SystemKey::Package => self.layout.system.start + PACKAGE_KEY,
            SystemKey::Personalization(address) => address,
        }
    }

    pub fn key_tries(&self, key: SystemKey) -> u8 {
        self.store.array::<1>(self.key_address(key))[0]
    }

    pub fn set_key_tries(&mut self, key: SystemKey, tries: u8) {
        self.store.write(self.key_address(key), &[tries]);
    }

    pub fn key_value(&self, key: SystemKey) -> [u8; KEY_LENGTH] {
        self.store.array(self.key_address(key) + 1)
    }

    pub fn key_version(&self, key: SystemKey) -> u8 {
        self.store.array::<1>(self.key_address(key) + 1 + KEY_LENGTH)[0]
    }

    /// Sets a key. Personalization keys have no version.
    pub fn set_key(&mut self, key: SystemKey, value: &[u8; KEY_LENGTH], version: Option<u8>) {
        let version = version.filter(|_| matches!(key, SystemKey::Start | SystemKey::Package));
        self.store.write(self.key_address(key) + 1, &[value, version.as_slice()].concat());
    }
}

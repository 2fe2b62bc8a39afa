//! When a fault strikes.

use std::num::NonZeroU64;
use std::str::FromStr;
use std::time::Duration;

use cardrig_wire::apdu::{Command, Expected};
use cardrig_wire::{Sender, hex};

use super::setting;
use crate::text::duration;

pub const CHOICES: &str = "apdu=N, ins=HEX, bytes=HEX, lc=HEX, le=HEX, block=N, from=card|reader, write=N, \
    time=TIME, idle=TIME, chance=P, once, always";

/// Conditions that must all hold.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct When {
    pub ins: Option<u8>,
    /// How the command starts, with `None` for any byte.
    pub bytes: Vec<Option<u8>>,
    /// Its lengths. An Le of zero asks for all that there is.
    pub lc: Option<usize>,
    pub le: Option<usize>,
    /// Which of the commands that those select.
    pub apdu: Option<NonZeroU64>,
    pub block: Option<NonZeroU64>,
    pub from: Option<Sender>,
    pub write: Option<NonZeroU64>,
    pub time: Option<Duration>,
    pub idle: Option<Duration>,
    pub chance: Option<f64>,
    pub always: bool,
}

impl When {
    pub fn names_a_command(&self) -> bool {
        let has_length = self.lc.is_some() || self.le.is_some();
        self.ins.is_some() || !self.bytes.is_empty() || has_length || self.apdu.is_some()
    }

    pub fn selects(&self, command: &[u8]) -> bool {
        let fits = |(own, byte): (&Option<u8>, &u8)| own.is_none_or(|own| own == *byte);
        let lc = || Some(Command::parse(command)?.data.len());
        let le = || match Command::parse(command)?.expected {
            Expected::Nothing => None,
            Expected::All(_) => Some(0),
            Expected::Bytes(count) => Some(count),
        };
        self.ins.is_none_or(|ins| command.get(1) == Some(&ins))
            && (self.lc.is_none() || self.lc == lc())
            && (self.le.is_none() || self.le == le())
            && self.bytes.len() <= command.len()
            && self.bytes.iter().zip(command).all(fits)
    }

    /// Whether `count` is the `nth`, or with `always` a later one.
    pub fn has_reached(&self, nth: Option<NonZeroU64>, count: u64) -> bool {
        nth.is_none_or(|nth| count == nth.get() || self.always && count > nth.get())
    }

    fn set(&mut self, name: &str, value: Option<&str>) -> Result<(), String> {
        let text = value.unwrap_or_default();
        let count = || text.parse().map(Some).map_err(|_| "expected a number from 1");
        let length =
            || usize::from_str_radix(text, 16).map(Some).map_err(|_| "expected a length in hex");
        match (name, value) {
            ("once" | "always", None) => self.always = name == "always",
            ("apdu", _) => self.apdu = count()?,
            ("block", _) => self.block = count()?,
            ("write", _) => self.write = count()?,
            ("ins", _) => match hex::decode(text).as_deref() {
                Ok(&[ins]) => self.ins = Some(ins),
                _ => return Err("expected one byte in hex".into()),
            },
            ("lc", _) => self.lc = length()?,
            ("le", _) => self.le = length()?,
            ("bytes", _) => self.bytes = pattern(text)?,
            ("from", Some("card")) => self.from = Some(Sender::Card),
            ("from", Some("reader")) => self.from = Some(Sender::Reader),
            ("time", _) => self.time = Some(duration(text)?),
            ("idle", _) => {
                let idle = Some(duration(text)?).filter(|idle| !idle.is_zero());
                self.idle = Some(idle.ok_or("expected a time above 0")?);
            }
            ("chance", _) => {
                let chance = text.parse().ok().filter(|chance| (0.0..=1.0).contains(chance));
                self.chance = Some(chance.ok_or("expected a probability from 0 to 1")?);
            }
            _ => return Err(format!("expected any of: {CHOICES}")),
        }
        Ok(())
    }
}

fn pattern(text: &str) -> Result<Vec<Option<u8>>, String> {
    let mut bytes = Vec::new();
    for part in text.split("??") {
        bytes.extend(hex::decode(part).map_err(|error| error.to_string())?.into_iter().map(Some));
        bytes.push(None);
    }
    bytes.pop();
    if bytes.is_empty() { Err("expected hex, with ?? for any byte".into()) } else { Ok(bytes) }
}

impl FromStr for When {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        let (mut when, mut names) = (Self::default(), Vec::new());
        for condition in text.split(',') {
            let (name, value) = setting(condition);
            if names.contains(&name) {
                return Err(format!("WHEN has `{name}` twice"));
            }
            names.push(name);
            when.set(name, value).map_err(|cause| format!("in WHEN, `{condition}`: {cause}"))?;
        }
        if when.write.is_some() && (when.block.is_some() || when.from.is_some()) {
            return Err("WHEN is at a write or at a block, not both".into());
        }
        Ok(when)
    }
}

//! The keys and algorithms that the current DF's environment selects ("Security Environments").

use cardrig_os::iso::messaging::{crt, usage};
use cardrig_wire::tlv::ber::{self, Objects};

use crate::card::Card;
use crate::keys::{KeyReference, Sort};
use crate::reserved::{self, tag};
use crate::status::*;

/// A template's tag, and a usage qualifier.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Slot(pub u16, pub u8);

impl Slot {
    pub const EXTERNAL: Self = Self(crt::AUTHENTICATION, usage::CHECK);
    pub const INTERNAL: Self = Self(crt::AUTHENTICATION, usage::COMPUTE);
    pub const MUTUAL: Self = Self(crt::AUTHENTICATION, usage::CHECK | usage::COMPUTE);
    pub const VERIFY: Self = Self(crt::SIGNATURE, usage::CHECK);
    pub const SIGN: Self = Self(crt::SIGNATURE, usage::COMPUTE);
    pub const ENCIPHER: Self = Self(crt::CONFIDENTIALITY, usage::CHECK);
    pub const DECIPHER: Self = Self(crt::CONFIDENTIALITY, usage::COMPUTE);
    pub const HASH: Self = Self(crt::HASH, usage::COMPUTE);
}

/// A key, as a template names it.
pub type Selected = (KeyReference, Sort);

/// The qualifier with which `template` starts, if it has one.
pub fn usage_in(template: &Objects<'_>) -> Option<u8> {
    let first = template.first().filter(|first| first.tag == crt::USAGE)?;
    // A malformed one allows nothing.
    Some(if let [usage] = *first.value { usage } else { 0 })
}

/// Of `choices`, each with the number of an environment, the first for `active`, or else for all.
pub fn choose<T>(choices: impl IntoIterator<Item = (u8, T)>, active: u8) -> Option<T> {
    let fitting = choices.into_iter().filter(|(number, _)| [active, 0].contains(number));
    fitting.min_by_key(|(number, _)| *number != active).map(|(_, choice)| choice)
}

/// The SE data objects among `objects`, each as its number and what follows that.
pub fn environments<'a>(objects: &Objects<'a>) -> Result<Vec<(u8, &'a [u8])>, Status> {
    let numbered = |value| {
        let (first, rest) = ber::split(value)?;
        let is_number = first.tag == tag::ENVIRONMENT_NUMBER && first.value.len() <= 1;
        is_number.then(|| (first.value.first().copied().unwrap_or(0), rest))
    };
    objects.all(tag::ENVIRONMENT).map(|value| numbered(value).ok_or(INCONSISTENT)).collect()
}

impl Card<'_> {
    /// The value of the template that EF_SE has for `slot`.
    fn predefined(&self, Slot(wanted, purpose): Slot) -> Result<Vec<u8>, Status> {
        let depth = self.channel.depth();
        let records = self.special(depth, reserved::ENVIRONMENTS);
        let numbered = records.iter().filter_map(|record| record.split_first());
        let active = self.channel.path[depth].environment;
        let record = choose(numbered.map(|(&number, rest)| (number, rest)), active);
        let default = match wanted {
            crt::CHECKSUM | crt::CONFIDENTIALITY => usage::RESPONSE,
            crt::HASH => usage::COMPUTE,
            _ => usage::CHECK,
        };
        for value in ber::parse_padded(record.unwrap_or_default()).ok_or(INCONSISTENT)?.all(wanted)
        {
            if usage_in(&ber::parse(value).ok_or(INCONSISTENT)?).unwrap_or(default) == purpose {
                return Ok(value.to_vec());
            }
        }
        Ok(Vec::new())
    }

    pub fn selected_key(&self, slot: Slot) -> Result<Option<Selected>, Status> {
        if let Some(&set) = self.channel.keys.get(&slot) {
            return Ok(set);
        }
        let template = self.predefined(slot)?;
        let objects = ber::parse_start(&template).0;
        let named = objects.iter().find_map(|object| Some((object.value, Sort::of(object.tag)?)));
        let parse = |(value, sort)| Ok((KeyReference::long(value).ok_or(INCONSISTENT)?, sort));
        named.map(parse).transpose()
    }

    /// The identifier of the algorithm.
    pub fn selected_algorithm(&self, slot: Slot) -> Result<Option<Vec<u8>>, Status> {
        if let Some(set) = self.channel.algorithms.get(&slot) {
            return Ok(set.clone());
        }
        Ok(ber::parse_start(&self.predefined(slot)?).0.value(tag::IDENTIFIER).map(<[u8]>::to_vec))
    }
}

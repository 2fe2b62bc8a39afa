//! BS and SE objects in a profile.

use cardrig_os::{Located, Names, SetupError, Spanned, Table, hex_key};
use cardrig_wire::Status;
use cardrig_wire::hex::{Hex, HexArray};
use schemars::JsonSchema;
use serde::Deserialize;

use super::definitions::{self, Condition, Keys};
use super::refusal;
use crate::algorithm::{Algorithm, Material};
use crate::card::Card;
use crate::file::File;
use crate::key::{LONGEST_NUMBER, ccms};
use crate::object::{Class, Flags, ObjectId, Parameters, UNLIMITED, access, messaging};
use crate::security::ALWAYS;
use crate::template::NONE;

const ACCESS: &Names = &[
    ("use", access::USE),
    ("change", access::CHANGE),
    ("unblock", access::UNBLOCK),
    ("generate", access::GENERATE),
    ("sign-by-decryption", access::SIGN_BY_DECRYPTION),
];
const MESSAGING: &Names = &[
    ("use-in", messaging::USE_IN),
    ("use-out", messaging::USE_OUT),
    ("change", messaging::CHANGE),
    ("unblock", messaging::UNBLOCK),
];

/// The most that an error counter holds.
pub const MOST_TRIES: u8 = 15;

/// The bits of 2.3.1.
#[derive(Clone, Copy, Debug, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
enum Bit {
    KeepRight,
    UseRandom,
    GenerateEnabled,
    NotPassedOn,
    Death,
    GrantOnSelection,
    Generate,
    PureResetRetry,
    PreDecrement,
    NoCounterReset,
    Terminate,
    TellTries,
}

impl From<Bit> for Flags {
    fn from(bit: Bit) -> Self {
        match bit {
            Bit::KeepRight | Bit::UseRandom => Self::P,
            Bit::GenerateEnabled => Self::GENERATE_ENABLED,
            Bit::NotPassedOn => Self::NOT_PASSED_ON,
            Bit::Death => Self::DEATH,
            Bit::GrantOnSelection => Self::GRANTED_ON_SELECTION,
            Bit::Generate => Self::GENERATE,
            Bit::PureResetRetry => Self::PURE_RESET_RETRY,
            Bit::PreDecrement => Self::PRE_DECREMENT,
            Bit::NoCounterReset => Self::NO_COUNTER_RESET,
            Bit::Terminate => Self::TERMINATE,
            Bit::TellTries => Self::TELL_TRIES,
        }
    }
}

/// The tt bits.
#[derive(Clone, Copy, Debug, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
enum Usage {
    Public,
    Private,
    Both,
}

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct ObjectSpec {
    algorithm: Algorithm,
    usage: Option<Usage>,
    #[serde(default)]
    flags: Vec<Bit>,
    #[serde(default)]
    tries: u8,
    tries_left: Option<u8>,
    uses: Option<u8>,
    #[serde(default)]
    right_uses: u8,
    #[serde(default)]
    minimum_length: u8,
    #[serde(default)]
    access: Table<Condition>,
    #[serde(default)]
    messaging: Table<Keys>,
    data: Option<Hex>,
    text: Option<String>,
    /// The numbers of an asymmetric key, without the CCMS frame.
    #[serde(default)]
    components: Vec<Hex>,
}

/// Installs the components of one object, each pointing to the next.
pub fn install_components(
    card: &mut Card<'_>,
    df: &File,
    id: ObjectId,
    parameters: &Parameters,
    components: &[Vec<u8>],
) -> Result<(), Status> {
    for (data, component) in components.iter().zip(0..) {
        let mut parameters = parameters.clone();
        parameters.flags.set(Flags::MORE_COMPONENTS, usize::from(component) + 1 < components.len());
        card.install_object(df, ObjectId { component, ..id }, parameters, data)?;
    }
    card.commit()
}

impl ObjectSpec {
    pub fn install(
        &self,
        card: &mut Card<'_>,
        df: &File,
        class: Class,
        key: &Spanned<String>,
    ) -> Result<(), SetupError> {
        let id = hex_key(key).and_then(|number| ObjectId::parse([class as u8, number]));
        let range = "an object's identifier is two hex digits: 01 to 7F for a test, else 01 to FE";
        let id = id.ok_or(range.to_owned()).at(key)?;
        let tries = self.tries_left.unwrap_or(self.tries);
        if self.tries.max(tries) > MOST_TRIES {
            return Err(format!("an error counter holds {MOST_TRIES} tries at most")).at(key);
        }
        let usage = match (self.usage, self.algorithm.material().is_asymmetric()) {
            (Some(Usage::Public), _) => Flags::PUBLIC_USE,
            (Some(Usage::Private), _) => Flags::PRIVATE_USE,
            (Some(Usage::Both), _) | (None, false) => Flags::PUBLIC_USE | Flags::PRIVATE_USE,
            (None, true) => {
                return Err("the key needs a `usage`: \"public\" or \"private\"".into()).at(key);
            }
        };
        let parameters = Parameters {
            flags: usage | self.flags.iter().copied().map(Flags::from).collect(),
            algorithm: self.algorithm as u8,
            most_tries: self.tries,
            tries,
            uses: self.uses.unwrap_or(UNLIMITED),
            right_uses: self.right_uses,
            minimum_length: self.minimum_length,
            access: definitions::access(&self.access, ACCESS)?,
            messaging: definitions::messaging(&self.messaging, MESSAGING)?,
        };
        let components = self.components().at(key)?;
        install_components(card, df, id, &parameters, &components)
            .map_err(refusal("the object in its DF's body"))
            .at(key)
    }

    fn components(&self) -> Result<Vec<Vec<u8>>, String> {
        let material = self.algorithm.material();
        let count = material.components();
        let single = match (&self.data, &self.text, &self.components[..]) {
            (None, None, []) if self.algorithm == Algorithm::Sha1 => &[NONE],
            (Some(data), None, []) if count == 1 => &data[..],
            (None, Some(text), []) if count == 1 => text.as_bytes(),
            _ if count == 1 => return Err("the object needs either `data` or `text`".into()),
            (None, None, numbers) if numbers.len() == count => {
                if numbers.iter().any(|number| !(1..=LONGEST_NUMBER).contains(&number.len())) {
                    return Err(format!("a component has 1 to {LONGEST_NUMBER} bytes"));
                }
                let framed = |number: &Hex| {
                    if material == Material::RsaCrt { number.to_vec() } else { ccms(number) }
                };
                return Ok(numbers.iter().map(framed).collect());
            }
            _ => {
                return Err(format!("the key needs {count} `components`, and no `data` or `text`"));
            }
        };
        match single.len() {
            1..=255 => Ok(vec![single.to_vec()]),
            length => Err(format!("an object has 1 to 255 bytes, and this has {length}")),
        }
    }
}

#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct EnvironmentSpec {
    /// Its AC RESTORE.
    restore: Option<Condition>,
    cc: Option<HexArray<1>>,
    ds: Option<HexArray<1>>,
    hash: Option<HexArray<1>>,
    con: Option<HexArray<1>>,
    test: Option<HexArray<1>>,
    ia: Option<HexArray<1>>,
}

impl EnvironmentSpec {
    pub fn install(
        &self,
        card: &mut Card<'_>,
        df: &File,
        key: &Spanned<String>,
    ) -> Result<(), SetupError> {
        let id = hex_key(key).filter(|&id| id != NONE);
        let id =
            id.ok_or("an SE's identifier is two hex digits, from 00 to FE".to_owned()).at(key)?;
        let ids = [self.cc, self.ds, self.hash, self.con, self.test, self.ia]
            .map(|id| id.map_or(0, |id| id.0[0]));
        let restore = self.restore.map_or(ALWAYS, |condition| condition.0);
        card.install_environment(df, id, restore, &ids)
            .map_err(refusal("the SE in its DF's body"))
            .at(key)
    }
}

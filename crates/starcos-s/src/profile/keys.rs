//! A key record in a profile.

use cardrig_crypto::des::BLOCK;
use cardrig_os::{Located, SetupError, Spanned, data_or_text, first_problem, hex_key};
use cardrig_wire::hex::{Hex, HexArray};
use schemars::JsonSchema;
use serde::Deserialize;

use super::refused;
use crate::access::Condition;
use crate::card::Card;
use crate::key::{self, Attributes, Header, KeyId, Tries, description, write};
use crate::level::Level;
use crate::rsa;
use crate::settings::KidCoding;

/// A number of tries that a counter can hold.
#[derive(Clone, Copy, Debug, Deserialize, JsonSchema)]
#[serde(try_from = "u8")]
pub struct TriesSpec(pub u8);

impl TryFrom<u8> for TriesSpec {
    type Error = &'static str;
    fn try_from(tries: u8) -> Result<Self, Self::Error> {
        if tries <= 14 { Ok(Self(tries)) } else { Err("a counter holds 14 tries at most") }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
enum Usage {
    Pin,
    Puk,
    Crypt,
    Internal,
    External,
    Mutual,
    SecureIncrease,
    SecureDecrease,
    RsaSign,
    RsaAuthenticate,
    RsaDecipher,
}

impl Usage {
    /// Its bits in the attributes, and in the additional description.
    fn bits(self) -> (Attributes, u8) {
        let authenticate = Attributes::AUTHENTICATE | Attributes::HAS_DESCRIPTION;
        match self {
            Self::Pin => (Attributes::PIN, 0),
            Self::Puk => (Attributes::PUK, 0),
            Self::Crypt => (Attributes::CRYPT, 0),
            Self::Internal => (authenticate, description::INTERNAL),
            Self::External => (authenticate, description::EXTERNAL),
            Self::Mutual => (authenticate, description::MUTUAL),
            Self::SecureIncrease => (Attributes::SECURE_INCREASE, 0),
            Self::SecureDecrease => (Attributes::SECURE_DECREASE, 0),
            Self::RsaSign => (Attributes::HAS_DESCRIPTION, rsa::SIGN),
            Self::RsaAuthenticate => (Attributes::HAS_DESCRIPTION, rsa::AUTHENTICATE),
            Self::RsaDecipher => (Attributes::HAS_DESCRIPTION, rsa::DECIPHER),
        }
    }
}

#[derive(Clone, Copy, Debug, Default, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
enum Write {
    #[default]
    Never = 0,
    Once = (write::ONCE | write::VIRGIN) as isize,
    Often = write::OFTEN as isize,
}

#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct KeySpec {
    usage: Vec<Usage>,
    data: Option<Hex>,
    text: Option<String>,
    access: Option<Condition>,
    /// The consecutive state, as one hex digit.
    state: Option<char>,
    /// For a PUK: the identifier of its PIN.
    unblocks: Option<HexArray<1>>,
    tries: Option<TriesSpec>,
    tries_left: Option<TriesSpec>,
    write: Write,
    write_access: Option<Condition>,
    damaged: bool,
}

impl KeySpec {
    pub fn is_puk(&self) -> bool {
        self.usage.contains(&Usage::Puk)
    }

    fn is_rsa(&self) -> bool {
        self.usage.iter().any(|usage| {
            matches!(usage, Usage::RsaSign | Usage::RsaAuthenticate | Usage::RsaDecipher)
        })
    }

    /// What it takes of its key file.
    pub fn charge(&self) -> u16 {
        let length = self.data.as_ref().map_or(BLOCK, |data| data.len().max(BLOCK));
        u16::try_from(12 + length.next_multiple_of(4)).unwrap_or(u16::MAX)
    }

    pub fn install(
        &self,
        card: &mut Card<'_>,
        level: &Level,
        key: &Spanned<String>,
    ) -> Result<(), SetupError> {
        let id = hex_key(key).and_then(|byte| KeyId::parse(byte, KidCoding::Iso));
        let id = id
            .ok_or("a key's identifier is 01 to 1F if it is global, or 81 to 9F".to_owned())
            .at(key)?;
        let (is_dummy, given) =
            (!id.local && !level.is_mf(), data_or_text(&self.data, &self.text).at(key)?);
        let mut value = given.unwrap_or_default().to_vec();
        // A PIN is padded as OpenSC pads it.
        if self.text.is_some() || is_dummy {
            value.resize(value.len().max(BLOCK), 0);
        }
        let state = self.state.map(|digit| digit.to_digit(16));
        first_problem(&[
            (
                is_dummy && given.is_some(),
                "a global identifier in a DF is a dummy record, which has no value",
            ),
            (!is_dummy && self.usage.is_empty(), "the key needs a `usage`"),
            (self.is_rsa() && !card.is_spk(), "only SPK has RSA keys"),
            (
                self.is_rsa() && rsa::parse_private(&value).is_none(),
                "`data` is not an RSA key as WRITE KEY takes it",
            ),
            (
                !self.is_rsa() && value.len() != BLOCK,
                "a key has 8 bytes of `data`, or up to 8 of `text`",
            ),
            (
                self.is_puk() != self.unblocks.is_some(),
                "a PUK, and nothing else, names the PIN that it `unblocks`",
            ),
            (state == Some(None), "a `state` is one hex digit"),
            (self.tries.is_none() && self.tries_left.is_some(), "`tries-left` needs `tries`"),
        ])
        .at(key)?;
        let next = match (self.unblocks, state.flatten()) {
            (Some(pin), _) => KeyId::pointer(pin.0[0] & 0x1F),
            (None, Some(state)) => state as u8,
            (None, None) => key::STAY | 0x0F,
        };
        let header = Header {
            access: self.access.unwrap_or(Condition::ALWAYS),
            next,
            write_access: self.write_access.unwrap_or(Condition::NEVER),
            tries: self.tries.map_or(Tries::UNLIMITED, |most| {
                Tries(most.0 << 4 | self.tries_left.unwrap_or(most).0)
            }),
            algorithm: if self.is_rsa() { key::RSA } else { 0 },
            description: self.usage.iter().fold(0, |bits, usage| bits | usage.bits().1),
            write: self.write as u8,
            attributes: self.usage.iter().map(|usage| usage.bits().0).collect(),
        };
        let record = card
            .put_key(level, id, header, &value)
            .map_err(refused(format!("the key {key}")))
            .at(key)?;
        if self.damaged {
            card.layout.tree.damage(&mut card.store, &record.node);
        }
        Ok(())
    }
}

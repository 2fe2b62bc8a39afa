//! Control reference templates by name: what a key may do, and what an environment selects.

use std::collections::BTreeMap;
use std::fmt;

use cardrig_os::iso::messaging::{crt, usage};
use cardrig_os::{Located, SetupError, Spanned, Table, first_problem, hex_key};
use cardrig_wire::tlv::ber::emit;
use schemars::JsonSchema;
use serde::de::value::MapAccessDeserializer;
use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer};

use super::access::environment_number;
use super::directory::Directory;
use crate::algorithm::{Algorithm, Role};
use crate::environment::Slot;
use crate::keys::KeyId;
use crate::keys::description::{indicator, tag};
use crate::reserved::{self, tag::IDENTIFIER};

const SLOTS: [(&str, Slot); 11] = [
    ("external", Slot::EXTERNAL),
    ("internal", Slot::INTERNAL),
    ("verify", Slot::VERIFY),
    ("sign", Slot::SIGN),
    ("encipher", Slot::ENCIPHER),
    ("decipher", Slot::DECIPHER),
    ("hash", Slot::HASH),
    ("mac-in", Slot(crt::CHECKSUM, usage::COMMAND)),
    ("mac-out", Slot(crt::CHECKSUM, usage::RESPONSE)),
    ("enc-in", Slot(crt::CONFIDENTIALITY, usage::COMMAND)),
    ("enc-out", Slot(crt::CONFIDENTIALITY, usage::RESPONSE)),
];

fn slot(name: &str) -> Result<Slot, String> {
    let found = SLOTS.iter().find(|(known, _)| *known == name).map(|&(_, slot)| slot);
    found.ok_or_else(|| {
        format!("unknown use `{name}`, expected one of: {}", SLOTS.map(|(name, _)| name).join(", "))
    })
}

#[derive(Clone, Copy, Debug, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Padding {
    Pkcs1 = indicator::PKCS1 as isize,
    Dinsig = indicator::DIN as isize,
    EmvPin = indicator::EMV_PIN as isize,
}

/// An algorithm of a key: a name, or a table with the name and options.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(remote = "Self", default, deny_unknown_fields, rename_all = "kebab-case")]
#[schemars(!remote, extend("type" = ["string", "object"]))]
pub struct Use {
    pub name: String,
    /// The one environment in which it holds.
    pub environment: u8,
    #[serde(rename = "for")]
    pub slot: Option<String>,
    pub padding: Option<Padding>,
    pub linked_icv: bool,
    pub covers_header: bool,
    pub mac_length: Option<u8>,
    pub mac_follows_command: bool,
    /// The key for MACs, and perhaps the one for enciphering.
    pub session_keys: Vec<String>,
    /// The only private key with which a public one negotiates.
    pub partner: Option<String>,
    pub derived_uses: Option<u8>,
    /// The algorithms of the key that it derives or negotiates.
    pub then: Vec<Use>,
}

impl Use {
    pub fn named(name: &str) -> Self {
        Self { name: name.to_owned(), ..Self::default() }
    }
}

impl<'de> Deserialize<'de> for Use {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Either;
        impl<'de> Visitor<'de> for Either {
            type Value = Use;
            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("an algorithm's name, or a table with its `name`")
            }
            fn visit_str<E>(self, name: &str) -> Result<Use, E> {
                Ok(Use::named(name))
            }
            fn visit_map<A: MapAccess<'de>>(self, table: A) -> Result<Use, A::Error> {
                Use::deserialize(MapAccessDeserializer::new(table))
            }
        }
        deserializer.deserialize_any(Either)
    }
}

/// What an environment selects for one use.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Selection {
    key: Option<String>,
    algorithm: Option<String>,
}

impl Directory<'_> {
    pub fn own_key(&self, name: &str) -> Result<KeyId, String> {
        let key = self.own().keys.get(name).ok_or(format!("`{name}` is no key of this DF"))?;
        Ok(KeyId { number: key.number, version: key.version })
    }

    /// What a key with `uses` is for, and its SE data objects.
    pub fn key_environments(
        &self,
        uses: &[Spanned<Use>],
        is_private: bool,
        length: Option<usize>,
    ) -> Result<(Role, Vec<u8>), SetupError> {
        let (mut role, mut numbered) = (None, BTreeMap::<u8, Vec<u8>>::new());
        for entry in uses {
            let own = entry.get_ref();
            numbered
                .entry(own.environment)
                .or_default()
                .extend(self.template(own, is_private, length).at(entry)?);
            let manages = |inner: &Use| {
                Algorithm::named(&inner.name).is_ok_and(|inner| inner.role() == Role::Managing)
            };
            let needed = match self.algorithm(&own.name).at(entry)? {
                Algorithm::Generation => continue,
                Algorithm::Derivation(_) if own.then.iter().any(manages) => Role::ManagingTwice,
                algorithm => algorithm.role(),
            };
            if *role.get_or_insert(needed) != needed {
                return Err("a key works directly, manages keys or checks certificates, and only one of these".to_owned()).at(entry);
            }
        }
        let for_all = numbered.get(&0).cloned().unwrap_or_default();
        let objects = numbered.into_iter().flat_map(|(number, own)| {
            let inherited = if number == 0 { &[][..] } else { &for_all };
            emit(
                reserved::tag::ENVIRONMENT,
                &[&emit(reserved::tag::ENVIRONMENT_NUMBER, &[number]), &own, inherited].concat(),
            )
        });
        Ok((role.unwrap_or(Role::Direct), objects.collect()))
    }

    /// `length` is that of a symmetric key.
    fn template(
        &self,
        own: &Use,
        is_private: bool,
        length: Option<usize>,
    ) -> Result<Vec<u8>, String> {
        let algorithm = self.algorithm(&own.name)?;
        let is_pair_of_keys = algorithm == Algorithm::ESignK && length == Some(32);
        if algorithm.key_length() != length && !is_pair_of_keys {
            let needed = algorithm.key_length().map_or("an asymmetric key".to_owned(), |length| {
                format!("a secret of {length} bytes")
            });
            return Err(format!("`{}` needs {needed}", own.name));
        }
        let is_mac = matches!(algorithm, Algorithm::Mac(..));
        first_problem(&[
            (own.padding.is_some() && algorithm != Algorithm::Rsa, "`padding` is for `rsa`"),
            (
                (own.covers_header || own.mac_length.is_some()) && !is_mac,
                "`covers-header` and `mac-length` are for a MAC",
            ),
            (
                own.mac_follows_command && own.mac_length.is_none(),
                "`mac-follows-command` needs a `mac-length`",
            ),
            (
                own.derived_uses.is_some() && !matches!(algorithm, Algorithm::Derivation(_)),
                "`derived-uses` is for a key that derives",
            ),
            (
                is_private && algorithm.role() == Role::Managing && own.session_keys.is_empty(),
                "a private key that negotiates needs `session-keys`",
            ),
        ])?;
        let mut parts = vec![emit(IDENTIFIER, algorithm.id())];
        if length.is_some() && algorithm.role() == Role::Managing && own.session_keys.is_empty() {
            let length = if let Algorithm::Derivation(length) = algorithm {
                Some(length)
            } else {
                algorithm.key_length()
            };
            parts.extend(own.derived_uses.map(|uses| emit(tag::DERIVED_USES, &[uses])));
            parts.extend(
                own.then.iter().map(|inner| self.template(inner, false, length)).collect::<Result<
                    Vec<_>,
                    _,
                >>(
                )?,
            );
            return Ok(emit(tag::MANAGEMENT, &parts.concat()));
        }
        if !own.then.is_empty() || own.mac_length.is_some_and(|length| !(4..=8).contains(&length)) {
            return Err(
                "`then` is for a secret that derives or negotiates, and a `mac-length` is 4 to 8"
                    .into(),
            );
        }

        let Slot(template, purpose) =
            own.slot.as_deref().map_or(Ok(algorithm.usual_slot(is_private)), slot)?;
        parts.insert(0, emit(crt::USAGE, &[purpose]));
        let follows = if own.mac_follows_command { 0xF0 } else { 0 };
        let options = [
            (tag::ICV, own.linked_icv.then_some(indicator::LINKED)),
            (tag::PADDING, own.padding.map(|padding| padding as u8)),
            (tag::MAC_HEADER, own.covers_header.then_some(1)),
            (tag::MAC_LENGTHS, own.mac_length.map(|length| follows | length)),
        ];
        parts.extend(options.into_iter().filter_map(|(tag, value)| Some(emit(tag, &[value?]))));
        for (tag, names) in
            [(crt::KEY, &own.session_keys[..]), (crt::OTHER_KEY, own.partner.as_slice())]
        {
            let ids: Vec<_> = names
                .iter()
                .map(|name| self.own_key(name).map(KeyId::bytes))
                .collect::<Result<_, _>>()?;
            parts.extend((!ids.is_empty()).then(|| emit(tag, ids.as_flattened())));
        }
        Ok(emit(template, &parts.concat()))
    }

    pub fn add_environment(
        &mut self,
        number: &Spanned<String>,
        selections: &Table<Selection>,
    ) -> Result<(), SetupError> {
        let mut record = vec![environment_number(number)?];
        for (name, Selection { key, algorithm }) in selections {
            let Slot(template, purpose) = slot(name.get_ref()).at(name)?;
            let mut parts = emit(crt::USAGE, &[purpose]);
            if let Some(key) = key {
                let is_secret =
                    self.look_up(key, |df| &df.keys).is_some_and(|(_, key)| key.secret.is_some());
                let tag =
                    if purpose == usage::COMPUTE && !is_secret { crt::OTHER_KEY } else { crt::KEY };
                parts.extend(emit(tag, &self.key_reference(key).at(name)?.emit()));
            }
            if let Some(algorithm) = algorithm {
                parts.extend(emit(IDENTIFIER, self.algorithm(algorithm).at(name)?.id()));
            }
            record.extend(emit(template, &parts));
        }
        self.append(reserved::ENVIRONMENTS, record).map(drop).at(number)
    }

    pub fn add_algorithm_reference(
        &mut self,
        reference: &Spanned<String>,
        name: &Spanned<String>,
    ) -> Result<(), SetupError> {
        let byte = hex_key(reference)
            .ok_or("an algorithm reference is two hex digits".to_owned())
            .at(reference)?;
        let id = self.algorithm(name.get_ref()).at(name)?.id();
        let record = [emit(crt::ALGORITHM_REFERENCE, &[byte]), emit(IDENTIFIER, id)].concat();
        self.append(reserved::ALIASES, record).map(drop).at(reference)
    }
}

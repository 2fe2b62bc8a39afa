//! A profile's `[pkcs15]`.

use std::collections::BTreeMap;

use cardrig_os::{Located, ReadFile, SetupError, Shelf, Spanned, load};
use cardrig_pkcs15::{Certificate, Key, Pin, Token, Usage, read_key};
use cardrig_wire::hex::{self, HexArray};
use schemars::JsonSchema;
use serde::Deserialize;

/// The value of `certificate` or `puk` that takes an inherited one away.
const NONE: &str = "none";
/// Each OS has its own limit below this one, which spares reading the keys.
const MOST: usize = 32;

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct TokenSpec {
    #[serde(default)]
    label: String,
    directory: Option<HexArray<2>>,
    files: Option<bool>,
    #[serde(default)]
    pins: BTreeMap<Spanned<String>, PinSpec>,
    #[serde(default)]
    keys: BTreeMap<Spanned<String>, KeySpec>,
}

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
struct PinSpec {
    label: Option<String>,
    reference: Option<HexArray<1>>,
    value: String,
    tries: Option<u8>,
    tries_left: Option<u8>,
    puk: Option<String>,
    puk_tries: Option<u8>,
}

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct KeySpec {
    label: Option<String>,
    reference: Option<HexArray<1>>,
    usage: Spanned<Vec<Use>>,
    pin: Option<Spanned<String>>,
    key: Spanned<String>,
    certificate: Option<Spanned<String>>,
}

#[derive(Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
enum Use {
    Sign,
    Decrypt,
}

impl TokenSpec {
    /// The PINs in the order in which they are written, so that a new one does not renumber those
    /// of the card that it extends.
    fn pins(&self) -> Vec<(&str, Pin)> {
        let mut specs: Vec<_> = self.pins.iter().collect();
        specs.sort_by_key(|(name, _)| (name.get_ref() != "user", name.span().start));
        let pins = specs.into_iter().map(|(name, spec)| {
            let pin = Pin {
                label: spec.label.clone().unwrap_or(name.to_string()),
                reference: spec.reference.map(|own| own.0[0]),
                value: spec.value.clone(),
                tries: spec.tries.unwrap_or(3),
                tries_left: spec.tries_left.or(spec.tries).unwrap_or(3),
                puk: spec.puk.clone().filter(|puk| puk != NONE),
                puk_tries: spec.puk_tries.unwrap_or(10),
            };
            (name.get_ref().as_str(), pin)
        });
        pins.collect()
    }

    pub fn pin_values(&self) -> Vec<(String, String)> {
        let values = self.pins().into_iter().flat_map(|(_, pin)| {
            let puk = pin.puk.map(|puk| (format!("PUK of {}", pin.label), puk));
            [(pin.label, pin.value)].into_iter().chain(puk)
        });
        values.collect()
    }
}

pub fn read(spec: &Spanned<TokenSpec>, files: ReadFile<'_>) -> Result<Token, SetupError> {
    let (names, pins): (Vec<_>, Vec<_>) = spec.get_ref().pins().into_iter().unzip();
    if pins.len().max(spec.get_ref().keys.len()) > MOST {
        return Err(format!("no card takes more than {MOST} PINs or keys")).at(spec);
    }
    if pins.is_empty() {
        return Err("a token needs a PIN: add `[pkcs15.pins.user]`".into()).at(spec);
    }
    if pins.iter().any(|pin| pin.tries_left > pin.tries) {
        return Err("a PIN's `tries-left` is more than its `tries`".into()).at(spec);
    }
    if pins.iter().filter_map(|pin| pin.reference).any(|own| !(1..=0x1E).contains(&(own & 0x7F))) {
        return Err("a PIN's `reference` is 01 to 1E, or 81 to 9E".into()).at(spec);
    }
    let key = |(id, spec): (&Spanned<String>, &KeySpec)| {
        let bytes = hex::decode(id.get_ref()).ok().filter(|bytes| (1..=255).contains(&bytes.len()));
        let bytes = bytes.ok_or("a key's id is hex, such as 45".to_owned()).at(id)?;
        let pin = spec.pin.as_ref().map_or(Ok(0), |name| {
            let cause = || format!("there is no PIN `{name}`; the token has: {}", names.join(", "));
            names.iter().position(|known| known == name.get_ref()).ok_or_else(cause).at(name)
        })?;
        let uses = spec.usage.get_ref();
        if uses.is_empty() {
            return Err("a key needs a usage: \"sign\", \"decrypt\" or both".into())
                .at(&spec.usage);
        }
        let pair = load(files, Shelf::Keys, &spec.key, read_key)?;
        let certificate = spec.certificate.as_ref().filter(|name| name.get_ref() != NONE);
        let certificate = certificate.map(|name| {
            load(files, Shelf::Certificates, name, |file| Certificate::read(file, &pair))
        });
        Ok(Key {
            id: bytes,
            label: spec.label.clone().unwrap_or(format!("Key {id}")),
            reference: spec.reference.map(|own| own.0[0]),
            usage: Usage { sign: uses.contains(&Use::Sign), decrypt: uses.contains(&Use::Decrypt) },
            pin,
            certificate: certificate.transpose()?,
            pair,
        })
    };
    let keys = spec.get_ref().keys.iter().map(key).collect::<Result<_, SetupError>>()?;
    let TokenSpec { label, directory, files, .. } = spec.get_ref();
    let directory = directory.map_or(0x5015, |id| u16::from_be_bytes(id.0));
    Ok(Token { label: label.clone(), directory, has_files: files.unwrap_or(true), pins, keys })
}

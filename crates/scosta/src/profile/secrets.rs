//! PINs, keys and environments in a profile.

use cardrig_os::iso::condition::Vocabulary;
use cardrig_os::iso::messaging::{crt, usage};
use cardrig_os::{Located, ReadFile, SetupError, Shelf, Spanned, Table, first_problem};
use cardrig_wire::hex::{Hex, HexArray};
use cardrig_wire::tlv::Notation;
use cardrig_wire::tlv::ber::emit;
use schemars::JsonSchema;
use serde::Deserialize;

use super::access::Scope;
use crate::environment::{Iv, Template, tag};
use crate::keys::ESTABLISHMENT;
use crate::repository::{NUMBER, UNLIMITED, VALID, key_type};

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct PinSpec {
    pub number: u8,
    value: Option<String>,
    data: Option<Hex>,
    tries: Option<u8>,
    tries_left: Option<u8>,
    #[serde(default)]
    disabled: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
enum Use {
    Checksum = key_type::CHECKSUM as isize,
    Cipher = key_type::CIPHER as isize,
    Master = key_type::MASTER as isize,
    Internal = key_type::INTERNAL as isize,
    External = key_type::EXTERNAL as isize,
}

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct KeySpec {
    pub number: u8,
    value: Option<Hex>,
    file: Option<Spanned<String>>,
    #[serde(rename = "type")]
    uses: Vec<Use>,
    cipher_counter: Option<u16>,
    internal_counter: Option<u16>,
    tries: Option<u8>,
    tries_left: Option<u8>,
    #[serde(default)]
    disabled: bool,
}

/// A record's first byte, and its byte of tries.
fn head(
    number: u8,
    is_disabled: bool,
    tries: Option<u8>,
    left: Option<u8>,
) -> Result<[u8; 2], String> {
    let most = tries.unwrap_or(3);
    first_problem(&[
        (!(1..=NUMBER).contains(&number), "a `number` is 1 to 31"),
        (most.max(left.unwrap_or(0)) > UNLIMITED, "`tries` are 14 at most, or 15 for no limit"),
        (left.is_some_and(|left| left > most), "`tries-left` is more than `tries`"),
    ])?;
    Ok([number | if is_disabled { 0 } else { VALID }, left.unwrap_or(most) << 4 | most])
}

impl PinSpec {
    pub fn record(&self) -> Result<Vec<u8>, String> {
        let value = match (&self.value, &self.data) {
            (Some(text), None) if (1..=253).contains(&text.len()) => text.as_bytes(),
            (None, Some(data)) if (1..=253).contains(&data.len()) => data,
            _ => {
                return Err(
                    "a PIN needs a `value` as text or `data` in hex, of 1 to 253 bytes".into()
                );
            }
        };
        Ok([&head(self.number, self.disabled, self.tries, self.tries_left)?, value].concat())
    }
}

impl KeySpec {
    pub fn record(
        &self,
        name: &Spanned<String>,
        read: ReadFile<'_>,
    ) -> Result<Vec<u8>, SetupError> {
        let file = self.file.as_ref().map(|file| read(Shelf::Data, file)).transpose()?;
        let value = self.value.as_deref().xor(file.as_deref()).filter(|value| value.len() == 16);
        let value =
            value.ok_or("a key needs a `value` or a `file`, of 16 bytes".to_owned()).at(name)?;
        let [first, tries] =
            head(self.number, self.disabled, self.tries, self.tries_left).at(name)?;
        let counter = |count: Option<u16>| count.unwrap_or(u16::MAX).to_be_bytes().to_vec();
        let fields = [
            (Use::Cipher, counter(self.cipher_counter)),
            (Use::Internal, counter(self.internal_counter)),
            (Use::External, vec![tries]),
        ];
        let mut record = vec![first, self.uses.iter().fold(0, |bits, &own| bits | own as u8)];
        record.extend(
            fields
                .into_iter()
                .filter(|(own, _)| self.uses.contains(own))
                .flat_map(|(_, field)| field),
        );
        Ok([&record[..], &[0], value].concat())
    }
}

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct TemplateSpec {
    key: Option<Spanned<String>>,
    algorithm: Option<u8>,
    usage: Option<HexArray<1>>,
    /// Other objects, such as those for an IV.
    #[serde(default)]
    more: Notation,
}

/// The object with tag 7B for an environment.
pub fn environment(
    scope: &Scope<'_>,
    number: &Spanned<String>,
    templates: &Table<TemplateSpec>,
) -> Result<Vec<u8>, SetupError> {
    let parsed = number.get_ref().parse().ok().filter(|number| (1..=254).contains(number));
    let mut parts = emit(
        tag::NUMBER,
        &[parsed.ok_or("an environment's number is 1 to 254".to_owned()).at(number)?],
    );
    for (name, spec) in templates {
        let (tag, default) = match name.get_ref().as_str() {
            "user" => (crt::AUTHENTICATION, Some(usage::USER)),
            "authentication" => (crt::AUTHENTICATION, None),
            "establishment" => (crt::AUTHENTICATION, None),
            "checksum" => (crt::CHECKSUM, None),
            "cipher" => (crt::CONFIDENTIALITY, None),
            "hash" => (crt::HASH, None),
            _ => {
                let known = "user, authentication, establishment, checksum, cipher, hash";
                return Err(format!("unknown template `{name}`, expected one of: {known}"))
                    .at(name);
            }
        };
        let mut value = Vec::new();
        if let Some(key) = &spec.key {
            let name = key.get_ref();
            let reference = if default.is_some() { scope.password(name) } else { scope.key(name) };
            let reference = reference
                .ok()
                .flatten()
                .ok_or(format!("this DF and the MF have no such PIN or key as `{key}`"))
                .at(key)?;
            let is_master = scope
                .look_up(name, |df| &df.keys)
                .is_some_and(|(key, _)| key.uses.contains(&Use::Master));
            value.extend(emit(if is_master { crt::OTHER_KEY } else { crt::KEY }, &reference));
        }
        let implied = (name.get_ref() == "establishment").then_some(ESTABLISHMENT);
        let bytes = [
            (crt::ALGORITHM_REFERENCE, spec.algorithm.or(implied)),
            (crt::USAGE, spec.usage.map(|usage| usage.0[0]).or(default)),
        ];
        value.extend(
            bytes.into_iter().filter_map(|(tag, byte)| Some(emit(tag, &[byte?]))).flatten(),
        );
        value.extend(spec.more.iter());
        let is_sound = Template::new(tag).amend(&value, &mut Iv::default()).is_some();
        first_problem(&[(!is_sound, "`more` holds what a template cannot")]).at(name)?;
        parts.extend(emit(tag, &value));
    }
    Ok(emit(tag::ENVIRONMENT, &parts))
}

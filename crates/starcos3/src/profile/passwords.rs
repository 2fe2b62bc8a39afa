//! Passwords and resetting codes in a profile.

use cardrig_os::iso::messaging::crt;
use cardrig_os::{Located, REST, SetupError, Spanned, Table, first_problem};
use cardrig_wire::tlv::ber::emit;
use schemars::JsonSchema;
use serde::Deserialize;

use super::access::{self, Access, by_name, environment_number};
use super::directory::Directory;
use crate::keys::description::tag::LOCAL_ONLY;
use crate::passwords::{
    CODES, DESCRIBED, Files, HIGHEST_NUMBER, LINK, PASSWORDS, Storage, Transmission,
};
use crate::reserved::tag;

#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct PasswordSpec {
    pub number: u8,
    /// Without one, this is a link to the MF's password of that number.
    pub value: Option<String>,
    #[serde(default)]
    pub format: Transmission,
    #[serde(default)]
    pub format_in: Table<Transmission>,
    /// The private key for the format `enciphered`.
    pub key: Option<String>,
    pub minimum: Option<usize>,
    pub tries: Option<u8>,
    pub tries_left: Option<u8>,
    #[serde(default)]
    pub local_only: bool,
    #[serde(default)]
    pub access: Access,
    #[serde(default)]
    pub access_in: Table<Access>,
    pub resetting_code: Option<CodeSpec>,
}

#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct CodeSpec {
    #[serde(default)]
    pub number: u8,
    pub value: String,
    pub format: Option<Transmission>,
    pub tries: Option<u8>,
    pub uses: Option<u8>,
}

const TRIES: u8 = 3;
const SHORTEST_PASSWORD: usize = 6;

/// Adds a value and its counters. Returns its record's number and its storage format.
fn store(
    directory: &mut Directory<'_>,
    files: Files,
    (value, format): (&str, Transmission),
    minimum: Option<usize>,
    counters: Vec<u8>,
) -> Result<(u8, Vec<u8>), String> {
    let (is_pin, written) = match format {
        Transmission::Password => (false, format),
        _ => (true, Transmission::Ascii),
    };
    let forms = "a PIN has 4 to 12 digits; with `format = \"password\"`, any 4 to 8 characters";
    let value = written.decode(value.as_bytes()).map_err(|_| forms)?;
    let minimum = minimum.unwrap_or(if is_pin { value.length.min(6) } else { SHORTEST_PASSWORD });
    let storage = Storage { is_pin, minimum }
        .id()
        .ok_or("the `minimum` is 4 to 12 for a PIN, and 6 to 8 for a password")?;
    let record = directory.append(files.values, value.record())?;
    let in_step = directory.append(files.counters, counters)? == record;
    first_problem(&[(!in_step, "the raw records of values and of counters must be equally many")])?;
    Ok((record, emit(tag::IDENTIFIER, &storage)))
}

fn environment(number: u8, format: Transmission, key: &[u8]) -> Vec<u8> {
    let parts =
        [&emit(tag::ENVIRONMENT_NUMBER, &[number]), &emit(tag::IDENTIFIER, format.id()), key];
    emit(tag::ENVIRONMENT, &parts.concat())
}

impl PasswordSpec {
    fn is_bare(&self) -> bool {
        self.format == Transmission::default()
            && self.format_in.is_empty()
            && self.key.is_none()
            && self.minimum.is_none()
            && self.tries.or(self.tries_left).is_none()
            && self.access.is_empty()
            && self.access_in.is_empty()
            && self.resetting_code.is_none()
    }

    pub fn add_to(
        &self,
        directory: &mut Directory<'_>,
        name: &Spanned<String>,
    ) -> Result<(), SetupError> {
        let code_number = self.resetting_code.as_ref().map(|code| code.number);
        let (tries, siblings) = (self.tries.unwrap_or(TRIES), directory.own().passwords.values());
        let same_number = siblings.clone().filter(|other| other.number == self.number).count();
        let same_code = siblings
            .filter_map(|other| other.resetting_code.as_ref())
            .filter(|code| Some(code.number) == code_number)
            .count();
        let formats = || self.format_in.values().chain([&self.format]);
        let is_password = |format: &Transmission| *format == Transmission::Password;
        first_problem(&[
            (self.number.max(code_number.unwrap_or(0)) > HIGHEST_NUMBER, "a `number` is 0 to 7"),
            (same_number > 1, "another password of this DF has this `number`"),
            (same_code > 1, "another resetting code of this DF has this `number`"),
            (self.tries_left > Some(tries), "`tries-left` is more than `tries`"),
            (
                self.value.is_none() && directory.path.len() == 1,
                "a password of the MF needs a `value`",
            ),
            (
                self.value.is_none() && !self.is_bare(),
                "without a `value` this is a link, which has only `number` and `local-only`",
            ),
            (
                formats().any(|format| *format == Transmission::Enciphered) && self.key.is_none(),
                "this format needs a `key`",
            ),
            (
                formats().any(is_password) && !formats().all(is_password),
                "the format `password` holds in all environments or in none",
            ),
        ])
        .at(name)?;
        let scope = if self.local_only { LOCAL_ONLY } else { 0 };
        let Some(value) = &self.value else {
            return directory
                .append(PASSWORDS.descriptions, emit(LINK | scope, &[self.number]))
                .map(drop)
                .at(name);
        };

        let mut access =
            by_name(&[("verify", "always"), ("change", "always"), ("reset", "always")]);
        access.retain(|_, _| !self.access.contains_key(REST));
        access.extend(self.access.clone());
        let rule = directory.rule(
            &access,
            &self.access_in,
            &access::of_password(code_number.unwrap_or(0)),
        )?;
        let key = self.key.as_ref().map(|key| directory.own_key(key)).transpose().at(name)?;
        let key = key.map(|id| emit(crt::OTHER_KEY, &id.bytes())).unwrap_or_default();
        let mut environments = environment(0, self.format, &key);
        for (number, &format) in &self.format_in {
            environments.extend(environment(environment_number(number)?, format, &key));
        }

        let counters = vec![tries, self.tries_left.unwrap_or(tries)];
        let (record, storage) =
            store(directory, PASSWORDS, (value, self.format), self.minimum, counters).at(name)?;
        let parts = [
            emit(DESCRIBED | scope, &[self.number, record]),
            storage,
            emit(tag::RULES, &rule),
            environments,
        ];
        directory.append(PASSWORDS.descriptions, parts.concat()).at(name)?;
        self.resetting_code.iter().try_for_each(|code| code.add_to(directory, self.format)).at(name)
    }
}

impl CodeSpec {
    fn add_to(
        &self,
        directory: &mut Directory<'_>,
        of_password: Transmission,
    ) -> Result<(), String> {
        // A resetting code never travels under RSA.
        let inherited = if of_password == Transmission::Enciphered {
            Transmission::Format2
        } else {
            of_password
        };
        let (format, tries) = (self.format.unwrap_or(inherited), self.tries.unwrap_or(TRIES));
        first_problem(&[
            (format == Transmission::Enciphered, "a resetting code cannot be `enciphered`"),
            (
                format == Transmission::Password && self.value.len() < SHORTEST_PASSWORD,
                "a resetting code in the format `password` has 6 to 8 characters",
            ),
        ])?;
        let counters =
            [tries, tries].into_iter().chain(self.uses.into_iter().flat_map(|uses| [1, uses]));
        let (record, storage) =
            store(directory, CODES, (&self.value, format), None, counters.collect())?;
        let parts = [emit(DESCRIBED, &[self.number, record]), storage, environment(0, format, &[])];
        directory.append(CODES.descriptions, parts.concat()).map(drop)
    }
}

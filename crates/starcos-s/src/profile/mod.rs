//! Filling a new card from a profile's `[contents]` and `[pkcs15]`.

mod files;
mod keys;
mod token;

use cardrig_os::{FileId, SetupError, Table, by_path, first_problem};
use cardrig_pkcs15::Token;
use cardrig_wire::hex::HexArray;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::card::Card;
use crate::key::Tries;
use crate::refusal::Refusal;
use crate::system::*;
use files::FileSpec;
use keys::TriesSpec;

/// A profile's `[contents]`.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Contents {
    completed: bool,
    /// Without one, it is drawn from the seed.
    serial: Option<HexArray<8>>,
    eeprom_key: Option<HexArray<8>>,
    mf_key: Option<HexArray<8>>,
    mf_key_tries: Option<TriesSpec>,
    private_class: Option<HexArray<1>>,
    files: Table<FileSpec>,
}

/// Says in words why the card refused what a profile asks for.
fn refused(what: impl std::fmt::Display) -> impl FnOnce(Refusal) -> String {
    move |refusal| {
        let cause = match refusal {
            Refusal::NoMemory => "there is no room for it",
            Refusal::FileExists | Refusal::KeyExists | Refusal::DfExists => {
                "its identifier is taken"
            }
            Refusal::NameExists => "its name is taken",
            Refusal::WrongEfId => {
                "an EF's identifier is 00 and a byte whose low five bits are not zero"
            }
            Refusal::WrongKeyType => "a PUK must unblock a PIN",
            Refusal::WrongLength | Refusal::RecordNotFound => "its content does not fit its size",
            _ => "its identifier, name or a size is not allowed",
        };
        format!("{what} cannot be made: {cause}")
    }
}

pub fn personalise(
    card: &mut Card<'_>,
    contents: &Contents,
    token: Option<&Token>,
) -> Result<(), SetupError> {
    let files = by_path(&contents.files)?;
    first_problem(&[
        (
            !contents.completed && (!files.is_empty() || token.is_some()),
            "a card has no files before `contents.completed`",
        ),
        (
            contents.private_class.is_some_and(|class| matches!(class.0, [0x00 | 0xFF])),
            "the private class is 01 to FE",
        ),
        (
            token.is_some() && !card.is_spk(),
            "STARCOS S has no public-key commands, so it takes no `[pkcs15]`",
        ),
    ])?;
    let drawn = card.store.chip.random_bytes(8);
    let mut write =
        |offset, bytes: &[u8]| card.store.write(card.layout.system.start + offset, bytes);
    write(SERIAL, contents.serial.as_ref().map_or(&drawn, |serial| &serial.0));
    write(EEPROM_KEY, &contents.eeprom_key.map_or(TEST_KEY, |key| key.0));
    write(EEPROM_KEY_TRIES, &[Tries::full(TRIES).0]);
    if let Some(key) = contents.mf_key {
        write(MF_KEY, &key.0);
    }
    if let Some(tries) = contents.mf_key_tries {
        write(MF_KEY_TRIES, &[Tries::full(tries.0).0]);
    }
    if let Some(class) = contents.private_class {
        write(PRIVATE_CLASS, &class.0);
    }
    if contents.completed {
        card.complete();
    }

    // The token goes into the profile's own levels, and around its EFs.
    let (levels, efs): (Vec<_>, Vec<_>) =
        files.iter().partition(|(path, (_, spec))| spec.is_level(path));
    for (path, (key, spec)) in levels {
        spec.create_level(card, path, key)?;
    }
    if let Some(token) = token {
        token::install(card, token, |path: &[FileId]| files.contains_key(path))?;
    }
    for (path, (key, spec)) in efs {
        spec.create_ef(card, path, key)?;
    }
    Ok(card.store.commit().map_err(|error| error.to_string())?)
}

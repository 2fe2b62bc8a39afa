//! Making a card from a profile.

use std::collections::BTreeMap;
use std::ops::Range;

use cardrig_chip::{Chip, EepromSpec};
use cardrig_pkcs15::Token;
use cardrig_wire::hex;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::{FileId, Os, Spanned};

/// An OS, as the emulator finds and makes it.
pub trait Family: Os + Sized + 'static {
    /// The value of `os` in a profile.
    const NAME: &'static str;

    /// The profile's `[settings]`: what is in ROM. An image keeps them.
    type Settings: Serialize + DeserializeOwned;

    /// The profile's `[contents]`: what is put into the EEPROM of a new card.
    type Contents: DeserializeOwned + Default;

    /// The OS for a chip with `eeprom`.
    fn new(settings: Self::Settings, eeprom: &EepromSpec) -> Self;

    /// The bytes of EEPROM that it needs, its system area included.
    fn eeprom_size(&self) -> usize;

    /// Fills an erased chip.
    fn personalise(
        &self,
        chip: &mut Chip,
        contents: &Self::Contents,
        token: Option<&Token>,
    ) -> Result<(), SetupError>;
}

/// Why a profile's contents cannot go on the card.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct SetupError {
    /// The cause.
    pub message: String,
    /// Where in the profile it is, if in one place.
    pub span: Option<Range<usize>>,
}

impl From<String> for SetupError {
    fn from(message: String) -> Self {
        Self { message, span: None }
    }
}

/// Points an error at a part of the profile.
pub trait Located<T> {
    /// The same result, with its error at `place`.
    fn at<V>(self, place: &Spanned<V>) -> Result<T, SetupError>;
}

impl<T> Located<T> for Result<T, String> {
    fn at<V>(self, place: &Spanned<V>) -> Result<T, SetupError> {
        self.map_err(|message| SetupError { message, span: Some(place.span()) })
    }
}

/// A profile's files by their paths, each with the key under which it is written.
pub type ByPath<'a, T> = BTreeMap<Vec<FileId>, (&'a Spanned<String>, &'a T)>;

/// Reads the keys of a table of files, such as `3F00/5015`. A directory comes before its files.
pub fn by_path<T>(table: &BTreeMap<Spanned<String>, T>) -> Result<ByPath<'_, T>, SetupError> {
    let mut files = BTreeMap::new();
    for (key, file) in table {
        let bytes = hex::decode(&key.get_ref().replace('/', " ")).ok();
        let path = bytes.and_then(|bytes| FileId::path(&bytes));
        let path = path.filter(|path| path.first() == Some(&FileId::MF));
        let form = "identifiers of four hex digits from the MF on, as in \"3F00/5015\"";
        let path = path.ok_or_else(|| format!("`{key}` is not a path: expected {form}")).at(key)?;
        if let Some((other, _)) = files.insert(path, (key, file)) {
            return Err(format!("`{key}` and `{other}` are the same file")).at(key);
        }
    }
    Ok(files)
}

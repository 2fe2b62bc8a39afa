//! Making a card from a profile.

use std::collections::BTreeMap;
use std::ops::Range;

use cardrig_chip::{Chip, EepromSpec};
use cardrig_pkcs15::Token;
use cardrig_wire::hex::{self, Hex};
use schemars::JsonSchema;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::{FileId, Os, Spanned};

/// An OS, as the emulator finds and makes it.
pub trait Family: Os + Sized + 'static {
    /// The value of `os` in a profile.
    const NAME: &'static str;

    /// The profile's `[settings]`: what is in ROM. An image keeps them.
    type Settings: Serialize + DeserializeOwned + JsonSchema;

    /// The profile's `[contents]`: what is put into the EEPROM of a new card.
    type Contents: DeserializeOwned + Default + JsonSchema;

    /// The OS for a chip with `eeprom`.
    fn new(settings: Self::Settings, eeprom: &EepromSpec) -> Self;

    /// The bytes of EEPROM that it needs, its system area included.
    fn eeprom_size(&self) -> usize;

    /// Fills an erased chip.
    fn personalise(
        &self,
        chip: &mut Chip,
        contents: &Self::Contents,
        supplies: &Supplies<'_>,
    ) -> Result<(), SetupError>;
}

/// A kind of file that a profile may name. Each has built-ins of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Shelf {
    Keys,
    Certificates,
    Data,
}

/// Gives the built-in of a name, or else the file beside the profile.
pub type ReadFile<'a> = &'a dyn Fn(Shelf, &Spanned<String>) -> Result<Vec<u8>, SetupError>;

/// What a profile gives an OS beside its `[contents]`.
#[derive(Clone, Copy)]
pub struct Supplies<'a> {
    /// Its `[pkcs15]`.
    pub token: Option<&'a Token>,
    /// The files that it names.
    pub read: ReadFile<'a>,
}

/// What `parse` makes of the file `name`.
pub fn load<T, E: std::fmt::Display>(
    read: ReadFile<'_>,
    shelf: Shelf,
    name: &Spanned<String>,
    parse: impl FnOnce(&[u8]) -> Result<T, E>,
) -> Result<T, SetupError> {
    parse(&read(shelf, name)?).map_err(|cause| format!("{name}: {cause}")).at(name)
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

/// A table in a profile, whose keys know where they stand.
pub type Table<T> = BTreeMap<Spanned<String>, T>;

/// The names that a table may have, each with the place of its value in a header.
pub type Names = [(&'static str, usize)];

/// The name that stands for all that a table does not give.
pub const REST: &str = "default";

/// The place of `name`. An error offers `also` as a choice.
pub fn place_of(names: &Names, name: &Spanned<String>, also: &[&str]) -> Result<usize, SetupError> {
    let found = names.iter().find(|(known, _)| known == name.get_ref()).map(|&(_, place)| place);
    let choices =
        || names.iter().map(|(name, _)| *name).chain(also.iter().copied()).collect::<Vec<_>>();
    found
        .ok_or_else(|| {
            format!("unknown action `{name}`, expected one of: {}", choices().join(", "))
        })
        .at(name)
}

/// The values of `table` in their places. The others are its `default`, or else `absent`.
pub fn by_place<T: Copy, const N: usize>(
    table: &Table<T>,
    names: &Names,
    absent: T,
) -> Result<[T; N], SetupError> {
    let mut values = [table.get(REST).copied().unwrap_or(absent); N];
    for (name, &value) in table.iter().filter(|(name, _)| name.get_ref() != REST) {
        values[place_of(names, name, &[REST])?] = value;
    }
    Ok(values)
}

/// The byte that a table's key gives in hex.
pub fn hex_key(key: &Spanned<String>) -> Option<u8> {
    hex::decode(key.get_ref()).ok()?.try_into().ok().map(|[byte]: [u8; 1]| byte)
}

/// The bytes that a profile gives as `data` or as `text`.
pub fn data_or_text<'a>(
    data: &'a Option<Hex>,
    text: &'a Option<String>,
) -> Result<Option<&'a [u8]>, String> {
    match (data, text) {
        (Some(_), Some(_)) => Err("give `data` or `text`, not both".into()),
        _ => Ok(data.as_deref().or(text.as_deref().map(str::as_bytes))),
    }
}

/// The first of `problems` that applies, as an error.
pub fn first_problem(problems: &[(bool, &str)]) -> Result<(), String> {
    problems
        .iter()
        .find(|(applies, _)| *applies)
        .map_or(Ok(()), |(_, problem)| Err(problem.to_string()))
}

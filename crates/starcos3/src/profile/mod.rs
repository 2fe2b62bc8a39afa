//! Filling a new card from a profile's `[contents]` and `[pkcs15]`.
//!
//! What a profile says by name becomes records of a DF's special files, behind any that it gives
//! raw. The card then knows nothing but those records.

mod access;
mod certificates;
mod condition;
mod directory;
mod files;
mod keys;
mod passwords;
mod templates;
mod token;

use std::collections::BTreeMap;

use cardrig_os::iso::{Structure, Volume};
use cardrig_os::{FileId, Located, SetupError, Spanned, Supplies, Table, by_path};
use cardrig_wire::hex::Hex;
use cardrig_wire::tlv::{Notation, ber};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::passwords::Transmission;
use crate::reserved::{self, Field, MOST_LEVELS};
use crate::settings::Settings;
use directory::Directory;
use files::FileSpec;

/// A profile's `[contents]`.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Contents {
    /// For a token without one, it is drawn from the seed.
    serial: Option<Hex>,
    production_data: Option<Spanned<Hex>>,
    derivation_data: Option<Spanned<Hex>>,
    /// How the PINs of `[pkcs15]` travel.
    token_pin_format: Transmission,
    files: Table<FileSpec>,
}

/// The files by their paths, each with its place in the profile.
type Plan = BTreeMap<Vec<FileId>, Spanned<FileSpec>>;

/// A value that stands in no profile.
fn unplaced<T>(value: T) -> Spanned<T> {
    Spanned::new(0..0, value)
}

pub fn personalise(
    volume: &mut Volume<'_>,
    settings: &Settings,
    contents: &Contents,
    supplies: &Supplies<'_>,
) -> Result<(), SetupError> {
    let fields = [
        (Field::ProductionData, &contents.production_data, 1..=Field::MOST),
        (Field::DerivationData, &contents.derivation_data, 16..=40),
    ];
    for (field, value, lengths) in fields {
        let Some(value) = value else { continue };
        if !lengths.contains(&value.get_ref().len()) {
            return Err(format!("expected {} to {} bytes", lengths.start(), lengths.end()))
                .at(value);
        }
        field.write(volume, value.get_ref());
    }

    let files = by_path(&contents.files)?.into_iter();
    let mut plan: Plan =
        files.map(|(path, (key, spec))| (path, Spanned::new(key.span(), spec.clone()))).collect();
    let serial = contents.serial.as_deref().map(<[u8]>::to_vec);
    let serial = serial.or_else(|| supplies.token.map(|_| volume.store.chip.random_bytes(8)));
    if let Some(serial) = &serial {
        let data = Notation(ber::emit(reserved::tag::SERIAL, serial));
        let file = FileSpec { data: Some(data), ..FileSpec::readable() };
        plan.entry(vec![FileId::MF, reserved::GLOBAL_DATA]).or_insert(unplaced(file));
    }
    if let Some((token, serial)) = supplies.token.zip(serial) {
        token::add(&mut plan, token, settings, contents.token_pin_format, serial)?;
    }
    if !plan.contains_key(&[FileId::MF][..]) {
        volume.create(None, &reserved::empty_mf()).map_err(|error| format!("the MF: {error}"))?;
        if !plan.is_empty() {
            return Err("the card needs an MF: add `[contents.files.3F00]`".to_owned().into());
        }
    }

    let is_df = |path: &[FileId]| {
        plan.get(path).is_some_and(|spec| spec.get_ref().structure(path) == Structure::Df)
    };
    for (path, spec) in &plan {
        if path.len() > 1 && !is_df(&path[..path.len() - 1]) {
            return Err("the DF that is to hold this file does not exist".to_owned()).at(spec);
        }
        if is_df(path) && path.len() > MOST_LEVELS {
            return Err(format!("DFs nest {MOST_LEVELS} deep at most, the MF included")).at(spec);
        }
        if is_df(path) {
            Directory::new(&plan, path, settings, supplies.read).build(volume)?;
        }
    }
    Ok(volume.store.commit().map_err(|error| error.to_string())?)
}

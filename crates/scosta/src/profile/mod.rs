//! Filling a new card from a profile's `[contents]`.

mod access;
mod files;
mod secrets;

use cardrig_os::{SetupError, Supplies, Table, by_path};
use cardrig_wire::hex::HexArray;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::card::{Card, SERIAL};
use access::Scope;
use files::FileSpec;

/// A profile's `[contents]`.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Contents {
    /// Without one, it is drawn from the seed.
    serial: Option<HexArray<SERIAL>>,
    files: Table<FileSpec>,
}

pub fn personalise(
    card: &mut Card<'_>,
    contents: &Contents,
    supplies: &Supplies<'_>,
) -> Result<(), SetupError> {
    if supplies.token.is_some() {
        return Err("SCOSTA-CL has no public keys, and so takes no `[pkcs15]`".to_owned().into());
    }
    let serial =
        contents.serial.map_or(card.chip().random_bytes(SERIAL), |serial| serial.0.to_vec());
    card.volume.store.write(card.volume.layout.system.start, &serial);

    let files = by_path(&contents.files)?;
    for (path, &(key, spec)) in &files {
        let own = if spec.is_df(path) { &path[..] } else { &path[..path.len() - 1] };
        let [mf, df] = [&path[..1], own].map(|path| files.get(path).map(|&(_, spec)| spec));
        spec.create(
            card,
            (path, key),
            &Scope { mf, df: df.filter(|_| own.len() > 1) },
            supplies.read,
        )?;
    }
    Ok(card.volume.store.commit().map_err(|error| error.to_string())?)
}

//! The built-in profiles.

use cardrig_profiles::{CARDS, READERS, SCENARIOS};
use serde::Serialize;

use crate::Error;
use crate::profile::{Origin, Profile, Sources};

/// What a built-in profile describes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Kind {
    /// A card.
    Card,
    /// A card, and perhaps a reader, that fail as in a bug report.
    Scenario,
    /// A reader.
    Reader,
}

/// A built-in profile.
#[derive(Clone, Debug, Serialize)]
#[allow(missing_docs)]
#[non_exhaustive]
pub struct BuiltIn {
    pub name: &'static str,
    pub kind: Kind,
    pub description: String,
}

/// All that a user can name.
pub fn built_ins() -> Result<Vec<BuiltIn>, Error> {
    let describe = |(name, kind): (&'static str, _)| {
        let sources = Sources::load(Origin::BuiltIn(name.into()))?;
        Ok(BuiltIn { name, kind, description: Profile::new(&sources)?.description()? })
    };
    [(&CARDS, Kind::Card), (&SCENARIOS, Kind::Scenario), (&READERS, Kind::Reader)]
        .into_iter()
        .flat_map(|(folder, kind)| folder.names().into_iter().map(move |name| (name, kind)))
        .map(describe)
        .collect()
}

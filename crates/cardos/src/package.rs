//! Packages (2.6).
//!
//! The format of their code is not published. Here a package is its identifier, followed by any
//! bytes, and what it does is to switch on the feature that the settings list for that identifier.

use cardrig_os::Node;
use cardrig_wire::hex::HexArray;

use crate::card::Card;
use crate::file::File;
use crate::memory::Kind;
use crate::settings::{Feature, PackageId};

/// The byte of an identifier that changes with each release of a package.
const RELEASE: usize = 3;

/// The attribute of a system package that says whether it is active.
pub const ACTIVE: usize = 0;

impl Card<'_> {
    pub fn has(&self, feature: Feature) -> bool {
        self.settings.rom.contains(&feature)
            || self.settings.packages.contains_key(&feature)
                && self.packages().iter().any(|(id, _)| self.feature_of(id) == Some(feature))
    }

    /// What the package `id` adds, in any of its releases.
    pub fn feature_of(&self, id: &PackageId) -> Option<Feature> {
        let same =
            |known: &PackageId| (0..id.0.len()).all(|i| i == RELEASE || known.0[i] == id.0[i]);
        self.settings.packages.iter().find(|(_, known)| same(known)).map(|(&feature, _)| feature)
    }

    pub fn package_id(&self, node: &Node) -> Option<PackageId> {
        self.store.read(node.body()).first_chunk().copied().map(HexArray)
    }

    /// The active packages of both kinds.
    pub fn packages(&self) -> Vec<(PackageId, Node)> {
        let system =
            self.all(Kind::SystemPackage).into_iter().filter(|node| node.attributes[ACTIVE] == 1);
        let files = self.all(Kind::File).into_iter().map(File::of).filter(|file| file.is_package);
        let nodes = system.chain(files.map(|file| file.node));
        nodes.filter_map(|node| Some((self.package_id(&node)?, node))).collect()
    }
}

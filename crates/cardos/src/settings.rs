//! What is in a card's ROM. All that differs between the versions of CardOS is decided here.

use std::collections::{BTreeMap, BTreeSet};

use cardrig_wire::hex::HexArray;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// A profile's `[settings]`.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct Settings {
    pub(crate) revision: Revision,
    /// The product string of GET DATA 80.
    pub(crate) product: String,
    /// OS class and version.
    pub(crate) version: HexArray<2>,
    /// The chip's production data up to its serial number.
    pub(crate) production: HexArray<10>,
    /// The bytes of the I/O buffer.
    pub(crate) buffer: u16,
    /// The features that need no package.
    pub(crate) rom: BTreeSet<Feature>,
    /// The packages that exist for this version, with their identifiers.
    #[serde(default)]
    pub(crate) packages: BTreeMap<Feature, PackageId>,
}

/// Manufacturer, `04`, package number, release, and the two bytes of the OS version (3.34).
pub(crate) type PackageId = HexArray<6>;

/// What a package or the ROM can add (2.6.3).
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Feature {
    DeleteFile,
    Uninstall,
    Pcsc,
    Dsa,
    GenerateKeyPair,
    ManageChannel,
    LeadingZeroes,
    UseCounter,
    DsiExtension,
    T0,
    /// Keys up to 2048 bits, in five components.
    #[serde(rename = "rsa-2048")]
    Rsa2048,
    /// A second options byte, with which a wrong PIN is answered by `63Cx`.
    RetryCount,
    // The manual names these three, and does not say what they do. They load and change nothing.
    SignByDecryptionKey,
    RsaExtension,
    Service,
}

/// A generation of the OS.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
pub(crate) enum Revision {
    #[serde(rename = "m4.00")]
    M400,
    #[serde(rename = "m4.01")]
    M401,
    /// 4.2 and later.
    #[serde(rename = "4.2")]
    V42,
}

/// A behaviour that came with some revision.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Rule {
    /// An object's reference is followed from that object's DF (2.3.2).
    SearchFromReferrer,
    /// The PureResetRetry and Terminate bits count (2.3.1).
    MoreErrorCountBits,
    /// A PIN is found through a logical test (3.5, 3.31).
    PinsInLogicalTests,
    /// An object's data can change whatever its MINLEN is (3.5).
    ChangeIgnoresMinimum,
    /// One pair of SM definitions serves UPDATE and APPEND of objects (2.5.2.1).
    JointObjectMessaging,
    /// Nothing authenticates in a deactivated DF (3.7).
    StrictDeactivation,
    /// Deleting and PUT DATA need channel 0, and no other open (3.23). PHASE CONTROL needs
    /// channel 0 (3.27).
    SoleChannel,
    /// The MF has an AC for ERASE FILES (3.11).
    EraseNeedsRight,
    /// CHANGE KEY takes a version byte (3.4).
    KeyVersions,
    /// LOAD EXECUTABLE comes in SM mode x4h (3.22).
    ProtectedLoading,
    /// PSO_CDS signs the result of PSO_H (3.25.4).
    SignInternalHash,
    /// Files may be described by template 62.
    FcpTemplate,
    /// GET DATA 88 wraps each package in tag E1.
    WrappedPackageList,
    ExtendedApdus,
}

impl Settings {
    pub(crate) fn follows(&self, rule: Rule) -> bool {
        let since = match rule {
            Rule::FcpTemplate | Rule::WrappedPackageList | Rule::ExtendedApdus => Revision::V42,
            _ => Revision::M401,
        };
        self.revision >= since
    }

    /// The longest data field of a command.
    pub(crate) fn longest_command(&self) -> usize {
        usize::from(self.buffer).saturating_sub(3)
    }

    /// The longest data field of a response.
    pub(crate) fn longest_response(&self) -> usize {
        usize::from(self.buffer).saturating_sub(2)
    }
}

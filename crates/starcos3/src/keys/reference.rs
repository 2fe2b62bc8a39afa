//! "Key Reference".

use cardrig_os::iso::messaging::crt;

/// The search code that starts at the current DF. Any other reference is global.
pub const LOCAL: u8 = 0x80;
const ANY_VERSION: u8 = 0xFF;

/// KID and KV.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct KeyId {
    pub number: u8,
    pub version: u8,
}

impl KeyId {
    pub fn of([number, version]: [u8; 2]) -> Self {
        Self { number, version }
    }

    pub fn bytes(self) -> [u8; 2] {
        [self.number, self.version]
    }
}

/// A key in a DF of the current path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct KeyPlace {
    pub depth: usize,
    pub id: KeyId,
}

impl KeyPlace {
    /// What finds it from its own DF.
    pub fn reference(self) -> KeyReference {
        let KeyId { number, version } = self.id;
        KeyReference { local: self.depth > 0, number, version: Some(version) }
    }
}

/// The type of key that a search is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sort {
    Any,
    SecretOrPublic,
    Private,
}

impl Sort {
    /// What an object with `tag` names in a template.
    pub fn of(tag: u16) -> Option<Self> {
        match tag {
            crt::KEY => Some(Self::SecretOrPublic),
            crt::OTHER_KEY => Some(Self::Private),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct KeyReference {
    pub local: bool,
    pub number: u8,
    /// `None` names only the group, and `FF` its first key.
    pub version: Option<u8>,
}

impl KeyReference {
    /// A search code, a number and perhaps a version.
    pub fn long(bytes: &[u8]) -> Option<Self> {
        let &[code @ (0 | LOCAL), number @ 1..=254, ref version @ ..] = bytes else { return None };
        let reference = Self { local: code == LOCAL, number, version: version.first().copied() };
        (version.len() <= 1).then_some(reference)
    }

    /// As MSE SET takes it: in the long form, or with the search code and the number in one byte.
    pub fn any(bytes: &[u8]) -> Option<Self> {
        match *bytes {
            [both] => Self::long(&[both & LOCAL, both & !LOCAL, ANY_VERSION]),
            [both, version] => Self::long(&[both & LOCAL, both & !LOCAL, version]),
            _ => Self::long(bytes),
        }
    }

    pub fn emit(self) -> Vec<u8> {
        [if self.local { LOCAL } else { 0 }, self.number].into_iter().chain(self.version).collect()
    }

    /// Whether it may mean the key `id`.
    pub fn covers(self, id: KeyId) -> bool {
        self.number == id.number
            && self.version.is_none_or(|own| [id.version, ANY_VERSION].contains(&own))
    }

    /// The key that a condition means when the terminal has `chosen` one ("SM-SC Data Objects").
    /// `None` if the two disagree, or leave the version open.
    pub fn narrowed(self, chosen: Option<Self>) -> Option<Self> {
        let Some(chosen) = chosen else { return self.version.map(|_| self) };
        let version = match (self.version, chosen.version.unwrap_or(ANY_VERSION)) {
            (Some(own), ANY_VERSION) => own,
            (None, version) => version,
            (Some(own), version) => (own == version).then_some(own)?,
        };
        let agree = (self.local, self.number) == (chosen.local, chosen.number);
        agree.then_some(Self { version: Some(version), ..self })
    }
}

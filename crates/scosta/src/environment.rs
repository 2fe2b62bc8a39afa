//! Security environments (8.3, table 7).

use cardrig_crypto::des::Block;
use cardrig_os::FileId;
use cardrig_os::iso::messaging::{crt, usage};
use cardrig_os::iso::{File, Structure};
use cardrig_wire::tlv::ber::{self, Object};

use crate::card::Card;
use crate::keys::ESTABLISHMENT;
use crate::repository::Place;

/// The number of the one that a DF starts with.
pub const FIRST: u8 = 1;

pub mod tag {
    /// In an FCP: an environment, and the file that holds others.
    pub const ENVIRONMENT: u16 = 0x7B;
    pub const ENVIRONMENT_FILE: u16 = 0x8D;
    pub const NUMBER: u16 = 0x80;
    pub const ZERO_IV: u16 = 0x85;
    pub const CHAINED_IV: u16 = 0x86;
}

/// An initial value.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Iv {
    pub value: Block,
    /// Whether each operation leaves its last block as the next value.
    pub is_chained: bool,
}

impl Iv {
    pub fn increment(&mut self) {
        self.value = u64::from_be_bytes(self.value).wrapping_add(1).to_be_bytes();
    }

    /// `None` if `object` is not a well-formed one for an IV.
    pub fn apply(&mut self, object: &Object<'_>) -> Option<()> {
        match (object.tag, object.value) {
            (tag::ZERO_IV | tag::CHAINED_IV, []) => {
                *self = Self { is_chained: object.tag == tag::CHAINED_IV, ..Self::default() }
            }
            (crt::INITIAL_VALUE, []) => self.increment(),
            (crt::INITIAL_VALUE, value) => self.value = value.try_into().ok()?,
            _ => return None,
        }
        Some(())
    }
}

/// A control reference template.
#[derive(Clone, Debug)]
pub struct Template {
    pub tag: u16,
    pub usage: u8,
    pub algorithm: u8,
    pub key: Option<u8>,
    /// Whether the key is a master key.
    pub derives: bool,
    /// The data from which a key is derived, and the uses for which it is.
    pub derivation: Option<([u8; 16], u8)>,
}

impl Template {
    pub fn new(tag: u16) -> Self {
        Self {
            tag,
            usage: usage::CHECK | usage::COMPUTE,
            algorithm: 0,
            key: None,
            derives: false,
            derivation: None,
        }
    }

    /// Takes in the objects in `value`, of which some may be for `iv`.
    pub fn amend(mut self, value: &[u8], iv: &mut Iv) -> Option<Self> {
        let mut data = None;
        for object in ber::parse(value)?.iter() {
            match (object.tag, object.value) {
                (crt::ALGORITHM_REFERENCE, &[algorithm]) => self.algorithm = algorithm,
                (crt::KEY | crt::OTHER_KEY, &[key]) => {
                    (self.key, self.derives) = (Some(key), object.tag == crt::OTHER_KEY)
                }
                (crt::USAGE, &[usage]) => self.usage = usage,
                (crt::DERIVATION_DATA, value) => data = Some(value.try_into().ok()?),
                _ => iv.apply(object)?,
            }
        }
        self.derivation = data.map(|data| (data, self.usage)).or(self.derivation);
        Some(self)
    }
}

/// What MUTUAL AUTHENTICATE leaves. They stand in for the keys of the CT and the CCT.
#[derive(Clone, Debug)]
pub struct SessionKeys {
    pub cipher: (Place, Vec<u8>),
    pub checksum: (Place, Vec<u8>),
}

#[derive(Clone, Debug, Default)]
pub struct Environment {
    pub templates: Vec<Template>,
    pub cipher_iv: Iv,
    pub checksum_iv: Iv,
    pub session_keys: Option<SessionKeys>,
}

impl Environment {
    /// `None` if a template is malformed.
    fn of(objects: &[Object<'_>]) -> Option<Self> {
        let mut own = Self::default();
        let known = [crt::AUTHENTICATION, crt::HASH, crt::CHECKSUM, crt::CONFIDENTIALITY];
        for object in objects.iter().filter(|object| known.contains(&object.tag)) {
            let mut unused = Iv::default();
            let template = Template::new(object.tag)
                .amend(object.value, own.iv(object.tag).unwrap_or(&mut unused))?;
            own.templates.push(template);
        }
        Some(own)
    }

    /// The IV that templates with `tag` work with.
    pub fn iv(&mut self, tag: u16) -> Option<&mut Iv> {
        match tag {
            crt::CONFIDENTIALITY => Some(&mut self.cipher_iv),
            crt::CHECKSUM => Some(&mut self.checksum_iv),
            _ => None,
        }
    }

    /// Whether a template with `tag` is marked for secure messaging.
    pub fn is_for_messaging(&self, tag: u16) -> bool {
        self.template(tag, usage::COMMAND | usage::RESPONSE).is_some()
    }

    /// Whether an AT has the algorithm that establishes session keys.
    pub fn is_for_sessions(&self) -> bool {
        let mut all = self.templates.iter();
        all.any(|own| (own.tag, own.algorithm) == (crt::AUTHENTICATION, ESTABLISHMENT))
    }

    /// The first template with `tag` that has one of the bits in `uses`.
    pub fn template(&self, tag: u16, uses: u8) -> Option<&Template> {
        self.templates.iter().find(|template| template.tag == tag && template.usage & uses != 0)
    }
}

impl Card<'_> {
    /// The environment `number` of `df`, from its FCP or its file.
    pub fn stored_environment(&self, df: &File, number: u8) -> Option<Environment> {
        let mut pieces = self.volume.parameters(df, tag::ENVIRONMENT);
        let id = self
            .volume
            .parameters(df, tag::ENVIRONMENT_FILE)
            .pop()
            .and_then(|id| FileId::path(&id)?.pop());
        if let Some(file) =
            id.and_then(|id| self.volume.child(df.node.id, id)).filter(|file| !file.life.is_shut())
        {
            pieces.extend(self.volume.records(&file));
            pieces.extend(
                (file.structure() == Structure::Transparent).then(|| self.volume.data(&file)),
            );
        }
        // Each starts at its number, whether it is wrapped in 7B or not.
        let mut objects = Vec::new();
        for object in pieces.iter().flat_map(|piece| ber::parse_start(piece).0.to_vec()) {
            match object.tag {
                tag::ENVIRONMENT => objects.extend(ber::parse_start(object.value).0.iter()),
                _ => objects.push(object),
            }
        }
        let mut all = objects.chunk_by(|_, next| next.tag != tag::NUMBER);
        Environment::of(all.find(|own| (own[0].tag, own[0].value) == (tag::NUMBER, &[number]))?)
    }

    pub fn set_environment(&mut self, environment: Environment) {
        self.end_session();
        (self.session.environment, self.has_new_ivs) = (environment, true);
    }

    /// Whether the command has a checksum under the session's key.
    pub fn is_in_session(&self) -> bool {
        let keys = self.session.environment.session_keys.as_ref();
        keys.is_some_and(|keys| self.protection.checksums.contains(&keys.checksum.0))
    }

    /// Forgets the session keys, and the status that came with them.
    pub fn end_session(&mut self) {
        if let Some(keys) = self.session.environment.session_keys.take() {
            self.set_proven(keys.cipher.0, false);
            self.set_proven(keys.checksum.0, false);
            (self.session.environment.checksum_iv, self.has_new_ivs) = (Iv::default(), true);
        }
    }
}

//! Keys in a profile.

use cardrig_crypto::des::with_odd_parity;
use cardrig_crypto::group::{FieldSpec, Group};
use cardrig_crypto::rsa::KeyPair;
use cardrig_os::iso::messaging::crt;
use cardrig_os::iso::{LifeCycle, Structure};
use cardrig_os::{FileId, Located, SetupError, Shelf, Spanned, Table, first_problem, load};
use cardrig_pkcs15::AnyKey;
use cardrig_wire::hex::Hex;
use cardrig_wire::tlv::Notation;
use cardrig_wire::tlv::ber::emit;
use schemars::JsonSchema;
use serde::Deserialize;

use super::access::{self, Access};
use super::directory::Directory;
use super::files::FileSpec;
use super::templates::Use;
use crate::algorithm::DOUBLE;
use crate::keys::description::{VOLATILE, tag};
use crate::keys::numbers::{MODULUS_LENGTHS, long_object, private_records, tag as part};
use crate::keys::{Components, KeyId, KeyPlace};
use crate::reserved::{self, PRIVATE_KEY_FILES, PUBLIC_KEY_FILES};

/// Room in a public key's file for all that an export adds: a signature of 2048 bits, and more.
const EXPORT: usize = 360;

/// What comes into RAM under a description.
#[derive(Clone, Copy, Debug, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Volatile {
    Session,
    Rsa,
    Dsa,
    Curve,
}

#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct KeySpec {
    pub number: u8,
    pub version: u8,
    pub name: Option<Notation>,
    pub local_only: bool,

    pub secret: Option<Hex>,
    pub private: Option<Spanned<String>>,
    pub public: Option<Spanned<String>>,
    /// The bits of a key that is yet to be generated.
    pub generate: Option<usize>,
    pub volatile: Option<Volatile>,
    /// A token's key.
    #[serde(skip)]
    pub pair: Option<KeyPair>,
    pub exponent: Option<Hex>,
    /// The low byte of its files' identifiers, if that is not its number.
    pub file_number: Option<u8>,

    pub algorithms: Vec<Spanned<Use>>,
    /// With these, the public half of a private key gets a description too.
    pub public_algorithms: Vec<Spanned<Use>>,
    pub faults: Option<u8>,
    pub uses: Option<u16>,
    pub generations: Option<u8>,
    pub signatures: Option<u16>,
    pub access: Access,
    pub access_in: Table<Access>,
}

/// What a description says of a key's form.
struct Form {
    /// The length of a symmetric key.
    length: Option<usize>,
    /// The tag and length of each component.
    structure: Vec<(u16, usize)>,
    private_file: Option<FileId>,
    /// That of a public or a secret key.
    file: Option<FileId>,
}

/// A group's parameters and a public key, with the mark of their kind.
fn discrete_components(group: Group, public: Vec<u8>) -> (u16, Components) {
    let (field, a, b, base, q) = match group {
        Group::Modular { p, q, g } => {
            return (part::MODULAR, part::OF_MODULAR.into_iter().zip([p, q, g, public]).collect());
        }
        Group::Curve { field, a, b, base, q } => (field, a, b, base, q),
    };
    let mut components: Components =
        part::OF_CURVE.into_iter().zip([a, b, base, q, public]).collect();
    match field {
        FieldSpec::Prime(p) => components.extend([(part::PRIME, p)]),
        FieldSpec::Binary(exponents) => {
            let tags = if exponents.len() == 2 { &part::TRINOMIAL[..] } else { &part::PENTANOMIAL };
            components.extend(
                tags.iter().copied().zip(exponents.iter().map(|k| k.to_be_bytes().to_vec())),
            );
        }
    }
    (part::CURVE, components)
}

fn is_exponent(digits: &[u8]) -> bool {
    !matches!(digits, [0, ..] | [1]) && digits.last().is_some_and(|last| last % 2 == 1)
}

impl KeySpec {
    pub fn add_to(
        &self,
        directory: &mut Directory<'_>,
        name: &Spanned<String>,
    ) -> Result<(), SetupError> {
        let sources = [
            self.secret.is_some(),
            self.private.is_some(),
            self.public.is_some(),
            self.generate.is_some(),
            self.volatile.is_some(),
            self.pair.is_some(),
        ];
        let twins = directory
            .own()
            .keys
            .values()
            .filter(|other| (other.number, other.version) == (self.number, self.version));
        first_problem(&[
            (
                sources.iter().filter(|&&given| given).count() != 1,
                "a key needs one of `secret`, `private`, `public`, `generate` and `volatile`",
            ),
            (
                !(1..=254).contains(&self.number) || self.version == 255,
                "a key needs a `number` from 1 to 254, and its `version` is 0 to 254",
            ),
            (twins.count() > 1, "another key of this DF has this `number` and `version`"),
            (self.algorithms.is_empty(), "a key needs `algorithms`"),
            (self.exponent.is_some() && self.generate.is_none(), "`exponent` goes with `generate`"),
            (
                self.exponent.as_deref().is_some_and(|digits| !is_exponent(digits)),
                "an `exponent` is odd, above 1, and has no leading zero byte",
            ),
            (
                self.name.as_ref().is_some_and(|name| name.len() < 4),
                "a key's `name` has at least 4 bytes",
            ),
        ])
        .at(name)?;

        let file = self.private.as_ref().or(self.public.as_ref());
        let key =
            file.map(|file| load(directory.read, Shelf::Keys, file, AnyKey::read)).transpose()?;
        let form = self.store(directory, key.or(self.pair.clone().map(AnyKey::Rsa))).at(name)?;
        let is_private = form.private_file.is_some();
        self.describe(directory, name, &form, (is_private, &self.algorithms))?;
        if !self.public_algorithms.is_empty() {
            first_problem(&[(!is_private, "only a private key has `public-algorithms`")])
                .at(name)?;
            self.describe(directory, name, &form, (false, &self.public_algorithms))?;
        }
        Ok(())
    }

    /// Fills the key's files.
    fn store(&self, directory: &mut Directory<'_>, key: Option<AnyKey>) -> Result<Form, String> {
        let bare =
            |length, structure, file| Ok(Form { length, structure, private_file: None, file });
        if let Some(secret) = &self.secret {
            directory.append(
                reserved::KEYS,
                [vec![self.number, self.version], with_odd_parity(secret)].concat(),
            )?;
            return bare(Some(secret.len()), vec![(0x81, secret.len())], None);
        }
        match self.volatile {
            Some(Volatile::Session) => {
                return bare(Some(DOUBLE), vec![(0x81, DOUBLE)], Some(VOLATILE));
            }
            Some(Volatile::Rsa) => {
                return bare(None, vec![(part::MODULUS, 0), (part::EXPONENT, 0)], Some(VOLATILE));
            }
            Some(Volatile::Dsa) => return bare(None, vec![(part::MODULAR, 0)], Some(VOLATILE)),
            Some(Volatile::Curve) => return bare(None, vec![(part::CURVE, 0)], Some(VOLATILE)),
            None => {}
        }

        let rsa = |modulus: Vec<u8>, exponent: Vec<u8>| {
            let is_sized = MODULUS_LENGTHS.contains(&modulus.len())
                && self.generate.is_none_or(|bits| bits % 8 == 0);
            first_problem(&[(!is_sized, "this card takes RSA keys of 768 to 2048 bits")])?;
            let structure = vec![(part::MODULUS, modulus.len()), (part::EXPONENT, exponent.len())];
            Ok::<_, String>((
                structure,
                Components::from([(part::MODULUS, modulus), (part::EXPONENT, exponent)]),
            ))
        };
        let ((structure, public), private) = match key {
            Some(AnyKey::Rsa(pair)) => {
                let records = private_records(&pair).map_err(|error| error.to_string())?;
                (rsa(pair.modulus, pair.public_exponent)?, Some(records))
            }
            Some(AnyKey::RsaPublic { modulus, exponent }) => (rsa(modulus, exponent)?, None),
            Some(AnyKey::Discrete { group, public, secret }) => {
                let (mark, public) = discrete_components(group, public);
                let record = |(&tag, value): (&u16, &Vec<u8>)| emit(tag, value);
                let records = secret.map(|secret| {
                    public.iter().chain([(&part::PRIVATE, &secret)]).map(record).collect()
                });
                ((vec![(mark, 0)], public), records)
            }
            None => {
                let length = (self.generate.unwrap_or(0) / 8).min(MODULUS_LENGTHS.end() + 1);
                let exponent = self.exponent.as_deref().unwrap_or(&[1, 0, 1]).to_vec();
                // Each has the room that the manual reckons for it.
                let empty = (part::PRIVATE..part::STORED_EXPONENT)
                    .map(|tag| [vec![tag as u8, 0x81], vec![0; length / 2 + 3]].concat());
                let last =
                    [&[part::STORED_EXPONENT as u8, 0x81, exponent.len() as u8], &exponent[..]]
                        .concat();
                (rsa(vec![0; length], exponent)?, Some(empty.chain([last]).collect()))
            }
        };
        first_problem(&[(
            self.private.is_some() && private.is_none(),
            "the file has only a public key",
        )])?;

        let id = |high| FileId(u16::from_be_bytes([high, self.file_number.unwrap_or(self.number)]));
        let file = directory.file(id(PUBLIC_KEY_FILES), FileSpec::readable());
        let data: Vec<u8> =
            public.iter().flat_map(|(&tag, value)| long_object(tag, value)).collect();
        file.structure = Some(Structure::Transparent);
        file.size = file.size.or(self.generate.map(|_| (data.len() + EXPORT) as u16));
        let is_taken = file.data.replace(Notation(data)).is_some();
        first_problem(&[(
            is_taken,
            "another key has the files of this number: give it a `file-number`",
        )])?;
        let private = private.filter(|_| self.public.is_none());
        for record in private.iter().flatten() {
            directory.append(id(PRIVATE_KEY_FILES), record.clone())?;
        }
        Ok(Form {
            length: None,
            structure,
            private_file: private.map(|_| id(PRIVATE_KEY_FILES)),
            file: Some(id(PUBLIC_KEY_FILES)),
        })
    }

    /// Adds the record of EF_KEYD for one half, and that of EF_ALIAS for its name.
    fn describe(
        &self,
        directory: &mut Directory<'_>,
        label: &Spanned<String>,
        form: &Form,
        (is_private, uses): (bool, &[Spanned<Use>]),
    ) -> Result<(), SetupError> {
        let (role, environments) = directory.key_environments(uses, is_private, form.length)?;
        let rule = directory.rule(&self.access, &self.access_in, access::KEY)?;
        let id = KeyId { number: self.number, version: self.version };
        let files = form
            .private_file
            .filter(|_| is_private)
            .into_iter()
            .chain(form.file)
            .flat_map(FileId::bytes);
        let sort = if is_private { crt::OTHER_KEY } else { crt::KEY };
        let scope = if self.local_only { tag::LOCAL_ONLY } else { 0 };
        let mut parts =
            vec![emit(sort | scope, &id.bytes().into_iter().chain(files).collect::<Vec<_>>())];

        if let Some(name) = &self.name {
            parts.push(emit(sort, name));
            let reference = KeyPlace { depth: directory.path.len() - 1, id }.reference();
            directory
                .append(
                    reserved::ALIASES,
                    [emit(sort, name), emit(sort, &reference.emit())].concat(),
                )
                .at(label)?;
        } else if form.file == Some(VOLATILE) && form.length.is_none() {
            parts.push(emit(sort, &[]));
        }
        let entries =
            form.structure.iter().copied().chain(is_private.then_some((part::PRIVATE, 0)));
        let header = |(tag, length)| {
            let object = emit(tag, &vec![0; length]);
            object[..object.len() - length].to_vec()
        };
        let kind = if form.length.is_some() { tag::SYMMETRIC } else { tag::ASYMMETRIC };
        parts.push(emit(kind | role as u16, &entries.flat_map(header).collect::<Vec<_>>()));

        let life =
            if self.generate.is_some() { LifeCycle::Initialization } else { LifeCycle::Activated };
        let fields = [
            (tag::LIFE_CYCLE, form.private_file.map(|_| vec![life as u8])),
            (tag::FAULTS, self.faults.map(|count| vec![count])),
            (tag::USES, self.uses.map(|count| count.to_be_bytes().to_vec())),
            (tag::GENERATIONS, self.generations.map(|count| vec![count])),
            (tag::SIGNATURES, self.signatures.map(|count| count.to_be_bytes().to_vec())),
            (reserved::tag::RULES, Some(rule).filter(|rule| !rule.is_empty())),
        ];
        parts.extend(fields.into_iter().filter_map(|(tag, value)| Some(emit(tag, &value?))));
        directory
            .append(reserved::KEY_DESCRIPTIONS, [parts.concat(), environments].concat())
            .map(drop)
            .at(label)
    }
}

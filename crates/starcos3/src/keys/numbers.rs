//! Asymmetric keys, and how files hold them ("RSA Keys").
//!
//! Keys for DSA, DH and curves are our addition. Their structure object starts with [`tag::MODULAR`]
//! or [`tag::CURVE`], and their components have the tags of OIC annex B, 1.7.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use cardrig_crypto::group::{FieldSpec, Group};
use cardrig_crypto::padding::{leading_zeros, without_leading_zeros};
use cardrig_crypto::rsa::{CrtKey, KeyPair, RsaKey};
use cardrig_os::FileId;
use cardrig_os::iso::{File, Structure};
use cardrig_wire::tlv::ber;

use super::{Description, Found};
use crate::card::Card;
use crate::reserved;
use crate::status::*;

pub mod tag {
    pub const MODULUS: u16 = 0x81;
    pub const EXPONENT: u16 = 0x82;
    pub const EXPONENT_3: u16 = 0x83;
    pub const EXPONENT_F4: u16 = 0x84;
    /// The first of the five CRT parameters, or the only secret of any other key.
    pub const PRIVATE: u16 = 0x92;
    pub const STORED_EXPONENT: u16 = 0x97;
    pub const MODULAR: u16 = 0xC1;
    pub const CURVE: u16 = 0xC2;
    pub const PUBLIC_KEY: u16 = 0x7F49;
    /// What GENERATE puts around a public key that it signs, or gives a MAC.
    pub const SIGNED_EXPORT: u16 = 0xA8;
    pub const MAC_EXPORT: u16 = 0xA2;

    /// p, q, g and y.
    pub const OF_MODULAR: [u16; 4] = [0x81, 0x82, 0x83, 0x84];
    /// a, b, the base point, its order and the public point.
    pub const OF_CURVE: [u16; 5] = [0x82, 0x83, 0x84, 0x85, 0x86];
    pub const PRIME: u16 = 0x81;
    /// The exponents of a field's polynomial, the highest first.
    pub const TRINOMIAL: [u16; 2] = [0x87, 0x88];
    pub const PENTANOMIAL: [u16; 4] = [0x87, 0x8B, 0x8A, 0x89];
}

/// The bytes of a modulus.
pub const MODULUS_LENGTHS: RangeInclusive<usize> = 96..=256;

/// A key's numbers by their tags.
pub type Components = BTreeMap<u16, Vec<u8>>;

/// Either half of a key pair.
#[derive(Clone, Debug)]
pub enum Numbers {
    Rsa(RsaKey),
    /// The secret exponent, or the public element.
    Discrete(Group, Vec<u8>),
}

impl Numbers {
    pub fn rsa(self) -> Result<RsaKey, Status> {
        if let Self::Rsa(key) = self { Ok(key) } else { Err(UNFIT) }
    }

    pub fn discrete(self) -> Result<(Group, Vec<u8>), Status> {
        if let Self::Discrete(group, value) = self { Ok((group, value)) } else { Err(UNFIT) }
    }

    fn parse(description: &Description, components: &Components) -> Option<Self> {
        let part = |tag| components.get(&tag).cloned();
        let own = |public| part(if description.is_private { tag::PRIVATE } else { public });
        if description.length_of(tag::MODULAR).is_some() {
            let [p, q, g, y] = tag::OF_MODULAR;
            let group = Group::Modular { p: part(p)?, q: part(q)?, g: part(g)? };
            let fits = MODULUS_LENGTHS.contains(&group.element_length()) && part(q)?.len() <= 32;
            return Some(Self::Discrete(fits.then_some(group)?, own(y)?));
        }
        if description.length_of(tag::CURVE).is_some() {
            let small =
                |tag| leading_zeros(&part(tag)?, 2).ok()?.try_into().ok().map(u16::from_be_bytes);
            let binary = |tags: &[u16]| {
                tags.iter().copied().map(small).collect::<Option<_>>().map(FieldSpec::Binary)
            };
            let field = binary(&tag::TRINOMIAL).or(binary(&tag::PENTANOMIAL));
            let field = field.or(part(tag::PRIME).map(FieldSpec::Prime))?;
            let [a, b, base, q, point] = tag::OF_CURVE;
            let group =
                Group::Curve { field, a: part(a)?, b: part(b)?, base: part(base)?, q: part(q)? };
            return Some(Self::Discrete(group, own(point)?));
        }

        let exponent = public_exponent(description, components)?;
        let key = if description.is_private {
            let parts: Vec<_> =
                (tag::PRIVATE..tag::STORED_EXPONENT).map(part).collect::<Option<_>>()?;
            RsaKey::Crt(CrtKey(parts.try_into().ok()?))
        } else {
            RsaKey::Plain { modulus: part(tag::MODULUS)?, exponent }
        };
        let (length, stated) = (key.modulus().len(), description.length_of(tag::MODULUS)?);
        let as_stated = length == stated || stated == 0 && description.is_volatile();
        (as_stated && MODULUS_LENGTHS.contains(&length)).then_some(Self::Rsa(key))
    }
}

/// The exponent that the structure object names, or else the stored one.
pub fn public_exponent(description: &Description, components: &Components) -> Option<Vec<u8>> {
    let stored =
        components.get(if description.is_private { &tag::STORED_EXPONENT } else { &tag::EXPONENT });
    let named = [(tag::EXPONENT_3, vec![3]), (tag::EXPONENT_F4, vec![1, 0, 1])];
    match named.into_iter().find(|(tag, _)| description.length_of(*tag).is_some()) {
        Some((_, named)) if description.is_private => {
            stored.filter(|&stored| *stored == named).cloned()
        }
        Some((_, named)) => Some(named),
        None => {
            let stated = description.length_of(tag::EXPONENT)?;
            stored.filter(|stored| stored.len() <= stated || description.is_volatile()).cloned()
        }
    }
}

/// The objects with which `records` start.
pub fn components_in(records: &[Vec<u8>]) -> Components {
    let objects = records.iter().filter_map(|record| ber::split(record));
    objects.map(|(object, _)| (object.tag, object.value.to_vec())).collect()
}

/// An object whose length takes three bytes, as in a public key's file.
pub fn long_object(tag: u16, value: &[u8]) -> Vec<u8> {
    let tag = tag.to_be_bytes();
    [without_leading_zeros(&tag), &[0x82], &(value.len() as u16).to_be_bytes(), value].concat()
}

/// The six records of a private key's file.
pub fn private_records(pair: &KeyPair) -> Result<Vec<Vec<u8>>, cardrig_crypto::Error> {
    let numbers =
        pair.crt.with_smaller_prime_first()?.0.into_iter().chain([pair.public_exponent.clone()]);
    let record = |(number, tag): (Vec<u8>, u16)| {
        [&[tag as u8, 0x81, number.len() as u8], &number[..]].concat()
    };
    Ok(numbers.zip(tag::PRIVATE..).map(record).collect())
}

impl Card<'_> {
    /// A secret file will not do, since ENCIPHER gives a modulus away.
    pub fn public_key_file(&self, depth: usize, id: FileId) -> Result<File, Status> {
        let file = reserved::file(&self.volume, self.df_at(depth), id);
        file.filter(|file| file.structure() == Structure::Transparent && !reserved::is_secret(id))
            .ok_or(INCONSISTENT)
    }

    /// What the key's file holds, or the RAM.
    pub fn components_of(&self, key: &Found) -> Result<Components, Status> {
        let (depth, &id) = (key.place.depth, key.description.files.first().ok_or(INCONSISTENT)?);
        if key.description.is_private {
            ensure(reserved::is_secret(id), INCONSISTENT)?;
            return Ok(components_in(&self.special(depth, id)));
        }
        if key.description.is_volatile() {
            let imported =
                self.channel.imported.as_ref().filter(|imported| imported.place == key.place);
            return Ok(imported.ok_or(NOT_FOUND)?.components.clone());
        }
        let data = self.volume.data(&self.public_key_file(depth, id)?);
        let mut objects = ber::parse_start(&data).0;
        if let Some(export) = objects.first().filter(|first| ber::is_constructed(first.tag)) {
            let inner = ber::parse_start(export.value).0.value(tag::PUBLIC_KEY);
            objects = ber::parse_start(inner.ok_or(INCONSISTENT)?).0;
        }
        Ok(objects.iter().rev().map(|object| (object.tag, object.value.to_vec())).collect())
    }

    pub fn numbers_of(&self, key: &Found) -> Result<Numbers, Status> {
        Numbers::parse(&key.description, &self.components_of(key)?).ok_or(INCONSISTENT)
    }
}

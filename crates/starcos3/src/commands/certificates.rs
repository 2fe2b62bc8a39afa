//! VERIFY CERTIFICATE, and "Certificate Information in Records of EF_CERT".

use cardrig_crypto::Hash;
use cardrig_crypto::padding::without_leading_zeros;
use cardrig_os::Engine;
use cardrig_os::iso::messaging::crt;
use cardrig_wire::tlv::ber::{self, Object};

use super::{DONE, Outcome, Request};
use crate::algorithm::Algorithm::{Certificate, PlainCertificate};
use crate::card::Card;
use crate::channel::ImportedKey;
use crate::environment::{Slot, choose, environments};
use crate::keys::numbers::tag::{EXPONENT, MODULUS, PUBLIC_KEY};
use crate::keys::{Components, Key, KeyId, KeyPlace, Sort, is_in_range};
use crate::reserved::{self, CERTIFICATE_PROFILES};
use crate::status::*;

pub mod tag {
    pub const AUTHORITY: u16 = 0x42;
    pub const HEADER_LIST: u16 = 0x4D;
    pub const HOLDER: u16 = 0x5F20;
    pub const PROFILE: u16 = 0x5F29;
    pub const SIGNATURE: u16 = 0x5F37;
    pub const REMAINDER: u16 = 0x5F38;
    pub const CONTENT: u16 = 0x5F4E;
    pub const CERTIFICATE: u16 = 0x7F21;
    pub const IF_THEN: u16 = 0xE0;
    pub const IF: u16 = 0xE1;
    pub const THEN: u16 = 0xE2;
}

/// The tag of what holds an element, or 0, and the element's own.
type Name = (u16, u16);

/// A certificate's content, taken apart.
struct Elements<'a>(Vec<(Name, &'a [u8])>);

impl<'a> Elements<'a> {
    fn parse(list: &[u8], mut content: &'a [u8]) -> Result<Self, Status> {
        let mut elements = Self(Vec::new());
        elements.take(0, list, &mut content)?;
        ensure(content.is_empty(), WRONG_DATA)?;
        Ok(elements)
    }

    fn take(&mut self, holder: u16, mut list: &[u8], content: &mut &'a [u8]) -> Result<(), Status> {
        while !list.is_empty() {
            let (tag, length, rest) = ber::split_header(list).ok_or(INCONSISTENT)?;
            list = rest;
            if ber::is_constructed(tag) {
                self.take(tag, list.split_off(..length).ok_or(INCONSISTENT)?, content)?;
            } else {
                ensure(length > 0, INCONSISTENT)?;
                self.0.push(((holder, tag), content.split_off(..length).ok_or(WRONG_DATA)?));
            }
        }
        Ok(())
    }

    fn get(&self, name: Name) -> Option<&'a [u8]> {
        self.0.iter().find(|(own, _)| *own == name).map(|&(_, value)| value)
    }

    /// Whether they have the values that `demands` gives.
    fn meet(&self, holder: u16, demands: &[u8]) -> Result<bool, Status> {
        let met = |object: &Object<'_>| match ber::is_constructed(object.tag) {
            true => self.meet(object.tag, object.value),
            false => Ok(self.get((holder, object.tag)).ok_or(INCONSISTENT)? == object.value),
        };
        ber::parse(demands)
            .ok_or(INCONSISTENT)?
            .iter()
            .try_fold(true, |all, object| Ok(met(object)? && all))
    }
}

pub fn verify(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let found = card.find_selected(Slot::VERIFY)?;
    let data = card.admit(request, &found.guard())?;
    let key = card.key_for(&found, Slot::VERIFY, |key| {
        matches!(key.algorithm, Certificate(_) | PlainCertificate(_))
    })?;
    if request.has_more() && matches!(key.algorithm, Certificate(_)) {
        ensure(card.progress.is_none(), LAST_COMMAND_EXPECTED)?;
        let is_signature =
            matches!(ber::parse(&data).as_deref(), Some([Object { tag: tag::SIGNATURE, .. }]));
        ensure(is_signature, WRONG_DATA)?;
    }
    let Some(data) = card.gather(request, &data)? else { return DONE };
    reserved::file(&card.volume, card.df_at(key.place.depth), CERTIFICATE_PROFILES)
        .ok_or(FILE_NOT_FOUND)?;
    let content = signed_content(card, &key, &data)?;

    let (list, cases) = profile_of(card, key.place.depth, &content)?;
    let elements = Elements::parse(&list, &content)?;
    if let Some(authority) = elements.get((0, tag::AUTHORITY)) {
        let name = card.name_of(&key).ok_or(WRONG_DATA)?;
        ensure(without_leading_zeros(&name) == without_leading_zeros(authority), WRONG_DATA)?;
    }
    let id = choose_case(&cases, key.place.id, &elements)?.ok_or(WRONG_DATA)?;
    import(card, &key, KeyPlace { id, ..key.place }, &elements).and(DONE)
}

/// The content, if `key` signed it.
fn signed_content(card: &mut Card<'_>, key: &Key, data: &[u8]) -> Result<Vec<u8>, Status> {
    let objects = ber::parse(data).ok_or(WRONG_DATA)?;
    let fields: Vec<_> = objects.iter().map(|object| (object.tag, object.value)).collect();
    let numbers = card.numbers_of(key)?;
    match (key.algorithm, &fields[..]) {
        (
            Certificate(hash),
            [(tag::SIGNATURE, signature)] | [(tag::SIGNATURE, signature), (tag::REMAINDER, _)],
        ) => {
            let (rsa, remainder) =
                (numbers.rsa()?, objects.value(tag::REMAINDER).unwrap_or_default());
            ensure(is_in_range(&rsa, signature), WRONG_DATA)?;
            card.attempt(key, |card| {
                let block = card.rsa(&rsa, signature)?;
                Ok(card.recover(&block, remainder, hash))
            })
        }
        (PlainCertificate(scheme), [(tag::CONTENT, content), (tag::SIGNATURE, signature)]) => card
            .attempt(key, |card| {
                let digest = card.chip().hash(Hash::Sha1, content);
                Ok(card
                    .verify(&numbers, scheme, &(Hash::Sha1, digest), signature)?
                    .then(|| content.to_vec()))
            }),
        _ => Err(WRONG_DATA),
    }
}

/// The header list and the IF-THEN objects for `content`.
fn profile_of(card: &Card<'_>, depth: usize, content: &[u8]) -> Result<(Vec<u8>, Vec<u8>), Status> {
    let (records, mut choices) = (card.special(depth, CERTIFICATE_PROFILES), Vec::new());
    for record in &records {
        let objects = ber::parse_padded(record).ok_or(INCONSISTENT)?;
        let [
            profile @ Object { tag: tag::PROFILE, .. },
            list @ Object { tag: tag::HEADER_LIST, .. },
            ..,
        ] = objects[..]
        else {
            return Err(INCONSISTENT);
        };
        if content.starts_with(profile.value) {
            choices.extend(
                environments(&objects)?
                    .into_iter()
                    .map(|(number, cases)| (number, (list.value, cases))),
            );
        }
    }
    let (list, cases) = choose(choices, card.channel.path[depth].environment).ok_or(NOT_FOUND)?;
    Ok((list.to_vec(), cases.to_vec()))
}

/// The key that the first case names whose demands are met.
fn choose_case(
    cases: &[u8],
    signer: KeyId,
    elements: &Elements<'_>,
) -> Result<Option<KeyId>, Status> {
    for case in ber::parse(cases).ok_or(INCONSISTENT)?.all(tag::IF_THEN) {
        let case = ber::parse(case).ok_or(INCONSISTENT)?;
        let part = |tag| case.value(tag).and_then(ber::parse).ok_or(INCONSISTENT);
        let demands = part(tag::IF)?;
        ensure(
            demands.are_among(&[crt::KEY, tag::CERTIFICATE]) && demands.are_distinct(),
            INCONSISTENT,
        )?;
        let is_signer = demands
            .value(crt::KEY)
            .is_none_or(|id| !id.is_empty() && signer.bytes().starts_with(id));
        if is_signer && elements.meet(0, demands.value(tag::CERTIFICATE).unwrap_or_default())? {
            let id = part(tag::THEN)?.value(crt::KEY).and_then(|id| id.try_into().ok());
            return id.map(|id| Some(KeyId::of(id))).ok_or(INCONSISTENT);
        }
    }
    Ok(None)
}

/// Puts the certified key in the place of the last one.
fn import(
    card: &mut Card<'_>,
    signer: &Key,
    place: KeyPlace,
    elements: &Elements<'_>,
) -> Result<(), Status> {
    let description =
        card.key_at(place, Sort::SecretOrPublic).map_err(|_| INCONSISTENT)?.description;
    ensure(description.is_volatile() && !description.is_symmetric, INCONSISTENT)?;
    let holder = || elements.get((0, tag::HOLDER)).map(<[u8]>::to_vec).ok_or(INCONSISTENT);
    let name =
        description.name.as_ref().filter(|name| name.is_empty()).map(|_| holder()).transpose()?;
    let own = elements.0.iter().filter(|((holder, _), _)| *holder == PUBLIC_KEY);
    let mut components: Components = own.map(|&((_, tag), value)| (tag, value.to_vec())).collect();
    if components.len() == 1 && matches!(signer.algorithm, PlainCertificate(_)) {
        // A key that comes alone shares the parameters of its signer (OIC annex B, 2.3).
        components = card.components_of(signer)?.into_iter().chain(components).collect();
    }
    ensure(!components.is_empty(), INCONSISTENT)?;
    if matches!(signer.algorithm, Certificate(_)) {
        let awaits =
            |part| description.length_of(part) == components.contains_key(&part).then_some(0);
        ensure(
            components.contains_key(&MODULUS) && awaits(MODULUS) && awaits(EXPONENT),
            INCONSISTENT,
        )?;
    }
    if let Some(old) = card.channel.imported.replace(ImportedKey { place, name, components }) {
        card.channel.revoke(old.place);
    }
    Ok(())
}

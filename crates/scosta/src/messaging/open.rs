//! Taking the plain command out of a secured one (table 9).

use cardrig_crypto::des::BLOCK;
use cardrig_crypto::padding;
use cardrig_os::iso::messaging::{self, crt, mac_input, tag};
use cardrig_wire::apdu::{Command, Expected, Header};
use cardrig_wire::tlv::ber::{self, Object};

use super::{ContextKey, DECIPHERING, ENCIPHERING, Protection, Seal, VERIFYING};
use crate::card::Card;
use crate::commands::Request;
use crate::environment::{Iv, Template};
use crate::keys::Key;
use crate::repository::{Place, key_type};
use crate::status::*;

/// Each of these holds a context of its own: enciphered, and in the clear.
const HIDDEN: u16 = 0x82;
const NESTED: u16 = 0xB0;
const HEADER: u16 = 0x89;

/// What protects an object.
#[derive(Clone, Default)]
struct Cover {
    checksums: Vec<Place>,
    cipher: Option<Place>,
}

/// A template in a message, and the IV that it sets for its context.
#[derive(Clone)]
struct Given {
    template: Template,
    iv: Option<Iv>,
}

/// What the contexts have given so far.
#[derive(Default)]
struct Fields {
    header: Option<(Header, Cover)>,
    data: Option<(Vec<u8>, Cover)>,
    expected: Option<Expected>,
    /// The keys of all checksums, from the outermost on, with their lengths.
    checksums: Vec<(ContextKey, usize)>,
    /// The first key that deciphered, and the first CT that came with the command.
    cipher: Option<ContextKey>,
    confidentiality: Option<Given>,
    /// What protects each template that sets an IV.
    iv_covers: Vec<Cover>,
}

fn set_once<T>(field: &mut Option<T>, value: T) -> Result<(), Status> {
    ensure(field.replace(value).is_none(), SM_WRONG)
}

/// The plain command, and how its response is to be protected.
pub fn open(card: &mut Card<'_>, command: &Command<'_>) -> Result<(Request, Seal), Status> {
    let outer = messaging::covers_header(command.header.cla).then_some(command.header);
    let mut fields = Fields::default();
    fields.read(card, command.data, outer, None)?;

    let cipher = fields.cipher.take().map(Ok).or_else(|| {
        context_key(card, fields.confidentiality.as_ref(), crt::CONFIDENTIALITY, ENCIPHERING)
    });
    card.protection = Protection {
        is_secured: true,
        has_data: fields.data.as_ref().is_some_and(|(data, _)| !data.is_empty()),
        checksums: fields.vouching_keys(outer.is_some()),
        command_cipher: fields.data.as_ref().and_then(|(_, cover)| cover.cipher),
        response_cipher: cipher.as_ref().and_then(|own| Some(own.as_ref().ok()?.key.place)),
    };
    let header = fields.header.map_or(Header { cla: 0, ..command.header }, |(header, _)| header);
    let seal = Seal::new(&card.session.environment, fields.checksums.into_iter().next(), cipher);
    let expected = match fields.expected.unwrap_or(Expected::Nothing) {
        Expected::All(_) => Expected::All(seal.capacity()),
        Expected::Bytes(count) if count > seal.capacity() => Expected::All(seal.capacity()),
        expected => expected,
    };
    let data = fields.data.map(|(data, _)| data).unwrap_or_default();
    Ok((Request { header, data, expected }, seal))
}

impl Fields {
    /// The keys that vouch for the command. Whoever relays a message can add objects with even
    /// tags to it, so a checksum counts only if it covers the header, the data and the IVs.
    fn vouching_keys(&self, covers_header: bool) -> Vec<Place> {
        let count = if covers_header && self.header.is_none() { 1 } else { usize::MAX };
        let header = self.header.as_ref().map(|(_, cover)| cover);
        let data = self.data.as_ref().map(|(_, cover)| cover);
        let covers = || header.into_iter().chain(data).chain(&self.iv_covers);
        let places = self.checksums.iter().take(count).map(|(own, _)| own.key.place);
        places.filter(|place| covers().all(|cover| cover.checksums.contains(place))).collect()
    }

    /// Reads one context. Only the outermost has no `outer` cover, and may have a `header`.
    fn read(
        &mut self,
        card: &mut Card<'_>,
        bytes: &[u8],
        header: Option<Header>,
        outer: Option<Cover>,
    ) -> Result<(), Status> {
        let objects = ber::parse(bytes).ok_or(SM_WRONG)?;
        let (objects, mac) = match &objects[..] {
            [objects @ .., Object { tag: tag::MAC, value, .. }] => (objects, Some(*value)),
            objects => (objects, None),
        };
        ensure(objects.iter().all(|object| object.tag != tag::MAC), SM_WRONG)?;
        ensure(header.is_none() || mac.is_some(), SM_MISSING)?;
        let checksum = given(card, objects, crt::CHECKSUM)?;
        let confidentiality = given(card, objects, crt::CONFIDENTIALITY)?;
        self.confidentiality = self.confidentiality.take().or(confidentiality.clone());
        let mut own = None;
        if let Some(mac) = mac {
            let verified = verify(card, checksum.as_ref(), header, objects, mac)?;
            own = Some(verified.key.place);
            self.checksums.push((verified, mac.len()));
        }

        let sets_iv = |given: &Option<Given>| given.as_ref().is_some_and(|own| own.iv.is_some());
        let (is_outermost, outer) = (outer.is_none(), outer.unwrap_or_default());
        for object in objects {
            let mut cover = outer.clone();
            cover.checksums.extend(own.filter(|_| object.tag & 1 == 1));
            match object.tag & !1 {
                crt::CHECKSUM => self.iv_covers.extend(sets_iv(&checksum).then_some(cover)),
                crt::CONFIDENTIALITY => {
                    self.iv_covers.extend(sets_iv(&confidentiality).then_some(cover));
                }
                tag::PLAIN => set_once(&mut self.data, (object.value.to_vec(), cover))?,
                tag::CRYPTOGRAM => {
                    let data =
                        self.decipher(card, &confidentiality, &mut cover, |card, key, iv| {
                            card.decipher_indicated(key, iv, object.value)
                        })?;
                    set_once(&mut self.data, (data, cover))?;
                }
                tag::LE if object.value.is_empty() => {
                    set_once(&mut self.expected, Expected::All(256))?
                }
                tag::LE => set_once(
                    &mut self.expected,
                    messaging::expected(object.value).ok_or(SM_WRONG)?,
                )?,
                _ if object.tag == HEADER && object.value.len() == 4 => {
                    ensure(!cover.checksums.is_empty(), SM_MISSING)?;
                    let hidden = Header::of(object.value).ok_or(SM_WRONG)?;
                    set_once(&mut self.header, (hidden, cover))?;
                }
                NESTED if is_outermost => self.read(card, object.value, None, Some(cover))?,
                HIDDEN if is_outermost => {
                    let padded =
                        self.decipher(card, &confidentiality, &mut cover, |card, key, iv| {
                            card.decipher(key, iv, object.value)
                        })?;
                    let plain = padding::strip_iso(&padded).map_err(|_| SM_WRONG)?;
                    self.read(card, plain, None, Some(cover))?;
                }
                _ => return Err(SM_WRONG),
            }
        }
        Ok(())
    }

    fn decipher(
        &mut self,
        card: &mut Card<'_>,
        given: &Option<Given>,
        cover: &mut Cover,
        work: impl FnOnce(&mut Card<'_>, &Key, &mut Iv) -> Result<Vec<u8>, Status>,
    ) -> Result<Vec<u8>, Status> {
        let mut own = context_key(card, given.as_ref(), crt::CONFIDENTIALITY, DECIPHERING)
            .ok_or(SM_MISSING)??;
        // Else whether the padding is right would give away a recorded establishment, and with it
        // the keys of that session.
        let is_exposed = !own.key.is_session_key && cover.checksums.is_empty();
        ensure(!(is_exposed && card.session.environment.is_for_sessions()), SM_MISSING)?;
        card.spend(&own.key, key_type::CIPHER).map_err(|_| SM_WRONG)?;
        let mut iv = card.session.environment.cipher_iv;
        let plain =
            work(card, &own.key, own.iv.as_mut().unwrap_or(&mut iv)).map_err(|_| SM_WRONG)?;
        card.session.environment.cipher_iv = iv;
        cover.cipher = Some(own.key.place);
        self.cipher.get_or_insert(own);
        Ok(plain)
    }
}

/// The template with `tag` that a context brings, filled in from the current environment's.
fn given(card: &mut Card<'_>, objects: &[Object<'_>], tag: u16) -> Result<Option<Given>, Status> {
    let mut own = objects.iter().filter(|object| object.tag & !1 == tag);
    let Some(object) = own.next() else { return Ok(None) };
    let environment = &mut card.session.environment;
    let base = environment.template(tag, 0xFF).cloned().unwrap_or(Template::new(tag));
    let before = environment.iv(tag).copied().unwrap_or_default();
    let mut iv = before;
    let template =
        base.amend(object.value, &mut iv).filter(|_| own.next().is_none()).ok_or(SM_WRONG)?;
    // Whoever could set the counter of a session could replay its commands.
    ensure(iv == before || environment.session_keys.is_none(), SM_WRONG)?;
    Ok(Some(Given { template, iv: (iv != before).then_some(iv) }))
}

/// The key of the `given` template, or else of the environment's. `None` if there is neither.
fn context_key(
    card: &mut Card<'_>,
    given: Option<&Given>,
    tag: u16,
    uses: u8,
) -> Option<Result<ContextKey, Status>> {
    let current = card.session.environment.template(tag, uses);
    let template = given.map(|own| &own.template).or(current)?.clone();
    let key = card.working_key(&template, uses).map_err(|_| SM_WRONG);
    Some(key.map(|key| ContextKey { key, iv: given.and_then(|own| own.iv) }))
}

/// The key with which a context's checksum is right.
fn verify(
    card: &mut Card<'_>,
    given: Option<&Given>,
    header: Option<Header>,
    objects: &[Object<'_>],
    mac: &[u8],
) -> Result<ContextKey, Status> {
    let mut own = context_key(card, given, crt::CHECKSUM, VERIFYING).ok_or(SM_MISSING)??;
    let mut input = mac_input(header, objects);
    ensure(!input.is_empty() && (4..=BLOCK).contains(&mac.len()), SM_WRONG)?;
    if header.is_some() && input.len() == BLOCK {
        // The header's padding is part of the message, which is padded again (ICAO 9303).
        input = padding::iso(&input);
    }
    let mut iv = card.session.environment.checksum_iv;
    let right =
        card.checksum(&own.key, Some(own.iv.as_mut().unwrap_or(&mut iv)), &input, mac.len())?;
    card.session.environment.checksum_iv = iv;
    (right == mac).then_some(own).ok_or(SM_WRONG)
}

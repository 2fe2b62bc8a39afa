//! Taking the plain command out of a secured one (table 9).

use cardrig_crypto::des::BLOCK;
use cardrig_crypto::padding;
use cardrig_os::iso::messaging::{self, crt, mac_input, tag};
use cardrig_wire::apdu::{Command, Expected, Header};
use cardrig_wire::tlv::ber::{self, Object};

use super::{DECIPHERING, ENCIPHERING, Protection, Seal, VERIFYING};
use crate::card::Card;
use crate::commands::Request;
use crate::environment::{Iv, Template};
use crate::keys::Key;
use crate::repository::key_type;
use crate::status::*;

/// Each of these holds a context of its own: enciphered, and in the clear.
const HIDDEN: u16 = 0x82;
const NESTED: u16 = 0xB0;
const HEADER: u16 = 0x89;

/// What protects an object.
#[derive(Clone, Default)]
struct Cover {
    checksum: Option<Key>,
    cipher: Option<Key>,
}

/// What the contexts have given so far.
#[derive(Default)]
struct Fields {
    header: Option<Header>,
    data: Option<(Vec<u8>, Cover)>,
    expected: Option<Expected>,
    /// The first key and length of a checksum, and the first key that deciphered.
    checksum: Option<(Key, usize)>,
    cipher: Option<Key>,
    /// The first CT that came with the command.
    confidentiality: Option<Template>,
}

fn set_once<T>(field: &mut Option<T>, value: T) -> Result<(), Status> {
    ensure(field.replace(value).is_none(), SM_WRONG)
}

/// The plain command, and how its response is to be protected.
pub fn open(card: &mut Card<'_>, command: &Command<'_>) -> Result<(Request, Seal), Status> {
    let header = messaging::covers_header(command.header.cla).then_some(command.header);
    let mut fields = Fields::default();
    fields.read(card, command.data, header, None)?;

    let template = fields.confidentiality.or(card
        .session
        .environment
        .template(crt::CONFIDENTIALITY, ENCIPHERING)
        .cloned());
    let cipher = match (fields.cipher, template) {
        (None, Some(template)) => Some(card.working_key(&template, ENCIPHERING)),
        (used, _) => used.map(Ok),
    };
    let (data, cover) = fields.data.map_or((Vec::new(), None), |(data, cover)| (data, Some(cover)));
    let covering = cover
        .as_ref()
        .map_or(fields.checksum.as_ref().map(|(key, _)| key), |cover| cover.checksum.as_ref());
    card.protection = Protection {
        is_secured: true,
        has_data: !data.is_empty(),
        checksum: covering.map(|key| key.place),
        command_cipher: cover.as_ref().and_then(|cover| cover.cipher.as_ref()).map(|key| key.place),
        response_cipher: cipher.as_ref().and_then(|key| key.as_ref().ok()).map(|key| key.place),
    };
    let header = fields.header.unwrap_or(Header { cla: 0, ..command.header });
    let seal = Seal::new(&card.session.environment, fields.checksum, cipher);
    let expected = match fields.expected.unwrap_or(Expected::Nothing) {
        Expected::All(_) => Expected::All(seal.capacity()),
        Expected::Bytes(count) if count > seal.capacity() => Expected::All(seal.capacity()),
        expected => expected,
    };
    Ok((Request { header, data, expected }, seal))
}

impl Fields {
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
        let (checksum, confidentiality) =
            (given(card, objects, crt::CHECKSUM)?, given(card, objects, crt::CONFIDENTIALITY)?);
        self.confidentiality = self.confidentiality.take().or(confidentiality.clone());
        let own = mac.map(|mac| verify(card, checksum, header, objects, mac)).transpose()?;
        self.checksum = self.checksum.take().or(own.clone().zip(mac.map(<[u8]>::len)));
        ensure(header.is_none() || own.is_some(), SM_MISSING)?;

        let (is_outermost, outer) = (outer.is_none(), outer.unwrap_or_default());
        for object in objects {
            let is_odd = object.tag & 1 == 1;
            let mut cover = Cover {
                checksum: own.clone().filter(|_| is_odd).or(outer.checksum.clone()),
                ..outer.clone()
            };
            ensure(!is_odd || cover.checksum.is_some(), SM_MISSING)?;
            match object.tag & !1 {
                crt::CHECKSUM | crt::CONFIDENTIALITY => {}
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
                    set_once(&mut self.header, Header::of(object.value).ok_or(SM_WRONG)?)?;
                }
                NESTED if is_outermost => self.read(card, object.value, None, Some(cover))?,
                HIDDEN if is_outermost => {
                    let padded =
                        self.decipher(card, &confidentiality, &mut cover, |card, key, iv| {
                            card.decipher(key, iv, object.value)
                        })?;
                    self.read(
                        card,
                        padding::strip_iso(&padded).map_err(|_| SM_WRONG)?,
                        None,
                        Some(cover),
                    )?;
                }
                _ => return Err(SM_WRONG),
            }
        }
        Ok(())
    }

    fn decipher(
        &mut self,
        card: &mut Card<'_>,
        given: &Option<Template>,
        cover: &mut Cover,
        work: impl FnOnce(&mut Card<'_>, &Key, &mut Iv) -> Result<Vec<u8>, Status>,
    ) -> Result<Vec<u8>, Status> {
        let template = given
            .as_ref()
            .or(card.session.environment.template(crt::CONFIDENTIALITY, DECIPHERING))
            .cloned();
        let key =
            card.working_key(&template.ok_or(SM_MISSING)?, DECIPHERING).map_err(|_| SM_WRONG)?;
        card.spend(&key, key_type::CIPHER).map_err(|_| SM_WRONG)?;
        let mut iv = card.session.environment.cipher_iv;
        let plain = work(card, &key, &mut iv).map_err(|_| SM_WRONG)?;
        card.session.environment.cipher_iv = iv;
        self.cipher.get_or_insert(key.clone());
        cover.cipher = Some(key);
        Ok(plain)
    }
}

/// The template with `tag` that a context brings, filled in from the current environment's.
fn given(
    card: &mut Card<'_>,
    objects: &[Object<'_>],
    tag: u16,
) -> Result<Option<Template>, Status> {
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
    environment.iv(tag).into_iter().for_each(|own| *own = iv);
    Ok(Some(template))
}

/// The key with which a context's checksum is right.
fn verify(
    card: &mut Card<'_>,
    given: Option<Template>,
    header: Option<Header>,
    objects: &[Object<'_>],
    mac: &[u8],
) -> Result<Key, Status> {
    let template = given.or(card.session.environment.template(crt::CHECKSUM, VERIFYING).cloned());
    let key = card.working_key(&template.ok_or(SM_MISSING)?, VERIFYING).map_err(|_| SM_WRONG)?;
    let mut input = mac_input(header, objects);
    ensure(!input.is_empty() && (4..=BLOCK).contains(&mac.len()), SM_WRONG)?;
    if header.is_some() && input.len() == BLOCK {
        // The header's padding is part of the message, which is padded again (ICAO 9303).
        input = padding::iso(&input);
    }
    let mut iv = card.session.environment.checksum_iv;
    let own = card.checksum(&key, Some(&mut iv), &input, mac.len())?;
    card.session.environment.checksum_iv = iv;
    (own == mac).then_some(key).ok_or(SM_WRONG)
}

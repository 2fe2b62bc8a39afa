//! GET CHALLENGE and the three AUTHENTICATE commands (11.2.2 to 11.2.5, II 4.3).

use cardrig_crypto::des::{BLOCK, Block};
use cardrig_crypto::{padding, xor};
use cardrig_os::Engine;
use cardrig_os::iso::messaging::usage::{CHECK, COMPUTE};
use cardrig_os::iso::messaging::{crt, first_counter};
use cardrig_wire::apdu::{Expected, Header, Response};

use super::{DONE, Outcome, Request};
use crate::card::{Card, Challenge};
use crate::environment::{Iv, SessionKeys, Template};
use crate::keys::{ESTABLISHMENT, Key};
use crate::repository::key_type::{CHECKSUM, CIPHER, EXTERNAL, INTERNAL};
use crate::repository::{LOCAL, NUMBER, Repository};
use crate::status::*;

/// Two challenges and a half of the seed.
const TOKEN: usize = 4 * BLOCK;

pub fn challenge(card: &mut Card<'_>, request: &Request) -> Outcome {
    ensure((request.header.p1, request.header.p2) == (0, 0), WRONG_P1_P2)?;
    let count = match request.expected {
        Expected::Nothing => return Err(WRONG_LENGTH),
        Expected::All(_) => BLOCK,
        Expected::Bytes(count) => count,
    };
    let challenge = card.chip().random_bytes(count);
    card.session.challenge = Some(Challenge { bytes: challenge.clone(), cryptogram: Vec::new() });
    Ok(Response::ok(challenge))
}

/// The AT that P1, P2 and the current environment make between them (table 6).
fn template(card: &Card<'_>, request: &Request, uses: u8) -> Result<Template, Status> {
    let Request { header: Header { p1, p2, .. }, ref data, .. } = *request;
    ensure(p2 & !(LOCAL | NUMBER) == 0, WRONG_P1_P2)?;
    let templates = card.session.environment.templates.iter();
    // Of several, one with algorithm 2 is for the key establishment, and the others for the rest.
    let own = templates
        .filter(|template| template.tag == crt::AUTHENTICATION && template.usage & uses == uses)
        .min_by_key(|template| (template.algorithm == ESTABLISHMENT) != (data.len() > TOKEN))
        .cloned();
    let mut template = own
        .or((p1 != 0 && p2 != 0).then(|| Template::new(crt::AUTHENTICATION)))
        .ok_or(NOT_FOUND)?;
    if p1 != 0 {
        template.algorithm = p1;
    }
    if p2 != 0 && Some(p2) != template.key {
        template = Template { key: Some(p2), derives: false, ..template };
    }
    ensure(template.algorithm <= ESTABLISHMENT, NOT_FOUND)?;
    Ok(template)
}

/// The key for challenge and response.
fn key(card: &mut Card<'_>, template: &Template, uses: u8, bits: u8) -> Result<Key, Status> {
    ensure(template.algorithm != ESTABLISHMENT, UNFIT)?;
    ensure(
        template
            .derivation
            .is_none_or(|(_, derived_for)| !template.derives || derived_for & uses == uses),
        UNFIT,
    )?;
    card.stored_key(template, uses, bits)
}

fn answer(card: &mut Card<'_>, key: &Key, challenge: &[u8]) -> Outcome {
    card.spend(key, INTERNAL)?;
    card.encipher(key, &mut Iv::default(), challenge).map(Response::ok)
}

fn own_challenge(card: &mut Card<'_>) -> Result<Block, Status> {
    card.challenge.take().and_then(|challenge| challenge.bytes.try_into().ok()).ok_or(UNFIT)
}

fn check(card: &mut Card<'_>, key: &Key, response: &[u8]) -> Result<(), Status> {
    // A challenge that is enciphered with the same key is its own answer.
    let is_echo = card.challenge.as_ref().is_some_and(|own| own.cryptogram.starts_with(response));
    ensure(!is_echo, UNFIT)?;
    let challenge = own_challenge(card)?;
    card.attempt(key.place, |card| {
        Ok((card.encipher(key, &mut Iv::default(), &challenge)? == response).then_some(()))
    })
}

pub fn internal(card: &mut Card<'_>, request: &Request) -> Outcome {
    let key = key(card, &template(card, request, COMPUTE)?, COMPUTE, INTERNAL)?;
    ensure(request.data.len() == BLOCK, WRONG_LENGTH)?;
    answer(card, &key, &request.data)
}

/// With the same instruction, the length of the data makes it MUTUAL AUTHENTICATE.
pub fn external(card: &mut Card<'_>, request: &Request) -> Outcome {
    let data = &request.data[..];
    let uses = if data.len() > BLOCK { CHECK | COMPUTE } else { CHECK };
    let template = template(card, request, uses)?;
    match data.len() {
        0 => {
            let entry = card.referenced(Repository::Keys, template.key.ok_or(NOT_FOUND)?)?;
            ensure(!entry.is_valid() || entry.has(EXTERNAL), UNFIT)?;
            ensure(!entry.is_valid(), counter(entry.tries().0.into())).and(DONE)
        }
        BLOCK => {
            key(card, &template, uses, EXTERNAL).and_then(|key| check(card, &key, data)).and(DONE)
        }
        length if template.algorithm == ESTABLISHMENT => {
            ensure(request.header.p2 == 0, WRONG_P1_P2)?;
            ensure(length == TOKEN + BLOCK, WRONG_LENGTH)?;
            establish(card, data)
        }
        length => {
            ensure(length == 2 * BLOCK, WRONG_LENGTH)?;
            let key = key(card, &template, uses, EXTERNAL | INTERNAL)?;
            check(card, &key, &data[..BLOCK])?;
            answer(card, &key, &data[BLOCK..])
        }
    }
}

/// Figure 4. The keys of the CT and the CCT count as authenticated while the session keys last.
fn establish(card: &mut Card<'_>, data: &[u8]) -> Outcome {
    let mut key = |tag, bit| {
        let mut templates = card.session.environment.templates.iter();
        let own = templates.find(|template| {
            template.tag == tag && template.usage & (CHECK | COMPUTE) == CHECK | COMPUTE
        });
        card.stored_key(&own.ok_or(NOT_FOUND)?.clone(), CHECK | COMPUTE, bit)
    };
    let (cipher, checksum) = (key(crt::CONFIDENTIALITY, CIPHER)?, key(crt::CHECKSUM, CHECKSUM)?);
    let (challenge, (cryptogram, given)) = (own_challenge(card)?, data.split_at(TOKEN));
    ensure(card.entry(checksum.place)?.tries().0 > 0, BLOCKED)?;
    card.end_session();
    card.spend(&cipher, CIPHER)?;
    let token = card.attempt(cipher.place, |card| {
        let is_authentic =
            card.checksum(&checksum, None, &padding::iso(cryptogram), BLOCK)? == given;
        let token = card.decipher(&cipher, &mut Iv::default(), cryptogram)?;
        Ok((is_authentic && token[BLOCK..2 * BLOCK] == challenge).then_some(token))
    })?;
    card.set_proven(cipher.place, false);
    card.spend(&cipher, CIPHER)?;

    let (other, other_half) =
        (token.first_chunk().copied().unwrap_or_default(), &token[2 * BLOCK..]);
    let own_half = card.chip().random_bytes(other_half.len());
    let cryptogram =
        card.encipher(&cipher, &mut Iv::default(), &[&challenge[..], &other, &own_half].concat())?;
    let mac = card.checksum(&checksum, None, &padding::iso(&cryptogram), BLOCK)?;

    let [for_cipher, for_checksum] = card.chip().derive_keys(&xor(&own_half, other_half));
    card.set_proven(cipher.place, true);
    card.set_proven(checksum.place, true);
    card.has_new_ivs = true;
    let environment = &mut card.session.environment;
    environment.session_keys = Some(SessionKeys {
        cipher: (cipher.place, for_cipher),
        checksum: (checksum.place, for_checksum),
    });
    (environment.cipher_iv.value, environment.checksum_iv.value) =
        (Block::default(), first_counter(challenge, other).to_be_bytes());
    Ok(Response::ok([cryptogram, mac].concat()))
}

//! PERFORM SECURITY OPERATION (11.2.7).

use cardrig_crypto::des::BLOCK;
use cardrig_crypto::{Hash, padding};
use cardrig_os::Engine;
use cardrig_os::iso::messaging::usage::{CHECK, COMPUTE};
use cardrig_os::iso::messaging::{ISO_PADDED, crt, tag};
use cardrig_wire::apdu::Response;
use cardrig_wire::tlv::ber::{self, Object};

use super::{Outcome, Request};
use crate::card::Card;
use crate::environment::Iv;
use crate::keys::Key;
use crate::repository::key_type;
use crate::status::*;

/// Does `work` with the key and the IV of the template with `tag`.
fn with_key(
    card: &mut Card<'_>,
    tag: u16,
    usage: u8,
    work: impl FnOnce(&mut Card<'_>, &Key, &mut Iv) -> Result<Vec<u8>, Status>,
) -> Result<Vec<u8>, Status> {
    let template = card.session.environment.template(tag, usage).cloned().ok_or(NOT_FOUND)?;
    let key = card.working_key(&template, usage)?;
    // Outside its session, a session key would make checksums and open cryptograms for anyone.
    ensure(
        !key.is_session_key
            || !card.session.environment.is_for_messaging(tag)
            || card.is_in_session(),
        DENIED,
    )?;
    if tag == crt::CONFIDENTIALITY {
        card.spend(&key, key_type::CIPHER)?;
    }
    let mut iv = card.session.environment.iv(tag).copied().unwrap_or_default();
    let result = work(card, &key, &mut iv)?;
    card.session.environment.iv(tag).into_iter().for_each(|own| *own = iv);
    Ok(result)
}

fn checksum(card: &mut Card<'_>, usage: u8, text: &[u8], length: usize) -> Result<Vec<u8>, Status> {
    ensure((4..=BLOCK).contains(&length), WRONG_LENGTH)?;
    with_key(card, crt::CHECKSUM, usage, |card, key, iv| {
        card.checksum(key, Some(iv), &padding::iso(text), length)
    })
}

/// Table 8.
pub fn perform(card: &mut Card<'_>, request: &Request) -> Outcome {
    let data = &request.data[..];
    let operation = match (request.header.p1, request.header.p2) {
        (0x8E, 0x80) => compute_checksum,
        (0x00, 0xA2) => verify_checksum,
        (0x86, 0x80) => encipher,
        (0x80, 0x86) => decipher,
        (0x90, 0x80) => hash,
        _ => return Err(WRONG_P1_P2),
    };
    ensure(!data.is_empty(), WRONG_LENGTH)?;
    operation(card, request).map(Response::ok)
}

fn compute_checksum(card: &mut Card<'_>, request: &Request) -> Result<Vec<u8>, Status> {
    let length = Some(request.expected.limit()).filter(|&length| length > 0).unwrap_or(BLOCK);
    checksum(card, COMPUTE, &request.data, length.min(BLOCK))
}

fn verify_checksum(card: &mut Card<'_>, request: &Request) -> Result<Vec<u8>, Status> {
    let objects = ber::parse(&request.data).ok_or(WRONG_DATA)?;
    let [Object { tag: tag::PLAIN, value: text, .. }, Object { tag: tag::MAC, value: given, .. }] =
        objects[..]
    else {
        return Err(WRONG_DATA);
    };
    ensure(checksum(card, CHECK, text, given.len())? == given, MISMATCH).map(|()| Vec::new())
}

fn encipher(card: &mut Card<'_>, request: &Request) -> Result<Vec<u8>, Status> {
    let blocks = padding::iso(&request.data);
    ensure(blocks.len() < 256, WRONG_LENGTH)?;
    let cryptogram = with_key(card, crt::CONFIDENTIALITY, CHECK, |card, key, iv| {
        card.encipher(key, iv, &blocks)
    })?;
    Ok([vec![ISO_PADDED], cryptogram].concat())
}

fn decipher(card: &mut Card<'_>, request: &Request) -> Result<Vec<u8>, Status> {
    with_key(card, crt::CONFIDENTIALITY, COMPUTE, |card, key, iv| {
        card.decipher_indicated(key, iv, &request.data)
    })
}

fn hash(card: &mut Card<'_>, request: &Request) -> Result<Vec<u8>, Status> {
    let template = card.session.environment.template(crt::HASH, 0xFF);
    ensure(template.is_none_or(|template| template.algorithm <= 1), NOT_FOUND)?;
    Ok(card.chip().hash(Hash::Sha1, &request.data))
}

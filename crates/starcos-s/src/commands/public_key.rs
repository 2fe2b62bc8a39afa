//! SPK's commands for RSA.

use cardrig_chip::Work;
use cardrig_crypto::rsa::{KeyPair, RsaKey};
use cardrig_crypto::{Hash, padding};
use cardrig_os::{Engine, ensure};
use cardrig_wire::apdu::{Command, Response};
use cardrig_wire::tlv::simple;

use super::{DONE, Outcome, exactly, keys, parameters};
use crate::card::Card;
use crate::file::access;
use crate::key::{self, Filling, Key, KeyId};
use crate::refusal::Refusal::{self, *};
use crate::rsa;

// P1 and P2 of PERFORM SECURITY OPERATION.
const HASH: [u8; 2] = [0x90, 0x80];
const PUT_HASH: [u8; 2] = [0x90, 0x81];
pub const SIGNATURE: [u8; 2] = [0x9E, 0x9A];
pub const DECIPHER: [u8; 2] = [0x80, 0x86];

/// P1 of INTERNAL AUTHENTICATE.
pub const WITH_RSA: u8 = 0x10;

const F4: [u8; 3] = [1, 0, 1];
/// Our estimate of the RAM that generating a key takes, in numbers as long as the modulus.
const SCRATCH_NUMBERS: usize = 8;

/// What MANAGE SECURITY ENVIRONMENT has set. It lasts until a level is selected.
#[derive(Debug, Default)]
pub struct Environment {
    signature: Option<(KeyId, Hash, Scheme)>,
    authentication: Option<KeyId>,
    decipherment: Option<KeyId>,
    /// What is to be signed.
    hash: Option<Vec<u8>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Scheme {
    Iso9796,
    Pkcs1,
}

/// The RSA key `id`, if its description has the bit `purpose`.
fn find(card: &Card<'_>, id: KeyId, purpose: u8) -> Result<Key, Refusal> {
    let key = card.find_key(id, KeyNotFound)?;
    ensure(
        key.record.header.algorithm == key::RSA
            && key.record.header.description & purpose == purpose,
        WrongKeyType,
    )?;
    Ok(key)
}

/// MANAGE SECURITY ENVIRONMENT.
pub fn manage_environment(card: &mut Card<'_>, command: &Command<'_>) -> Outcome {
    let purpose = match [command.header.p1, command.header.p2] {
        [0x41, 0xB6] => rsa::SIGN,
        [0x41, 0xA4] => rsa::AUTHENTICATE,
        [0x41 | 0x81, 0xB8] => rsa::DECIPHER,
        _ => return Err(WrongP1P2),
    };
    let (id, algorithm) = match simple::parse(command.data).ok_or(WrongLength)?[..] {
        [(0x84, &[id]), (0x80, &[algorithm])] | [(0x80, &[algorithm]), (0x84, &[id])] => {
            (id, algorithm)
        }
        _ => return Err(WrongEnvironment),
    };
    let id = card.key_id(id).map_err(|_| WrongEnvironment)?;
    find(card, id, purpose)?;
    let environment = &mut card.session.environment;
    match (purpose, algorithm) {
        (rsa::AUTHENTICATE, 0x01) => environment.authentication = Some(id),
        (rsa::DECIPHER, 0x02) => environment.decipherment = Some(id),
        (rsa::SIGN, _) => {
            let (hash, scheme) = match algorithm {
                0x11 => (Hash::Sha1, Scheme::Iso9796),
                0x21 => (Hash::Ripemd160, Scheme::Iso9796),
                0x12 => (Hash::Sha1, Scheme::Pkcs1),
                0x22 => (Hash::Ripemd160, Scheme::Pkcs1),
                0x32 => (Hash::Md5, Scheme::Pkcs1),
                _ => return Err(WrongEnvironment),
            };
            (environment.signature, environment.hash) = (Some((id, hash, scheme)), None);
        }
        _ => return Err(WrongEnvironment),
    }
    DONE
}

/// Uses the private key `id`: `work` gets its numbers. Then the key's consecutive state follows.
fn with_key(
    card: &mut Card<'_>,
    id: Option<KeyId>,
    purpose: u8,
    work: impl FnOnce(&mut Card<'_>, &RsaKey, usize) -> Result<Vec<u8>, Refusal>,
) -> Outcome {
    let key = find(card, id.ok_or(NoEnvironment)?, purpose)?;
    card.require_of(&key, |header| header.access)?;
    ensure(key.record.header.tries.left() > 0, KeyLocked)?;
    ensure(key.record.filling == Filling::Complete, KeyIncomplete)?;
    let numbers = rsa::parse_private(&card.value(&key.record)).ok_or(KeyFormat)?;
    let result = work(card, &numbers, numbers.modulus().len())?;
    card.advance(&key);
    Ok(Response::ok(result))
}

/// PERFORM SECURITY OPERATION.
pub fn perform(card: &mut Card<'_>, command: &Command<'_>) -> Outcome {
    let (signature, data) = (card.session.environment.signature, command.data);
    match [command.header.p1, command.header.p2] {
        operation @ (HASH | PUT_HASH) => {
            let (_, hash, _) = signature.ok_or(NoEnvironment)?;
            let value =
                if operation == HASH { card.store.chip.hash(hash, data) } else { data.to_vec() };
            ensure(value.len() == hash.length(), WrongLength)?;
            card.session.environment.hash = Some(value);
            DONE
        }
        SIGNATURE => {
            ensure(data.is_empty(), WrongLength)?;
            let (id, hash, scheme) = signature.ok_or(NoEnvironment)?;
            let value = card.session.environment.hash.take().ok_or(WrongSequence)?;
            with_key(card, Some(id), rsa::SIGN, |card, key, length| {
                let block = match scheme {
                    Scheme::Pkcs1 => pad(&hash.digest_info(&value), length)?,
                    Scheme::Iso9796 => {
                        padding::din(&card.store.chip.random_bytes(8), &value, 8 * length)
                            .map_err(|_| NoRoomForPadding)?
                    }
                };
                Ok(card.store.chip.rsa(key, &block)?)
            })
        }
        DECIPHER => with_key(
            card,
            card.session.environment.decipherment,
            rsa::DECIPHER,
            |card, key, length| {
                ensure(data.len() == 1 + length, WrongLength)?;
                let block = card.store.chip.rsa(key, data.strip_prefix(&[0]).ok_or(WrongData)?)?;
                Ok(padding::strip_pkcs1_encryption(&block)?.to_vec())
            },
        ),
        _ => Err(WrongP1P2),
    }
}

/// PKCS#1 block type 1, with at least its eight bytes of filler.
fn pad(data: &[u8], length: usize) -> Result<Vec<u8>, Refusal> {
    ensure(data.len() + 11 <= length, NoRoomForPadding)?;
    Ok(padding::pkcs1_signature(data, length)?)
}

/// INTERNAL AUTHENTICATE with RSA.
pub fn authenticate(card: &mut Card<'_>, command: &Command<'_>) -> Outcome {
    parameters(command, [WITH_RSA, 0])?;
    ensure(!command.data.is_empty(), WrongLength)?;
    with_key(
        card,
        card.session.environment.authentication,
        rsa::AUTHENTICATE,
        |card, key, length| Ok(card.store.chip.rsa(key, &pad(command.data, length)?)?),
    )
}

/// GENERATE PUBLIC KEY PAIR. The public half goes into the entry that was prepared for it.
pub fn generate(card: &mut Card<'_>, command: &Command<'_>) -> Outcome {
    ensure(command.header.p1 == 0, WrongP1P2)?;
    let (id, bits) =
        (card.key_id(command.header.p2)?, usize::from(u16::from_be_bytes(exactly(command)?)));
    ensure((512..=8 * rsa::LONGEST).contains(&bits) && bits.is_multiple_of(16), WrongData)?;
    let mut key = find(card, id, 0)?;
    keys::admit_generation(card, &key)?;
    let (file, entry) = card.public_entry(&key.level, command.header.p2).ok_or(NoPublicKey)?;
    ensure(!file.is_locked(), FileLocked)?;
    card.require(&key.level, file.header.access[access::WRITE])?;
    let place = rsa::place_of_numbers(entry, bits / 8).ok_or(NoPublicKey)?;

    card.store
        .chip
        .ram()
        .require(usize::from(card.settings.buffer) + SCRATCH_NUMBERS * bits / 8)?;
    card.store.chip.spend(Work::RsaGeneration { bits });
    let pair = KeyPair::with_exponent(card.store.chip.random(), bits, 0, &F4)?;
    let private = rsa::emit_private(&pair, key.record.node.body().size).ok_or(KeyFormat)?;
    keys::replace(card, &mut key.record, 0, &private)?;
    card.store.write(place.start, &rsa::public_numbers(&pair));
    DONE
}

/// READ PUBLIC KEY.
pub fn read(card: &mut Card<'_>, command: &Command<'_>) -> Outcome {
    parameters(command, [0x9C, 0x00])?;
    let ([id], level) = (exactly(command)?, card.current_level()?);
    let (file, entry) = card.public_entry(&level, id).ok_or(KeyNotFound)?;
    ensure(!file.is_locked(), FileLocked)?;
    card.require(&level, file.header.access[access::READ])?;
    ensure(entry.size <= card.settings.buffer.into(), TooMuchData)?;
    super::answer(command, &card.store.read(entry))
}

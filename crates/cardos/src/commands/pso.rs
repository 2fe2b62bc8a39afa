//! The security environment, and the operations that use it.

use cardrig_crypto::{Digest, Sha1};
use cardrig_wire::Status;
use cardrig_wire::apdu::Header;

use super::{DONE, Outcome, Request, whole};
use crate::algorithm::{Algorithm, Purpose};
use crate::card::Card;
use crate::key::Key;
use crate::object::{Flags, Object, access, messaging};
use crate::session::{Component, HASH_RAM};
use crate::settings::Rule;
use crate::status::*;
use crate::template::Template;

pub const INS: u8 = 0x2A;

// P1 and P2 (table 3.25-1).
const VERIFY_CHECKSUM: [u8; 2] = [0x00, 0xA2];
const COMPUTE_CHECKSUM: [u8; 2] = [0x8E, 0x80];
const VERIFY_SIGNATURE: [u8; 2] = [0x00, 0xA8];
const COMPUTE_SIGNATURE: [u8; 2] = [0x9E, 0x9A];
pub const ENCIPHER: [u8; 2] = [0x86, 0x80];
pub const DECIPHER: [u8; 2] = [0x80, 0x86];
const HASH: [u8; 2] = [0x90, 0x80];

const HASH_BLOCK: usize = 64;
const PADDING_INDICATOR: u8 = 0x00;

/// MANAGE SECURITY ENVIRONMENT (3.24).
pub fn manage_environment(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let Header { p1, p2, .. } = request.header;
    match p1 & 0x0F {
        0x03 => {
            ensure(request.data.is_empty(), LC_AGAINST_P1_P2)?;
            card.restore_environment(p2)?;
        }
        0x01 => {
            // Table 3.24-2, in the order of the components.
            let tags = [0xB4, 0xB6, 0xAA, 0xB8, 0xA4, 0xA2];
            let component = tags.iter().position(|&tag| tag == p2).ok_or(WRONG_P1_P2)?;
            let id = match *request.data {
                [0x83 | 0x84, 1, id] => id,
                [_, _, _] => return Err(WRONG_DATA),
                _ => return Err(LC_AGAINST_P1_P2),
            };
            card.session.channel.environment().ok_or(OBJECT_NOT_FOUND)?[component] = id;
        }
        _ => return Err(WRONG_P1_P2),
    }
    DONE
}

/// A PSO command that has passed secure messaging and its access condition.
struct Operation {
    code: [u8; 2],
    object: Object,
    data: Vec<u8>,
    chained: bool,
    /// The hash over the earlier commands of its chain.
    earlier: Option<Sha1>,
}

/// PERFORM SECURITY OPERATION (3.25).
pub fn perform(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    type Action = fn(&mut Card<'_>, &Operation) -> Result<Vec<u8>, Status>;
    let code = [request.header.p1, request.header.p2];
    let chain = card.session.channel.chain.take();
    let (component, action): (_, Action) = match code {
        VERIFY_CHECKSUM => (Component::Checksum, verify_checksum),
        COMPUTE_CHECKSUM => (Component::Checksum, compute_checksum),
        VERIFY_SIGNATURE => (Component::Signature, verify_signature),
        COMPUTE_SIGNATURE => (Component::Signature, compute_signature),
        ENCIPHER => (Component::Confidentiality, encipher),
        DECIPHER => (Component::Confidentiality, decipher),
        HASH => (Component::Hash, hash),
        _ => return Err(WRONG_P1_P2),
    };
    ensure(
        !request.chained || matches!(component, Component::Signature | Component::Hash),
        CHAINING_ERROR,
    )?;
    let object = card.object_of_environment(component)?;
    let answers = !matches!(code, VERIFY_CHECKSUM | VERIFY_SIGNATURE);
    let rules =
        card.object_rules(&object, messaging::USE_IN, answers.then_some(messaging::USE_OUT));
    let plain = card.receive(request, rules)?;
    // A whole chain is one use of the object and of the right to it.
    match request.chained {
        true => card.check_right(object.access(access::USE))?,
        false => card.require(object.access(access::USE))?,
    }
    let earlier = chain.filter(|(of, _)| *of == code).map(|(_, state)| state);
    let mut operation =
        Operation { code, object, data: plain.data, chained: request.chained, earlier };
    let result = action(card, &operation)?;
    if !request.chained {
        card.count_use(&mut operation.object);
    }
    whole(result, plain.limit)
}

impl Operation {
    fn key(&self, card: &Card<'_>, purpose: Purpose, usage: Flags) -> Result<Key, Status> {
        card.load_key(&self.object, &[purpose], usage)
    }

    /// Hashes `input` after the earlier parts. `None` while the chain goes on.
    fn hash(&self, card: &mut Card<'_>, input: &[u8]) -> Result<Option<Vec<u8>>, Status> {
        card.require_ram(HASH_RAM)?;
        let state = card.hash(self.earlier.clone().unwrap_or_default(), input);
        if !self.chained {
            return Ok(Some(state.finalize().to_vec()));
        }
        ensure(!input.is_empty() && input.len().is_multiple_of(HASH_BLOCK), WRONG_LC)?;
        card.session.channel.chain = Some((self.code, state));
        Ok(None)
    }

    /// What is signed, by the four modes of tables 3.25.3-1 and 3.25.4-1.
    fn digest(
        &self,
        card: &mut Card<'_>,
        key: &Key,
        input: Option<&[u8]>,
    ) -> Result<Option<Vec<u8>>, Status> {
        if key.algorithm.hashes() && (input.is_some() || self.earlier.is_some()) {
            return self.hash(card, input.unwrap_or_default());
        }
        ensure(!self.chained, CHAINING_ERROR)?;
        match input {
            Some(hash) => Ok(Some(hash.to_vec())),
            None if self.code == COMPUTE_SIGNATURE && !card.follows(Rule::SignInternalHash) => {
                Err(MODE_NOT_SUPPORTED)
            }
            None => card.session.channel.hash.take().ok_or(CHAINING_ERROR).map(Some),
        }
    }
}

/// PSO_VCC (3.25.1).
fn verify_checksum(card: &mut Card<'_>, operation: &Operation) -> Result<Vec<u8>, Status> {
    let key = operation.key(card, Purpose::Mac, Flags::PUBLIC_USE)?;
    let mut objects = Template::parse(&operation.data)?;
    let (input, mac) = (objects.take(0x80)?, objects.array::<8>(0x8E)?);
    objects.finish()?;
    ensure(key.verify(card, input, &mac)?, AUTHENTICATION_FAILED)?;
    Ok(Vec::new())
}

/// PSO_CCC (3.25.2).
fn compute_checksum(card: &mut Card<'_>, operation: &Operation) -> Result<Vec<u8>, Status> {
    let key = operation.key(card, Purpose::Mac, Flags::PRIVATE_USE)?;
    ensure(!operation.data.is_empty(), WRONG_LC)?;
    key.sign(card, &operation.data)
}

/// PSO_VDS (3.25.3).
fn verify_signature(card: &mut Card<'_>, operation: &Operation) -> Result<Vec<u8>, Status> {
    let key = operation.key(card, Purpose::Signature, Flags::PUBLIC_USE)?;
    let mut objects = Template::parse(&operation.data)?;
    let (input, signature) = (objects.optional(0x9A), objects.optional(0x9E));
    objects.finish()?;
    ensure(signature.is_some() != operation.chained, WRONG_DATA)?;
    if let (Some(digest), Some(signature)) = (operation.digest(card, &key, input)?, signature) {
        ensure(key.verify(card, &digest, signature)?, AUTHENTICATION_FAILED)?;
    }
    Ok(Vec::new())
}

/// PSO_CDS (3.25.4).
fn compute_signature(card: &mut Card<'_>, operation: &Operation) -> Result<Vec<u8>, Status> {
    let key = operation.key(card, Purpose::Signature, Flags::PRIVATE_USE)?;
    let input = Some(&operation.data[..]).filter(|data| !data.is_empty());
    match operation.digest(card, &key, input)? {
        Some(digest) => key.sign(card, &digest),
        None => Ok(Vec::new()),
    }
}

/// PSO_ENC (3.25.5).
fn encipher(card: &mut Card<'_>, operation: &Operation) -> Result<Vec<u8>, Status> {
    let key = operation.key(card, Purpose::Cipher, Flags::PUBLIC_USE)?;
    ensure(!operation.data.is_empty(), WRONG_LC)?;
    Ok([vec![PADDING_INDICATOR], key.encipher(card, &operation.data)?].concat())
}

/// PSO_DEC (3.25.6).
fn decipher(card: &mut Card<'_>, operation: &Operation) -> Result<Vec<u8>, Status> {
    let key = operation.key(card, Purpose::Cipher, Flags::PRIVATE_USE)?;
    let (&indicator, cryptogram) = operation.data.split_first().ok_or(WRONG_LC)?;
    ensure(indicator == PADDING_INDICATOR, WRONG_DATA)?;
    key.decipher(card, cryptogram)
}

/// PSO_H (3.25.7).
fn hash(card: &mut Card<'_>, operation: &Operation) -> Result<Vec<u8>, Status> {
    let object = &operation.object;
    let usable = object.parameters.flags.intersects(Flags::PRIVATE_USE | Flags::PUBLIC_USE);
    ensure(object.is(Algorithm::Sha1) && usable, WRONG_OBJECT_FORMAT)?;
    ensure(!object.is_blocked(), BLOCKED)?;
    card.session.channel.hash = None;
    card.session.channel.hash = operation.hash(card, &operation.data)?;
    Ok(card.session.channel.hash.clone().unwrap_or_default())
}

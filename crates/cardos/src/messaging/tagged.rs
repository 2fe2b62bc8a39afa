//! SM mode xCh, with SM objects (2.5.2).

use cardrig_crypto::des::BLOCK;
use cardrig_wire::Status;
use cardrig_wire::apdu::{Expected, Header};
use cardrig_wire::tlv::simple;

use super::Mode;
use crate::algorithm::Purpose;
use crate::card::Card;
use crate::commands::Request;
use crate::key::SecretKey;
use crate::object::{Class, Flags, Object, ObjectId, access};
use crate::status::*;
use crate::template::NONE;

// Each of the first three has an odd twin, which the MAC covers.
const PLAIN_TEXT: u8 = 0x80;
const CIPHER_TEXT: u8 = 0x86;
const NET_LE: u8 = 0x96;
const COVERED: u8 = 0x01;
const MAC: u8 = 0x8E;

const PADDING_INDICATOR: u8 = 0x01;
/// An object's length is one byte.
const LONGEST_VALUE: usize = 0xFF;

/// The SM definitions for one direction: the SM objects that encipher and sign.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SmKeys {
    cipher: Option<u8>,
    mac: Option<u8>,
}

impl SmKeys {
    pub fn at(definitions: &[u8], place: usize) -> Self {
        let key = |index: usize| Some(definitions[index]).filter(|&id| id != NONE);
        Self { cipher: key(2 * place), mac: key(2 * place + 1) }
    }
}

/// The SM definitions for a command.
#[derive(Clone, Copy, Debug, Default)]
pub struct Rules {
    pub command: SmKeys,
    pub response: SmKeys,
    /// The depth at which the search for the keys starts, if not in the current DF.
    pub start: Option<usize>,
}

impl From<SmKeys> for Rules {
    fn from(command: SmKeys) -> Self {
        Self { command, ..Self::default() }
    }
}

/// What a response needs, once its command has passed.
#[derive(Clone, Copy, Debug)]
pub struct Seal {
    header: Header,
    keys: SmKeys,
    start: usize,
}

/// A command without its protection.
pub struct Plain {
    pub data: Vec<u8>,
    /// The most bytes that the response may have before it is protected.
    pub limit: usize,
}

/// The SM objects in a command.
#[derive(Default)]
struct Objects<'a> {
    plain_text: Option<&'a [u8]>,
    cipher_text: Option<&'a [u8]>,
    net_le: Option<&'a [u8]>,
    mac: Option<&'a [u8]>,
    /// Those that the MAC covers, in their order.
    covered: Vec<Vec<u8>>,
}

impl<'a> Objects<'a> {
    /// Objects with other tags are thrown away (2.5.2.3).
    fn parse(data: &'a [u8]) -> Result<Self, Status> {
        let mut objects = Self::default();
        for (tag, value) in simple::parse(data).ok_or(LC_AGAINST_TLV)? {
            let slot = match tag & !COVERED {
                PLAIN_TEXT => &mut objects.plain_text,
                CIPHER_TEXT => &mut objects.cipher_text,
                NET_LE => &mut objects.net_le,
                _ if tag == MAC => &mut objects.mac,
                _ => continue,
            };
            ensure(slot.replace(value).is_none(), WRONG_DATA)?;
            if tag & COVERED != 0 {
                objects.covered.push(simple::emit(tag, value));
            }
        }
        ensure(objects.plain_text.is_none() || objects.cipher_text.is_none(), WRONG_DATA)?;
        Ok(objects)
    }
}

impl SmKeys {
    /// The longest response that fits into `room` bytes with this protection.
    fn capacity(self, room: usize) -> usize {
        let mac = if self.mac.is_some() { 2 + BLOCK } else { 0 };
        let value = room.saturating_sub(mac + 2).min(LONGEST_VALUE);
        match (self.cipher, self.mac) {
            (Some(_), _) => (value.saturating_sub(1) / BLOCK * BLOCK).saturating_sub(1),
            (None, Some(_)) => value,
            (None, None) => room,
        }
    }
}

fn deciphered(card: &mut Card<'_>, key: &SecretKey, value: &[u8]) -> Result<Vec<u8>, Status> {
    let cryptogram = value.strip_prefix(&[PADDING_INDICATOR]).ok_or(WRONG_DATA)?;
    key.decipher(card, cryptogram)?.ok_or(WRONG_DATA)
}

impl Card<'_> {
    fn find_sm_key(
        &self,
        start: usize,
        id: u8,
        purpose: Purpose,
        usage: Flags,
    ) -> Result<(Object, SecretKey), Status> {
        let object =
            self.find_object(start, ObjectId::new(Class::Sm, id)).map_err(|_| SM_KEY_NOT_FOUND)?;
        match self.load_key(&object, &[purpose], usage).and_then(|key| key.secret()) {
            Ok(key) => Ok((object, key)),
            Err(BLOCKED) => Err(BLOCKED),
            Err(_) => Err(WRONG_SM_KEY_FORMAT),
        }
    }

    /// The same, as one use of the key and of the right to it.
    fn use_sm_key(
        &mut self,
        start: usize,
        id: u8,
        purpose: Purpose,
        usage: Flags,
    ) -> Result<(Object, SecretKey), Status> {
        let (object, key) = self.find_sm_key(start, id, purpose, usage)?;
        self.require(object.access(access::USE))?;
        Ok((object, key))
    }

    /// Takes the protection off a command, as step 3 of 2.2.1. The keys are used, whatever
    /// becomes of the command.
    pub fn receive(
        &mut self,
        request: &Request<'_>,
        rules: impl Into<Rules>,
    ) -> Result<Plain, Status> {
        let Rules { command, response, start } = rules.into();
        let room = request.expected.limit().min(self.settings.longest_response());
        if request.mode != Mode::Tagged {
            ensure([command, response] == [SmKeys::default(); 2], WRONG_SM_MODE)?;
            return Ok(Plain { data: request.data.to_vec(), limit: room });
        }

        let start = start.unwrap_or(self.session.channel.depth());
        let objects = Objects::parse(request.data)?;
        if let Some(id) = command.mac {
            let (mut object, key) = self.use_sm_key(start, id, Purpose::Mac, Flags::PRIVATE_USE)?;
            let given = objects.mac.ok_or(WRONG_SM_MODE)?;
            let random = self.session.channel.challenge.take_if(|_| object.has(Flags::P));
            let blocks = mac_input(&object, &key, random, request.header, &objects.covered)?;
            let passed = self.attempt(&mut object, |card| Ok(key.mac(card, &blocks)? == given))?;
            ensure(passed, AUTHENTICATION_FAILED)?;
            self.count_use(&mut object);
            self.commit()?;
        }
        let data = match (command.cipher, objects.cipher_text) {
            (Some(id), Some(value)) => {
                let (mut object, key) =
                    self.use_sm_key(start, id, Purpose::Cipher, Flags::PRIVATE_USE)?;
                self.count_use(&mut object);
                self.commit()?;
                deciphered(self, &key, value)?
            }
            (Some(_), None) if objects.plain_text.is_some() => return Err(WRONG_SM_MODE),
            (None, Some(_)) => return Err(SM_KEY_NOT_FOUND),
            (_, None) => objects.plain_text.unwrap_or_default().to_vec(),
        };

        // Table 2.5.2.3-2.
        let limit = match (request.expected, objects.net_le) {
            (Expected::All(_), Some([])) | (_, None) => response.capacity(room),
            (Expected::Bytes(le), Some(&[net])) if (1..=le).contains(&net.into()) => net.into(),
            _ => return Err(WRONG_LE),
        };
        ensure(limit > 0 || room == 0, WRONG_LE)?;
        self.seal = Some(Seal { header: request.header, keys: response, start });
        Ok(Plain { data, limit })
    }

    /// What [`Card::receive`] would find in a command, with no check and no counter.
    pub fn peek(&mut self, request: &Request<'_>, keys: SmKeys) -> Option<Vec<u8>> {
        if request.mode != Mode::Tagged {
            return Some(request.data.to_vec());
        }
        let objects = Objects::parse(request.data).ok()?;
        let Some(value) = objects.cipher_text else {
            return objects.plain_text.map(<[u8]>::to_vec);
        };
        let start = self.session.channel.depth();
        let (_, key) =
            self.find_sm_key(start, keys.cipher?, Purpose::Cipher, Flags::PRIVATE_USE).ok()?;
        deciphered(self, &key, value).ok()
    }

    /// Protects the data of a response, as step 6.
    pub fn protect(&mut self, data: Vec<u8>) -> Result<Vec<u8>, Status> {
        let wanted = |seal: &Seal| seal.keys != SmKeys::default() && !data.is_empty();
        let Some(Seal { header, keys, start }) = self.seal.take().filter(wanted) else {
            return Ok(data);
        };
        let (tag, value) = match keys.cipher {
            Some(id) => {
                let (mut object, key) =
                    self.use_sm_key(start, id, Purpose::Cipher, Flags::PUBLIC_USE)?;
                self.count_use(&mut object);
                (CIPHER_TEXT, [vec![PADDING_INDICATOR], key.encipher(self, &data)?].concat())
            }
            None => (PLAIN_TEXT, data),
        };
        ensure(value.len() <= LONGEST_VALUE, WRONG_LE)?;
        let Some(id) = keys.mac else { return Ok(simple::emit(tag, &value)) };

        let (mut object, key) = self.use_sm_key(start, id, Purpose::Mac, Flags::PUBLIC_USE)?;
        self.count_use(&mut object);
        let covered = [simple::emit(tag | COVERED, &value)];
        let random = self.session.channel.given_random.take_if(|_| object.has(Flags::P));
        let mac = key.mac(self, &mac_input(&object, &key, random, header, &covered)?)?;
        Ok([covered.concat(), simple::emit(MAC, &mac)].concat())
    }
}

/// The random number if the key wants one, then the header and each object, padded one by one.
fn mac_input(
    object: &Object,
    key: &SecretKey,
    random: Option<Vec<u8>>,
    Header { cla, ins, p1, p2 }: Header,
    covered: &[Vec<u8>],
) -> Result<Vec<u8>, Status> {
    let mut blocks = random.unwrap_or_default();
    if object.has(Flags::P) {
        let least = usize::from(object.parameters.minimum_length).max(BLOCK);
        ensure(blocks.len() >= least && blocks.len().is_multiple_of(BLOCK), NO_RANDOM)?;
    }
    blocks.extend(key.pad(&[cla, ins, p1, p2]));
    blocks.extend(covered.iter().flat_map(|object| key.pad(object)));
    Ok(blocks)
}

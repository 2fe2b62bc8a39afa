//! The data field of a secured command ("Secure Messaging – Data Objects").

use cardrig_crypto::des::{BLOCK, Block};
use cardrig_os::iso::messaging::{self, ISO_PADDED, crt, tag};
use cardrig_wire::Direction;
use cardrig_wire::apdu::{Command, Expected, Header};
use cardrig_wire::tlv::ber::{self, Objects};

use crate::commands::{ins, traffic};
use crate::keys::KeyReference;
use crate::status::*;

/// A CCT or a CT in a command.
#[derive(Clone, Copy, Debug)]
pub struct Choice<'a> {
    key: Option<&'a [u8]>,
    pub icv: Option<Block>,
}

/// The manual has two forms of two bytes, a condition's and that of SET. No value is both.
fn reference(bytes: &[u8]) -> Option<KeyReference> {
    KeyReference::long(bytes).or(KeyReference::any(bytes))
}

impl<'a> Choice<'a> {
    fn among(objects: &Objects<'a>, tag: u16) -> Result<Option<Self>, Status> {
        let parse = |value| {
            let known = [crt::KEY, crt::INITIAL_VALUE];
            let template =
                ber::parse(value).filter(|all| all.are_distinct() && all.are_among(&known))?;
            let icv = template.value(crt::INITIAL_VALUE).map(Block::try_from).transpose().ok()?;
            let key = template.value(crt::KEY);
            let is_reference = |key: &[u8]| key.len() == 1 || reference(key).is_some();
            key.is_none_or(is_reference).then_some(Self { key, icv })
        };
        objects.value(tag).map(|value| parse(value).ok_or(SM_WRONG)).transpose()
    }

    /// The key that it names. A single byte is a version in the `group` of the rule.
    pub fn key(self, group: KeyReference) -> Option<KeyReference> {
        match self.key? {
            &[version] => Some(KeyReference { version: Some(version), ..group }),
            longer => reference(longer),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Body<'a> {
    None,
    Plain(&'a [u8]),
    Enciphered(&'a [u8]),
}

#[derive(Debug)]
pub struct Envelope<'a> {
    pub body: Body<'a>,
    /// The Le of the plain command.
    pub expected: Expected,
    /// Whether the command has response data, and asks for them.
    pub is_answered: bool,
    /// The most bytes in the secured response.
    pub room: usize,
    pub covers_header: bool,
    /// The MAC, and what it is over.
    pub mac: Option<(&'a [u8], Vec<u8>)>,
    /// The CCT and the CT for each way.
    pub checksum: [Option<Choice<'a>>; 2],
    pub confidentiality: [Option<Choice<'a>>; 2],
}

/// Whether a command can have response data. Any other ignores its Le.
fn may_answer(header: Header) -> bool {
    const BOTH_WAYS: [u8; 5] = [
        ins::EXTERNAL_AUTHENTICATE,
        ins::INTERNAL_AUTHENTICATE,
        ins::PERFORM_SECURITY_OPERATION,
        ins::SEARCH_RECORD,
        ins::SELECT,
    ];
    let plain = Header { cla: header.cla & 0xF0, ..header };
    traffic(plain).direction == Direction::FromCard || BOTH_WAYS.contains(&header.ins)
}

impl<'a> Envelope<'a> {
    pub fn parse(command: &Command<'a>) -> Result<Self, Status> {
        let objects = ber::parse(command.data).filter(Objects::are_distinct).ok_or(SM_WRONG)?;
        let (mut body, mut expected, mut mac) = (Body::None, None, None);
        let mut body_is_covered = true;
        for object in objects.iter() {
            ensure(mac.is_none(), SM_WRONG)?;
            let is_first_body = body == Body::None;
            match (object.tag, object.tag & !1, object.value) {
                (_, tag::PLAIN, data @ [_, ..]) if is_first_body => body = Body::Plain(data),
                (_, tag::CRYPTOGRAM, [ISO_PADDED, blocks @ ..]) if is_first_body => {
                    ensure(!blocks.is_empty() && blocks.len() % BLOCK == 0, SM_WRONG)?;
                    body = Body::Enciphered(blocks);
                }
                (_, tag::LE, le) if expected.is_none() && (le.len() == 1 || command.extended) => {
                    expected = Some(messaging::expected(le).ok_or(SM_WRONG)?);
                }
                (tag::MAC, _, value) if (4..=BLOCK).contains(&value.len()) => mac = Some(value),
                (crt::CHECKSUM | crt::CONFIDENTIALITY | tag::RESPONSE_DESCRIPTOR, ..) => {}
                _ => return Err(SM_WRONG),
            }
            body_is_covered &= !matches!(object.tag, tag::PLAIN | tag::CRYPTOGRAM);
        }

        let covers_header = messaging::covers_header(command.header.cla);
        let input = messaging::mac_input(covers_header.then_some(command.header), &objects);
        match mac {
            Some(_) => ensure(!input.is_empty() && body_is_covered, SM_WRONG)?,
            None => ensure(input.is_empty(), SM_MISSING)?,
        }
        let descriptor = ber::parse(objects.value(tag::RESPONSE_DESCRIPTOR).unwrap_or_default());
        let known = [crt::CHECKSUM, crt::CONFIDENTIALITY];
        let descriptor =
            descriptor.filter(|all| all.are_distinct() && all.are_among(&known)).ok_or(SM_WRONG)?;
        let choices = |tag| Ok([Choice::among(&objects, tag)?, Choice::among(&descriptor, tag)?]);
        ensure(command.extended || !matches!(command.expected, Expected::Bytes(_)), WRONG_LENGTH)?;
        Ok(Self {
            body,
            expected: expected.unwrap_or(Expected::Nothing),
            is_answered: expected.is_some() && may_answer(command.header),
            room: command.expected.limit().max(256),
            covers_header,
            mac: mac.map(|mac| (mac, input)),
            checksum: choices(crt::CHECKSUM)?,
            confidentiality: choices(crt::CONFIDENTIALITY)?,
        })
    }

    pub fn has_data(&self) -> bool {
        self.body != Body::None
    }

    /// The data of a command that needs it to find its rule.
    pub fn clear_data(&self) -> Result<&'a [u8], Status> {
        match self.body {
            Body::None => Ok(&[]),
            Body::Plain(data) => Ok(data),
            Body::Enciphered(_) => Err(SM_WRONG),
        }
    }
}

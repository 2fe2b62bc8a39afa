//! Reading the files that list a card's objects, as far as a copy of the card needs them.

use cardrig_wire::tlv::ber::{self, Object, Objects};

use crate::Usage;

const INTEGER: u16 = 0x02;
const BITS: u16 = 0x03;
const OCTETS: u16 = 0x04;
const TEXT: u16 = 0x0C;
const SEQUENCE: u16 = 0x30;

/// The tags in EF.ODF of the lists of private keys and of PINs.
pub const KEY_LISTS: u16 = 0xA0;
/// See [`KEY_LISTS`].
pub const PIN_LISTS: u16 = 0xA8;

/// A PIN in an AODF.
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub struct ListedPin {
    pub label: String,
    pub id: Vec<u8>,
    pub reference: u8,
    pub is_puk: bool,
}

/// A key in a PrKDF.
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub struct ListedKey {
    pub label: String,
    pub id: Vec<u8>,
    /// The id of its PIN.
    pub pin: Vec<u8>,
    pub usage: Usage,
    pub reference: Option<u8>,
    pub path: Vec<u8>,
    /// `None` unless it is an RSA key.
    pub bits: Option<usize>,
}

fn inside(bytes: &[u8]) -> Objects<'_> {
    ber::parse_start(bytes).0
}

/// An object's common attributes, those of its class, and those of its type.
fn attributes<'a>(object: &Object<'a>) -> Option<[Objects<'a>; 3]> {
    let parts = inside(object.value);
    let own = inside(parts.value(0xA1)?).first()?.value;
    Some([parts.first()?.value, parts.get(1)?.value, own].map(inside))
}

fn label(common: &Objects<'_>) -> String {
    String::from_utf8_lossy(common.value(TEXT).unwrap_or_default()).into()
}

fn has_bit(bits: &[u8], number: usize) -> bool {
    bits.get(1 + number / 8).is_some_and(|byte| byte & 0x80 >> (number % 8) != 0)
}

/// The PINs in an AODF.
pub fn pins(file: &[u8]) -> Vec<ListedPin> {
    const UNBLOCKS: usize = 6;
    let pin = |object: &Object<'_>| {
        let [common, class, own] = attributes(object).filter(|_| object.tag == SEQUENCE)?;
        Some(ListedPin {
            label: label(&common),
            id: class.value(OCTETS)?.into(),
            reference: own.value(0x80).and_then(<[u8]>::last).copied().unwrap_or(0),
            is_puk: has_bit(own.value(BITS)?, UNBLOCKS),
        })
    };
    inside(file).iter().filter_map(pin).collect()
}

/// The keys in a PrKDF.
pub fn keys(file: &[u8]) -> Vec<ListedKey> {
    let key = |object: &Object<'_>| {
        let [common, class, own] = attributes(object)?;
        let usage = class.value(BITS)?;
        let has_any = |numbers: &[usize]| numbers.iter().any(|&number| has_bit(usage, number));
        let number =
            |bytes: &[u8]| bytes.iter().fold(0, |sum: usize, &byte| sum << 8 | usize::from(byte));
        Some(ListedKey {
            label: label(&common),
            id: class.value(OCTETS)?.into(),
            pin: common.value(OCTETS).unwrap_or_default().into(),
            usage: Usage { sign: has_any(&[2, 3, 9]), decrypt: has_any(&[1, 5]) },
            reference: class.value(INTEGER).and_then(<[u8]>::last).copied(),
            path: own
                .value(SEQUENCE)
                .and_then(|path| inside(path).value(OCTETS))
                .unwrap_or_default()
                .into(),
            bits: own.value(INTEGER).filter(|_| object.tag == SEQUENCE).map(number),
        })
    };
    inside(file).iter().filter_map(key).collect()
}

/// The paths in EF.DIR, EF.ODF or a list of objects, each with the tag of the entry that has it.
pub fn paths(file: &[u8]) -> Vec<(u16, &[u8])> {
    const IN_DIRECTORY: u16 = 0x51;
    let mut open: Vec<_> = inside(file).iter().rev().map(|entry| (entry.tag, *entry)).collect();
    let mut paths = Vec::new();
    while let Some((entry, object)) = open.pop() {
        let parts =
            if ber::is_constructed(object.tag) { inside(object.value) } else { Objects::default() };
        match *parts {
            [Object { tag: OCTETS, value: path @ ([_, _] | [0x3F, 0x00 | 0xFF, ..]), .. }, ..] => {
                paths.push((entry, path));
            }
            _ if object.tag == IN_DIRECTORY => paths.push((entry, object.value)),
            _ => open.extend(parts.iter().rev().map(|part| (entry, *part))),
        }
    }
    paths
}

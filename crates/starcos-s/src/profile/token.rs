//! A PKCS#15 token on SPK, laid out as OpenSC's `pkcs15-init` does it with one PIN.

use cardrig_crypto::des::BLOCK;
use cardrig_os::{FileId, first_problem};
use cardrig_pkcs15::{self as pkcs15, APPLICATION_ID, Placement, Token};

use super::files::level_at;
use super::refused;
use crate::access::{Condition, OF_CURRENT_LEVEL};
use crate::card::Card;
use crate::file::{self, PUBLIC_KEYS, Structure, UNLOCKED};
use crate::key::{self, Attributes, KeyId, Tries, write};
use crate::level::{Level, Stage};
use crate::refusal::Refusal;
use crate::rsa;

const PUBLIC_KEY_FILE: FileId = FileId(0x0010);

/// The sizes of each level, and of its key file.
const MF_SIZES: (u16, u16) = (1280, 256);
const DF_SIZES: (u16, u16) = (16000, 2560);
const PUBLIC_KEY_SIZE: usize = 1280;
const ROOM_TO_GROW: usize = 512;
const PIN_LENGTHS: (usize, usize) = (4, BLOCK);
/// In a reference: the DF's own PIN.
const LOCAL: u8 = 0x80;
const FIRST_KEY: u8 = 0x91;

/// The state to which a PIN leads. As a condition, it says that the MF must be in just that state.
fn pin_state(index: usize) -> u8 {
    if index == 0 { 1 } else { 0x0F - index as u8 }
}

/// Installs `token`, but for the files that the profile `describes` itself.
pub fn install(
    card: &mut Card<'_>,
    token: &Token,
    describes: impl Fn(&[FileId]) -> bool,
) -> Result<(), String> {
    let mut secrets = token.pins.iter().flat_map(|pin| {
        [(&pin.value, pin.tries)].into_iter().chain(pin.puk.iter().map(|puk| (puk, pin.puk_tries)))
    });
    let fits = |(value, tries): (&String, u8)| {
        (PIN_LENGTHS.0..=PIN_LENGTHS.1).contains(&value.len()) && (1..=14).contains(&tries)
    };
    first_problem(&[
        (
            token.pins.len() > 6 || token.keys.len() > 6,
            "an SPK token has 6 PINs and 6 keys at most",
        ),
        (!secrets.all(fits), "a PIN or PUK on SPK has 4 to 8 characters, and 1 to 14 tries"),
        (
            token.keys.iter().any(|key| key.pair.modulus.len() > rsa::LONGEST),
            "this card takes keys of 1024 bits at most",
        ),
        (
            token.keys.iter().any(|key| key.pair.public_exponent.len() > 4),
            "this card takes public exponents of 32 bits at most",
        ),
    ])?;
    lay_out(card, token, describes).map_err(refused("the PKCS#15 application"))
}

fn lay_out(
    card: &mut Card<'_>,
    token: &Token,
    describes: impl Fn(&[FileId]) -> bool,
) -> Result<(), Refusal> {
    let mf = level(card, None, FileId::MF, &[], MF_SIZES)?;
    let df = level(card, Some(&mf), FileId(token.directory), APPLICATION_ID, DF_SIZES)?;
    // PINs have the odd references, and each one's PUK the next.
    let (pin_references, key_references) =
        (token.pin_references(|index| 2 * index + 1), token.key_references(FIRST_KEY));
    for (index, (pin, &reference)) in token.pins.iter().zip(&pin_references).enumerate() {
        install_pin(card, [&mf, &df], index, pin, reference)?;
    }
    let mut public_keys = vec![token.keys.len() as u8];
    for (key, &reference) in token.keys.iter().zip(&key_references) {
        install_key(card, &df, key, reference, pin_references[key.pin] & LOCAL != 0)?;
        public_keys.extend(rsa::public_entry(reference, &key.pair));
    }
    if !describes(&[FileId::MF, df.id(), PUBLIC_KEY_FILE]) {
        create_file(card, &df, PUBLIC_KEY_FILE, PUBLIC_KEYS, &public_keys, PUBLIC_KEY_SIZE)?;
    }

    let placement = Placement {
        serial: card.serial().to_vec(),
        pin_references,
        pin_lengths: PIN_LENGTHS,
        pads_pins: true,
        key_references,
    };
    for file in token.files(&placement) {
        let path: Vec<_> = file.path.iter().copied().map(FileId).collect();
        let size = file.content.len() + if file.grows { ROOM_TO_GROW } else { 0 };
        if !describes(&path) {
            create_file(
                card,
                if path.len() == 2 { &mf } else { &df },
                path[path.len() - 1],
                0,
                &file.content,
                size,
            )?;
        }
    }
    Ok(())
}

/// The profile's own level, or else a new one in which the first PIN allows everything.
fn level(
    card: &mut Card<'_>,
    mf: Option<&Level>,
    id: FileId,
    name: &[u8],
    (size, isf): (u16, u16),
) -> Result<Level, Refusal> {
    if let Some(own) = level_at(card, &[FileId::MF, id][..=mf.iter().count()]) {
        return Ok(own);
    }
    let mut level = card.register(mf, id, name, size)?;
    card.create_level(&mut level, isf, &[pin_state(0); 4])?;
    level.stage = Stage::Ended;
    card.save_level(&mut level);
    Ok(level)
}

fn install_pin(
    card: &mut Card<'_>,
    [mf, df]: [&Level; 2],
    index: usize,
    pin: &pkcs15::Pin,
    reference: u8,
) -> Result<(), Refusal> {
    let padded =
        |value: &str| value.bytes().chain(std::iter::repeat(0)).take(BLOCK).collect::<Vec<_>>();
    let id = KeyId { local: reference & LOCAL != 0, number: reference & 0x1F };
    let home = if id.local { df } else { mf };
    let header = key::Header {
        access: Condition::ALWAYS,
        next: pin_state(index),
        write_access: Condition::NEVER,
        tries: Tries(pin.tries << 4 | pin.tries_left),
        algorithm: 0,
        description: 0x08 | (PIN_LENGTHS.0 as u8 - 1),
        write: 0,
        attributes: Attributes::PIN | Attributes::HAS_DESCRIPTION,
    };
    card.put_key(home, id, header, &padded(&pin.value))?;
    if !id.local {
        card.put_key(df, id, header, &[])?;
    }
    if let Some(puk) = &pin.puk {
        let (next, tries) = (KeyId::pointer(id.number), Tries::full(pin.puk_tries));
        let header =
            key::Header { next, tries, description: 0, attributes: Attributes::PUK, ..header };
        card.put_key(home, KeyId { number: id.number + 1, ..id }, header, &padded(puk))?;
    }
    Ok(())
}

fn install_key(
    card: &mut Card<'_>,
    df: &Level,
    key: &pkcs15::Key,
    reference: u8,
    has_local_pin: bool,
) -> Result<(), Refusal> {
    let level = if has_local_pin { OF_CURRENT_LEVEL } else { 0 };
    let signing = if key.usage.sign { rsa::SIGN | rsa::AUTHENTICATE } else { 0 };
    let header = key::Header {
        access: Condition(level | pin_state(key.pin)),
        next: key::STAY | 0x0F,
        write_access: Condition(pin_state(0)),
        tries: Tries::UNLIMITED,
        algorithm: key::RSA,
        description: signing | if key.usage.decrypt { rsa::DECIPHER } else { 0 },
        write: write::OFTEN,
        attributes: Attributes::HAS_DESCRIPTION,
    };
    let value = rsa::emit_private(&key.pair, rsa::PRIVATE_SIZE.into()).ok_or(Refusal::NoMemory)?;
    card.put_key(df, KeyId { local: true, number: reference & 0x1F }, header, &value).map(drop)
}

/// A transparent file that anyone may read, and the first PIN's holder may write.
fn create_file(
    card: &mut Card<'_>,
    level: &Level,
    id: FileId,
    info: u8,
    content: &[u8],
    size: usize,
) -> Result<(), Refusal> {
    let mut access = [Condition(pin_state(0)); 9];
    access[file::access::READ] = Condition::ALWAYS;
    let description = u16::try_from(size).map_err(|_| Refusal::NoMemory)?.to_be_bytes();
    let header = file::Header {
        access,
        short_id: 0,
        info: info | UNLOCKED | Structure::Transparent as u8,
        description,
    };
    let body = card.create_ef(level, id, header)?.node.body();
    // A list of PKCS#15 objects ends at the first zero.
    card.store.prepare(body, 0);
    card.store.write(body.start, content);
    Ok(card.store.commit()?)
}

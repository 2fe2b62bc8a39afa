//! A PKCS#15 token, laid out as OpenSC's `pkcs15-init` does it, so that it can add to the card.

use cardrig_os::FileId;
use cardrig_pkcs15::{self as pkcs15, APPLICATION_ID, Placement, Token};
use cardrig_wire::Status;

use super::objects::{MOST_TRIES, install_components};
use super::refusal;
use crate::algorithm::Algorithm;
use crate::card::Card;
use crate::file::{self, File, FileStatus, FileType, Header, NewFile};
use crate::key::{LONGEST_NUMBER, private_components};
use crate::object::{Class, Flags, ObjectId, Parameters, UNLIMITED};
use crate::security::ALWAYS;
use crate::selection::DEFAULT_ENVIRONMENT;
use crate::settings::Feature;
use crate::template::{NONE, definitions};

const APPLICATION_BODY: u16 = 4096;
/// What a file that lists objects has beyond its content.
const ROOM_TO_GROW: usize = 512;
const PIN_LENGTHS: (usize, usize) = (4, 8);
const MOST_PINS: usize = 7;
const FIRST_KEY: u8 = 0x10;
const MOST_KEYS: usize = 16;

/// Installs `token`, but for the files that the profile `describes` itself.
pub fn install(
    card: &mut Card<'_>,
    token: &Token,
    describes: impl Fn(&[FileId]) -> bool,
) -> Result<(), String> {
    if token.pins.len() > MOST_PINS || token.keys.len() > MOST_KEYS {
        return Err(format!("a CardOS token has {MOST_PINS} PINs and {MOST_KEYS} keys at most"));
    }
    // PINs have the odd references, and each one's PUK the next. Bit 8 only says to look upwards.
    let (pin_references, key_references) =
        (token.pin_references(|index| 2 * index + 1), token.key_references(FIRST_KEY));
    let rights: Vec<u8> = pin_references.iter().map(|reference| reference & 0x7F).collect();
    let mf = card.file_at(&[FileId::MF]).map_err(refusal("the MF"))?;
    for (pin, &own) in token.pins.iter().zip(&rights) {
        let puk = pin.puk.as_ref().map(|_| own + 1);
        install_pin(card, &mf, own, &pin.value, (pin.tries, pin.tries_left), puk)?;
        if let (Some(id), Some(value)) = (puk, &pin.puk) {
            install_pin(card, &mf, id, value, (pin.puk_tries, pin.puk_tries), None)?;
        }
    }

    let df = match card.file_at(&[FileId::MF, FileId(token.directory)]) {
        Ok(df) => df,
        Err(_) => create_application(card, &mf, FileId(token.directory), rights[0])
            .map_err(refusal("the PKCS#15 application"))?,
    };
    if card
        .child(df.node.id, crate::memory::Kind::Environment, DEFAULT_ENVIRONMENT.into())
        .is_none()
    {
        card.install_environment(&df, DEFAULT_ENVIRONMENT, ALWAYS, &[0; 6])
            .map_err(refusal("the default SE"))?;
    }
    for (key, reference) in token.keys.iter().zip(&key_references) {
        install_key(card, &df, key, reference & 0x7F, rights[key.pin])?;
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
        if !describes(&path) {
            create_file(card, &path, &file, rights[0])
                .map_err(refusal(format!("the PKCS#15 file {}", path[path.len() - 1])))?;
        }
    }
    Ok(())
}

fn parameters(algorithm: Algorithm, access: &[u8]) -> Parameters {
    Parameters {
        flags: Flags::PRIVATE_USE,
        algorithm: algorithm as u8,
        most_tries: 0,
        tries: 0,
        uses: UNLIMITED,
        right_uses: 0,
        minimum_length: 0,
        access: definitions(access).unwrap_or([NONE; 8]),
        messaging: [NONE; 16],
    }
}

fn install_pin(
    card: &mut Card<'_>,
    mf: &File,
    id: u8,
    value: &str,
    (tries, left): (u8, u8),
    puk: Option<u8>,
) -> Result<(), String> {
    let (least, stored) = PIN_LENGTHS;
    if !(least..=stored).contains(&value.len()) || !(1..=MOST_TRIES).contains(&tries) {
        return Err(format!(
            "a PIN or PUK on CardOS has {least} to {stored} characters, and 1 to {MOST_TRIES} tries"
        ));
    }
    let mut own = parameters(Algorithm::Pin, &[ALWAYS, id, puk.unwrap_or(NONE)]);
    (own.most_tries, own.tries, own.minimum_length) = (tries, left, least as u8);
    own.flags.set(Flags::TELL_TRIES, card.has(Feature::RetryCount));
    let mut data = value.as_bytes().to_vec();
    data.resize(stored, 0);
    install_components(card, mf, ObjectId::new(Class::Test, id), &own, &[data])
        .map_err(refusal("a PIN in the MF's body"))
}

fn install_key(
    card: &mut Card<'_>,
    df: &File,
    key: &pkcs15::Key,
    reference: u8,
    right: u8,
) -> Result<(), String> {
    let most = LONGEST_NUMBER * if card.has(Feature::Rsa2048) { 2 } else { 1 };
    let length = key.pair.modulus.len();
    if length > most {
        return Err(format!(
            "the key {:?} has {} bits, and this card takes {} at most",
            key.label,
            8 * length,
            8 * most
        ));
    }
    // A key that may decipher also signs that way.
    let algorithm = match (length > LONGEST_NUMBER, key.usage.decrypt) {
        (false, false) => Algorithm::RsaPureSig,
        (false, true) => Algorithm::RsaPure,
        (true, false) => Algorithm::Rsa2PureSig,
        (true, true) => Algorithm::Rsa2Pure,
    };
    let own = parameters(algorithm, &[right; 7]);
    let components = private_components(&key.pair, algorithm.material());
    install_components(card, df, ObjectId::new(Class::Pso, reference), &own, &components)
        .map_err(refusal(format!("the key {:?} in the DF's body", key.label)))
}

fn create_application(
    card: &mut Card<'_>,
    mf: &File,
    id: FileId,
    right: u8,
) -> Result<File, Status> {
    let mut header = Header { access: [right; 9], ..Header::new(FileType::Df) };
    header.access[file::access::LIFE_CYCLE] = ALWAYS;
    // OpenSC never presents a PIN for this one.
    header.access[file::access::APPEND] = ALWAYS;
    let name = Some(APPLICATION_ID.to_vec());
    card.create(Some(mf), &NewFile { id, header, size: APPLICATION_BODY, name })
}

fn create_file(
    card: &mut Card<'_>,
    path: &[FileId],
    file: &pkcs15::File,
    right: u8,
) -> Result<(), Status> {
    let (above, id) = path.split_at(path.len() - 1);
    let mut header = Header { access: [right; 9], ..Header::new(FileType::Binary) };
    header.access[file::access::READ] = ALWAYS;
    header.status = FileStatus::CHECKSUM_OF_HEADER_ONLY;
    let size = file.content.len() + if file.grows { ROOM_TO_GROW } else { 0 };
    let size = size.try_into().map_err(|_| crate::status::NO_MEMORY)?;
    let created =
        card.create(Some(&card.file_at(above)?), &NewFile { id: id[0], header, size, name: None })?;
    card.store.write(created.node.body().start, &file.content);
    card.commit()
}

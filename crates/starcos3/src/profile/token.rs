//! A PKCS#15 token, as the files, passwords and keys that a profile could have written.

use cardrig_os::{FileId, first_problem};
use cardrig_pkcs15::{APPLICATION_ID, Key, Placement, Token};
use cardrig_wire::hex;
use cardrig_wire::tlv::Notation;

use super::access::by_name;
use super::files::FileSpec;
use super::keys::KeySpec;
use super::passwords::{CodeSpec, PasswordSpec};
use super::templates::{Padding, Use};
use super::{Plan, unplaced};
use crate::keys::numbers::MODULUS_LENGTHS;
use crate::passwords::Transmission;
use crate::reserved::PASSWORD_DESCRIPTIONS;
use crate::settings::Settings;

const PIN_LENGTHS: (usize, usize) = (4, 12);
/// In a reference: the DF's own password or key.
const LOCAL: u8 = 0x80;
const ROOM_TO_GROW: usize = 256;

/// What conditions call a PIN.
fn pin_name(index: usize) -> String {
    if index == 0 { "user".into() } else { format!("pin{}", index + 1) }
}

/// Adds the token to what the profile describes itself, which comes first.
pub fn add(
    plan: &mut Plan,
    token: &Token,
    settings: &Settings,
    format: Transmission,
    serial: Vec<u8>,
) -> Result<(), String> {
    let mut secrets = token.pins.iter().flat_map(|pin| [&pin.value].into_iter().chain(&pin.puk));
    let written = if format == Transmission::Password { format } else { Transmission::Ascii };
    first_problem(&[
        (
            token.pins.len() > 7 || token.keys.len() > 31,
            "a STARCOS 3 token has 7 PINs and 31 keys at most",
        ),
        (
            !secrets.all(|secret| written.decode(secret.as_bytes()).is_ok()),
            "a PIN or PUK on this card has 4 to 12 digits",
        ),
        (
            token.keys.iter().any(|key| !MODULUS_LENGTHS.contains(&key.pair.modulus.len())),
            "this card takes RSA keys of 768 to 2048 bits",
        ),
    ])?;

    let (pin_references, key_references) =
        (token.pin_references(|index| index + 1), token.key_references(0x81));
    let holder = by_name(&[("create-ef", "user"), ("create-df", "user"), ("delete-child", "user")]);
    let directory =
        |name| unplaced(FileSpec { name, access: holder.clone(), ..FileSpec::default() });
    let mf = plan.entry(vec![FileId::MF]).or_insert(directory(None)).get_mut();
    for ((pin, reference), index) in token.pins.iter().zip(&pin_references).zip(0..) {
        let code = |value| CodeSpec {
            number: index,
            value,
            tries: Some(pin.puk_tries),
            ..CodeSpec::default()
        };
        let spec = PasswordSpec {
            number: reference & !LOCAL,
            value: Some(pin.value.clone()),
            format,
            minimum: (format != Transmission::Password).then_some(PIN_LENGTHS.0),
            tries: Some(pin.tries),
            tries_left: Some(pin.tries_left),
            resetting_code: pin.puk.clone().map(code),
            ..PasswordSpec::default()
        };
        mf.passwords.entry(unplaced(pin_name(index.into()))).or_insert(spec);
    }
    // Middleware learns from it how PINs travel.
    plan.entry(vec![FileId::MF, PASSWORD_DESCRIPTIONS]).or_insert(unplaced(FileSpec::readable()));

    let df =
        plan.entry(vec![FileId::MF, FileId(token.directory)]).or_insert(directory(None)).get_mut();
    df.name.get_or_insert(Notation(APPLICATION_ID.to_vec()));
    for reference in pin_references.iter().filter(|&reference| reference & LOCAL != 0) {
        let link = PasswordSpec { number: reference & !LOCAL, ..PasswordSpec::default() };
        df.passwords.entry(unplaced(format!("link{}", link.number))).or_insert(link);
    }
    for (key, reference) in token.keys.iter().zip(&key_references) {
        df.keys.entry(unplaced(format!("key{}", hex::encode(&key.id)))).or_insert(key_spec(
            key,
            reference & !LOCAL,
            settings,
        ));
    }

    let placement = Placement {
        serial,
        pin_references,
        pin_lengths: PIN_LENGTHS,
        pads_pins: false,
        key_references,
    };
    for file in token.files(&placement) {
        let spec = FileSpec {
            size: file
                .grows
                .then(|| (file.content.len() + ROOM_TO_GROW).try_into().unwrap_or(u16::MAX)),
            data: Some(Notation(file.content)),
            access: by_name(&[("read", "always"), ("update", "user"), ("delete", "user")]),
            shareable: true,
            ..FileSpec::default()
        };
        plan.entry(file.path.into_iter().map(FileId).collect()).or_insert(unplaced(spec));
    }
    Ok(())
}

fn key_spec(key: &Key, number: u8, settings: &Settings) -> KeySpec {
    let mut algorithms = Vec::new();
    if key.usage.sign {
        let names = [
            "pkcs1",
            "pkcs1-sha1",
            "pkcs1-ripemd160",
            "dinsig",
            "dinsig-sha1",
            "dinsig-ripemd160",
            "client-server",
        ];
        let later = ["pkcs1-sha256", "pss"].into_iter().filter(|_| settings.sha_2);
        algorithms.extend(names.into_iter().chain(later).map(Use::named));
    }
    if key.usage.decrypt {
        algorithms.extend(
            [Some(Padding::Pkcs1), Some(Padding::Dinsig), None]
                .map(|padding| Use { padding, ..Use::named("rsa") }),
        );
    }
    let pin = pin_name(key.pin);
    KeySpec {
        number,
        pair: Some(key.pair.clone()),
        algorithms: algorithms.into_iter().map(unplaced).collect(),
        access: by_name(&[("sign", &pin), ("internal", &pin), ("decipher", &pin)]),
        ..KeySpec::default()
    }
}

//! Device authentication with RSA (5.8, and annex D, 1).

use super::certificate::{Certificate, Holder, REMAINDER, SIGNATURE};
use super::messaging::{Privacy, Session};
use super::rsa::{PrivateKey, PublicKey};
use super::terminal::{Command, Terminal};
use super::{Result, tlv};

const CARD_CERTIFICATE: u16 = 0x2F03;
const CA_CERTIFICATE: u16 = 0x2F04;
const SET_FOR_VERIFICATION: [u8; 4] = [0x00, 0x22, 0x81, 0xB6];
const SET_FOR_AUTHENTICATION: [u8; 4] = [0x00, 0x22, 0xC1, 0xA4];
const VERIFY_CERTIFICATE_CHAINED: [u8; 4] = [0x10, 0x2A, 0x00, 0xAE];
const VERIFY_CERTIFICATE: [u8; 4] = [0x00, 0x2A, 0x00, 0xAE];
const INTERNAL_AUTHENTICATE: [u8; 4] = [0x00, 0x88, 0x00, 0x00];
const GET_CHALLENGE: [u8; 4] = [0x00, 0x84, 0x00, 0x00];
const EXTERNAL_AUTHENTICATE: [u8; 4] = [0x00, 0x82, 0x00, 0x00];
const PUBLIC_KEY: u16 = 0x83;
const PRIVATE_KEY: u16 = 0x84;
const DEVICE_KEY: u8 = 0x01;
const SHARE_LENGTH: usize = 32;

/// The card's CA and the card, if their certificates in the MF lead to `root`.
pub fn check_card(terminal: &mut Terminal, root: &PublicKey) -> Result<(Holder, Holder)> {
    let mut read = |file| Certificate::parse(&terminal.read_file(file, Privacy::Open)?);
    let ca = read(CA_CERTIFICATE)?.open(root)?;
    let card = read(CARD_CERTIFICATE)?.open(&ca.key)?;
    if !ca.is_ca || card.is_ca {
        return Err("the certificates are not those of a CA and a card".into());
    }
    Ok((ca, card))
}

/// Has the card verify a certificate, and so learn its key (tables 46 to 51).
pub fn present(terminal: &mut Terminal, certificate: &Certificate) -> Result<()> {
    for (header, tag, value) in [
        (SET_FOR_VERIFICATION, PUBLIC_KEY, &certificate.authority),
        (VERIFY_CERTIFICATE_CHAINED, SIGNATURE, &certificate.signature),
        (VERIFY_CERTIFICATE, REMAINDER, &certificate.remainder),
    ] {
        terminal.run(&Command::new(header, &tlv::encode(tag, value)))?;
    }
    Ok(())
}

/// Card and terminal prove their keys, and start a session. `name` is the CHR of the certificate
/// that was presented last.
pub fn authenticate(
    terminal: &mut Terminal,
    name: &[u8],
    key: &PrivateKey,
    card: &Holder,
) -> Result<()> {
    let keys = [tlv::encode(PUBLIC_KEY, name), tlv::encode(PRIVATE_KEY, &[DEVICE_KEY])].concat();
    terminal.run(&Command::new(SET_FOR_AUTHENTICATION, &keys))?;

    let own_random = random(8)?;
    let challenge = [&own_random, &name[4..]].concat();
    let token = terminal.run(&Command::new(INTERNAL_AUTHENTICATE, &challenge).expecting(0))?;
    let card_message = card.key.recover(&key.apply(&token), &challenge)?;

    let card_random = terminal.run(&Command::new(GET_CHALLENGE, &[]).expecting(8))?;
    if card_random.len() != 8 {
        return Err("the challenge has a wrong length".into());
    }
    let own_message = random(key.public.capacity())?;
    let signature = key.sign_small(&own_message, &[&card_random, &card.name[4..]].concat());
    terminal.run(&Command::new(EXTERNAL_AUTHENTICATE, &card.key.apply(&signature)))?;

    let shares = share(&card_message).iter().zip(share(&own_message));
    let keys: Vec<u8> = shares.map(|(k1, k2)| k1 ^ k2).collect();
    terminal.session = Some(Session::new(&keys, &card_random, &own_random));
    Ok(())
}

/// K1 or K2, behind its random padding.
fn share(message: &[u8]) -> &[u8] {
    &message[message.len() - SHARE_LENGTH..]
}

fn random(length: usize) -> Result<Vec<u8>> {
    let mut bytes = vec![0; length];
    getrandom::fill(&mut bytes).map_err(|error| error.to_string())?;
    Ok(bytes)
}

//! The hashes of the data groups, as CMS signed data (Doc 9303, part 10, 4.6.2; RFC 5652).

use cardrig_crypto::rsa::KeyPair;
use cardrig_crypto::{Hash, padding};
use cardrig_wire::tlv::ber::{self, emit};

const INTEGER: u16 = 0x02;
const OCTETS: u16 = 0x04;
const NULL: u16 = 0x05;
const OID: u16 = 0x06;
const SEQUENCE: u16 = 0x30;
const SET: u16 = 0x31;
const CONTEXT_0: u16 = 0xA0;

const SECURITY_OBJECT: &[u8] = b"\x67\x81\x08\x01\x01\x01";
const SHA_256: &[u8] = b"\x60\x86\x48\x01\x65\x03\x04\x02\x01";
const SHA_256_WITH_RSA: &[u8] = b"\x2A\x86\x48\x86\xF7\x0D\x01\x01\x0B";
const SIGNED_DATA: &[u8] = b"\x2A\x86\x48\x86\xF7\x0D\x01\x07\x02";
const CONTENT_TYPE: &[u8] = b"\x2A\x86\x48\x86\xF7\x0D\x01\x09\x03";
const MESSAGE_DIGEST: &[u8] = b"\x2A\x86\x48\x86\xF7\x0D\x01\x09\x04";

fn sequence(parts: &[&[u8]]) -> Vec<u8> {
    emit(SEQUENCE, &parts.concat())
}

/// The issuer and the serial number of a certificate.
fn signer_id(certificate: &[u8]) -> Option<Vec<u8>> {
    let fields = ber::parse(ber::split(ber::split(certificate)?.0.value)?.0.value)?;
    let without_version = fields.iter().filter(|field| field.tag != CONTEXT_0).collect::<Vec<_>>();
    let [serial, _, issuer, ..] = without_version[..] else { return None };
    Some(sequence(&[issuer.raw, serial.raw]))
}

/// `groups` are the data groups from number 1 on.
pub fn sign(groups: &[&[u8]], key: &KeyPair, certificate: &[u8]) -> Option<Vec<u8>> {
    let digest = |bytes: &[u8]| emit(OCTETS, &Hash::Sha256.of(bytes));
    let (hash, kind) = (sequence(&[&emit(OID, SHA_256)]), emit(OID, SECURITY_OBJECT));
    let hashes = groups
        .iter()
        .zip(1..)
        .flat_map(|(group, number)| sequence(&[&emit(INTEGER, &[number]), &digest(group)]));
    let content =
        sequence(&[&emit(INTEGER, &[0]), &hash, &emit(SEQUENCE, &hashes.collect::<Vec<_>>())]);

    let attribute = |name, value: &[u8]| sequence(&[&emit(OID, name), &emit(SET, value)]);
    let attributes =
        [attribute(CONTENT_TYPE, &kind), attribute(MESSAGE_DIGEST, &digest(&content))].concat();
    let info = Hash::Sha256.digest_info(&Hash::Sha256.of(&emit(SET, &attributes)));
    let signature =
        key.crt.power(&padding::pkcs1_signature(&info, key.modulus.len()).ok()?).ok()?;
    let signer = sequence(&[
        &emit(INTEGER, &[1]),
        &signer_id(certificate)?,
        &hash,
        &emit(CONTEXT_0, &attributes),
        &sequence(&[&emit(OID, SHA_256_WITH_RSA), &emit(NULL, &[])]),
        &emit(OCTETS, &signature),
    ]);
    let signed = sequence(&[
        &emit(INTEGER, &[3]),
        &emit(SET, &hash),
        &sequence(&[&kind, &emit(CONTEXT_0, &emit(OCTETS, &content))]),
        &emit(CONTEXT_0, certificate),
        &emit(SET, &signer),
    ]);
    Some(sequence(&[&emit(OID, SIGNED_DATA), &emit(CONTEXT_0, &signed)]))
}

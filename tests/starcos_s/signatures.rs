//! What OpenSC does not ask of SPK's keys, judged by OpenSSL.

use cardrig_test_support::{Desk, Terminal, bytes};

use crate::terminal::command;

#[test]
fn iso_9796_2_has_the_form_of_din_v_66291() {
    let (desk, mut card) = (Desk::default(), Terminal::new("starcos-spk2.3"));
    desk.write("message", "to be signed");
    card.ok(&bytes("00 A4 00 0C 02 5015"));
    card.ok(&command([0x00, 0x20, 0x00, 0x01], b"123456\0\0"));
    for (algorithm, hash) in [("11", "sha1"), ("21", "ripemd160")] {
        desk.ok(&format!("openssl dgst -{hash} -binary -out digest message"));
        let digest = desk.read("digest");
        let mut opened = || {
            card.ok(&bytes(&format!("00 22 41 B6 06 840191 8001{algorithm}")));
            card.ok(&command([0x00, 0x2A, 0x90, 0x81], &digest));
            desk.write("signature", card.ok(&bytes("00 2A 9E 9A 00")));
            desk.ok("openssl pkeyutl -verifyrecover -pkeyopt rsa_padding_mode:none \
                -certin -inkey $REPO/profiles/keys/certificates/test-sign-1024.pem \
                -in signature -out opened");
            desk.read("opened")
        };
        let (first, second) = (opened(), opened());
        // A header, padding that ends in a bit, eight random bytes, the hash and a trailer.
        for block in [&first, &second] {
            assert_eq!(block[..99], [&[0x60][..], &[0; 97], &[0x01]].concat(), "{hash}");
            assert_eq!(block[107..], [&digest[..], &[0xBC]].concat(), "{hash}");
        }
        assert_ne!(first[99..107], second[99..107]);
    }
}

#[test]
fn the_card_hashes_a_message_itself_and_gives_its_modulus_low_byte_first() {
    let (desk, mut card) = (Desk::default(), Terminal::new("starcos-spk2.3"));
    let certificate = "$REPO/profiles/keys/certificates/test-sign-1024.pem";
    card.ok(&bytes("00 A4 00 0C 02 5015"));
    card.ok(&command([0x00, 0x20, 0x00, 0x01], b"123456\0\0"));
    card.ok(&bytes("00 22 41 B6 06 840191 800112"));
    card.ok(&command([0x00, 0x2A, 0x90, 0x80], b"to be signed"));
    desk.write("signature", card.ok(&bytes("00 2A 9E 9A 00")));
    desk.write("message", "to be signed");
    desk.ok(&format!(
        "openssl x509 -in {certificate} -noout -pubkey > key
        openssl dgst -sha1 -verify key -signature signature message"
    ));

    let printed = desk.ok(&format!("openssl x509 -in {certificate} -noout -modulus"));
    let mut modulus = bytes(printed.trim().strip_prefix("Modulus=").unwrap());
    modulus.reverse();
    assert_eq!(card.ok(&bytes("80 F0 9C 00 01 91 00"))[18..146], modulus);
}

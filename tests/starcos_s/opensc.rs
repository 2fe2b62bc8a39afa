//! Unmodified OpenSC on SPK 2.3, with its stock configuration.

use cardrig_test_support::Desk;

/// A key whose numbers all have their full length. OpenSC garbles one in a hundred that do not.
const KEYS: &str = "$REPO/profiles/keys";

fn whole_life(protocol: &str) {
    let (desk, run) = (Desk::default(), format!("cardrig run --protocol {protocol} my.card --"));
    desk.ok("cardrig new starcos-spk2.3-blank my.card");
    for _ in 0..2 {
        desk.ok(&format!(
            "{run} pkcs15-init -E
            {run} pkcs15-init -C -p pkcs15+onepin --pin 123456 --puk 12345678
            {run} pkcs15-init -G rsa/1024 -a 01 -i 45 -u sign,decrypt --pin 123456
            {run} pkcs15-init -S {KEYS}/private/test-decrypt-1024.pem -a 01 -i 46 -u sign,decrypt --pin 123456
            {run} pkcs15-init -X {KEYS}/certificates/test-decrypt-1024.pem -a 01 -i 46 --pin 123456 --verify-pin
            {run} pkcs15-tool --read-public-key 45 -o 45.pub"
        ));
        desk.public_key_of_certificate(&run, "46");
        for id in ["45", "46"] {
            desk.sign_and_verify(&run, "123456", id, "SHA1", &format!("{id}.pub"));
            desk.encrypt_and_decrypt(&run, "123456", id, &format!("{id}.pub"));
        }
        desk.change_block_and_unblock(&run, "01", "123456", "12345678");
    }
}

#[test]
fn from_blank_to_erased_and_again_under_t0() {
    whole_life("t0");
}

#[test]
fn from_blank_to_erased_and_again_under_t1() {
    whole_life("t1");
}

#[test]
fn an_officer_and_a_user_with_pins_of_their_own() {
    let (desk, run) = (Desk::default(), "cardrig run my.card --");
    desk.ok(&format!(
        "cardrig new starcos-spk2.3-blank my.card
        {run} pkcs15-init -C --so-pin 87654321 --so-puk 11111111
        {run} pkcs15-init -P -a 01 --pin 123456 --puk 12345678 --so-pin 87654321 -l User
        {run} pkcs15-init -G rsa/768 -a 01 -i 45 -u sign --pin 123456 --so-pin 87654321
        {run} pkcs15-tool --read-public-key 45 -o 45.pub"
    ));
    desk.sign_and_verify(run, "123456", "45", "SHA1", "45.pub");
}

#[test]
fn the_ready_card_lists_signs_and_decrypts() {
    let desk = Desk::default();
    for protocol in ["t0", "t1"] {
        let run = format!("cardrig run --protocol {protocol} starcos-spk2.3 --");
        desk.shows(
            &format!("{run} pkcs11-tool --login --pin 123456 -O"),
            &["Private Key Object", "Certificate Object"],
        );
        for hash in ["SHA1", "MD5", "RIPEMD160"] {
            desk.sign_and_verify(
                &run,
                "123456",
                "45",
                hash,
                &desk.public_key_of_certificate(&run, "45"),
            );
        }
        desk.encrypt_and_decrypt(&run, "123456", "46", &desk.public_key_of_certificate(&run, "46"));
        // With any other hash, OpenSC takes INTERNAL AUTHENTICATE.
        desk.shows(
            &format!(
                "openssl dgst -sha256 -binary message > digest
                {run} pkcs15-crypt -s -k 45 --sha-256 --pkcs1 -p 123456 -i digest -o signature
                openssl dgst -sha256 -verify 45.pub -signature signature message"
            ),
            &["Verified OK"],
        );
    }
    desk.ok("cardrig new starcos-spk2.3 my.card");
    desk.change_block_and_unblock("cardrig run my.card --", "01", "123456", "12345678");
}

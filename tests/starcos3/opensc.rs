//! Unmodified OpenSC.

use cardrig_test_support::Desk;

#[test]
fn version_3_4_works_with_the_stock_configuration() {
    let (desk, run) = (Desk::default(), "cardrig run my.card --");
    desk.ok("cardrig new starcos-3.4 my.card");
    desk.shows(&format!("{run} opensc-tool -n"), &["STARCOS 3.4"]);
    desk.shows(
        &format!("{run} pkcs11-tool --login --pin 123456 -O"),
        &["Private Key Object", "Certificate Object", "RSA 2048 bits"],
    );
    desk.use_ready_card(run);
    desk.sign_and_verify(run, "123456", "45", "SHA1", "45.pub");
    desk.shows(
        &format!(
            "{run} pkcs11-tool --login --pin 123456 --sign --id 45 -m SHA256-RSA-PKCS-PSS -i message -o pss
            openssl dgst -sha256 -sigopt rsa_padding_mode:pss -verify 45.pub -signature pss message"
        ),
        &["Verified OK"],
    );
    desk.change_block_and_unblock(run, "01", "123456", "12345678");
}

/// OpenSC passes the size of the caller's buffer on as Le, and its own tools have larger ones than
/// a short APDU can name.
#[test]
fn version_3_0_signs_through_c_sign_with_an_entry_for_its_atr() {
    let desk = Desk::default();
    for protocol in ["t0", "t1"] {
        let conf = "OPENSC_CONF=$REPO/examples/starcos3/opensc.conf";
        let run = format!("{conf} cardrig run --protocol {protocol} starcos-3.0 --");
        desk.shows(&format!("{run} pkcs15-tool -D"), &["Signing key", "Decryption key"]);
        desk.ok(&format!("{run} pkcs15-tool --verify-pin --pin 123456"));
        desk.fails(&format!("{run} pkcs15-tool --verify-pin --pin 654321"), &["incorrect"]);
        let public = desk.public_key_of_certificate(&run, "45");
        desk.shows(
            &format!(
                "echo 'a message' > message
                {run} /usr/bin/python3 $REPO/tests/starcos3/sign.py 123456 45 < message > signature
                openssl dgst -sha1 -verify {public} -signature signature message"
            ),
            &["Verified OK"],
        );
    }
}

#[test]
fn the_example_builds_a_signature_application_by_apdus_alone() {
    let desk = Desk::default();
    desk.shows(
        r#"cardrig new starcos-3.0-blank my.card
        cardrig apdu my.card --json --script $REPO/examples/starcos3/signature-application.apdu > out
        answer() { tail -n "$1" out | head -n 1 | sed 's/.*"response":"\([0-9A-F]*\)9000".*/\1/'; }
        printf 'asn1=SEQUENCE:key\n[key]\nn=INTEGER:0x%s\ne=INTEGER:65537\n' "$(answer 1)" > key.conf
        openssl asn1parse -genconf key.conf -noout -out key.der
        openssl rsa -RSAPublicKey_in -inform DER -in key.der -pubout -out key.pem
        answer 3 | basenc --base16 -d > signature
        printf abc | openssl dgst -sha1 -verify key.pem -signature signature
        cardrig show my.card"#,
        &["Verified OK", "81 05 3C"],
    );
}

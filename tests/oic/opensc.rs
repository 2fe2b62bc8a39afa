//! Unmodified OpenSC, with its stock configuration.

use cardrig_test_support::Desk;

#[test]
fn it_lists_every_kind_of_object() {
    Desk::default().shows(
        "cardrig run oic -- pkcs15-tool -D",
        &[
            "PIN [specific PIN for DS]",
            "Private RSA Key [SK.CH.KE]",
            "Public RSA Key [PK.RCA.CS]",
            "[C_X509.CH.AUT]",
            "'special privileges'",
        ],
    );
}

#[test]
fn it_signs_with_both_keys_and_deciphers() {
    let (desk, run) = (Desk::default(), "cardrig run oic --");
    desk.sign_and_verify(run, "123456", "01", "SHA1", &desk.public_key_of_certificate(run, "01"));
    desk.public_key_of_certificate(run, "0d");
    desk.public_key_of_certificate(run, "0c");
    // The global PIN has the second slot.
    let tool = format!("{run} pkcs11-tool --slot-index 1 --login --pin 123456");
    desk.shows(
        &format!(
            "{tool} --sign --id 0d -m SHA256-RSA-PKCS -i message -o signature
            openssl dgst -sha256 -verify 0d.pub -signature signature message
            openssl pkeyutl -encrypt -pubin -inkey 0c.pub -in message -out cryptogram
            {tool} --decrypt --id 0c -m RSA-PKCS -i cryptogram -o plain
            cmp plain message
            {run} pkcs15-crypt --decipher --pkcs1 -k 0c -p 123456 -i cryptogram -o again
            cmp again message"
        ),
        &["Verified OK"],
    );
}

#[test]
fn it_reads_the_display_message_only_with_the_pin() {
    let (desk, tool) =
        (Desk::default(), "cardrig run oic -- pkcs15-tool --read-data-object 'display message'");
    desk.shows(&format!("{tool} --pin 123456 -o out; cat out"), &["SPECIMEN"]);
    desk.fails(&format!("{tool} --pin 654321"), &[]);
}

#[test]
fn it_changes_and_unblocks_both_pins() {
    let desk = Desk::default();
    desk.ok("cardrig new oic my.card");
    for id in ["07", "0a"] {
        desk.change_block_and_unblock("cardrig run my.card --", id, "123456", "12345678");
    }
}

//! Unmodified OpenSC, with its stock configuration.

use cardrig_test_support::Desk;

const RUN: &str = "cardrig run my.card --";
const PINS: &str = "--auth-id 01 --pin 1234 --so-pin 12345678";

/// Takes the formatted card in `my.card` to a signature with a generated key.
fn initialise(desk: &Desk, bits: u32) {
    desk.ok(&format!(
        "{RUN} pkcs15-init -C --so-pin 12345678 --so-puk 87654321
        {RUN} pkcs15-init -P {PINS} --puk 4321 --label User
        {RUN} pkcs15-init -G rsa/{bits} {PINS} --id 45 -u sign
        {RUN} pkcs15-tool --read-public-key 45 -o generated.pub"
    ));
    desk.shows("openssl pkey -pubin -in generated.pub -text", &[&format!("({bits} bit)")]);
    desk.sign_and_verify(RUN, "1234", "45", "SHA256", "generated.pub");
}

fn whole_life(version: &str, bits: u32, name: &str) {
    let desk = Desk::default();
    desk.ok(&format!("cardrig new cardos-{version}-blank my.card"));
    desk.shows(
        &format!("{RUN} cardos-tool -i"),
        &[name, "32 (administration)", "Free eeprom memory"],
    );
    initialise(&desk, bits);

    desk.ok(&format!(
        "openssl req -x509 -newkey rsa:{bits} -nodes -keyout own.key -out own.crt -subj /CN=own
        {RUN} pkcs15-init -S own.key {PINS} --id 46 -u decrypt
        {RUN} pkcs15-init -X own.crt {PINS} --id 46"
    ));
    desk.encrypt_and_decrypt(RUN, "1234", "46", &desk.public_key_of_certificate(RUN, "46"));
    desk.shows(&format!("{RUN} opensc-tool -f"), &["3f0050154402 type:", "3f002f00 type:"]);
    desk.shows(&format!("{RUN} pkcs11-tool --test --login --pin 1234"), &["No errors"]);
    desk.change_block_and_unblock(RUN, "01", "1234", "4321");

    desk.ok(&format!("/usr/bin/python3 $REPO/tests/support/prompt.py 'Officer PIN]=12345678' 'User]=864200' -- {RUN} pkcs15-init -E"));
    assert!(!desk.ok("cardrig show my.card").contains("5015"));
    initialise(&desk, 1024);
}

#[test]
fn m4_00_from_blank_to_erased() {
    whole_life("m4.00", 1024, "CardOS M4.0)");
}

#[test]
fn m4_01_from_blank_to_erased() {
    whole_life("m4.01", 1024, "CardOS M4.01)");
}

#[test]
fn v4_3b_from_blank_to_erased() {
    whole_life("4.3b", 2048, "CardOS M4.3B)");
}

#[test]
fn from_the_factory_to_a_signature() {
    for (version, bits) in [("m4.00", 1024), ("m4.01", 1024), ("4.3b", 2048)] {
        let desk = Desk::default();
        desk.ok(&format!("cardrig new cardos-{version}-factory my.card"));
        desk.fails(&format!("{RUN} pkcs15-init -C --so-pin 12345678 --so-puk 87654321"), &[]);
        desk.ok(&format!(
            "cardrig apdu my.card --script $REPO/examples/cardos/format-{version}.apdu"
        ));
        initialise(&desk, bits);
    }
}

#[test]
fn every_ready_card_signs_and_decrypts() {
    let desk = Desk::default();
    for version in ["m4.00", "m4.01", "m4.01a", "4.2", "4.2b", "4.2c", "4.3", "4.3b", "4.4"] {
        let run = format!("cardrig run cardos-{version} --");
        desk.use_ready_card(&run);
        desk.shows(&format!("{run} pkcs11-tool --test --login --pin 123456"), &["No errors"]);
    }
}

#[test]
fn t0_carries_the_same() {
    let desk = Desk::default();
    desk.use_ready_card("OPENSC_CONF=$REPO/examples/cardos/opensc-t0.conf cardrig run --protocol t0 --trace t0.jsonl cardos-m4.01-t0 --");
    assert!(desk.json_lines("t0.jsonl").iter().any(|event| event["meaning"] == "procedure"));
}

#[test]
fn a_ready_card_takes_more_keys_and_guards_its_pin() {
    let desk = Desk::default();
    desk.ok(&format!(
        "cardrig new cardos-m4.01 my.card
        {RUN} pkcs15-init -G rsa/1024 --auth-id 01 --pin 123456 --id 47 -u sign
        {RUN} pkcs15-tool --read-public-key 47 -o 47.pub"
    ));
    desk.sign_and_verify(RUN, "123456", "47", "SHA1", "47.pub");
    desk.use_ready_card(RUN);
    desk.change_block_and_unblock(RUN, "01", "123456", "12345678");
}

#[test]
fn the_retry_count_package_tells_opensc_the_tries() {
    let desk = Desk::default();
    desk.write("card.toml", "extends = 'cardos-4.3b-blank'\ncontents.packages = ['retry-count']");
    desk.ok("cardrig new card.toml my.card");
    initialise(&desk, 1024);
    desk.shows("cardrig apdu my.card '00 20 00 83 04 00000000'", &["< 63 C2"]);
}

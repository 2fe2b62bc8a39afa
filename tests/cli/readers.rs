//! `--reader`.

use cardrig_test_support::Desk;

#[test]
fn a_reader_has_its_name_clock_rate_and_ifsd() {
    let desk = Desk::default();
    desk.write(
        "own.toml",
        "extends = 'modern'\n[reader]\nname = 'ACME 1'\nclock = '4MHz'\nfastest = 50_000\nifsd = 64",
    );
    desk.shows(
        "cardrig run --reader own.toml --trace t cardos-4.3b -- opensc-tool -n",
        &["ACME 1 00 00"],
    );
    let trace = desk.json_lines("t");
    assert_eq!(trace[0]["clock"], 4_000_000);
    // The card offers D = 12. With D = 4, 4 MHz gives 43,011 bit/s.
    for sent in ["FF1113FD", "00C1014080"] {
        assert!(trace.iter().any(|event| event["bytes"] == sent), "{sent}");
    }
}

#[test]
fn a_short_reader_carries_no_extended_apdu() {
    let desk = Desk::default();
    let extended = "cardos-4.3b 00CA0182000100";
    desk.shows(&format!("cardrig apdu --reader modern {extended}"), &["90 00"]);
    desk.fails(&format!("cardrig apdu --reader short-apdu {extended}"), &["no extended APDU"]);
    desk.use_ready_card("cardrig run --reader short-apdu cardos-m4.01 --");
    desk.use_ready_card("cardrig run --reader modern cardos-4.3b --");
}

#[test]
fn a_reader_has_contacts_or_an_antenna() {
    let desk = Desk::default();
    let atr =
        |reader| format!("cardrig run --reader {reader} scosta-passport -- opensc-tool --atr");
    desk.shows(&atr("contactless"), &["3b:86:80:01"]);
    desk.shows(&atr("modern"), &["3b:96:18"]);
    desk.fails("cardrig run --reader contactless cardos-4.3b -- true", &["no contactless"]);
}

#[test]
fn without_wtx_the_host_gives_up_on_a_slow_card() {
    let desk = Desk::default();
    desk.write("own.toml", "reader.forwards-wtx = false");
    desk.ok("cardrig apdu --reader own.toml --fault apdu=1:delay=1s cardos-4.3b 0084000008");
    let slow = "--fault apdu=1:delay=9s cardos-4.3b 0084000008";
    desk.ok(&format!("cardrig apdu {slow}"));
    desk.fails(&format!("cardrig apdu --reader own.toml {slow}"), &["the host gave up"]);
}

#[test]
fn opensc_logs_in_and_changes_the_pin_on_a_pin_pad() {
    for card in ["cardos-4.3b", "starcos-spk2.3", "starcos-3.4"] {
        let desk = Desk::default();
        desk.ok(&format!("cardrig new {card} my.card; echo text > message"));
        let pad = "cardrig run --reader pin-pad my.card";
        let sign = "pkcs11-tool --login --sign --id 45 -m SHA1-RSA-PKCS -i message -o signature";
        let public = desk.public_key_of_certificate("cardrig run my.card --", "45");
        desk.ok(&format!("{pad} --type 123456 --trace t -- {sign}"));
        desk.ok(&format!("openssl dgst -sha1 -verify {public} -signature signature message"));
        assert!(!String::from_utf8(desk.read("t")).unwrap().contains("313233343536"));
        desk.fails(&format!("{pad} --type 654321 -- {sign}"), &["C_Login failed"]);
        desk.fails(&format!("{pad} --type cancel -- {sign}"), &["CKR_FUNCTION_CANCELED"]);

        desk.ok(&format!("{pad} --type 123456 --type 246802 -- pkcs15-tool --change-pin"));
        desk.ok("cardrig run my.card -- pkcs15-tool --verify-pin --pin 246802");
    }
}

#[test]
fn a_pin_pad_waits_for_ctl() {
    let script = "pkcs15-tool --verify-pin & \
        until cardrig ctl status | grep -q transaction; do sleep 0.02; done; \
        cardrig ctl type 123456; wait $!";
    Desk::default().ok(&format!("cardrig run --reader pin-pad cardos-4.3b -- bash -c '{script}'"));
}

#[test]
fn a_wrong_reader_is_refused_with_its_place() {
    let desk = Desk::default();
    desk.fails("cardrig apdu --reader new cardos-4.3b 0084000008", &["modern, pin-pad"]);
    desk.fails("cardrig run --type 1234 cardos-4.3b -- true", &["--reader pin-pad"]);
    for (line, cause) in
        [("ifsd = 0", "1 to 254"), ("clock = '1Hz'", "1MHz"), ("pinpad = true", "pin-pad")]
    {
        desk.write("own.toml", format!("[reader]\n{line}"));
        desk.fails("cardrig apdu --reader own.toml cardos-4.3b 0084000008", &["own.toml:", cause]);
    }
}

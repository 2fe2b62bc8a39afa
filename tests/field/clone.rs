//! `clone`, and `trace diff`, which checks a copy.

use cardrig_test_support::{Desk, serial_reader};

use crate::{SIGN, apdus, first_atr, logged};

/// A card that `pkcs15-init` made, with an SO PIN, a user's PIN and a key that no one has.
const PERSONALISE: &str = "cardrig new cardos-4.3b-blank my.card
    init() { cardrig run my.card -- pkcs15-init --so-pin 11112222 \"$@\"; }
    init -C --so-puk 87654321
    init -P --auth-id 02 --pin 4321 --puk 87654321 --label Holder
    init -G rsa/1024 --auth-id 02 --id 45 --pin 4321 --key-usage sign";

#[test]
fn a_logs_card_shows_the_same_and_signs_with_test_keys() {
    let desk = Desk::default();
    for card in ["cardos-4.3b", "cardos-m4.01", "starcos-3.4", "--protocol t0 starcos-spk2.3"] {
        let dump = desk.ok(&logged(card, "pkcs15-tool -D", "a.log"));
        desk.shows("cardrig clone --force a.log copy.toml", &["keys cannot be copied", "test key"]);
        assert_eq!(desk.ok("cardrig run copy.toml -- pkcs15-tool -D"), dump, "{card}");
        let run = "cardrig run copy.toml --";
        desk.sign_and_verify(
            run,
            "123456",
            "45",
            "SHA1",
            &desk.public_key_of_certificate(run, "45"),
        );
        desk.encrypt_and_decrypt(run, "123456", "46", &desk.public_key_of_certificate(run, "46"));
    }
    desk.fails("cardrig clone a.log copy.toml", &["--force"]);
    desk.fails("cardrig clone \"$REPO/tests/field/logs/pcscd.log\"", &["--like"]);
    desk.shows(
        "cardrig clone --like scosta-cl \"$REPO/tests/field/logs/pcscd.log\"",
        &["link.atr = \"3B 02 14 50\""],
    );
}

#[test]
fn a_card_behind_pcscd_is_only_read() {
    let desk = Desk::default();
    desk.ok(&format!("{PERSONALISE}\ncp my.card before.card"));
    serial_reader(&desk, "--trace card.jsonl my.card", "cardrig clone copy.toml");
    let reads = ["> 00A4", "> 00B0", "> 00B2", "> 00CA", "> 8016", "< "];
    let all = apdus(&desk, "card.jsonl");
    assert_eq!(all.iter().find(|own| reads.iter().all(|start| !own.starts_with(start))), None);
    assert_eq!(desk.read("my.card"), desk.read("before.card"));

    let dump = desk.ok("cardrig run --trace dump.jsonl my.card -- pkcs15-tool -D");
    assert_eq!(desk.ok("cardrig run --trace copy.jsonl copy.toml -- pkcs15-tool -D"), dump);
    assert_eq!(first_atr(&desk, "copy.jsonl"), first_atr(&desk, "dump.jsonl"));
    desk.ok("cardrig trace diff --status-only dump.jsonl copy.toml");
    desk.ok(
        "openssl pkey -pubout -in \"$REPO/profiles/keys/private/test-sign-1024.pem\" -out test.pub",
    );
    desk.sign_and_verify("cardrig run copy.toml --", "123456", "45", "SHA256", "test.pub");
}

#[test]
fn every_os_can_be_read_in_a_reader() {
    let desk = Desk::default();
    for card in ["starcos-3.4", "oic", "--protocol t0 starcos-spk2.3"] {
        let run = format!("cardrig run --seed 1 {card} --");
        desk.ok(&format!("{run} cardrig clone --force copy.toml"));
        assert_eq!(
            desk.ok("cardrig run copy.toml -- pkcs15-tool -D"),
            desk.ok(&format!("{run} pkcs15-tool -D")),
            "{card}"
        );
    }
    for (card, os) in [
        ("starcos-s1.2", "starcos-s"),
        ("starcos-3.0", "starcos3"),
        ("scosta-cl", "scosta"),
        ("scosta-passport", "scosta"),
    ] {
        desk.ok(&format!(
            "cardrig run --seed 1 --trace t.jsonl {card} -- cardrig clone --force copy.toml"
        ));
        desk.shows("cardrig show copy.toml", &[&format!("OS      {os},")]);
        // Reading the copy gives what reading the card gave.
        desk.ok("cardrig run --trace again.jsonl copy.toml -- cardrig clone --force again.toml");
        let data = |name| {
            desk.ok(&format!("grep -E '^(data|    \"|[0-9A-F]{{2}} |.contents.files)' {name}"))
        };
        assert_eq!(data("again.toml"), data("copy.toml"), "{card}");
        assert!(data("copy.toml").contains("3F00/"), "{card}");
    }
    desk.fails(
        "cardrig run cardos-4.3b oic -- cardrig clone x.toml",
        &["2 cards fit", "1: cardrig 01 00"],
    );
    desk.shows(
        "cardrig run cardos-4.3b oic -- cardrig clone --reader 1 x.toml; cat x.toml",
        &["starcos-3.4"],
    );
}

#[test]
fn diff_names_the_first_difference() {
    let desk = Desk::default();
    desk.ok(&format!(
        "echo a > message; {}",
        logged("--seed 1 --trace t.jsonl cardos-4.3b", SIGN, "a.log")
    ));
    for other in ["t.jsonl", "--seed 1 cardos-4.3b", "--seed 2 --status-only cardos-4.3b"] {
        desk.shows(&format!("cardrig trace diff a.log {other}"), &["No difference in "]);
    }
    let differs = |arguments: &str, words: &[&str]| {
        let output = desk.sh(&format!("cardrig trace diff {arguments}"));
        assert_eq!(output.status, 1, "{output:?}");
        assert!(words.iter().all(|word| output.stdout.contains(word)), "{output:?}");
        assert!(!output.stdout.contains("31 32 33 34 35 36"));
    };
    differs(
        "--seed 2 a.log cardos-4.3b",
        &["READ BINARY of 3F00/5015/5032, differs in its response, from byte 7", "a.log:"],
    );
    differs(
        "--seed 1 --pin 0000 a.log cardos-4.3b",
        &["VERIFY, differs in its status word", "90 00 (done)", "--pin"],
    );
    differs("t.jsonl cardos-m4.01", &["The ATRs differ", "Command 1, GET DATA"]);

    desk.ok("cardrig apdu --trace 1.jsonl cardos-4.3b 0084000008 00CA018000
        cardrig apdu --trace 2.jsonl cardos-4.3b 0084000008 00CA018200
        cardrig apdu --trace 3.jsonl cardos-4.3b 0084000008");
    differs("1.jsonl 2.jsonl", &["Command 2 is not the same"]);
    differs("3.jsonl 2.jsonl", &["Command 2, GET DATA, is only in 2.jsonl"]);
    assert_eq!(desk.sh("cardrig trace diff a.log missing.log").status, 2);
}

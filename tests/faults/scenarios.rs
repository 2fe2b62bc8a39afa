//! Each field scenario shows its symptom to a real client, and its card without the cause does not.

use cardrig_test_support::{Desk, serial_reader};

const KEYS: &str = "$REPO/profiles/keys";
const CREATE: &str = "pkcs15-init -C --so-pin 12345678 --so-puk 87654321";

/// `client` fails in `scenario` with `symptom`, and succeeds with the `healthy` card.
#[track_caller]
fn compare(scenario: &str, healthy: &str, client: &str, symptom: &str) -> Desk {
    let desk = Desk::default();
    desk.write("client.sh", format!("exec >&2\n{client}"));
    let run = |card| format!("cardrig run --trace t {card} -- bash -euo pipefail client.sh");
    desk.ok(&run(healthy));
    desk.fails(&run(scenario), &[symptom]);
    desk
}

/// What scriptor prints for `commands`.
fn script(desk: &Desk, card: &str, commands: &[&str]) -> String {
    desk.write("commands", commands.join("\n") + "\n");
    desk.ok(&format!("cardrig run {card} -- scriptor commands"))
}

fn decrypt() -> &'static str {
    "pkcs15-tool --read-certificate 46 > 46.crt
    echo secret | openssl pkeyutl -encrypt -certin -inkey 46.crt -out cryptogram
    pkcs11-tool --login --pin 123456 --decrypt --id 46 -m RSA-PKCS -i cryptogram | grep secret"
}

#[test]
fn all_thirteen_are_listed_and_link_a_report() {
    let desk = Desk::default();
    desk.ok("cardrig list --json | grep '\"scenario\"' > all");
    assert_eq!(desk.json_lines("all").len(), 13);
    for scenario in desk.json_lines("all") {
        desk.shows(&format!("cardrig show {}", scenario["name"]), &["https://github.com/"]);
    }
}

#[test]
fn short_reader() {
    let sign =
        "echo text > message; pkcs15-tool --read-certificate 45 | openssl x509 -pubkey -noout > key
        pkcs11-tool --login --pin 123456 --sign --id 45 -m SHA256-RSA-PKCS -i message -o signature
        openssl dgst -sha256 -verify key -signature signature message";
    let desk =
        compare("short-reader", "--reader modern short-reader", sign, "Verification failure");
    assert!(desk.json_lines("t").iter().any(|event| event["bytes"] == "6884"));
    desk.write(
        "opensc.conf",
        "app default { reader_driver pcsc { max_send_size = 65535; max_recv_size = 65536; } }",
    );
    desk.use_ready_card("OPENSC_CONF=opensc.conf cardrig run short-reader --");
}

#[test]
fn decipher_length() {
    let desk = Desk::default();
    desk.ok(&format!("cardrig run decipher-length -- bash -ec '{}'", decrypt()));
    let cryptogram = desk.ok("od -An -v -tx1 cryptogram").replace('\n', "");
    let start = [
        "00 20 00 01 08 31 32 33 34 35 36 00 00",
        "00 A4 00 0C 02 50 15",
        "00 22 81 B8 06 84 01 92 80 01 02",
    ];
    let decipher = format!("00 2A 80 86 81 00{cryptogram} 80");
    let commands = [&start[..], &[&decipher]].concat();
    assert!(script(&desk, "decipher-length", &commands).contains("< 67 00"));
    assert!(script(&desk, "starcos-spk2.3", &commands).contains("< 73 65 63 72 65 74 0A 90 00"));
}

#[test]
fn half_initialised() {
    let desk = compare(
        "half-initialised",
        "starcos-spk2.3-blank",
        CREATE,
        "Security status not satisfied",
    );
    let create =
        "80 E0 01 00 19 50 15 0C A0 00 00 00 63 50 4B 43 53 2D 31 35 00 00 00 00 0A 00 01 01 00 00";
    let printed = script(
        &desk,
        "half-initialised",
        &[create, "00 20 00 01 08 31 32 33 34 35 36 37 38", create],
    );
    let responses: Vec<_> =
        printed.lines().filter_map(|line| line.strip_prefix("< ")?.get(..5)).collect();
    assert_eq!(responses, ["69 82", "90 00", "90 00"]);
    desk.ok(&format!("cardrig run half-initialised -- sh -c 'pkcs15-init -E && {CREATE}'"));
}

#[test]
fn unformatted() {
    compare("unformatted", "cardos-4.3b-blank", CREATE, "Unsupported INS");
}

#[test]
fn late_wtx() {
    let generate = "pkcs15-init -G rsa/1024 -a 01 --pin 123456";
    let desk = compare("late-wtx", "--no-faults late-wtx", generate, "Transmit failed");
    let printed = serial_reader(&desk, "late-wtx", &format!("{generate} 2>&1 || true"));
    assert!(printed.contains("Transmit failed"), "{printed}");
}

#[test]
fn wtx_then_silence() {
    let desk = compare("wtx-then-silence", "--no-faults wtx-then-silence", decrypt(), "C_Decrypt");
    let trace = desk.json_lines("t");
    let at = |event: &serde_json::Value| event["at"].as_u64().unwrap();
    let grant = trace.iter().rfind(|event| event["event"] == "fault").unwrap();
    let failure =
        trace.iter().find(|event| event["event"] == "failure" && at(event) > at(grant)).unwrap();
    assert!(at(failure) - at(grant) > 100 * 3_571_200);
    serial_reader(&desk, "wtx-then-silence", &format!("! bash -eo pipefail -c '{}'", decrypt()));
    assert!(String::from_utf8(desk.read("pcscd.log")).unwrap().contains("Card absent or mute"));
}

#[test]
fn dead_rate() {
    let client = "echo 00 84 00 00 08 | scriptor";
    let desk = compare("dead-rate", "--no-faults dead-rate", client, "Card is unresponsive");
    assert!(
        desk.json_lines("t")
            .iter()
            .any(|event| event["from"] == "card" && event["bytes"] == "FF119779")
    );
    desk.shows(
        &format!("cardrig run --reader short-apdu dead-rate -- sh -c '{client}'"),
        &["90 00"],
    );
    // libccid keeps a GemPC Twin to 96 at most, and so avoids it.
    assert!(serial_reader(&desk, "dead-rate", client).contains("90 00"));
}

#[test]
fn sequence_mismatch() {
    let client = "echo 00 84 00 00 08 | scriptor";
    let desk =
        compare("sequence-mismatch", "--no-faults sequence-mismatch", client, "Transaction failed");
    // libccid asks to resynchronise, again and again, or else gives up.
    let watch = format!(
        "{client} 2> failed &
        until grep -q failed failed || test $(grep -c 00C000C0 t) -gt 50; do sleep 0.02; done"
    );
    serial_reader(&desk, "--trace t sequence-mismatch", &watch);
    assert!(desk.json_lines("t").iter().any(|event| event["bytes"] == "00820082"));
}

#[test]
fn chunked_response() {
    let desk = Desk::default();
    desk.sign_and_verify(
        "cardrig run chunked-response --",
        "123456",
        "45",
        "SHA1",
        &desk.public_key_of_certificate("cardrig run chunked-response --", "45"),
    );
    let commands = ["00 A4 00 0C 02 50 15", "80 F0 9C 00 01 91", "00 C0 00 00 20"];
    assert!(script(&desk, "chunked-response", &commands).contains("< 61 20"));
    assert!(script(&desk, "chunked-response", &commands).replace('\n', "").contains(" 61 20 :"));
    assert!(!script(&desk, "--protocol t0 starcos-spk2.3", &commands).contains("61 20 :"));
}

#[test]
fn idle_reset() {
    let client =
        "(echo 00 20 00 81 08 31 32 33 34 35 36 00 00; sleep 6; echo 00 CA 01 84 00) | scriptor";
    let desk = Desk::default();
    let run = |options| format!("cardrig run {options} idle-reset -- sh -c '{client}'");
    desk.shows(&format!("{} & ! {}; wait $!", run("--no-faults"), run("")), &["Card was reset"]);
}

#[test]
fn removal_mid_write() {
    let client = format!("{CREATE} || {{ cardrig ctl insert; pkcs15-tool -D || {CREATE}; }}");
    let desk = compare(
        "removal-mid-write",
        "--no-faults removal-mid-write",
        &client,
        "PKCS#15 binding failed",
    );
    assert!(
        desk.json_lines("t")
            .iter()
            .any(|event| event["outcome"].as_str().is_some_and(|own| own.starts_with("torn")))
    );
}

#[test]
fn full_memory() {
    let store = format!("pkcs15-init -X {KEYS}/certificates/test-sign-1024.pem -a 01 --pin 123456");
    let desk = compare("full-memory", "cardos-4.3b", &store, "Failed to store certificate");
    assert!(desk.json_lines("t").iter().any(|event| event["bytes"] == "6A84"));
}

#[test]
fn blocked_pin() {
    let login = "pkcs11-tool --login --pin 123456 -O";
    let desk = compare("blocked-pin", "cardos-4.3b", login, "CKR_PIN_LOCKED");
    let unblock = "pkcs15-tool --unblock-pin --puk 12345678 --new-pin 123456";
    desk.ok(&format!("cardrig run blocked-pin -- sh -c '{unblock} && {login}'"));
}

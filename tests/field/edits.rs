//! Logs that were cut, wrapped or blanked out by hand or by mail.

use cardrig_test_support::Desk;

use crate::{apdus, first_atr};

const START: &str = "P:1; T:0x1 10:00:00.000 [tool] reader-pcsc.c:1:pcsc_transmit:";

/// The APDUs in `log`, and the warnings.
fn import(desk: &Desk, log: &str) -> (Vec<String>, String) {
    desk.write("a.log", log);
    let warnings = desk.ok("cardrig trace import a.log out.jsonl 2>&1");
    (apdus(desk, "out.jsonl"), warnings)
}

#[test]
fn nothing_is_joined_across_a_cut() {
    let desk = Desk::default();
    for mark in ["...", "[...]", "<snip>"] {
        let (found, warnings) =
            import(&desk, &format!("APDU: 00 B0 00 00 01\n{mark}\nSW: 69 82\n"));
        assert_eq!(found, ["> 00B0000001"]);
        assert!(warnings.contains("a.log:2: the log was cut here"), "{warnings}");
    }
    desk.shows(
        "cardrig trace diff a.log cardos-4.3b",
        &["a.log:1: command 1 has no response", "in 0 commands"],
    );

    // The PIN's row must not become the end of the dump before it.
    for between in ["[...]", START] {
        let log = format!(
            "{START}\nOutgoing APDU (5 bytes):\n00 B0 00 00 19 .....\n\
            {START}\nIncoming APDU (27 bytes):\n{}................\n\
            {between}\n00 20 00 81 06 31 32 33 34 35 36 . ...123456\n",
            "00 ".repeat(16)
        );
        let (found, warnings) = import(&desk, &log);
        assert_eq!(found, ["> 00B0000019"]);
        assert!(warnings.contains("only the first 16"), "{warnings}");
    }
}

#[test]
fn a_wrapped_or_blanked_pin_stays_one_masked_command() {
    let desk = Desk::default();
    let wrapped = "> Using T=1 protocol\n> 00 20 00 81 06 31\n> 32 33 34 35 36\n\
        > > 00 20 00 81 06 31 32\n> 33 34 35 36\n> < 90 00 : Normal processing.\n";
    let blanked = format!(
        "{START}\nOutgoing APDU (11 bytes):\n00 20 00 81 06 <PIN removed>\n\
        {START}\nIncoming APDU (2 bytes):\n90 00 ..\n"
    );
    for log in [wrapped, &blanked, "APDU: 00 20 00 81 06 [redacted]\nSW: 90 00\n"] {
        let (found, warnings) = import(&desk, log);
        assert_eq!(found, ["> 0020008106XXXXXXXXXXXX", "< 9000"]);
        assert_eq!(warnings, "");
    }
}

#[test]
fn prose_and_a_dumps_characters_are_no_data() {
    let desk = Desk::default();
    let log = "Sending: 00 B0 00 00 08\nReceived (SW1=0x90, SW2=0x00):\n\
        41 54 52 20 33 42 30 30 ATR 3B00\nI had expected\n01 02 03 04\n";
    let (found, warnings) = import(&desk, log);
    assert_eq!((&*found[1], &*warnings), ("< 41545220334230309000", ""));
    assert_eq!(first_atr(&desk, "out.jsonl"), None);
}

#[test]
fn mail_keeps_the_atr_and_the_times_of_an_opensc_log() {
    let desk = Desk::default();
    desk.ok("OPENSC_DEBUG=9 cardrig run cardos-4.3b -- pkcs15-tool --list-pins 2> a.log
        cardrig trace import a.log clean.jsonl
        fold -s -w 78 a.log > b.log");
    assert_eq!(desk.ok("cardrig trace import b.log wrapped.jsonl 2>&1"), "");
    assert_eq!(desk.json_lines("wrapped.jsonl"), desk.json_lines("clean.jsonl"));
}

#[test]
fn a_log_without_a_command_says_what_it_has() {
    let desk = Desk::default();
    desk.write("a.log", format!("{START} reader:SCardConnect failed: 0x80100066\n"));
    desk.fails("cardrig trace report a.log", &["a.log:1:", "SCARD_W_UNRESPONSIVE_CARD"]);
    desk.write("a.log", format!("{START}\nIncoming APDU (2 bytes):\n69 82 i.\n"));
    desk.fails("cardrig trace report a.log", &["a.log:2:", "lacks its command"]);
}

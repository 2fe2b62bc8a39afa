//! `replay` and `record`.

use cardrig_test_support::{Desk, serial_reader};

use crate::{SIGN, apdus, first_atr, logged};

#[test]
fn a_dump_replays_to_the_same_output() {
    let desk = Desk::default();
    for card in [
        "cardos-4.3b",
        "cardos-m4.01",
        "starcos-3.4",
        "oic",
        "starcos-spk2.3",
        "--protocol t0 starcos-spk2.3",
    ] {
        let dump = desk.ok(&logged(&format!("--trace t.jsonl {card}"), "pkcs15-tool -D", "a.log"));
        assert!(dump.contains("X.509"));
        desk.ok("cardrig trace import a.log imported.jsonl");
        for source in ["a.log", "imported.jsonl", "t.jsonl", "--by-command a.log"] {
            assert_eq!(
                desk.ok(&format!("cardrig replay {source} -- pkcs15-tool -D")),
                dump,
                "{card} {source}"
            );
        }
    }
}

#[test]
fn any_pin_gets_the_logs_answer_and_the_signature_is_the_cards() {
    let desk = Desk::default();
    desk.ok(&format!(
        "echo a > message; cardrig run --trace t.jsonl cardos-4.3b -- {SIGN}; mv signature first"
    ));
    desk.ok(&format!(
        "cardrig replay t.jsonl -- {}; cmp first signature",
        SIGN.replace("123456", "999999")
    ));
    let words = [
        "t.jsonl: the log cannot answer command",
        "expected ",
        "PSO: COMPUTE SIGNATURE, at line",
        "but came ",
    ];
    desk.fails(&format!("echo b > message; cardrig replay t.jsonl -- {SIGN}"), &words);
}

const LOG: &str = "00000001 Card ATR: 3B 02 14 50
00000001 APDU: 00 A4 02 0C 02 00 01\n00009000 SW: 90 00
00000001 APDU: 00 B0 00 00 01\n00009000 SW: 11 90 00
00000001 APDU: 00 A4 02 0C 02 00 02\n00009000 SW: 90 00
00000001 APDU: 00 A4 02 0C 02 00 02\n00009000 SW: 90 00
00000001 APDU: 00 B0 00 00 01\n90000000 SW: 22 90 00
00000001 APDU: 00 84 00 00 08\n01691000 SW:
00000001 winscard.c:1:SCardTransmit() Card not transacted: rv=SCARD_E_NOT_TRANSACTED\n";

fn replay(desk: &Desk, options: &str, commands: &[&str]) -> String {
    desk.write("a.log", LOG);
    desk.write("script", commands.join("\n") + "\n");
    format!("cardrig replay {options} a.log -- scriptor script")
}

#[test]
fn selects_may_be_more_or_fewer_and_delays_and_failures_come() {
    let desk = Desk::default();
    let commands = [
        "00A4000C023F00",
        "00A4020C020002",
        "00A4020C020001",
        "00B0000001",
        "00A4020C020002",
        "00B0000001",
        "0084000008",
    ];
    let output = desk.sh(&replay(&desk, "--trace t.jsonl", &commands));
    assert!(
        output.stdout.contains("< 11 90 00") && output.stdout.contains("< 22 90 00"),
        "{output:?}"
    );
    assert!(!output.stderr.contains("cardrig:"), "{output:?}");
    assert_eq!(apdus(&desk, "t.jsonl").last().unwrap(), "< SCARD_E_NOT_TRANSACTED");
    assert_eq!(first_atr(&desk, "t.jsonl").unwrap(), "3B021450");
    let report: serde_json::Value = desk.ok("cardrig trace report --json t.jsonl").parse().unwrap();
    let seconds = |index: usize| report["commands"][index]["seconds"].as_f64().unwrap();
    assert!((seconds(0) - 90.0).abs() < 0.05 && (seconds(1) - 1.691).abs() < 0.02, "{report}");
}

#[test]
fn the_order_counts_unless_it_is_by_command_and_the_file_always_does() {
    let desk = Desk::default();
    let backwards = ["00A4020C020002", "00B0000001", "00A4020C020001", "00B0000001", "00B0000001"];
    let words = [
        "cannot answer command 2",
        "READ BINARY of 3F00/0001, at line 4",
        "READ BINARY of 3F00/0002",
    ];
    desk.fails(&replay(&desk, "", &backwards), &words);
    let printed = desk.ok(&replay(&desk, "--by-command", &backwards));
    let data: Vec<_> = printed
        .lines()
        .filter_map(|line| line.strip_prefix("< ")?.split_once(" 90 00"))
        .map(|own| own.0)
        .collect();
    assert_eq!(data, ["22", "11", "11"]);

    assert_eq!(desk.sh(&replay(&desk, "", &["00A4020C020003"])).status, 125);
    desk.shows(
        &replay(&desk, "", &["00A4020C020001"]),
        &["a.log:4: the last 5 of the log's commands never came"],
    );
    desk.fails("cardrig replay --atr 3B00 a.log -- true", &["another ATR"]);
}

#[test]
fn record_traces_a_session_with_pcscd() {
    let desk = Desk::default();
    let script = format!(
        "echo a > message; cardrig record -- {SIGN} 2>&1; cardrig record --trace r.jsonl -- sh -c 'exit 7' || echo status $?"
    );
    let printed = serial_reader(&desk, "--trace card.jsonl cardos-m4.01", &script);
    assert!(
        printed.contains("APDUs are in record-1.jsonl") && printed.contains("status 7"),
        "{printed}"
    );
    assert_eq!(apdus(&desk, "record-1.jsonl"), apdus(&desk, "card.jsonl"));
    assert_eq!(first_atr(&desk, "record-1.jsonl"), first_atr(&desk, "card.jsonl"));
    desk.ok(&format!(
        "mv signature first; cardrig replay record-1.jsonl -- {SIGN}; cmp first signature"
    ));
    desk.fails("cardrig record -- true", &["no pcscd listens"]);
}

#[test]
fn a_pin_command_that_opensc_hides_still_gets_its_result() {
    let desk = Desk::default();
    for card in ["cardos-4.3b", "starcos-3.4"] {
        let wrong = SIGN.replace("123456", "000000");
        desk.ok(&format!(
            "echo a > message; {}; mv signature first",
            logged(card, SIGN, "right.log")
        ));
        desk.ok(&format!("{} || true", logged(card, &wrong, "wrong.log")));
        for mode in ["", "--by-command"] {
            desk.shows(
                &format!("cardrig replay {mode} right.log -- {wrong}; cmp first signature"),
                &["debug level 9"],
            );
        }
        let refusal = desk.ok("grep 'C_Login failed' wrong.log");
        desk.fails(&format!("cardrig replay wrong.log -- {SIGN}"), &[&refusal]);
        desk.shows(
            &format!("cardrig trace diff --status-only right.log {card}"),
            &["No difference"],
        );
    }
}

#[test]
fn a_failure_replays_to_the_same_message() {
    let desk = Desk::default();
    for fault in ["unplug", "remove", "empty", "silence"] {
        let run = format!("--fault ins=2A:{fault} cardos-4.3b");
        let status = desk.sh(&format!("echo a > message; {}", logged(&run, SIGN, "a.log"))).status;
        let message = desk.sh("grep '^error: ' a.log").stdout;
        // After an empty reply, OpenSC signs in another way.
        assert_eq!(message.is_empty(), fault == "empty", "{fault}");
        let output = desk.sh(&format!("cardrig replay a.log -- {SIGN}"));
        assert!(output.stderr.contains(&message) && output.status == status, "{fault}: {output:?}");
    }
}

#[test]
fn what_a_pin_pad_sent_stands_in_the_log() {
    let desk = Desk::default();
    let (pad, sign) = ("--reader pin-pad --type 123456", SIGN.replace(" --pin 123456", ""));
    desk.ok(&format!(
        "echo a > message; OPENSC_DEBUG=9 cardrig run {pad} cardos-4.3b -- {sign} 2> a.log
        mv signature first; cardrig replay {pad} a.log -- {sign}; cmp first signature"
    ));
}

#[test]
fn a_personalisation_replays_at_another_time_and_clones_to_its_result() {
    let desk = Desk::default();
    let init = "pkcs15-init -C --so-pin 11112222 --so-puk 87654321";
    desk.ok(&format!(
        "cardrig new cardos-4.3b-blank my.card; {}",
        logged("my.card", init, "a.log")
    ));
    // The card's last update is written in whole seconds.
    desk.ok(&format!("sleep 1; cardrig replay a.log -- {init}"));
    desk.shows("cardrig clone a.log copy.toml", &["as it leaves them"]);
    let dump = |card| desk.ok(&format!("cardrig run {card} -- pkcs15-tool -D"));
    assert_eq!(dump("copy.toml"), dump("my.card"));
}

#[test]
fn a_blank_or_new_card_is_known_by_its_answers() {
    let desk = Desk::default();
    for card in ["cardos-4.3b-blank", "cardos-4.3b-factory"] {
        assert!(desk.sh(&logged(card, "cardos-tool --info", "a.log")).stdout.contains("V4.3B"));
        desk.shows("cardrig clone a.log", &["extends = \"cardos-4"]);
    }
}

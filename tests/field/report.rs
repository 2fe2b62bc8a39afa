//! `trace report` and `--max-card-time`.

use cardrig_test_support::Desk;
use serde_json::{Value, json};

use crate::SIGN;

#[test]
fn the_time_adds_up_by_command() {
    let desk = Desk::default();
    let (select, read) = ("00A4080C0450154401", "00B0000020");
    let commands =
        format!("{select} {read} {read} 00200001083132333435360000 00D6010003010203 {read}");
    for protocol in ["cardos-m4.01", "--protocol t0 cardos-m4.01-t0"] {
        desk.ok(&format!("cardrig apdu --json --trace t.jsonl {protocol} {commands} > exchanges"));
        let report: Value = desk.ok("cardrig trace report --json t.jsonl").parse().unwrap();
        let row = |name: &str| {
            report["commands"].as_array().unwrap().iter().find(|own| own["name"] == name).unwrap()
        };
        let near = |value: &Value, seconds: f64| {
            assert!((value.as_f64().unwrap() - seconds).abs() < 1e-5, "{seconds} {report}")
        };

        near(
            &row("UPDATE BINARY")["seconds"],
            desk.json_lines("exchanges")[4]["cycles"].as_f64().unwrap() / 3_571_200.0,
        );
        near(&row("READ BINARY")["other"], 3.0 * 7000.0 / 3_571_200.0);
        let writes =
            desk.json_lines("t.jsonl").iter().filter(|own| own["event"] == "eeprom").count();
        near(&report["total"]["eeprom"], 0.003 * writes as f64);
        near(&report["estimated"], 0.003 * writes as f64 + 6.0 * 7000.0 / 3_571_200.0);
        assert_eq!((&report["apdus"], &report["page_writes"]), (&json!(6), &json!(writes)));
        assert_eq!(report["read_twice"], json!([{ "file": "3F00/5015/4401", "bytes": 32 }]));
        assert!(
            report["peak_ram"].as_u64() > Some(0) && report["bytes_written"].as_u64() >= Some(3)
        );
    }
    desk.shows(
        "cardrig trace report \"$REPO/tests/fixtures/format-1.jsonl\"",
        &["Milliseconds", "Read twice"],
    );
}

#[test]
fn a_job_fails_when_the_card_takes_too_long() {
    let desk = Desk::default();
    desk.ok(&format!(
        "echo a > message; cardrig run --max-card-time 10s --trace t.jsonl cardos-4.3b -- {SIGN}"
    ));
    desk.shows("cardrig trace report t.jsonl | grep 'PSO: COMPUTE SIGNATURE'", &[" 615.8 "]);
    let output = desk.sh(&format!("cardrig run --max-card-time 600ms cardos-4.3b -- {SIGN}"));
    assert!(output.status == 124 && output.stderr.contains("may take 600ms"), "{output:?}");
}

#[test]
fn text_from_a_trace_cannot_steer_the_terminal() {
    let desk = Desk::default();
    desk.ok(r#"cardrig apdu --trace t.jsonl cardos-4.3b 0084000008; sed -i 's/GET CHALLENGE/\\u001b[2J\\u009b/' t.jsonl"#);
    desk.write("bad.jsonl", r#"{"slot":0,"at":0,"event":"\u001b[2J\u009b"}"#);
    let printed =
        desk.ok("exec 2>&1; cardrig trace report t.jsonl; ! cardrig trace report bad.jsonl");
    assert!(
        printed.matches("[2J").count() == 2 && !printed.contains(['\x1B', '\u{9B}']),
        "{printed}"
    );
}

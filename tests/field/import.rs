//! Logs that the real programs write here, and our own samples of those that cannot.

use cardrig_test_support::{Desk, repository, serial_reader};

use crate::{apdus, first_atr, logged};

const CARD: &str = "--seed 1 --trace card.jsonl cardos-4.3b";
const ATR: &str = "3BF2180002C10A31FE58C80874";
const VERIFY: &str = "> 0020000108XXXXXXXXXXXXXXXX";
/// A PIN, a response of whole rows, one whose characters look like hex, and a refusal.
const COMMANDS: [&str; 6] = [
    "00 20 00 01 08 31 32 33 34 35 36 00 00",
    "00 A4 08 0C 04 50 15 31 04",
    "00 B0 00 00 1E",
    "00 B0 00 00 40",
    "00 B0 00 00 01",
    "00 A4 08 0C 02 12 34",
];

fn text(desk: &Desk, name: &str) -> String {
    String::from_utf8(desk.read(name)).unwrap()
}

fn each_line(log: &str, change: impl Fn(usize, &str) -> String) -> Vec<u8> {
    log.lines()
        .enumerate()
        .flat_map(|(index, line)| (change(index, line) + "\n").into_bytes())
        .collect()
}

/// `log`, as people paste it.
fn pasted(log: &str) -> Vec<(&'static str, Vec<u8>)> {
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let prose = ["be careful, this is where it fails:", "12 ms later:", "Grüße, und danke", ""];
    vec![
        (
            "colours",
            each_line(log, |_, line| {
                format!("\x1B[01;32m{}\x1B[0m", line.replacen(' ', "\x1B[33m ", 1))
            }),
        ),
        ("spelled-colours", each_line(log, |_, line| format!("^[[36m{line}#033[0m"))),
        ("mail", each_line(log, |_, line| format!("> > {line}"))),
        (
            "entities",
            each_line(log, |_, line| {
                format!("&gt; {}", line.replace('<', "&lt;").replace(' ', "\u{A0}"))
            }),
        ),
        (
            "markdown",
            [
                &b"My log:\n```text\n"[..],
                &each_line(log, |_, line| format!("    {line}")),
                b"```\nThanks",
            ]
            .concat(),
        ),
        ("journald", each_line(log, |_, line| format!("Dez 20 10:00:01 host tool[77]: {line}"))),
        (
            "journald-iso",
            each_line(log, |_, line| format!("2026-12-20T10:00:01+0100 host tool[77]: {line}")),
        ),
        ("ci", each_line(log, |_, line| format!("2026-12-20T10:00:01.1234567Z {line}"))),
        ("jenkins", each_line(log, |_, line| format!("[2026-12-20T10:00:01.123Z] {line}"))),
        ("compose", each_line(log, |_, line| format!("app_1  | {line}"))),
        ("syslog", each_line(log, |_, line| format!("Dec  2 10:00:01 host tool: {line}"))),
        ("numbered", each_line(log, |index, line| format!("{index:6}\t{line}"))),
        ("patch", each_line(log, |_, line| format!("+{line}"))),
        ("comment", each_line(log, |_, line| format!("# {line}"))),
        ("crlf", log.replace('\n', "\r\n").into()),
        ("cr", log.replace('\n', "\r").into()),
        ("bom", format!("\u{FEFF}{log}").into()),
        ("utf-16le", utf16(&format!("\u{FEFF}{}", log.replace('\n', "\r\n")), u16::to_le_bytes)),
        ("utf-16be", utf16(log, u16::to_be_bytes)),
        (
            "latin-1",
            format!("Grüße\n{}", log.replace(' ', "\u{A0}")).chars().map(|c| c as u8).collect(),
        ),
        (
            "prose",
            each_line(log, |index, line| format!("{}\n{}", line.trim_end(), prose[index % 4])),
        ),
    ]
}

/// The APDUs in `log`, and whether anything was said of it.
fn read(log: &str) -> (Vec<String>, bool) {
    use cardrig_trace::Event::{Command, Response};
    let mut is_told = false;
    let records: Result<Vec<_>, _> =
        cardrig_trace::import::read(log.as_bytes(), None, |_, _| is_told = true)
            .and_then(Iterator::collect);
    let apdus = records.iter().flatten().filter_map(|own| match &own.event {
        Command { bytes, .. } | Response { bytes, .. } => Some(bytes.to_string()),
        _ => None,
    });
    (apdus.collect(), is_told || records.is_err())
}

/// The log `a.log` gives `expected` without a word, however it is pasted; and if it is cut
/// anywhere, no APDU comes out wrong in silence.
fn check(desk: &Desk, expected: &[String]) {
    assert_eq!(desk.ok("cardrig trace import a.log clean.jsonl 2>&1"), "");
    assert_eq!(apdus(desk, "clean.jsonl"), expected);
    let log = text(desk, "a.log");
    for (name, bytes) in pasted(&log) {
        desk.write(name, bytes);
        assert_eq!(desk.ok(&format!("cardrig trace import {name} out.jsonl 2>&1")), "", "{name}");
        assert_eq!(text(desk, "out.jsonl"), text(desk, "clean.jsonl"), "{name}");
    }

    let (whole, _) = read(&log);
    for at in (1..log.len()).step_by(log.len() / 150 + 1) {
        let ((start, told_of_start), (end, told_of_end)) = (read(&log[..at]), read(&log[at..]));
        assert!(told_of_start || whole.starts_with(&start), "{}", &log[..at]);
        assert!(told_of_end || whole.ends_with(&end), "{}", &log[at..]);
        assert!(
            told_of_start || told_of_end || start.len() + end.len() == whole.len(),
            "cut at {at}"
        );
    }
}

/// The same, where the card's own trace says what is expected.
fn check_against_card(desk: &Desk) {
    let expected = apdus(desk, "card.jsonl");
    assert!(expected.iter().any(|own| own == VERIFY), "{expected:?}");
    check(desk, &expected);
}

fn opensc_tool() -> String {
    format!("opensc-tool{}", COMMANDS.map(|own| format!(" -s '{own}'")).concat())
}

#[test]
fn opensc() {
    let desk = Desk::default();
    desk.ok(&logged(CARD, &opensc_tool(), "a.log"));
    check_against_card(&desk);
    assert!(!text(&desk, "clean.jsonl").contains("313233343536"));
    desk.shows(
        "cardrig trace import --unmasked - all.jsonl < a.log; cat all.jsonl",
        &["313233343536"],
    );
}

#[test]
fn what_opensc_tool_prints() {
    let desk = Desk::default();
    desk.ok(&format!("cardrig run {CARD} -- {} --atr > a.log", opensc_tool()));
    let all = apdus(&desk, "card.jsonl");
    // It does not show how it probes the card.
    check(&desk, &all[all.len() - 2 * COMMANDS.len()..]);
    assert_eq!(first_atr(&desk, "clean.jsonl").unwrap(), ATR);

    desk.write("b.log", "Sending: 00 B0 00 00 02 \nReceived (SW1=0x90, SW2=0x00):\n41 42 AB\n");
    desk.ok("cardrig trace import b.log b.jsonl");
    assert_eq!(apdus(&desk, "b.jsonl")[1], "< 41429000");
}

#[test]
fn scriptor() {
    let desk = Desk::default();
    desk.write("script", format!("reset\n{}\n", COMMANDS.join("\n").to_lowercase()));
    desk.ok(&format!("cardrig run {CARD} -- scriptor script > a.log 2>&1"));
    check_against_card(&desk);
    assert_eq!(first_atr(&desk, "clean.jsonl").unwrap(), ATR);
}

#[test]
fn pcsc_spy_raw_and_rendered() {
    let desk = Desk::default();
    desk.write(
        "spy.conf",
        "app default { reader_driver pcsc { provider_library = libpcscspy.so.0; } }",
    );
    desk.ok(&format!(
        ": > pcsc-spy; OPENSC_CONF=spy.conf cardrig run {CARD} -- {}; cp pcsc-spy a.log",
        opensc_tool()
    ));
    check_against_card(&desk);
    assert_eq!(first_atr(&desk, "clean.jsonl").unwrap(), ATR);
    desk.ok("/usr/bin/python3 /usr/bin/pcsc-spy --nocolor pcsc-spy > a.log");
    check_against_card(&desk);
    assert_eq!(first_atr(&desk, "clean.jsonl").unwrap(), ATR);
}

#[test]
fn pcscd() {
    let desk = Desk::default();
    serial_reader(&desk, CARD, &opensc_tool());
    desk.ok("cp pcscd.log a.log");
    check_against_card(&desk);
    assert_eq!(first_atr(&desk, "clean.jsonl").unwrap(), ATR);

    desk.ok("fold -s -w 72 a.log | cardrig trace import - wrapped.jsonl");
    assert_eq!(apdus(&desk, "wrapped.jsonl"), apdus(&desk, "card.jsonl"));

    serial_reader(&desk, "--fault ins=84:silence cardos-4.3b", "! opensc-tool -s 0084000008");
    desk.ok("cardrig trace import pcscd.log failed.jsonl");
    assert!(
        apdus(&desk, "failed.jsonl")
            .ends_with(&["> 0084000008".into(), "< SCARD_E_NOT_TRANSACTED".into()])
    );
}

#[test]
fn scdaemon() {
    let desk = Desk::default();
    let options = "--homedir g --server --disable-ccid --debug cardio,reader --log-file a.log";
    desk.ok(&format!(
        "mkdir g; echo SERIALNO | cardrig run {CARD} -- /usr/lib/gnupg/scdaemon {options}"
    ));
    let expected = apdus(&desk, "card.jsonl");
    assert!(expected.iter().any(|own| own.len() > 100));
    check(&desk, &expected);
    assert_eq!(first_atr(&desk, "clean.jsonl").unwrap(), ATR);
}

#[test]
fn samples_of_other_versions() {
    let desk = Desk::default();
    for entry in repository("tests/field/logs").read_dir().unwrap() {
        let path = entry.unwrap().path();
        desk.shows(
            &format!("cardrig trace import '{}' out.jsonl 2>&1 | wc -c", path.display()),
            &["0\n"],
        );
        assert_eq!(
            apdus(&desk, "out.jsonl"),
            ["> 0084000002", "< ABCD9000", "> 0020008104XXXXXXXX", "< 6300"],
            "{path:?}"
        );
        assert_eq!(first_atr(&desk, "out.jsonl").unwrap(), "3B021450", "{path:?}");

        let events = desk.json_lines("out.jsonl");
        let at = |kind: &str| {
            events.iter().find(|own| own["event"] == kind).unwrap()["at"].as_f64().unwrap()
        };
        let is_timed = !path.ends_with("opensc-2004.log") && !path.ends_with("scdaemon.log");
        let milliseconds = (at("response") - at("command")) / 3571.2;
        assert_eq!(milliseconds.round(), if is_timed { 12.0 } else { 0.0 }, "{path:?}");
    }
    desk.ok("cp \"$REPO/tests/field/logs/globalplatformpro.log\" a.log; cardrig trace import a.log out.jsonl");
    check(&desk, &apdus(&desk, "out.jsonl"));
}

#[test]
fn mixed_processes_and_readers_are_told_apart() {
    let desk = Desk::default();
    let line = |process, reader: &str, heading: &str, bytes: &str| {
        let start = format!("P:{process}; T:0x1 10:00:00.000 [a] reader-pcsc.c:1:pcsc_transmit:");
        let count = bytes.split(' ').count();
        format!(
            "{start} reader '{reader}'\n{start} \n{heading} APDU ({count} bytes):\n{bytes} ..\n"
        )
    };
    let log = [
        line(1, "A", "Outgoing", "00 84 00 00 01"),
        line(2, "A", "Outgoing", "00 84 00 00 02"),
        line(3, "B", "Outgoing", "00 84 00 00 03"),
        line(2, "A", "Incoming", "02 02 90 00"),
        line(3, "B", "Incoming", "03 03 03 90 00"),
        line(1, "A", "Incoming", "01 90 00"),
        "00000300 APDU: 00 CA 00 00 00\n00000300 SW: 6A 88\n".into(),
    ];
    desk.write("a.log", log.concat());
    desk.shows("cardrig trace import a.log out.jsonl", &["a.log:26:", "--format pcscd"]);
    let expected =
        ["> 0084000002", "< 02029000", "> 0084000003", "< 0303039000", "> 0084000001", "< 019000"];
    assert_eq!(apdus(&desk, "out.jsonl"), expected);
    let commands = desk.json_lines("out.jsonl").into_iter().filter(|own| own["event"] == "command");
    assert_eq!(commands.map(|own| own["slot"].clone()).collect::<Vec<_>>(), [0, 1, 0]);
    desk.ok("cardrig trace import --format pcscd a.log out.jsonl");
    assert_eq!(apdus(&desk, "out.jsonl"), ["> 00CA000000", "< 6A88"]);

    // In a journal, another process may come between the rows of a dump.
    let tagged = |process, text: &str| {
        text.lines()
            .map(|line| format!("Dec 20 10:00:00 h a[{process}]: {line}\n"))
            .collect::<Vec<_>>()
    };
    let (first, second) =
        (tagged(1, &(log[0].clone() + &log[5])), tagged(2, &(log[1].clone() + &log[3])));
    desk.write(
        "b.log",
        first.iter().zip(&second).map(|(a, b)| format!("{a}{b}")).collect::<String>(),
    );
    desk.ok("cardrig trace import b.log out.jsonl");
    assert_eq!(apdus(&desk, "out.jsonl"), [&expected[4..], &expected[..2]].concat());
}

#[test]
fn what_cannot_be_read_is_named_and_costs_no_file() {
    let desk = Desk::default();
    desk.write("a.log", "APDU: 00 84 00 00 02\nSW: AB [...] 90 00\nAPDU: 00 84 00 00 01\nSW: 01 90 00\nAPDU: 00 B0 00 00 00\n");
    desk.shows(
        "cardrig trace import a.log out.jsonl",
        &["a.log:2: this APDU is not all hex", "a.log:5: the log has no response"],
    );

    desk.write("prose.txt", "It does not work.\n");
    desk.fails("cardrig trace import prose.txt out.jsonl", &["prose.txt", "OPENSC_DEBUG=3"]);
    assert_eq!(apdus(&desk, "out.jsonl").len(), 4);
    desk.fails("gzip -k a.log; cardrig trace import a.log.gz x.jsonl", &["unpack it first"]);
    desk.fails("cardrig trace import out.jsonl a.log", &["a.log", "not a trace"]);
    desk.fails("cardrig trace import out.jsonl out.jsonl", &["another file"]);
    desk.fails("cardrig trace import . x.jsonl", &["directory"]);
    desk.fails("cardrig trace export a.log x.vcd", &["no lines to draw"]);
}

#[test]
fn a_log_of_100_mb_takes_under_50_mb() {
    let desk = Desk::default();
    desk.ok(&logged(CARD, "pkcs15-tool --dump", "a.log"));
    let copies = 100_000_000 / desk.read("a.log").len() + 1;
    let peak = desk.ok(&format!(
        "for _ in $(seq {copies}); do echo a.log; done | xargs cat | /usr/bin/time -f %M cardrig trace import - out.jsonl 2>&1"
    ));
    assert!(peak.trim().parse::<u32>().unwrap() < 50_000, "{peak} kB");
    let commands = desk.ok("grep -c '\"event\":\"command\"' out.jsonl");
    assert_eq!(commands.trim(), (copies * apdus(&desk, "card.jsonl").len() / 2).to_string());
}

//! sigrok and Wireshark, on exported traces.

use cardrig_test_support::{Desk, bytes};
use serde_json::{Value, json};

const COMMANDS: &str = "00200081083132333435360000 00A408000450155031 0084000008";

/// Decodes the VCD at `rate`, and compares all that lies in the stretch where the trace has it.
#[track_caller]
fn decodes(desk: &Desk, rate: &Value, baud: u32, options: &str) {
    let events = desk.json_lines("t");
    let lines: Vec<_> = events.iter().filter(|event| event["rate"] == *rate).collect();
    let expected: Vec<u8> = lines
        .iter()
        .flat_map(|line| bytes(&line["bytes"].as_str().unwrap().replace('X', "F")))
        .collect();
    let sample = |cycles: &Value| cycles.as_u64().unwrap() * 2_000_000 / 3_571_200;
    let stretch = sample(&lines[0]["at"])..sample(&lines[lines.len() - 1]["end"]);

    // It starts where the rate does, as it would be out of step from the bits before.
    let skip = stretch.start * 500 - 20_000;
    let printed = desk.ok(&format!(
        "sigrok-cli -I vcd:downsample=500:skip={skip} -i t.vcd -P uart:rx=IO:baudrate={baud}:{options} \
         -A uart=rx-data:rx-parity-err:rx-warnings --protocol-decoder-samplenum"
    ));
    let within = printed.lines().filter(|line| {
        line.split('-').next().unwrap().parse::<u64>().unwrap() < stretch.end - stretch.start + 40
    });
    let decoded: Vec<u8> =
        within.flat_map(|line| bytes(line.rsplit(": ").next().unwrap())).collect();
    let decoded: Vec<u8> = decoded
        .into_iter()
        .map(|byte| if options.contains("msb") { !byte } else { byte })
        .collect();
    assert!(expected.len() > 5);
    assert_eq!(decoded, expected);
}

#[test]
fn sigrok_reads_the_line_before_and_after_pps() {
    let desk = Desk::default();
    for (card, protocol) in [("cardos-m4.01", "t1"), ("cardos-m4.01-t0", "t0")] {
        desk.ok(&format!("cardrig apdu --protocol {protocol} --trace t {card} {COMMANDS}; cardrig trace export t t.vcd"));
        decodes(&desk, &json!([372, 1]), 9600, "parity=even");
        decodes(&desk, &json!([512, 12]), 83_700, "parity=even");
    }
}

/// To a UART, the inverse convention is the complement, highest bit first, with odd parity.
#[test]
fn sigrok_reads_the_inverse_convention() {
    let desk = Desk::default();
    desk.write("c.toml", "extends = 'cardos-m4.01'\nlink.atr = '3F 80 01 81'");
    desk.ok(&format!("cardrig apdu --trace t c.toml {COMMANDS}; cardrig trace export t t.vcd"));
    decodes(&desk, &json!([372, 1]), 9600, "parity=odd:bit_order=msb-first");
}

#[test]
fn tshark_shows_the_atr_and_the_apdus() {
    let desk = Desk::default();
    desk.ok("cardrig apdu --trace t cardos-m4.01 00200081083132333435360000 00A4080C025016 00CA018200; cardrig trace export t t.pcapng");
    let fields = ["atr.historical_bytes", "apdu.ins", "apdu.body", "apdu.sw1", "apdu.sw2"]
        .map(|field| format!("-e iso7816.{field}"));
    let printed = desk.ok(&format!("tshark -n -r t.pcapng -T fields {}", fields.join(" ")));
    let packets: Vec<_> =
        printed.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect();
    assert_eq!(
        packets,
        [
            "c803",
            "0x20 ffffffffffffffff",
            "0x90 0x00",
            "0xa4 5016",
            "0x6a 0x82",
            "0xca",
            "c803 0x90 0x00"
        ]
    );
}

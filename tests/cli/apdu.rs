//! `apdu` and `atr`.

use cardrig_test_support::Desk;
use serde_json::json;

const VERSION: &str = "> 00 CA 01 82 00\n< C8 03 90 00\n";

#[test]
fn it_prints_a_dialogue_that_it_can_play() {
    let desk = Desk::default();
    assert_eq!(
        desk.ok("cardrig apdu cardos-m4.01 00ca018200 | cardrig apdu cardos-m4.01 --script -"),
        VERSION
    );
    desk.shows("cardrig apdu cardos-m4.01 '00 FE 00 00'", &["< 6D 00"]);
}

#[test]
fn scripts_are_read_as_people_save_them() {
    let desk = Desk::default();
    let text = "# caf\u{E9}\r\n0x00,0xca 01:82 00\r\n< c8 ?? ..\r\n";
    let utf16: Vec<u8> =
        "\u{FEFF}".encode_utf16().chain(text.encode_utf16()).flat_map(u16::to_le_bytes).collect();
    let latin1 = text.chars().map(|c| c as u8).collect();
    for bytes in [format!("\u{FEFF}{text}").into_bytes(), utf16, latin1] {
        desk.write("script", bytes);
        assert_eq!(desk.ok("cardrig apdu cardos-m4.01 --script script"), VERSION);
    }
}

#[test]
fn errors_name_the_place_and_the_cause() {
    let desk = Desk::default();
    desk.fails("cardrig apdu cardos-m4.01 00A40000 00A4G0", &["HEX argument:2", "'G'"]);
    desk.fails("cardrig apdu cardos-m4.01 00A4000", &["odd number"]);
    desk.fails("cardrig apdu cardos-m4.1 00A40000", &["nearest is cardos-m4.01 "]);
    desk.write("s", "\n> 00 CA 01 82 00\n< C8 02 90 00\n");
    desk.fails(
        "cardrig apdu cardos-m4.01 --script s",
        &["s:3: expected C8 02 90 00", "C8 03 90 00"],
    );
    desk.fails("cardrig apdu cardos-m4.01 --clock 4 00A40000", &["1MHz to 20MHz"]);
}

/// At F 372 and D 1 with N 255: a block of 9 characters of 11 etu, the card's 7,000 cycles, and a
/// block of 8. It starts BGT, 22 etu, after the last leading edge, which is 10 etu before the end.
#[test]
fn json_has_the_cycles() {
    let desk = Desk::default();
    desk.ok("cardrig apdu --json cardos-m4.00 00CA018200 > out");
    let cycles = (12 + (8 * 11 + 10) + (7 * 11 + 10)) * 372 + 7000;
    assert_eq!(
        desk.json_lines("out"),
        [json!({ "command": "00CA018200", "response": "C8029000", "cycles": cycles })]
    );
}

#[test]
fn eeprom_time_is_the_same_at_any_clock() {
    let desk = Desk::default();
    for (clock, cycles) in [("1MHz", 3000), ("5000kHz", 15_000)] {
        desk.ok(&format!("cardrig apdu --clock {clock} --trace t cardos-m4.01 002000810130"));
        let events = desk.json_lines("t");
        let write = events.iter().find(|event| event["event"] == "eeprom").unwrap();
        assert_eq!(write["end"].as_u64().unwrap() - write["at"].as_u64().unwrap(), cycles);
    }
}

/// Only the lower bound is certain, however busy the machine is.
#[test]
fn realtime_never_answers_before_the_card_would() {
    let desk = Desk::default();
    desk.write("slow.toml", "extends = 'cardos-m4.01'\nchip.costs.command.micros = 400_000");
    for command in [
        "apdu --realtime slow.toml 00CA018200",
        "run --realtime slow.toml -- opensc-tool -c default -s 00CA018200",
    ] {
        let began = std::time::Instant::now();
        desk.ok(&format!("cardrig {command}"));
        assert!(began.elapsed().as_millis() >= 400, "{command}");
    }
}

#[test]
fn the_profile_decides_how_the_link_starts() {
    let desk = Desk::default();
    let last_rate = |link: &str| {
        desk.write("c.toml", format!("extends = 'cardos-m4.01'\n[link]\n{link}"));
        desk.ok("cardrig apdu --trace t c.toml 00CA018200");
        desk.json_lines("t").iter().rfind(|event| event["event"] == "line").unwrap()["rate"].clone()
    };
    assert_eq!(last_rate(""), json!([512, 12]));
    assert_eq!(last_rate("pps = 'defaults'"), json!([372, 1]));
    // Inverse convention in specific mode; and T=14 in a specific mode that a warm reset changes.
    assert_eq!(last_rate("atr = '3F 90 13 11 81 13'"), json!([372, 4]));
    assert_eq!(last_rate("atr = '3B 80 1E 0E 90'\nwarm-atr = '3B 90 12 01 83'"), json!([372, 2]));
    for (link, cause) in
        [("pps = 'silent'", "PPS"), ("atr = '3C 00'", "TS is 3C"), ("atr = ''", "mute")]
    {
        desk.write("c.toml", format!("extends = 'cardos-m4.01'\n[link]\n{link}"));
        desk.fails("cardrig apdu c.toml 00CA018200", &["c.toml", cause]);
    }
}

#[test]
fn an_atr_is_taken_as_people_paste_it() {
    let desk = Desk::default();
    desk.ok("for atr in '3b:02:14:50' '3B 02 14 50' '0x3B, 0x02, 0x14, 0x50' 'ATR: 3B021450'; do cardrig atr --json $atr; done > out");
    let expected =
        json!({ "protocols": [0], "f": 372, "d": 1, "historical": "1450", "problems": [] });
    assert_eq!(desk.json_lines("out"), vec![expected; 4]);
    desk.shows(
        "cardrig atr 3BF29800FFC11031FE55C80316",
        &["F 512, D 12", "BWT 3.200s", "should be 15"],
    );
    desk.fails("cardrig atr 3B0X", &["3B0X", "'X'"]);
}

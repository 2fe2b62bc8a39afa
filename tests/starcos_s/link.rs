//! The versions, the line and the chip.

use cardrig_emulator::Card;
use cardrig_test_support::{Desk, Terminal, bytes, repository};
use cardrig_vreader::{Options, Reader};
use cardrig_wire::Protocol::{self, T0, T1};
use cardrig_wire::{LinkError, ReaderEnd, Reset};

fn version(number: u8) -> Terminal {
    let part = if number == 1 { String::new() } else { format!("'starcos-s1.2-1-{number}-0'") };
    Terminal::of_profile(&format!("extends = ['starcos-s1.2', {part}]"))
}

fn under(protocol: Protocol, card: Card) -> Terminal {
    let mut options = Options::default();
    options.protocol = Some(protocol);
    let mut reader = Reader::new(0, options);
    reader.insert(card);
    reader.connect().unwrap();
    Terminal(reader)
}

#[test]
fn the_six_versions_have_their_protocols_memory_and_commands() {
    let table: [(u8, &[Protocol], u32, bool); 6] = [
        (1, &[T1, T0], 3500, true),
        (2, &[T0], 3500, true),
        (3, &[T1], 3500, true),
        (5, &[T0], 3700, false),
        (6, &[T1, T0], 3700, false),
        (7, &[T1], 3700, false),
    ];
    for (number, protocols, memory, ciphers) in table {
        assert_eq!(version(number).0.protocols(), protocols, "version {number}");
        for &protocol in protocols {
            let mut card = under(protocol, version(number).0.remove().unwrap());
            // The purse's MF has no DES key.
            let refusal = if ciphers { "69 85" } else { "6D 00" };
            card.play(&format!(
                "> 80 F6 00 01 0B\n< ??*9 0{number} 00 90 00
                > 00 88 00 01 08 00*8\n< {refusal}
                > 80 F8 00 01 08 00*8\n< {refusal}"
            ));
            let report = card.0.card().unwrap().report().unwrap();
            assert_eq!(report.chip.eeprom.size, memory, "version {number}");
        }
    }
}

#[test]
fn t0_runs_without_a_pps() {
    for number in [1, 6] {
        let (mut card, mut end) = (version(number).0.remove().unwrap(), ReaderEnd::default());
        assert_eq!(end.reset(card.contacts(), Reset::Cold).unwrap().protocols()[..2], [0, 1]);
        let mut parameters = *end.parameters();
        parameters.protocol = Some(T0);
        end.configure(parameters);
        let response = end.transmit(card.contacts(), &bytes("00 B0 81 00 07"), 258);
        assert_eq!(response.unwrap(), b"cardrig\x90\x00");
    }
}

#[test]
fn any_pps_but_one_leaves_the_card_mute_until_a_reset() {
    let (mut card, mut end) = (Card::open("starcos-s1.2", 1).unwrap(), ReaderEnd::default());
    let only = bytes("FF 11 11 FF");
    for other in ["FF 01 FE", "FF 00 FF", "FF 10 11 FE", "FF 11 12 FC", "FF 11 11 00"] {
        end.reset(card.contacts(), Reset::Cold).unwrap();
        assert_eq!(end.exchange_pps(card.contacts(), &bytes(other)), Err(LinkError::Mute));
        assert_eq!(end.exchange_pps(card.contacts(), &only), Err(LinkError::Mute), "{other}");
        let mut parameters = *end.parameters();
        parameters.protocol = Some(T0);
        end.configure(parameters);
        let response = end.transmit(card.contacts(), &bytes("00 84 00 00 08"), 258);
        assert_eq!(response, Err(LinkError::Mute), "{other}");

        end.reset(card.contacts(), Reset::Warm).unwrap();
        assert_eq!(end.exchange_pps(card.contacts(), &only).unwrap(), only);
    }
}

#[test]
fn the_versions_with_one_protocol_take_no_pps() {
    for number in [2, 3, 5, 7] {
        let (mut card, mut end) = (version(number).0.remove().unwrap(), ReaderEnd::default());
        end.reset(card.contacts(), Reset::Cold).unwrap();
        assert_eq!(end.exchange_pps(card.contacts(), &bytes("FF 11 11 FF")), Err(LinkError::Mute));
    }
}

#[test]
fn under_t0_data_waits_for_get_response() {
    let bench = || Card::open(repository("tests/starcos_s/dialogues/bench.toml"), 1).unwrap();
    under(T0, bench()).play(
        r#"
        > 00 C0 00 00 01
        < 64 00
        > 00 C0 00 01 06
        < 6A 86
        # It may come in parts, and once.
        > 80 32 26 00 03 000102 00
        < 61 06
        > 00 C0 00 00 07
        < 6C 06
        > 00 C0 00 00 02
        < 00 01 61 04
        > 00 C0 00 00 04
        < 02 00 01 02 90 00
        > 00 C0 00 00 01
        < 6F 00
        # Another command throws it away.
        > 00 88 00 03 08 1122334455667788 00
        < 61 08
        > 00 A4 00 00 02 3F00
        < 90 00
        > 00 C0 00 00 08
        < 64 00
        # GET RESPONSE does not end CRYPT's chain.
        > 80 F8 80 04 08 1122334455667788 00
        < 61 08
        > 00 C0 00 00 08
        < B4CC3FD9D8D95214 90 00
        > 80 F8 80 04 08 A5EE0C9D8DBF259C 00
        < 61 08
        > 00 C0 00 00 08
        < B4CC3FD9D8D95214 90 00
        > 80 F8 00 04 00
        < 61 08
        > 80 F8 00 04 03 "abc" 00
        < 61 08
        > 00 C0 00 00 08
        < E02A4391910F4208 90 00
        # A P3 of 00 asks for all, and is told how much that is.
        > 00 84 00 00 00
        < 61 08
        > 80 F2 00 01 00
        < 61 01
        > 80 F6 00 00 00
        < 61 08
        > 00 B2 01 14 00
        < 61 04
        > 00 B0 81 00 00
        < 61 08
        > 00 C0 00 00 08
        < FF*8 90 00
        > 00 B0 8E 00 00
        < 61 00
        "#,
    );
    under(T1, bench()).play("> 00 C0 00 00 01\n< 64 00");
}

#[test]
fn the_slowest_commands_need_no_more_time_and_a_character_takes_1250_microseconds() {
    let desk = Desk::default();
    desk.write("card.toml", "extends = 'starcos-s1.2-blank'\nsettings.test-card = true");
    // DELETE MF is slowest with each byte to erase, or with as many DFs as there can be.
    let mut script = "> 80 E0 00 00 10 0102030405060708 0DAC 001C 9F*4\n< 90 00
        > 80 F4 00 01 11 9F 0F 5F FF 0000 00 00 04 0123456789ABCDEF\n< 90 00
        > 80 F8 82 01 80 00*128\n< 90 00
        > 80 E0 03 00 10 0001 9F*9 0000 81 0D60\n< 90 00\n"
        .to_owned();
    for offset in (0..0x0D00).step_by(128) {
        script += &format!("> 00 D6 {offset:04X} 80 00*128\n< 90 00\n");
    }
    script += "> 80 E4 00 00 02 3F00\n< 90 00\n";
    script += "> 80 E0 00 00 10 0102030405060708 0024 0008 9F*4\n< 90 00\n";
    for df in 0xD000..0xD060 {
        script += &format!(
            "> 80 52 00 24 0A {df:X} {df:X} 20*6\n< 90 00
            > 80 E0 01 00 0E {df:X} {df:X} 20*6 0008 9F 9F\n< 90 00
            > 00 A4 00 00 02 3F00\n< 90 00\n"
        );
    }
    desk.write("slow.apdu", script + "> 80 E4 00 00 02 3F00\n< 90 00");

    for protocol in ["t0", "t1"] {
        desk.ok(&format!(
            "cardrig apdu --protocol {protocol} --unmasked --trace t.jsonl card.toml --script slow.apdu
            grep -v '\"eeprom\"' t.jsonl > lines.jsonl"
        ));
        let mut from_card = 0;
        for line in desk.json_lines("lines.jsonl").iter().filter(|event| event["event"] == "line") {
            let sent = bytes(line["bytes"].as_str().unwrap());
            if line["from"] == "card" {
                from_card += 1;
                assert!(line["meaning"] != "procedure" || !sent.contains(&0x60), "{line}");
                assert!(line["meaning"] != "block" || sent[1] != 0xC3, "{line}");
                // At 3.5712 MHz, 1.25 ms are 4464 cycles.
                let cycles = line["end"].as_u64().unwrap() - line["at"].as_u64().unwrap();
                assert_eq!(cycles.div_ceil(4464), sent.len() as u64, "{line}");
                assert_eq!(line["spacing"], 12, "{line}");
            }
        }
        assert!(from_card > 60, "{from_card}");
    }
}

#[test]
fn a_worn_byte_is_a_write_error() {
    let mut card = Terminal::of_profile(
        "extends = 'starcos-s1.2-blank'
        chip.eeprom.endurance = 20
        contents.files.3F00.size = 64
        contents.files.'3F00/0001' = { size = 1, access.default = 'always' }",
    );
    let mut statuses = (0..=255).map(|byte| card.send(&[0x00, 0xD6, 0x81, 0x00, 0x01, byte]).1);
    assert_eq!(statuses.next(), Some(0x9000));
    assert_eq!(statuses.find(|&status| status != 0x9000), Some(0x6500));
}

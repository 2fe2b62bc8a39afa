//! Secure messaging (4.5, 5.7.6, 5.7.7 and annex D, 5).

use cardrig_test_support::bytes;

use crate::authentication::assert_has_no_right;
use crate::example::messaging::Privacy::{self, Open, Secret};
use crate::example::terminal::{Command, Terminal};
use crate::office::{BSS, GLOBAL_PIN, IDD, RSA_CARDS, SIGNATURE_PIN, command, refusal};

fn session(card: &str, df: &str, role: &str) -> Terminal {
    let mut terminal = Terminal::at(card, df);
    terminal.log_in(role);
    terminal
}

fn wrap(terminal: &mut Terminal, command: &Command, privacy: Privacy) -> Vec<u8> {
    terminal.session.as_mut().unwrap().wrap(command, privacy)
}

/// Sends a secured `apdu`, whose response must have `start` and `length`.
#[track_caller]
fn exchange(terminal: &mut Terminal, apdu: &[u8], start: &str, length: usize) -> Vec<u8> {
    let response = terminal.transmit(apdu).unwrap();
    assert!(response.data.starts_with(&bytes(start)), "{response:02X?}");
    assert_eq!(response.data.len(), length);
    terminal.session.as_mut().unwrap().unwrap(&response, Secret).unwrap().success().unwrap()
}

fn read(length: u8) -> Command {
    command("00 B0 00 00", &[]).expecting(length)
}

#[test]
fn tables_9_to_14() {
    for card in RSA_CARDS {
        let mut terminal = session(card, IDD, "idd-01");
        let mut select = wrap(&mut terminal, &command("00 A4 02 0C", &bytes("D003")), Open);
        assert_eq!(select.pop(), Some(0), "table 9 has no Le");
        assert!(select.starts_with(&bytes("0C A4 02 0C 0E  8102 D003  8E08")));
        exchange(&mut terminal, &select, "9902 9000  8E08", 14);

        let update = wrap(&mut terminal, &command("00 D6 00 00", b"Room 101"), Secret);
        assert!(update.starts_with(&bytes("0C D6 00 00 1D  8711 01")));
        exchange(&mut terminal, &update, "9902 9000  8E08", 14);

        let read = wrap(&mut terminal, &read(8), Secret);
        assert!(read.starts_with(&bytes("0C B0 00 00 0D  9701 08  8E08")));
        assert_eq!(exchange(&mut terminal, &read, "8711 01", 29), b"Room 101");
    }
}

#[test]
fn a_photograph_is_written_and_read_at_offsets() {
    let mut terminal = session("oic-3.0", IDD, "idd-03");
    let photograph: Vec<u8> = (1..=251).cycle().take(4096).collect();
    terminal.select("D002");
    for (offset, piece) in (0..).step_by(200).zip(photograph.chunks(200)) {
        let update = command(&format!("00 D6 {offset:04X}"), piece);
        terminal.send(&update, Secret).unwrap().success().unwrap();
    }
    assert_eq!(terminal.read_file(0xD002, Secret).unwrap(), photograph);
}

#[test]
fn the_display_message_with_macs_of_each_length() {
    for (card, mac_length) in RSA_CARDS.into_iter().cycle().zip(4..=8) {
        let mut terminal = session(card, BSS, "bss-01");
        terminal.session.as_mut().unwrap().mac_length = mac_length;
        terminal.select("D000");
        assert_eq!(terminal.send(&read(8), Secret).unwrap().data, b"SPECIMEN");
        terminal.verify(GLOBAL_PIN);
        terminal.send(&command("00 D6 00 00", b"MY WORDS"), Secret).unwrap().success().unwrap();
        assert_eq!(terminal.send(&read(8), Secret).unwrap().data, b"MY WORDS");
    }
}

#[test]
fn pins_are_changed_blocked_and_reset() {
    for card in RSA_CARDS {
        for pin in [GLOBAL_PIN, SIGNATURE_PIN] {
            let mut terminal = session(card, BSS, "bss-01");
            let verify = &format!("00 20 00 {pin}");
            terminal.ok(&format!("00 24 00 {pin}"), b"123456password");
            for (p1, data, value) in
                [("01", "12345678", "password"), ("00", "123456787654321", "7654321")]
            {
                for status in ["63C2", "63C1", "63C0"] {
                    assert_eq!(terminal.status(verify, b"123456"), status);
                }
                terminal.ok(&format!("00 2C {p1} {pin}"), data.as_bytes());
                terminal.ok(verify, value.as_bytes());
            }
            assert!(terminal.session.is_some());
        }
    }
}

#[test]
fn secrets_are_not_taken_with_a_mac_alone() {
    for (df, role, header, data) in [
        (BSS, "bss-01", "00 20 00 01", "123456"),
        (BSS, "bss-01", "00 20 00 81", "123456"),
        (BSS, "bss-01", "00 24 00 81", "123456654321"),
        (IDD, "idd-03", "00 D6 00 00", "Room 101"),
    ] {
        let mut terminal = session("oic", df, role);
        terminal.select(if df == IDD { "D003" } else { "D000" });
        assert_eq!(refusal(terminal.run(&command(header, data.as_bytes()))), "6987", "{header}");
    }
}

#[test]
fn a_replayed_mac_ends_the_session() {
    for card in RSA_CARDS {
        let mut terminal = session(card, IDD, "idd-03");
        terminal.select("D001");
        let apdu = wrap(&mut terminal, &read(8), Secret);
        exchange(&mut terminal, &apdu, "8711 01", 29);
        // The counter keeps step with the card's, so only the end of the session can refuse.
        wrap(&mut terminal, &read(8), Secret);
        let response = terminal.transmit(&apdu).unwrap();
        assert_eq!((response.data, response.status), (vec![], 0x6988));
        assert_eq!(terminal.send(&read(8), Secret).unwrap().status, 0x6982);
        assert_has_no_right(&mut terminal);

        // In the next session it comes at the same place.
        terminal.log_in("idd-03");
        terminal.select("D001");
        assert_eq!(terminal.transmit(&apdu).unwrap().status, 0x6988);
    }
}

#[test]
fn the_mac_covers_header_and_data() {
    // P2, the cryptogram and the last byte of the MAC.
    for place in [3, 10, 33] {
        let mut terminal = session("oic", IDD, "idd-03");
        terminal.select("D003");
        let mut apdu = wrap(&mut terminal, &command("00 D6 00 00", b"Room 101"), Secret);
        apdu[place] ^= 1;
        let response = terminal.transmit(&apdu).unwrap();
        assert_eq!((response.data, response.status), (vec![], 0x6988));
    }
}

#[test]
fn a_mac_that_is_missing_or_too_short_is_refused() {
    let mut terminal = session("oic", IDD, "idd-03");
    terminal.select("D001");
    assert_eq!(terminal.transmit(&bytes("0C B0 00 00 03 9701 08 00")).unwrap().status, 0x6987);

    let mut terminal = session("oic", IDD, "idd-03");
    terminal.select("D001");
    terminal.session.as_mut().unwrap().mac_length = 3;
    assert_eq!(terminal.send(&read(8), Secret).unwrap().status, 0x6988);
}

#[test]
fn a_plain_command_has_no_role_and_ends_the_session() {
    let mut terminal = session("oic", IDD, "idd-03");
    terminal.select("D001");
    assert_eq!(terminal.transmit(&read(8).encode()).unwrap().status, 0x6982);
    assert_eq!(terminal.send(&read(8), Secret).unwrap().status, 0x6982);
}

#[test]
fn the_terminal_notices_a_changed_response() {
    let mut terminal = session("oic", IDD, "idd-03");
    terminal.select("D001");
    let apdu = wrap(&mut terminal, &read(8), Secret);
    let mut response = terminal.transmit(&apdu).unwrap();
    response.data[4] ^= 1;
    let error = terminal.session.unwrap().unwrap(&response, Secret).unwrap_err();
    assert_eq!(error.to_string(), "the response has a wrong MAC");
}

/// Annex D, 5.2. Otherwise one who sits between terminal and card could have anything signed.
#[test]
fn a_pin_from_a_session_serves_no_plain_command() {
    let sign = command("00 2A 9E 9A", &[0x11; 20]).expecting(0).encode();
    for card in RSA_CARDS {
        let mut terminal = session(card, BSS, "bss-01");
        terminal.set("B6", "8001 01");
        terminal.verify(SIGNATURE_PIN);
        terminal.verify(GLOBAL_PIN);
        terminal.select("D000");
        for apdu in [&sign, &sign, &read(8).encode()] {
            assert_eq!(terminal.transmit(apdu).unwrap().status, 0x6982);
        }
    }
}

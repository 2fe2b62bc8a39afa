//! Captures, which Wireshark's tools write and confirm.

use cardrig_test_support::{Desk, bytes, serial_reader};
use cardrig_wire::hex;

use crate::{SIGN, apdus, first_atr};

fn write_capture(desk: &Desk, options: &str, packets: impl IntoIterator<Item = Vec<u8>>) {
    desk.write(
        "hex",
        packets
            .into_iter()
            .map(|own| format!("000000 {}\n", hex::spaced(&own)))
            .collect::<String>(),
    );
    desk.ok(&format!("text2pcap -q {options} hex a.cap"));
}

/// A CCID message as a bulk transfer, in one of the three link types.
fn transfer(link: u16, message: &[u8]) -> Vec<u8> {
    let (endpoint, length) = (message[0] & 0x80 | 2, (message.len() as u32).to_le_bytes());
    let is_reply = endpoint >= 0x80;
    let header = match link {
        249 => {
            [&[27, 0][..], &[0; 14], &[is_reply.into(), 1, 0, 5, 0, endpoint, 3], &length].concat()
        }
        _ => {
            let start = [if is_reply { b'C' } else { b'S' }, 3, endpoint, 5, 1, 0, b'-', 0];
            [
                &[0; 8][..],
                &start,
                &[0; 16],
                &length,
                &length,
                &vec![0; if link == 189 { 8 } else { 24 }],
            ]
            .concat()
        }
    };
    [header, message.into()].concat()
}

#[test]
fn the_messages_of_libccid_give_the_cards_apdus() {
    let desk = Desk::default();
    let options =
        "--trace card.jsonl --fault block=9:damage --fault ins=2A:wtx=on-time cardos-m4.01";
    serial_reader(&desk, options, &format!("echo a > message; {SIGN}"));
    // The serial reader echoes each frame, which is two bytes, the message and a checksum.
    let log = String::from_utf8(desk.read("pcscd.log")).unwrap();
    let received = log.lines().filter_map(|line| Some(bytes(line.split_once("<- 000000 ")?.1)));
    let (stream, mut messages): (Vec<u8>, _) = (received.flatten().collect(), Vec::new());
    let mut rest = &stream[..];
    while let Some(start) = rest.windows(2).position(|own| own == [3, 6]) {
        let length = 10 + usize::from(u16::from_le_bytes([rest[start + 3], rest[start + 4]]));
        messages.push(&rest[start + 2..][..length]);
        rest = &rest[start + 3 + length..];
    }

    for (link, kind) in [(189, "pcap"), (220, "pcapng"), (249, "nsecpcap")] {
        write_capture(
            &desk,
            &format!("-F {kind} -l {link}"),
            messages.iter().map(|own| transfer(link, own)),
        );
        desk.shows(
            "tshark -r a.cap -d usb.device==65541,usbccid",
            &["Transfer Block", "Data Block"],
        );
        assert_eq!(desk.ok("cardrig trace import a.cap out.jsonl 2>&1"), "");
        assert_eq!(apdus(&desk, "out.jsonl"), apdus(&desk, "card.jsonl"));
        assert_eq!(first_atr(&desk, "out.jsonl"), first_atr(&desk, "card.jsonl"));
    }
    desk.shows("head -c -20 a.cap | cardrig trace import - out.jsonl", &["the capture is cut"]);
}

#[test]
fn a_reader_of_whole_apdus_asks_for_time_chains_and_fails() {
    let desk = Desk::default();
    let messages = [
        "62 00000000 00 01 000000",
        "80 04000000 00 01 000000 3B021450",
        "6F 03000000 00 02 000100 008400",
        "80 00000000 00 02 000010",
        "6F 02000000 00 03 000200 0002",
        "80 00000000 00 03 800100",
        "80 04000000 00 03 000000 ABCD9000",
        "6F 05000000 00 04 000000 00B0000000",
        "80 00000000 00 04 42FE00",
    ];
    write_capture(&desk, "-l 220", messages.map(|own| transfer(220, &bytes(own))));
    desk.ok("cardrig trace import a.cap out.jsonl");
    assert_eq!(
        apdus(&desk, "out.jsonl"),
        ["> 0084000002", "< ABCD9000", "> 00B0000000", "< SCARD_E_NO_SMARTCARD"]
    );
}

#[test]
fn gsmtap() {
    let desk = Desk::default();
    let parts = [
        (1, "3B021450"),
        (0, "0084000002 ABCD 9000"),
        (0, "0020000102 3132 6300"),
        (4, "00B0000001"),
        (6, "55"),
        (7, "9000"),
    ];
    let packets = parts.map(|(subtype, data)| {
        bytes(&format!("02040400 00000000 00000000 {subtype:02X}000000 {data}"))
    });
    for addresses in ["-4 127.0.0.1,127.0.0.1", "-6 ::1,::1"] {
        write_capture(&desk, &format!("{addresses} -u 4000,4729"), packets.clone());
        desk.shows("tshark -r a.cap", &["GET CHALLENGE", "VERIFY"]);
        desk.ok("cardrig trace import a.cap out.jsonl");
        let expected = [
            "> 0084000002",
            "< ABCD9000",
            "> 0020000102XXXX",
            "< 6300",
            "> 00B0000001",
            "< 559000",
        ];
        assert_eq!(apdus(&desk, "out.jsonl"), expected);
    }
    write_capture(&desk, "-u 4000,53", packets);
    desk.fails("cardrig trace import a.cap out.jsonl", &["neither USB CCID nor GSMTAP"]);
}

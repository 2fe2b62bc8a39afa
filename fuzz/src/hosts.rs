//! What a host sends to a reader.

use std::io::{self, Write};
use std::net::Shutdown;
use std::os::unix::net::UnixStream;

use cardrig_emulator::ReaderSpec;
use cardrig_test_support::bytes;
use cardrig_vreader::ccid::{self, Frame};
use cardrig_vreader::{Background, Options};

use crate::{Target, cards, joined, pieces};

/// libpcsclite's messages, to a reader with a PIN pad.
pub const PCSC: Target = Target { run: pcsc, seeds: pcsc_seeds };

/// Serial CCID. A piece is a message without its length, or after a zero any bytes on the line.
pub const CCID: Target = Target {
    run: ccid,
    seeds: || {
        let start = [
            "65 00 00 000000",
            "62 00 01 000000",
            "6F 00 02 000000 FF 11 18 F6",
            "6B 00 00 000000 02",
        ];
        let t1 = ["61 00 03 010000 18 10 00 58 00 FE 00", "6F 00 04 000000 000005 0084000008 89"];
        let t0 =
            ["62 00 01 000000", "61 00 03 000000 11 00 00 0A 00", "6F 00 04 000000 0084000008"];
        let end = ["63 00 05 000000", "00 0306 65 00000000 0007 000000 67"];
        [[&start[..], &t1, &end].concat(), t0.into()]
            .map(|own| joined(own.into_iter().map(bytes)))
            .into()
    },
};

fn pcsc(input: &[u8]) {
    // That is `ctl`, whose job it is to write files.
    if input.starts_with(b"{") {
        return;
    }
    let (mut reader, mut options) = (ReaderSpec::default(), Options::default());
    (reader.pin_pad, reader.typed) = (true, vec!["123456".into()]);
    options.reader = Some(reader);
    let mut rig = Background::start(vec![cards::card(b"starcos-3.4").unwrap()], &options).unwrap();
    let mut client = UnixStream::connect(rig.socket()).unwrap();
    // The server may hang up at any time.
    let _ = client.write_all(input).and_then(|()| client.shutdown(Shutdown::Write));
    let _ = io::copy(&mut client, &mut io::sink());
    assert!(!rig.status().unwrap()[0].locked, "a client that is gone holds the card");
    assert!(rig.finish());
}

fn pcsc_seeds() -> Vec<Vec<u8>> {
    // The first two numbers that the server hands out.
    const CONTEXT: u32 = 0x1001;
    const HANDLE: u32 = 0x1002;
    let request = |command: u32, fields: &[u32], data: &[u8]| {
        let words = [4 * fields.len() as u32, command].into_iter().chain(fields.iter().copied());
        words.flat_map(u32::to_ne_bytes).chain(data.iter().copied()).collect::<Vec<_>>()
    };
    let control = |code: u32, data: &str| {
        request(
            0x0A,
            &[HANDLE, 0x4200_0000 + code, bytes(data).len() as u32, 258, 0, 0],
            &bytes(data),
        )
    };
    let attribute =
        |command| request(command, &[&[HANDLE, 0x9_0303][..], &[0; 66], &[264, 0]].concat(), &[]);
    let mut name = b"cardrig 00 00".to_vec();
    name.resize(128, 0);
    let name: Vec<_> = name.as_chunks().0.iter().map(|&own| u32::from_ne_bytes(own)).collect();
    let start = |minor| {
        let connect = request(0x04, &[&[CONTEXT], &name[..], &[2, 3, 0, 0, 0]].concat(), &[]);
        [request(0x11, &[4, minor, 0], &[]), request(0x01, &[0; 3], &[]), connect].concat()
    };
    let calls = [
        request(0x09, &[HANDLE, 2, 8, 5, 0, 8, 258, 0], &bytes("0084000008")),
        [request(0x07, &[HANDLE, 0], &[]), request(0x08, &[HANDLE, 1, 0], &[])].concat(),
        [request(0x05, &[HANDLE, 1, 3, 2, 0, 0], &[]), request(0x0B, &[HANDLE, 0], &[])].concat(),
        [request(0x06, &[HANDLE, 1, 0], &[]), request(0x02, &[CONTEXT, 0], &[])].concat(),
        [0x13, 0x16, 0x17, 0x14, 0x12, 0x15].map(|command| request(command, &[], &[])).concat(),
        [attribute(0x0F), attribute(0x10), request(0x0D, &[CONTEXT, 0], &[])].concat(),
        [control(3400, ""), control(0x33_000A, ""), control(0x33_0012, "")].concat(),
        control(
            0x33_0006,
            "0000 89 47 04 0C04 02 01 0904 00 000000 0D000000 0020000108 20FFFFFFFFFFFFFF",
        ),
        control(
            0x33_0007,
            "0000 82 08 00 00 08 0804 03 02 03 0904 000102 000000 05000000 0024000100",
        ),
    ];
    calls
        .into_iter()
        .zip([4, 5, 6].into_iter().cycle())
        .map(|(call, minor)| [start(minor), call].concat())
        .collect()
}

fn ccid(input: &[u8]) {
    let (mut reader, mut line) = (cards::reader(cards::card(b"starcos-3.4").unwrap()), Vec::new());
    reader.power_down();
    for (&kind, rest) in pieces(input).filter_map(<[u8]>::split_first) {
        let length = (rest.len().saturating_sub(5) as u32).to_le_bytes();
        line.extend(if kind == 0 {
            rest.into()
        } else {
            ccid::emit(&[&[kind], &length[..], rest].concat())
        });
        while let Some(frame) = ccid::take(&mut line) {
            if let Frame::Message(message) = frame {
                // The slot and the sequence number come back.
                assert_eq!(ccid::answer(&mut reader, &message)[5..7], message[5..7]);
            }
        }
    }
}

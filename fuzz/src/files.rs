//! The files that come from strangers.

use std::path::Path;
use std::sync::LazyLock;
use std::{fs, io};

use cardrig_emulator::{Card, Replay, text};
use cardrig_field::Likeness;
use cardrig_field::clone::Seen;
use cardrig_test_support::{bytes, repository};
use cardrig_trace::secrets::Mask;
use cardrig_trace::session::{What, steps};
use cardrig_trace::{Record, Report, export, import};
use cardrig_vreader::{Dialogue, Options, Reader, Tracer};
use cardrig_wire::hex;

use crate::{Target, cards, joined, pieces};

/// An image with a right checksum. An input is a card's name, the header, changes to the rest,
/// and then steps as for an OS.
pub const IMAGE: Target = Target { run: image, seeds: image_seeds };

/// Profiles.
pub const PROFILE: Target = Target {
    run: profile,
    seeds: || {
        let folders =
            ["profiles/cards", "profiles/parts", "profiles/scenarios", "profiles/readers"];
        let mut seeds = contents(&[&folders[..], &cards::DIALOGUES].concat(), "toml");
        // A part is no card by itself.
        for card in ["cardos-4.3b", "starcos-spk2.3", "oic", "scosta-cl"] {
            let start = format!("extends = '{card}'\n").into_bytes();
            let parts = contents(&["profiles/parts", "profiles/readers"], "toml");
            seeds.extend(parts.into_iter().map(|part| [start.clone(), part].concat()));
        }
        seeds
    },
};

/// Scripts, and in each line that is no step, a fault.
pub const SCRIPT: Target = Target {
    run: script,
    seeds: || {
        let faults = "!apdu=2:sw=6581\n!write=1:power-cut\n!block=3:renumber\n!ins=84:delay=2s\n";
        let faults = format!("{faults}0084000008\nreset\n0020008108 \"123456\" 00*2\n< 90 ??");
        [contents(&["examples/cardos", "examples/starcos-s"], "apdu"), vec![faults.into()]].concat()
    },
};

/// Logs, captures and traces, and all that is made of them.
pub const LOG: Target = Target { run: log, seeds: log_seeds };

/// The files in `folders` whose names have `ending`.
fn contents(folders: &[&str], ending: &str) -> Vec<Vec<u8>> {
    let entries = folders.iter().flat_map(|folder| fs::read_dir(repository(folder)).unwrap());
    let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension() == Some(ending.as_ref()));
    paths.sort();
    paths.into_iter().map(|path| fs::read(path).unwrap()).collect()
}

/// Does `work` with the path of a file called `name`, in an empty folder.
fn with_path<T>(name: &str, work: impl FnOnce(&Path) -> T) -> T {
    let folder = tempfile::tempdir().unwrap();
    work(&folder.path().join(name))
}

fn open(name: &str, content: &[u8]) -> Option<Card> {
    with_path(name, |path| fs::write(path, content).map(|()| Card::copy_of(path, 1).ok()).unwrap())
}

/// The start of an image up to its header's length, its header, and all that follows.
fn image_parts(card: &Card) -> [Vec<u8>; 3] {
    let image = with_path("a.card", |path| card.save_as(path, false).map(|()| fs::read(path)));
    let image = image.unwrap().unwrap();
    let end = 24 + u32::from_be_bytes(image.as_chunks().0[3]) as usize;
    [&image[..24], &image[24..end], &image[end..image.len() - 4]].map(Vec::from)
}

fn image(input: &[u8]) {
    let mut pieces = pieces(input);
    let (Some(card), Some(header), Some(changes)) =
        (pieces.next().and_then(cards::card), pieces.next(), pieces.next())
    else {
        return drop(open("a.card", input));
    };
    let [mut start, _, mut rest] = image_parts(&card);
    start[12..16].copy_from_slice(&(header.len() as u32).to_be_bytes());
    // Most of an EEPROM is erased, and no one looks there.
    let used: Vec<_> = (0..card.eeprom().len()).filter(|&at| rest[at] != 0xFF).collect();
    for &[high, low, value] in changes.as_chunks().0 {
        let index = usize::from(u16::from_be_bytes([high, low]));
        rest[used.get(index % used.len().max(1)).copied().unwrap_or(index % card.eeprom().len())] =
            value;
    }
    let mut image = [&start, header, &rest].concat();
    image.extend(crc32fast::hash(&image).to_be_bytes());
    open("a.card", &image).into_iter().for_each(|card| cards::play(card, pieces.by_ref()));
}

fn image_seeds() -> Vec<Vec<u8>> {
    let all =
        ["cardos", "starcos-s", "starcos3", "scosta"].into_iter().flat_map(cards::dialogues_of);
    let seed = |mut pieces: Vec<Vec<u8>>| {
        let [_, header, _] = image_parts(&cards::card(&pieces[0]).unwrap());
        pieces.splice(1..1, [header, vec![0xFF; 6]]);
        joined(pieces)
    };
    all.map(seed).collect()
}

fn profile(input: &[u8]) {
    let Some(card) = open("a.toml", input) else { return };
    card.report().unwrap();
    let mut reader = cards::reader(card);
    for command in ["00A4000002 3F00 00", "0084000008", "00B0810000", "0020000106 313233343536"] {
        let _ = reader.transmit(&bytes(command));
    }
}

fn script(input: &[u8]) {
    let (text, mut card) = (text::decode(input), cards::card(b"cardos-m4.01").unwrap());
    let (faults, steps): (Vec<_>, Vec<_>) = text.lines().partition(|line| line.starts_with('!'));
    faults.iter().flat_map(|line| line[1..].parse()).for_each(|fault| card.add_fault(fault));
    let _ = Dialogue::parse("a", &steps.join("\n"))
        .map(|own| own.play(&mut cards::reader(card), |_| {}));
}

fn log(input: &[u8]) {
    let Ok(records) = import::read(input, None, |_, _| {}) else { return };
    let mut records: Vec<Record> = records.map_while(Result::ok).collect();
    let mut mask = Mask::default();
    records.iter_mut().for_each(|record| mask.apply(record));
    let all = || records.iter().cloned().map(Ok);
    Report::of(all()).into_iter().flatten().for_each(|report| drop(report.to_string()));
    let _ = export::html(all(), 0, &mut io::sink());
    let _ = export::vcd(all(), 0, &mut io::sink());
    let _ = export::pcapng(all(), 0, &mut io::sink());

    let (steps, mut seen): (Vec<_>, _) = (steps(all(), 0).flatten().collect(), Seen::default());
    let replay =
        Replay::new(steps.clone(), &[0x3B, 0x80, 0x01, 0x81], input.len().is_multiple_of(2));
    let mut reader = cards::reader(replay.card("a").unwrap());
    for step in steps {
        if let What::Exchange(exchange) = &step.what {
            let _ = reader.transmit(&exchange.command.filled());
        }
        seen.observe(step);
    }
    static LIKE: LazyLock<[Likeness; 4]> = LazyLock::new(|| {
        ["cardos-4.3b", "starcos-spk2.3", "starcos-3.4", "scosta-cl"]
            .map(|own| Likeness::named(own).unwrap())
    });
    let _ = seen.profile(&LIKE[input.len() / 2 % LIKE.len()]);
}

/// The trace of a card whose PKCS#15 files are read.
fn trace() -> Vec<u8> {
    with_path("a.jsonl", |path| {
        let mut options = Options::default();
        options.tracer = Some(Tracer::create(path, true).unwrap());
        let mut reader = Reader::new(0, options);
        reader.insert(cards::card(b"cardos-4.3b").unwrap());
        reader.connect().unwrap();
        for file in ["5031", "4401", "4402"] {
            for command in [&format!("00A4080004 5015{file} 00"), "00B0000000"] {
                reader.transmit(&bytes(command)).unwrap();
            }
        }
        reader.transmit(&bytes("0020008108 3132333435360000")).unwrap();
        assert!(reader.finish());
        fs::read(path).unwrap()
    })
}

/// A capture by usbmon of CCID `messages`.
fn usb_capture(messages: &[&str]) -> Vec<u8> {
    let mut capture = bytes("D4C3B2A1 0200 0400 00000000 00000000 FFFF0000 BD000000");
    for message in messages.iter().map(|own| bytes(own)) {
        let (size, length) =
            ((48 + message.len() as u32).to_le_bytes(), (message.len() as u32).to_le_bytes());
        let start =
            if message[0] < 0x80 { *b"S\x03\x02\x05\x01\0-\0" } else { *b"C\x03\x82\x05\x01\0-\0" };
        capture.extend(
            [
                &[0; 8][..],
                &size,
                &size,
                &[0; 8],
                &start,
                &[0; 16],
                &length,
                &length,
                &[0; 8],
                &message,
            ]
            .concat(),
        );
    }
    capture
}

fn log_seeds() -> Vec<Vec<u8>> {
    let (trace, mut gsmtap, mut pcscd) = (trace(), Vec::new(), String::new());
    export::pcapng(cardrig_trace::read(&trace[..]), 0, &mut gsmtap).unwrap();
    for step in steps(cardrig_trace::read(&trace[..]), 0).flatten() {
        if let What::Exchange(own) = step.what {
            pcscd += &format!(
                "APDU: {:#}\nSW: {}\n",
                own.command,
                hex::spaced(&own.response().unwrap())
            );
        }
    }
    let usb = usb_capture(&[
        "62 00000000 0001 000000",
        "80 04000000 0001 000000 3B800181",
        "6F 09000000 0002 000000 000005 0084000001 80",
        "80 07000000 0002 000000 000003 119000 82",
    ]);
    let tool = "Sending: 00 B0 00 00 02\nReceived (SW1=0x90, SW2=0x00):\n41 42 AB\n";
    let scriptor = "Using T=1 protocol\n< OK: 3B 00\n> 00 B0 00 00 01\n< 01 90 00 : Normal\n";
    let spy = "SCardTransmit\n i hCard: 0x1\n i bSendLength: 0x00000005 (5)\n i bSendBuffer\n \
        i  0000 00 84 00 00 01 .....\n o bRecvLength: 0x00000002 (2)\n o bRecvBuffer\n \
        o  0000 90 00 ..\n => Command successful. (SCARD_S_SUCCESS [0x00000000])  [0.001]\n";
    let own = vec![trace, gsmtap, usb, pcscd.into(), tool.into(), scriptor.into(), spy.into()];
    [own, contents(&["tests/field/logs"], "log")].concat()
}

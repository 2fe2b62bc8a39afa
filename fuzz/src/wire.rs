//! TLV, ATRs, and both ends of the link.

use cardrig_emulator::Card;
use cardrig_test_support::bytes;
use cardrig_wire::atr::Atr;
use cardrig_wire::radio::{BitRate, FrameSize};
use cardrig_wire::tlv::{Notation, ber, simple};
use cardrig_wire::{
    Burst, Convention, Cycles, Frequency, Line, Parameters, Protocol, ReaderEnd, Reset, hex,
};
use crc::Crc;

use crate::{Target, cards, joined, pieces};

/// BER-TLV, simple TLV, hex, and the notation of profiles.
pub const TLV: Target = Target {
    run: tlv,
    seeds: || vec![bytes("7B 08 80 00 5F20 03 414243"), b"7B { 80 { 0x00 } \"a\" } # b".into()],
};

/// ATRs.
pub const ATR: Target = Target {
    run: atr,
    seeds: || {
        ["3BF2180002C10A31FE58C80874", "3F6525002C09699000", "3B8080010101"].map(bytes).into()
    },
};

/// A line that changes what passes it, in either direction. An input is a card's name, a
/// protocol, and then a change for each burst.
pub const BLOCKS: Target = Target {
    run: blocks,
    seeds: || {
        let cards = ["cardos-4.3b", "starcos-s1.2", "starcos-3.4", "scosta-cl", "scosta-passport"];
        let seed = |name: &str, protocol| {
            joined([name.into(), vec![protocol]].into_iter().chain(vec![Vec::new(); 40]))
        };
        cards.into_iter().flat_map(|name| [0, 1, 2].map(|own| seed(name, own))).collect()
    },
};

fn tlv(input: &[u8]) {
    let (objects, rest) = ber::parse_start(input);
    assert_eq!(objects.iter().map(|own| own.raw.len()).sum::<usize>() + rest.len(), input.len());
    for object in &*objects {
        let again = ber::emit(object.tag, object.value);
        assert_eq!(ber::parse(&again).unwrap().value(object.tag), Some(object.value));
    }
    for (tag, value) in simple::parse(input).into_iter().flatten() {
        assert_eq!(simple::parse(&simple::emit(tag, value)), Some(vec![(tag, value)]));
    }
    let text = String::from_utf8_lossy(input);
    let _ = (hex::decode(&text), Notation::try_from(text.into_owned()));
    assert_eq!(hex::decode(&hex::spaced(input)).unwrap(), input);
}

fn atr(input: &[u8]) {
    let atr = Atr::parse(input);
    assert!(!atr.protocols().is_empty());
    assert!(atr.problems().iter().all(|problem| !problem.to_string().is_empty()));
    let link = Parameters::of(&atr);
    let _ = (link.block_waiting_time(), link.work_waiting_time(), link.character_waiting_time());
    let _ = (atr.historical(), atr.specific_mode(), link.turnaround(), link.reader_spacing());
    if let Some(changed) = atr.showing(5) {
        assert_eq!(changed.len(), atr.bytes().len());
    }
}

struct Noise<I> {
    card: Card,
    changes: I,
}

impl<'a, I: Iterator<Item = &'a [u8]>> Noise<I> {
    fn change(&mut self, mut burst: Burst) -> Option<Burst> {
        let Some((&kind, own)) = self.changes.next().and_then(<[u8]>::split_first) else {
            return Some(burst);
        };
        match kind % 4 {
            0 => return None,
            1 => burst.damage(own.len()),
            2 => burst.bytes.iter_mut().zip(own).for_each(|(byte, flips)| *byte ^= flips),
            _ if own.is_empty() => {}
            _ => burst.bytes = own.into(),
        }
        // A fuzzer seldom finds a checksum.
        if kind & 4 != 0 {
            let crc = |kind| Crc::<u16>::new(kind).checksum(&burst.bytes).to_le_bytes().to_vec();
            burst.bytes.extend(match burst.format.convention {
                Convention::TypeA => crc(&crc::CRC_16_ISO_IEC_14443_3_A),
                Convention::TypeB => crc(&crc::CRC_16_IBM_SDLC),
                _ => vec![burst.bytes.iter().fold(0, |sum, byte| sum ^ byte)],
            });
        }
        Some(burst)
    }
}

impl<'a, I: Iterator<Item = &'a [u8]>> Line for Noise<I> {
    fn reset(&mut self, at: Cycles, kind: Reset) {
        self.card.contacts().reset(at, kind);
    }

    fn deactivate(&mut self, at: Cycles) {
        self.card.contacts().deactivate(at);
    }

    fn send(&mut self, burst: Burst) -> Option<usize> {
        let burst = self.change(burst)?;
        self.card.contacts().send(burst)
    }

    fn receive(&mut self, deadline: Cycles) -> Option<Burst> {
        let burst = self.card.contacts().receive(deadline)?;
        self.change(burst)
    }

    fn signal_error(&mut self, index: usize) {
        self.card.contacts().signal_error(index);
    }
}

fn blocks(input: &[u8]) {
    let mut changes = pieces(input);
    let (Some(mut card), Some(&[protocol])) =
        (changes.next().and_then(cards::card), changes.next())
    else {
        return;
    };
    card.start_trace(Cycles(0), Frequency::DEFAULT, true);
    let (line, mut end) = (&mut Noise { card, changes }, ReaderEnd::default());
    let _ = match Protocol::from_number(protocol) {
        Some(own) => end.reset(line, Reset::Cold).map(drop).and_then(|()| end.start(line, own, 32)),
        None => end.activate(line, BitRate::FASTEST, FrameSize::LARGEST).map(drop),
    };
    let long = format!("00 20 00 01 FF {}", "31".repeat(255));
    for command in ["00 84 00 00 08", &long, "00 84 00 00 80", "00 A4 00 00 02 3F00 00"] {
        let before = end.now();
        let response = end.transmit(line, &bytes(command), 258);
        assert!(end.now() >= before && response.unwrap_or_default().len() <= 258);
    }
    end.deactivate(line);
    line.card.take_events(end.now());
}

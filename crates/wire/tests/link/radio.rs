//! The contactless link. Frames are those of ISO 14443-3 and -4, shown without their CRC.

use cardrig_wire::hex::decode;
use cardrig_wire::radio::{Antenna, BitRate, FrameSize, Kind};
use cardrig_wire::*;

use crate::bench::{Bench, Fate, T1_ATR};
use crate::t1::echo;

pub fn antenna(kind: Kind, uid: &str, kilobits: u16, frame_size: u16) -> Antenna {
    let mut antenna = Antenna::new(kind, decode(uid).unwrap());
    antenna.rate = kilobits.try_into().unwrap();
    antenna.frame_size = frame_size.try_into().unwrap();
    antenna
}

/// An activated card, with a reader whose frames are as large as its own.
pub fn activated(antenna: Antenna) -> Bench {
    let size = antenna.frame_size;
    let mut bench = Bench::new(T1_ATR, CardOptions::default());
    bench.wire.card = bench.wire.card.with_antenna(Some(antenna));
    bench.reader.activate(&mut bench.wire, BitRate::FASTEST, size).unwrap();
    bench
}

fn running(kind: Kind, kilobits: u16, frame_size: u16) -> Bench {
    let mut bench = activated(antenna(kind, "01020304", kilobits, frame_size));
    bench.wire.log.clear();
    bench.wire.bursts.clear();
    bench
}

#[track_caller]
fn assert_frames(bench: &Bench, expected: &[&str]) {
    let log = &bench.wire.log;
    let fits = |(seen, own): (&String, &&str)| {
        seen.strip_prefix(own).is_some_and(|crc| [0, 6].contains(&crc.len()))
    };
    assert!(log.len() == expected.len() && log.iter().zip(expected).all(fits), "{log:#?}");
}

#[test]
fn type_a_is_selected_level_by_level() {
    let bench = activated(antenna(Kind::A, "04 11 22 33 44 55 66", 424, 64));
    #[rustfmt::skip]
    assert_frames(&bench, &[
        "> 52", "< 44 00",
        "> 93 20", "< 88 04 11 22 BF", "> 93 70 88 04 11 22 BF", "< 04",
        "> 95 20", "< 33 44 55 66 44", "> 95 70 33 44 55 66 44", "< 20",
        "> E0 50", "< 05 75 B3 70 00",
        "> D0 11 0A", "< D0",
    ]);
    let uid = "00 01 02 03 04 05 06 07 08 09";
    let bench = activated(antenna(Kind::A, uid, 106, 16));
    assert_eq!(bench.reader.uid(), Some(&decode(uid).unwrap()[..]));
}

#[test]
fn type_b_answers_the_second_poll() {
    let bench = activated(antenna(Kind::B, "01020304", 848, 256));
    #[rustfmt::skip]
    assert_frames(&bench, &[
        "> 52",
        "> 05 00 08", "< 50 01 02 03 04 00 00 00 00 F7 81 70",
        "> 1D 01 02 03 04 00 F8 01 00", "< 00",
    ]);
    // PC/SC part 3: the application data, the protocol bytes and the MBLI.
    let atr = decode("3B 88 80 01 00000000 F78170 00 0F").unwrap();
    assert_eq!(bench.reader.atr().unwrap().bytes(), atr);
}

#[test]
fn a_card_without_an_antenna_is_not_found() {
    let Bench { mut reader, mut wire } = Bench::new(T1_ATR, CardOptions::default());
    let found = reader.activate(&mut wire, BitRate::FASTEST, FrameSize::LARGEST);
    assert_eq!(found.err(), Some(LinkError::Mute));
}

/// A frame of 7 bytes has 65 bits in type A, and 92 in type B with SOF and EOF.
#[test]
fn a_bit_takes_128_cycles_of_the_carrier_and_half_as_many_at_each_higher_rate() {
    for (kind, bits) in [(Kind::A, 65), (Kind::B, 92)] {
        for (kilobits, cycles) in [(106, 128), (212, 64), (424, 32), (848, 16)] {
            let mut bench = running(kind, kilobits, 256);
            assert_eq!(bench.apdu("00 D6 00 00"), Ok("90 00".into()));
            let frame = &bench.wire.bursts[0];
            assert_eq!(frame.end() - frame.start, Cycles(bits * cycles));
        }
    }
}

#[test]
fn both_ends_chain() {
    let mut bench = running(Kind::A, 106, 16);
    let command = echo(20);
    assert_eq!(bench.transmit(&command).unwrap(), [&command[7..27], &[0x90, 0]].concat());
    assert_eq!(bench.control_bytes(), ">12 <A2 >13 <A3 >02 <12 >A3 <03");
    assert!(bench.wire.bursts.iter().all(|frame| frame.bytes.len() <= 16));
}

/// FWT is 4096 × 2^7 cycles.
#[test]
fn a_slow_card_asks_for_time() {
    let mut bench = running(Kind::B, 106, 256);
    bench.card().work = Cycles(1_000_000);
    assert_eq!(bench.apdu("00 D6 00 00"), Ok("90 00".into()));
    assert_eq!(bench.control_bytes(), ">02 <F2 >F2 <F2 >F2 <02");
    let waits = bench.wire.bursts.chunks(2).map(|pair| pair[1].start - pair[0].end());
    assert!(waits.max() <= Some(Cycles(524_288)));
}

/// The scenarios of 14443-4, annex B.3.
#[test]
fn lost_and_damaged_blocks_are_sent_again() {
    use Fate::*;
    for (fates, expected) in [
        (vec![Lost], ">-- >B2 <A3 >02 <02"),
        (vec![FlippedBit(9)], ">02 >B2 <A3 >02 <02"),
        (vec![Fine, FlippedBit(9)], ">02 <02 >B2 <02"),
        (vec![Fine, FlippedBit(9), FlippedBit(9)], ">02 <02 >B2 >B2 <02"),
    ] {
        let mut bench = running(Kind::A, 106, 256);
        bench.wire.fates = fates.into();
        assert_eq!(bench.apdu("00 D6 00 00"), Ok("90 00".into()));
        assert_eq!(bench.control_bytes(), expected);
        assert_eq!(bench.card().executed.len(), 1);
    }
}

#[test]
fn the_reader_deselects_when_it_gives_up_and_when_it_is_done() {
    let mut bench = running(Kind::A, 106, 256);
    bench.wire.fates = vec![Fate::Lost; 3].into();
    assert_eq!(bench.apdu("00 D6 00 00"), Err(LinkError::Mute));
    assert_eq!(bench.control_bytes(), ">-- >-- >-- >C2 <C2");

    let mut bench = running(Kind::B, 848, 256);
    bench.reader.deactivate(&mut bench.wire);
    assert_frames(&bench, &["> C2", "< C2"]);
}

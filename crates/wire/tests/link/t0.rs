//! T=0.

use cardrig_wire::*;

use crate::bench::{Bench, Fate, T0_ATR};

fn bench() -> Bench {
    Bench::running(T0_ATR, Protocol::T0, CardOptions::default())
}

#[test]
fn case_1_gets_a_p3_of_zero() {
    let mut bench = bench();
    assert_eq!(bench.apdu("00 44 00 00").unwrap(), "90 00");
    assert_eq!(bench.wire.log, ["> 00 44 00 00 00", "< 90 00"]);
}

#[test]
fn case_2_with_a_wrong_length_passes_6c_up_and_runs_once() {
    let mut bench = bench();
    assert_eq!(bench.apdu("00 B0 00 03 00").unwrap(), "6C 03");
    assert_eq!(bench.apdu("00 B0 00 03 03").unwrap(), "00 01 02 90 00");
    assert_eq!(bench.wire.log[2..], ["> 00 B0 00 03 03", "< B0", "< 00 01 02", "< 90 00"]);
    assert_eq!(bench.card().executed.len(), 1);
}

#[test]
fn case_3_sends_its_data_after_the_ack() {
    let mut bench = bench();
    assert_eq!(bench.apdu("00 D6 00 00 02 AA BB").unwrap(), "90 00");
    assert_eq!(bench.wire.log, ["> 00 D6 00 00 02", "< D6", "> AA BB", "< 90 00"]);
    // 4 gaps of 12 etu, a turn of 16, a turn, 1 gap, a turn, 1 gap, and 10 etu of SW2.
    assert_eq!(bench.reader.now() - bench.wire.bursts[0].start, Cycles(130 * 372));
}

#[test]
fn case_4_passes_61_up_and_get_response_fetches_in_parts() {
    let mut bench = bench();
    assert_eq!(bench.apdu("00 88 00 00 03 AA BB CC 00").unwrap(), "61 03");
    assert_eq!(bench.apdu("00 C0 00 00 04").unwrap(), "6C 03");
    assert_eq!(bench.apdu("00 C0 00 00 02").unwrap(), "AA BB 61 01");
    assert_eq!(bench.apdu("00 C0 00 00 01").unwrap(), "CC 90 00");
    assert_eq!(bench.apdu("00 C0 00 00 01").unwrap(), "69 85");
}

#[test]
fn another_command_drops_the_waiting_response() {
    let mut bench = bench();
    bench.apdu("00 88 00 00 01 AA 00").unwrap();
    bench.apdu("00 44 00 00").unwrap();
    assert_eq!(bench.apdu("00 C0 00 00 01").unwrap(), "69 85");
}

#[test]
fn null_bytes_bridge_long_work() {
    let mut bench = bench();
    bench.card().work = Cycles(3_571_200 * 2);
    assert_eq!(bench.apdu("00 44 00 00").unwrap(), "90 00");
    assert_eq!(bench.wire.log[1..], ["< 60", "< 60", "< 90 00"]);
}

#[test]
fn without_them_the_reader_gives_up_after_wwt() {
    let mut options = CardOptions::default();
    options.wtx = 0;
    let mut bench = Bench::running(T0_ATR, Protocol::T0, options);
    bench.card().work = Cycles(3_571_200);
    assert_eq!(bench.apdu("00 44 00 00"), Err(LinkError::Mute));
    assert_eq!(bench.reader.now() - bench.wire.bursts[0].last_edge(), Cycles(3_571_200));
    assert_eq!(bench.apdu("00 44 00 00"), Err(LinkError::Inactive));
}

#[test]
fn a_damaged_character_is_repeated_13_etu_later_in_either_direction() {
    let mut bench = bench();
    bench.wire.fates = [Fate::Parity(2), Fate::Fine, Fate::Fine, Fate::Parity(1)].into();
    assert_eq!(bench.apdu("00 B0 00 03 03").unwrap(), "00 01 02 90 00");
    let expected = ["> 00 B0 00 !", "> 00 03 03", "< B0", "< 00 01 !", "< 01 02", "< 90 00"];
    assert_eq!(bench.wire.log, expected);
    for damaged in [0, 3] {
        let [first, again] = [damaged, damaged + 1].map(|index| &bench.wire.bursts[index]);
        assert_eq!(again.start - first.last_edge(), Cycles(13 * 372));
    }
}

#[test]
fn a_character_that_never_gets_through_ends_the_exchange() {
    for fine in [0, 1] {
        let mut bench = bench();
        bench.wire.fates = [vec![Fate::Fine; fine], vec![Fate::Parity(0); 9]].concat().into();
        assert_eq!(bench.apdu("00 44 00 00"), Err(LinkError::Parity));
        assert_eq!(bench.wire.log.len(), fine + 5);
    }
}

#[test]
fn the_complement_of_ins_asks_for_one_byte() {
    let mut bench = bench();
    bench.wire.fates = [Fate::Fine, Fate::Replaced("29")].into();
    assert_eq!(bench.apdu("00 D6 00 00 02 AA BB"), Err(LinkError::Mute));
    assert_eq!(bench.wire.log[2..], ["> AA"]);
}

#[test]
fn a_wrong_procedure_byte_and_extended_lengths_are_errors() {
    let mut bench = bench();
    assert!(matches!(bench.apdu("00 B0 00 00 00 01 00"), Err(LinkError::Unsendable(_))));
    bench.wire.fates = [Fate::Fine, Fate::Replaced("55")].into();
    assert_eq!(bench.apdu("00 D6 00 00 01 AA"), Err(LinkError::ProcedureByte(0x55)));
}

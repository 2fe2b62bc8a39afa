//! T=1. The expected sequences follow the rules of ISO 7816-3, 11.6, as PCBs.

use cardrig_wire::hex::{decode, spaced};
use cardrig_wire::*;

use crate::bench::Fate::{Cut, Fine, FlippedBit, Lost, Parity, Replaced};
use crate::bench::{Bench, Fate, T1_ATR};

const BWT: Cycles = Cycles(11 * 372 + 16 * 960 * 372);

fn bench() -> Bench {
    Bench::running(T1_ATR, Protocol::T1, CardOptions::default())
}

/// An extended case 4 command whose data comes back.
pub fn echo(length: usize) -> Vec<u8> {
    let data = (0..length).map(|index| index as u8).collect();
    [vec![0, 0x88, 0, 0, 0], (length as u16).to_be_bytes().to_vec(), data, vec![0, 0]].concat()
}

/// The blocks of a command that must succeed and run once.
fn blocks(length: usize, fates: &[Fate]) -> String {
    let mut bench = bench();
    bench.wire.fates = fates.to_vec().into();
    assert_eq!(bench.transmit(&echo(length)).unwrap().len(), length + 2);
    assert_eq!(bench.card().executed, [echo(length)]);
    bench.control_bytes()
}

#[test]
fn an_exchange_takes_its_characters_and_one_bgt() {
    let mut bench = Bench::running("3BF29800FFC11031FE55C80315", Protocol::T1, Default::default());
    bench.apdu("00 B0 00 1E 1E").unwrap();
    // At 128/3 cycles an etu: 8 gaps of 11 etu, BGT, 35 gaps and the last 10 etu.
    assert_eq!(bench.reader.now() - bench.wire.bursts[0].start, Cycles(3755 + 939 + 16_854));
}

#[test]
fn chains_go_both_ways() {
    assert_eq!(blocks(70, &[]), ">20 <90 >60 <80 >00 <20 >90 <60 >80 <00");
}

#[test]
fn the_longest_apdu_crosses_whole() {
    let response = bench().transmit(&echo(65_535)).unwrap();
    assert_eq!(response[..65_535], echo(65_535)[7..65_542]);
}

#[test]
fn a_damaged_or_lost_block_is_asked_for_again() {
    assert_eq!(blocks(1, &[Parity(4)]), ">00 <81 >00 <00");
    assert_eq!(blocks(1, &[Fine, FlippedBit(30)]), ">00 <00 >81 <00");
    assert_eq!(blocks(1, &[Lost]), ">-- >82 <82 >00 <00");
    assert_eq!(blocks(1, &[Fine, Lost]), ">00 <-- >82 <00");
    assert_eq!(blocks(1, &[Fine, Parity(0), Parity(0)]), ">00 <00 >81 <91 >81 <00");
    assert_eq!(blocks(25, &[Fine, Lost]), ">20 <-- >82 <90 >40 <00");
}

#[test]
fn a_cut_block_is_noticed_after_cwt_and_a_lost_one_after_bwt() {
    let mut bench = bench();
    bench.wire.fates = [Cut(5), Fine, Fine, Lost].into();
    bench.apdu("00 44 00 00").unwrap();
    let gap =
        |index: usize| bench.wire.bursts[index + 1].start - bench.wire.bursts[index].last_edge();
    assert_eq!((gap(0), gap(2)), (Cycles(27 * 372), BWT));
}

#[test]
fn after_three_failures_the_reader_resynchronises() {
    // Before the last block is out, the command cannot have run, so it is sent again.
    assert_eq!(blocks(25, &[Lost, Lost, Lost]), ">-- >-- >-- >C0 <E0 >20 <90 >40 <00");

    let mut bench = bench();
    bench.wire.fates = [Fine, Lost, Fine, Lost, Fine, Lost].into();
    assert_eq!(bench.apdu("00 44 00 00"), Err(LinkError::Resynchronised));
    assert_eq!(bench.card().executed.len(), 1);
    assert_eq!(bench.apdu("00 44 00 00").unwrap(), "90 00");
}

#[test]
fn after_three_failed_resynchronisations_it_gives_up() {
    let mut bench = bench();
    bench.wire.fates = vec![Lost; 20].into();
    assert_eq!(bench.apdu("00 44 00 00"), Err(LinkError::Broken));
    assert_eq!(bench.wire.log.len(), 6);
}

#[test]
fn the_card_answers_only_two_invalid_blocks_in_a_row() {
    let mut bench = bench();
    let mut send = || bench.reader.exchange_block(&mut bench.wire, &[0, 0, 0, 1], 1);
    let complaint = Ok(vec![0, 0x81, 0, 0x81]);
    assert_eq!([send(), send(), send()], [complaint.clone(), complaint, Err(LinkError::Mute)]);
}

#[test]
fn long_work_draws_wtx_requests() {
    for (multiplier, expected) in [(1, ">00 <C3 >E3 <C3 >E3 <00"), (3, ">00 <C3 >E3 <00")] {
        let mut options = CardOptions::default();
        options.wtx = multiplier;
        let mut bench = Bench::running(T1_ATR, Protocol::T1, options);
        bench.card().work = BWT * 2;
        assert_eq!(bench.apdu("00 44 00 00").unwrap(), "90 00");
        assert_eq!(bench.control_bytes(), expected);
        assert_eq!(bench.wire.bursts[1].bytes[3], multiplier);
    }
}

#[test]
fn a_busy_card_that_never_asks_for_time_loses_the_reader() {
    let mut options = CardOptions::default();
    options.wtx = 0;
    let mut bench = Bench::running(T1_ATR, Protocol::T1, options);
    bench.card().work = BWT * 10;
    assert_eq!(bench.apdu("00 44 00 00"), Err(LinkError::Broken));
    assert_eq!(bench.control_bytes(), ">00 >82 >82 >C0 >C0 >C0");
}

#[test]
fn the_reader_aborts_a_chain_that_it_has_no_room_for() {
    let mut bench = bench();
    let result = bench.reader.transmit(&mut bench.wire, &decode("00B000C800").unwrap(), 40);
    assert_eq!(result, Err(LinkError::Overflow));
    assert_eq!(bench.control_bytes(), ">00 <20 >90 <60 >C2 <E2");
    assert_eq!(bench.apdu("00 B0 00 01 01").unwrap(), "00 90 00");
}

#[test]
fn the_card_aborts_a_chain_that_is_longer_than_any_apdu() {
    let mut bench = bench();
    assert_eq!(bench.transmit(&vec![0; 70_000]), Err(LinkError::Aborted));
    assert!(bench.control_bytes().ends_with("<C2 >E2 <90"));
    assert_eq!(bench.apdu("00 44 00 00").unwrap(), "90 00");
    assert_eq!(bench.card().executed.len(), 1);
}

#[test]
fn the_reader_honours_a_new_ifsc() {
    let mut bench = bench();
    bench.wire.fates = [Fine, Replaced("00 C1 01 02 C2"), Replaced("00 80 00 80")].into();
    bench.apdu("00 44 00 00").unwrap();
    bench.wire.log.clear();
    bench.apdu("00 44 00 00").unwrap();
    assert_eq!(bench.control_bytes(), ">60 <80 >00 <40");
}

#[test]
fn crc_replaces_lrc_where_the_atr_says_so() {
    let mut bench = Bench::running("3B 80 81 71 20 44 01 15", Protocol::T1, Default::default());
    bench.wire.fates = [FlippedBit(33)].into();
    assert_eq!(bench.apdu("00 44 00 00").unwrap(), "90 00");
    assert_eq!(bench.control_bytes(), ">00 <81 >00 <00");
    assert_eq!(bench.wire.bursts[3].bytes.len(), 3 + 2 + 2);
}

#[test]
fn the_card_swaps_the_node_addresses() {
    let mut bench = bench();
    let reply = bench.reader.exchange_block(&mut bench.wire, &[0x21, 0xC0, 0, 0xE1], 1);
    assert_eq!(spaced(&reply.unwrap()), "12 E0 00 F2");
}

#[test]
fn the_card_needs_its_extra_guard_time_and_its_rate() {
    let changes: [fn(&mut Parameters); 2] =
        [|link| link.extra_guard = 0, |link| link.rate = Rate::DEFAULT];
    for change in changes {
        let atr = "3BF2180002C10A31FE58C80874";
        let mut bench = Bench::running(atr, Protocol::T1, CardOptions::default());
        let mut wrong = *bench.reader.parameters();
        change(&mut wrong);
        bench.reader.configure(wrong);
        let _ = bench.reader.exchange_block(&mut bench.wire, &[0, 0xC0, 0, 0xC0], 1);
        assert_eq!(bench.control_bytes(), ">C0 <81");
    }
}

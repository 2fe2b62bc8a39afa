//! A power cut at each page write of a command (11).

use cardrig_test_support::Terminal;

use super::bench::{CHANNEL, OTHER, RESIDUE, bench, copies};
use super::terminal::{Commands, ZERO, coded, hex};

/// What a card answers to some commands.
type State = Vec<(Vec<u8>, u16)>;

/// The states that `card` is left in: before `commands`, after a cut at each write of the last
/// one in turn, and after it. Each state is listed once for as long as it lasts.
fn states(card: &Terminal, commands: &[&str], probes: &[&str]) -> Vec<State> {
    let fresh = copies(card);
    let state = |card: &mut Terminal| -> State {
        card.play("reset");
        probes.iter().map(|probe| card.ask(probe)).collect()
    };
    let (last, first) = commands.split_last().unwrap();
    let mut seen = vec![state(&mut Terminal::with(fresh()))];
    for write in 1.. {
        let mut card = fresh();
        card.script_random(&[0; 8]);
        card.add_fault(format!("write={write}:power-cut").parse().unwrap());
        let mut card = Terminal::with(card);
        first.iter().for_each(|command| drop(card.run(command)));
        let is_whole = card.0.transmit(&coded(last)).is_ok();
        if is_whole {
            assert!(write > 1, "{last} wrote nothing");
            // The cut is still to come, and must not hit a probe.
            card = Terminal::with(copies(&card)());
        }
        seen.push(state(&mut card));
        if is_whole {
            break;
        }
    }
    seen.dedup();
    seen
}

#[test]
fn a_file_is_as_before_or_as_after() {
    let mut card = bench(RESIDUE, "");
    let long = hex(&[0x0F; 255]);
    for command in [
        "00E00000 (62(80(0140) 82(0141) 83(0004)))",
        &format!("00D60020 ({long})"),
        "00E00000 (62(80(0100) 82(0101) 83(0005)))",
        "00D00000 (01)",
        "00E00000 (62(82(0441 00FF 03) 83(0006)))",
        "00E20000 (0102)",
        "00E00000 (62(82(0641 0001 02) 83(0007)))",
        "00E20000 (01)",
        "00E20000 (02)",
        "00E20008 (02 33 56)",
        "00DA5F20 (01)",
        "00E00000 (62(80(0001) 82(0141) 83(0008) 8A(04)))",
        "00E00000 (62(82(38) 83(4000) 84(41)))",
        "00DA5F20 (02)",
        "00E00000 (62(82(38) 83(4100) 84(42)))",
    ] {
        card.run(command);
    }
    let probes = [
        "00B08300 00",
        "00B08420 00",
        "00B08500 00",
        // These two show the flags of the write-once file.
        "00D08500 (FF)",
        "00D085FF (FF)",
        "00B20135 00",
        "00B20234 00",
        "00B2013D 00",
        "00B2010D 00",
        "00CA5F20 00",
        "00CA5F21 00",
        "00A40204 (0003) 00",
        "00A40204 (0008) 00",
        "00A40204 (0009) 00",
        "00B00000 00",
        "00A40404 (41) 00",
        "00A40404 (42) 00",
        "00A40404 (43) 00",
    ];
    let new = hex(&[0xF0; 255]);
    let cases: [&[&str]; 23] = [
        &[&format!("00D68420 ({new})")],
        &[&format!("00D08420 ({new})")],
        &[&format!("00D08501 ({new})")],
        &["000E8420 (011F)"],
        &["000E8500 (FF)"],
        &[&format!("00DC0134 ({new})")],
        &["00D20134 (1020)"],
        &[&format!("00E20030 ({new})")],
        &["00E20038 (03)"],
        &[&format!("00DA5F20 ({new})")],
        &["00DA5F21 (01)"],
        &["00E00000 (62(80(0100) 82(0161) 83(0009)))"],
        &["00E00000 (62(82(38) 83(5000) 84(43)))"],
        &["00E40200 (0003)"],
        &["00E40100 (4000)"],
        &["00040200 (0003)"],
        &["00440200 (0008)"],
        &["00E80200 (0003)"],
        &["00E60400 (42)"],
        &["00240101 (567890)"],
        &["00260101"],
        &["00280102"],
        &[&{ CHANNEL }.command("0CD68300", "81(5566)")],
    ];
    for commands in cases {
        assert_eq!(states(&card, commands, &probes).len(), 2, "{commands:?}");
    }
}

#[test]
fn the_mf_is_made_and_terminated_at_once() {
    let mut card = Terminal::new("scosta-cl-blank");
    for command in ["00E00000 (62(82(38) 83(3F00)))", "00FE0000"] {
        assert_eq!(states(&card, &[command], &["00A40004 (3F00) 00"]).len(), 2, "{command}");
        card.run(command);
    }
}

/// The cuts must leave a record with each of these starts, in their order.
#[track_caller]
fn passes_through(read: &str, commands: &[&str], starts: &[&str]) {
    let mut card = bench(RESIDUE, "");
    card.run("00DC010C (81 23 1234)");
    card.run(&format!("00DC0414 (84 03 0005 23 00 {OTHER})"));
    let seen = states(&card, commands, &[read]);
    let seen: Vec<_> = seen.iter().map(|state| hex(&state[0].0)).collect();
    let agree = seen.iter().zip(starts).all(|(record, start)| record.starts_with(start));
    assert!(agree && seen.len() == starts.len(), "{commands:?}: {seen:?}");
}

/// A right PIN loses its try first too, so a cut at the first sign of a wrong one comes too late.
#[test]
fn a_try_is_taken_before_the_pin_is_compared() {
    let pin = |command, starts: &[&str]| passes_through("00B2010C 00", &[command], starts);
    pin("00200001 (0000)", &["8123", "8113"]);
    pin("00200001 (1234)", &["8123", "8113", "8133"]);
    pin("00240001 (0000 5678)", &["81231234", "81131234"]);
    pin("00240001 (1234 5678)", &["81231234", "81131234", "81331234", "81335678"]);
    pin("002C0301", &["8123", "8133"]);
}

#[test]
fn a_key_is_counted_before_it_is_used() {
    let key = |commands: &[&str], starts: &[&str]| passes_through("00B20414 00", commands, starts);
    let right = format!("00820104 ({})", hex(&OTHER.encipher(ZERO, &[0; 8])));
    key(&["00840000 08", "00820104 (0000000000000000)"], &["8403000523", "8403000513"]);
    key(&["00840000 08", &right], &["8403000523", "8403000513", "8403000533"]);
    key(&["00880104 (0000000000000000) 08"], &["84030005", "84030004"]);
}

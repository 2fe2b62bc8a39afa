//! A power cut at each page write of a command ("Recovery for Incomplete Write Operations").

use cardrig_emulator::Card;
use cardrig_test_support::{Desk, Terminal, bytes};

use super::{bench, command};

/// What a card answers to some commands.
type State = Vec<(Vec<u8>, u16)>;

struct Outcomes {
    old: State,
    /// After a cut at each write in turn.
    cut: Vec<State>,
    new: State,
}

/// Sends `commands` to a card that went through `before`. Only the last may write.
fn outcomes(profile: &str, before: &str, commands: &[Vec<u8>], probes: &[&str]) -> Outcomes {
    let (desk, mut card) = (Desk::default(), Terminal::new(bench(profile)));
    card.play(before);
    let image = desk.path("my.card");
    card.0.card().unwrap().save_as(&image, false).unwrap();
    let state = |card: &mut Terminal| -> State {
        card.play("reset");
        probes.iter().map(|probe| card.send(&bytes(probe))).collect()
    };
    let (old, mut cut) = (state(&mut card), Vec::new());
    let (last, first) = commands.split_last().unwrap();
    loop {
        let mut card = Card::copy_of(&image, cut.len() as u64).unwrap();
        card.add_fault(format!("write={}:power-cut", cut.len() + 1).parse().unwrap());
        let mut card = Terminal::with(card);
        first.iter().for_each(|command| drop(card.ok(command)));
        if card.0.transmit(last).is_ok() {
            assert!(!cut.is_empty(), "{last:02X?} wrote nothing");
            return Outcomes { old, cut, new: state(&mut card) };
        }
        cut.push(state(&mut card));
    }
}

#[test]
fn a_file_is_as_before_or_as_after() {
    // The FCP of the MF shows the free memory.
    let probes = [
        "00 A4 00 04 00",
        "00 B0 85 00 00",
        "00 B0 01 00 00",
        "00 B0 81 00 00",
        "00 B2 01 1C 00",
        "00 B2 02 1C 00",
        "00 B2 03 1C 00",
        "00 B2 04 1C 00",
        "00 B2 01 24 00",
        "00 B2 0A 24 00",
        "00 CA 5F 20 00",
        "00 CA 00 43 00",
        "00 CA 00 41 00",
        "00 A4 02 04 02 1001 00",
        "00 B0 00 00 00",
        "00 A4 04 04 01 58 00",
        "00 A4 04 04 04 44454550 00",
        "00 A4 04 04 03 4F4E45 00",
        "00 B0 81 00 00",
    ];
    let full_ring: String =
        (1..=10).map(|byte| format!("> 00 E2 00 20 01 {byte:02X}\n< 90 00\n")).collect();
    let (ef, df) = ("00 A4 02 0C 02 0001", "00 A4 01 0C 02 DF01");
    let cases: [&[&str]; 15] = [
        &["00 DC 01 1C 05 4141414141"],
        &["00 DC 02 1C 01 42"],
        &["00 E2 00 18 02 4444"],
        &["00 E2 00 20 01 0B"],
        &["00 DA 5F 20 05 4141414141"],
        &["00 DA 00 41 01 41"],
        &["00 E0 00 00 15 62 13 80020200 820101 83021001 8A0105 A1038B0101"],
        &["00 E0 38 00 0F 62 0D 820138 83021001 840158 8A0103"],
        &["00 E4 02 00 02 0005"],
        &["00 E4 01 00 02 DF01"],
        &["00 E4 00 00"],
        &[ef, "00 04 00 00"],
        &[ef, "00 E8 00 00"],
        &[df, "00 E6 00 00"],
        &["00 FE 00 00"],
    ];
    let cases = cases.iter().map(|commands| commands.iter().map(|own| bytes(own)).collect());
    let across_pages = vec![command([0x00, 0xD6, 0x85, 0x20], &[0xAA; 255])];
    for commands in cases.chain([across_pages]) {
        let Outcomes { old, cut, new } = outcomes("files.toml", &full_ring, &commands, &probes);
        assert_ne!(old, new, "{commands:02X?}");
        for (state, write) in cut.iter().zip(1..) {
            assert!(*state == old || *state == new, "{commands:02X?}, write {write}: {state:02X?}");
        }
    }
}

/// PIN 4 and its counters, and the counters of resetting code 1.
const SECRETS: [&str; 3] = ["00 B2 04 94 00", "00 B2 04 B4 00", "00 B2 02 D4 00"];

/// With `counters` for PIN 4, the cuts in `command` must leave the `states`, in their order. Each is
/// what the records of [`SECRETS`] hold.
fn passes_through(counters: &str, command: Vec<u8>, states: &[[&str; 3]]) {
    let before = format!("> 00 DC 04 B4 02 {counters}\n< 90 00");
    let Outcomes { old, cut, new } = outcomes("passwords.toml", &before, &[command], &SECRETS);
    let mut seen = [vec![old], cut, vec![new]].concat();
    seen.dedup();
    let state = |records: &[&str; 3]| records.map(|record| (bytes(record), 0x9000)).to_vec();
    assert_eq!(seen, states.iter().map(state).collect::<Vec<_>>());
}

const OLD: &str = "06 4023C88FF9C35578";
const NEW: &str = "08 E6766E41754343D5";
const CODE: &str = "03 03 02 0100";

/// A right PIN loses its try first too, so a cut at the first sign of a wrong one comes too late.
#[test]
fn a_try_is_taken_before_the_pin_is_compared() {
    let verify = |pin| command([0x00, 0x20, 0x00, 0x04], pin);
    let (before, taken) = ([OLD, "03 02", CODE], [OLD, "03 01", CODE]);
    passes_through("03 02", verify(b"000000"), &[before, taken]);
    passes_through("03 02", verify(b"123456"), &[before, taken, [OLD, "03 03", CODE]]);

    let change = |pins| command([0x00, 0x24, 0x00, 0x04], pins);
    passes_through("03 02", change(b"00000012345678"), &[before, taken]);
    let states = [before, taken, [OLD, "03 03", CODE], [NEW, "03 03", CODE]];
    passes_through("03 02", change(b"12345612345678"), &states);
}

#[test]
fn a_pin_is_never_unblocked_without_its_new_value() {
    let reset = |data| command([0x00, 0x2C, 0x10, 0x04], data);
    let (before, taken) = ([OLD, "03 00", CODE], [OLD, "03 00", "03 02 02 00FF"]);
    passes_through("03 00", reset(b"0000000012345678"), &[before, taken]);
    let used = "03 03 02 00FF";
    let states = [before, taken, [OLD, "03 00", used], [NEW, "03 03", used]];
    passes_through("03 00", reset(b"1234567812345678"), &states);
}

//! A power cut at each write of each kind of command that writes, in all the cards' dialogues.

use std::collections::{BTreeMap, BTreeSet};
use std::io::BufReader;

use cardrig_emulator::Card;
use cardrig_test_support::{Part, bytes, dialogues};
use cardrig_trace::Event;
use cardrig_vreader::{Dialogue, Options, Reader, Tracer};

/// Plays `dialogue` on a copy of `card`, up to its first failure.
fn play(card: &Card, dialogue: &Dialogue, fault: Option<String>) -> Card {
    let mut reader = Reader::new(0, Options::default());
    let mut card = card.duplicate().unwrap();
    card.add_fault(fault.unwrap_or("time=1day:silence".into()).parse().unwrap());
    reader.insert(card);
    let _ = reader.connect().map(|()| dialogue.play(&mut reader, |_| {}));
    reader.remove().unwrap()
}

/// The events of `dialogue` on a copy of `card`.
fn events(card: &Card, dialogue: &Dialogue) -> Vec<(u64, Event)> {
    let (file, mut options) = (tempfile::NamedTempFile::new().unwrap(), Options::default());
    options.tracer = Some(Tracer::create(file.path(), false).unwrap());
    let mut reader = Reader::new(0, options);
    reader.insert(card.duplicate().unwrap());
    reader.connect().unwrap();
    dialogue.play(&mut reader, |_| {}).unwrap();
    let records = cardrig_trace::read(BufReader::new(&file)).map(Result::unwrap);
    records.map(|record| (record.at.0, record.event)).collect()
}

/// What lasts of a card, once it has started: its description, and the bytes of its files.
#[derive(PartialEq)]
struct State {
    items: Vec<String>,
    files: Vec<u8>,
    page: usize,
}

fn recovered(card: Card) -> State {
    let mut reader = Reader::new(0, Options::default());
    reader.insert(card);
    reader.card_mut().unwrap().clear_faults();
    reader.power_up().unwrap();
    let card = reader.remove().unwrap();
    let report = card.report().unwrap();
    let items = report.contents.items.iter().map(|item| format!("{} {}", item.path, item.text));
    State {
        items: items.chain([report.contents.phase.clone()]).collect(),
        files: card.eeprom()[..report.chip.eeprom.size as usize].to_vec(),
        page: report.chip.eeprom.page.get().into(),
    }
}

impl State {
    /// Whether it is `old` or `new` but for free memory, which a card prepares or wipes apart from
    /// the step that makes or deletes a file.
    fn is_either(&self, old: &Self, new: &Self) -> bool {
        let is_structural =
            old.items != new.items && [&old.items, &new.items].contains(&&self.items);
        let [own, before, after] = [self, old, new].map(|state| state.files.chunks(self.page));
        let spares_the_rest =
            own.zip(before.zip(after)).all(|(own, (old, new))| old != new || own == old);
        self == old || self == new || is_structural && spares_the_rest
    }

    /// Whether it is `other` but for counters, which a card commits before it does the rest.
    fn is_counted(&self, other: &Self) -> bool {
        let words = |state: &Self| state.items.concat().replace(|c: char| c.is_ascii_digit(), "");
        let changed = self.files.iter().zip(&other.files).filter(|(own, other)| own != other);
        words(self) == words(other) && changed.count() <= 4
    }
}

/// Returns the instructions that it has cut. Only those that are `counting` may leave a third state.
fn sweep(folders: &[&str], counting: &str) -> String {
    let (mut swept, mut failures) = (BTreeSet::new(), Vec::new());
    for Part { name, card, dialogue } in folders.iter().flat_map(|folder| dialogues(folder)) {
        let card = Card::open(&card, 1).unwrap();
        // The writes of each command, by its number.
        let (mut commands, mut count) = (BTreeMap::<usize, (Vec<u8>, Vec<usize>)>::new(), 0);
        for (_, event) in events(&card, &dialogue) {
            match event {
                Event::Command { bytes, .. } => {
                    _ = commands.insert(commands.len() + 1, (bytes.filled(), vec![]))
                }
                Event::Eeprom { .. } => {
                    count += 1;
                    commands.values_mut().last().unwrap().1.push(count);
                }
                Event::Response { bytes, .. } => commands
                    .values_mut()
                    .last()
                    .unwrap()
                    .0
                    .extend(&bytes.filled()[bytes.0.len() - 2..]),
                _ => {}
            }
        }
        for (number, (command, writes)) in commands {
            let (ins, sw1) = (command[1], command[command.len() - 2]);
            // P1 tells the forms of most commands apart, but is an address in others.
            let form = if ins & 0xF0 == 0xD0 && ins != 0xDA { 0 } else { command[2] };
            if writes.is_empty() || !swept.insert((ins, form, sw1 == 0x90)) {
                continue;
            }
            let before =
                |number| recovered(play(&card, &dialogue, Some(format!("apdu={number}:silence"))));
            let (old, new) = (before(number), before(number + 1));
            for write in writes {
                let torn =
                    recovered(play(&card, &dialogue, Some(format!("write={write}:power-cut"))));
                let is_counted = bytes(counting).contains(&ins)
                    && (torn.is_counted(&old) || torn.is_counted(&new));
                // CardOS has a phase for an ERASE FILES that is not through.
                let is_erasing = ins == 0x06 && torn.items.last().unwrap() == "erasing";
                if !torn.is_either(&old, &new) && !is_counted && !is_erasing {
                    failures.push(format!(
                        "{name} on {}: write {write} of {command:02X?}",
                        card.name()
                    ));
                    break;
                }
            }
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
    let instructions: BTreeSet<_> = swept.iter().map(|(ins, ..)| format!("{ins:02X}")).collect();
    Vec::from_iter(instructions).join(" ")
}

#[test]
fn cardos() {
    let swept =
        sweep(&["tests/cardos/dialogues", "tests/faults/dialogues/cardos"], "20 24 2A 2C 82 88");
    assert_eq!(swept, "00 02 04 06 08 10 20 24 2A 2C 30 32 40 44 46 82 88 D6 DA DC E0 E2 E4");
}

#[test]
fn starcos_s() {
    let folders = ["tests/starcos_s/dialogues", "tests/faults/dialogues/starcos-s"];
    let swept = sweep(&folders, "10 20 24 2C 34 36 82 8A");
    assert_eq!(swept, "10 12 14 20 24 2C 30 32 34 36 46 52 76 82 8A D6 DC E0 E4 F4");
}

#[test]
fn starcos3() {
    let folders = [
        "tests/starcos3/files/dialogues",
        "tests/starcos3/security/dialogues",
        "tests/faults/dialogues/starcos3",
    ];
    let swept = sweep(&folders, "20 24 2A 2C 46 82 88");
    assert_eq!(swept, "04 20 22 24 2A 2C 44 46 82 88 D6 DA DC E0 E2 E4 E6 E8 FE");
}

#[test]
fn scosta() {
    assert_eq!(
        sweep(&["tests/scosta/os/dialogues"], "20 24 26 28 2A 2C 82 88"),
        "04 0E 20 24 26 28 2A 2C 44 82 88 D0 D2 D6 DA DC E0 E2 E4 E6 E8 FE"
    );
}

#[test]
fn no_cut_gives_back_a_try_whose_answer_could_have_been_seen() {
    // CardOS takes the try first only from an object that has the flag for it.
    for (card, verify, takes_first) in [
        ("cardos-m4.01", "0020008108 PIN 0000", false),
        ("cardos-4.3b", "0024008110 PIN 0000 3131313100000000", false),
        ("starcos-spk2.3", "0020000108 PIN 0000", true),
        ("starcos-3.4", "0020000106 PIN", true),
        ("starcos-3.4", "002400010C PIN 313131313131", true),
        ("scosta-cl", "00A4010C024000 \n 0020008106 PIN", true),
    ] {
        let card = Card::open(card, 1).unwrap();
        let script = |pin| Dialogue::parse("script", &verify.replace("PIN", pin)).unwrap();
        let (right, wrong) = (script("\"123456\""), script("\"123457\""));
        let full = recovered(card.duplicate().unwrap());
        let costs_a_try = |fault| recovered(play(&card, &wrong, Some(fault))) != full;
        let last = verify.lines().count();
        assert!(costs_a_try(format!("apdu={last},from=card:power-cut")), "{verify}");

        // The power that the writes draw must not tell the PINs apart before that either.
        let writes = |dialogue| {
            let own = |(at, event)| {
                if let Event::Eeprom { page, .. } = event { Some((at, page)) } else { None }
            };
            events(&card, dialogue).into_iter().filter_map(own).collect::<Vec<_>>()
        };
        let alike = writes(&right)
            .iter()
            .zip(writes(&wrong))
            .take_while(|(one, other)| *one == other)
            .count();
        assert_eq!(costs_a_try(format!("write={}:power-cut", alike + 1)), takes_first, "{verify}");
    }
}

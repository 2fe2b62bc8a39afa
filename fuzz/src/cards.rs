//! Commands to a personalised card. An input is the card's name, and then a step in each piece.

use std::collections::BTreeMap;
use std::sync::{LazyLock, Mutex};

use cardrig_emulator::{Card, Kind, built_ins};
use cardrig_test_support::{Terminal, dialogues};
use cardrig_vreader::{Exchange, Options, Reader};
use cardrig_wire::apdu::{Command, Expected, ins};
use cardrig_wire::{Protocol, Status};

use crate::{Target, joined, pieces};

/// CardOS's commands.
pub const CARDOS: Target = Target { run: |input| run("cardos", input), seeds: || seeds("cardos") };
/// STARCOS S's and SPK's.
pub const STARCOS_S: Target =
    Target { run: |input| run("starcos-s", input), seeds: || seeds("starcos-s") };
/// STARCOS 3's.
pub const STARCOS3: Target =
    Target { run: |input| run("starcos3", input), seeds: || seeds("starcos3") };
/// SCOSTA-CL's.
pub const SCOSTA: Target = Target { run: |input| run("scosta", input), seeds: || seeds("scosta") };

pub const DIALOGUES: [&str; 6] = [
    "tests/cardos/dialogues",
    "tests/starcos_s/dialogues",
    "tests/starcos3/files/dialogues",
    "tests/starcos3/security/dialogues",
    "tests/oic/dialogues",
    "tests/scosta/os/dialogues",
];

// A step's first byte. A command without its Lc stays whole when its data grows.
const RAW: u8 = 0;
const WITHOUT_LC: u8 = 1;
const WITHOUT_LC_AND_LE: u8 = 2;
const RANDOM: u8 = 3;
const RESET: u8 = 4;
const POWER_CUT: u8 = 5;

/// The built-in cards and those of the dialogues, by their names.
static CARDS: LazyLock<Mutex<BTreeMap<String, Card>>> = LazyLock::new(|| {
    let own = built_ins().unwrap().into_iter().filter(|own| own.kind == Kind::Card);
    let parts = DIALOGUES.into_iter().flat_map(dialogues).map(|part| part.card);
    let mut cards = BTreeMap::new();
    for path in parts.chain(own.map(|own| own.name.into())) {
        cards.entry(name_of(&path)).or_insert_with(|| Card::open(&path, 1).unwrap());
    }
    Mutex::new(cards)
});

fn name_of(card: &std::path::Path) -> String {
    let name = card.to_string_lossy();
    name.rsplit_once("tests/").map_or(&*name, |own| own.1).into()
}

/// A fresh card of `name`.
pub fn card(name: &[u8]) -> Option<Card> {
    Some(CARDS.lock().unwrap().get(str::from_utf8(name).ok()?)?.duplicate().unwrap())
}

/// A reader that has `card`, and has tried to start it.
pub fn reader(card: Card) -> Reader {
    let mut reader = Reader::new(0, Options::default());
    reader.insert(card);
    let _ = reader.connect();
    reader
}

fn restart(reader: &mut Reader, protocol: Protocol) {
    if reader.power_up().and_then(|()| reader.start(protocol)).is_err() {
        let _ = reader.connect();
    }
}

/// Takes `steps`. All that the card answers ends in a status word, and it can be looked into.
pub fn play<'a>(card: Card, steps: impl Iterator<Item = &'a [u8]>) {
    let mut reader = reader(card);
    for (kind, bytes) in steps.filter_map(<[u8]>::split_first) {
        let (card, first) = (reader.card_mut().unwrap(), bytes.first().copied().unwrap_or(0));
        let command = match (kind % 6, bytes.split_at_checked(4)) {
            (kind @ (WITHOUT_LC | WITHOUT_LC_AND_LE), Some((header, data))) => {
                let lc = (data.len() as u32).to_be_bytes();
                let (lc, le) = if data.len() > 255 { (&lc[1..], 2) } else { (&lc[3..], 1) };
                [header, lc, data, &[0; 2][..if kind == WITHOUT_LC { 0 } else { le }]].concat()
            }
            (RANDOM, _) => {
                card.script_random(bytes);
                continue;
            }
            (RESET, _) => {
                restart(&mut reader, if first % 2 == 0 { Protocol::T1 } else { Protocol::T0 });
                continue;
            }
            (POWER_CUT, _) => {
                card.add_fault(format!("write={}:power-cut", first.max(1)).parse().unwrap());
                continue;
            }
            _ => bytes.to_vec(),
        };
        match reader.transmit(&command) {
            Ok(response) => {
                let status = Status::ending(&response).unwrap();
                assert!(matches!(status.bytes()[0] >> 4, 6 | 9), "{response:02X?}");
            }
            Err(_) => restart(&mut reader, Protocol::T1),
        }
    }
    reader.card().unwrap().report().unwrap();
}

fn run(os: &str, input: &[u8]) {
    let mut pieces = pieces(input);
    if let Some(card) = pieces.next().and_then(card).filter(|card| card.os() == os) {
        play(card, pieces);
    }
}

/// The steps that repeat `exchange`.
fn steps(Exchange { command, response, .. }: &Exchange) -> impl Iterator<Item = Vec<u8>> {
    let challenge = response.split_last_chunk::<2>().filter(|_| command[1] == ins::GET_CHALLENGE);
    let step = match Command::parse(command)
        .filter(|own| !own.data.is_empty())
        .map(|own| (own.data, own.expected))
    {
        Some((data, Expected::Nothing)) => [&[WITHOUT_LC], &command[..4], data].concat(),
        Some((data, Expected::All(_))) => [&[WITHOUT_LC_AND_LE], &command[..4], data].concat(),
        _ => [&[RAW], &command[..]].concat(),
    };
    challenge.map(|(bytes, _)| [&[RANDOM], bytes].concat()).into_iter().chain([step])
}

/// The tests' dialogues with the cards of `os`, each as its card's name and its steps.
pub fn dialogues_of(os: &str) -> Vec<Vec<Vec<u8>>> {
    let parts = DIALOGUES.into_iter().flat_map(dialogues);
    let parts = parts.filter(|part| CARDS.lock().unwrap()[&name_of(&part.card)].os() == os);
    let seed = |part: cardrig_test_support::Part| {
        let mut pieces = vec![name_of(&part.card).into_bytes()];
        let reader = &mut Terminal::new(&part.card).0;
        part.dialogue.play(reader, |exchange| pieces.extend(steps(exchange))).unwrap();
        pieces
    };
    parts.map(seed).collect()
}

fn seeds(os: &str) -> Vec<Vec<u8>> {
    let mut seeds: Vec<_> = dialogues_of(os).into_iter().map(joined).collect();
    let cards = CARDS.lock().unwrap();
    let names = cards.iter().filter(|(_, card)| card.os() == os).map(|(name, _)| name);
    seeds.extend(names.map(|name| joined([name.clone().into(), vec![RAW, 0, 0x84, 0, 0, 8]])));
    seeds
}

//! Cards in process.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::fs;
use std::path::PathBuf;

use cardrig_emulator::Card;
use cardrig_vreader::{Dialogue, Options, Reader};
use cardrig_wire::hex;

use crate::repository;

/// The bytes that hex text stands for.
pub fn bytes(text: &str) -> Vec<u8> {
    hex::decode(text).unwrap()
}

/// A reader with a connected card.
pub struct Terminal(pub Reader);

impl Terminal {
    /// With a built-in card, or a profile at a path.
    pub fn new(card: impl AsRef<OsStr>) -> Self {
        Self::with(Card::open(card, 1).unwrap_or_else(|error| panic!("{error}")))
    }

    /// With a card from the text of a profile.
    pub fn of_profile(text: &str) -> Self {
        let file = tempfile::Builder::new().suffix(".toml").tempfile().unwrap();
        fs::write(&file, text).unwrap();
        Self::new(file.path())
    }

    /// With `card`.
    pub fn with(card: Card) -> Self {
        let mut reader = Reader::new(0, Options::default());
        reader.insert(card);
        reader.connect().unwrap();
        Self(reader)
    }

    /// The data and the status word of the response to `command`.
    pub fn send(&mut self, command: &[u8]) -> (Vec<u8>, u16) {
        let response = self.0.transmit(command).unwrap();
        let (data, status) = response.split_last_chunk().unwrap();
        (data.to_vec(), u16::from_be_bytes(*status))
    }

    /// The data of a response that must end in 9000.
    #[track_caller]
    pub fn ok(&mut self, command: &[u8]) -> Vec<u8> {
        let (data, status) = self.send(command);
        assert_eq!(format!("{status:04X}"), "9000", "for {}", hex::spaced(command));
        data
    }

    /// Plays a dialogue, all of whose responses must be as it says.
    #[track_caller]
    pub fn play(&mut self, text: &str) {
        let played =
            Dialogue::parse("dialogue", text).and_then(|own| own.play(&mut self.0, |_| {}));
        played.unwrap_or_else(|error| panic!("{error}"));
    }
}

/// A part of a `.apdu` file, with one of its cards.
#[allow(missing_docs)]
pub struct Part {
    pub name: String,
    pub card: PathBuf,
    pub dialogue: Dialogue,
}

/// Plays each of the [`dialogues`] in a folder on a fresh card.
pub fn play_dialogues(folder: &str) {
    let failure = |Part { card, dialogue, .. }| {
        let result = dialogue.play(&mut Terminal::new(&card).0, |_| {});
        result.err().map(|error| format!("on {}: {error}", card.display()))
    };
    let failures: Vec<_> = dialogues(folder).into_iter().filter_map(failure).collect();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

/// Reads each `.apdu` file in a folder of the repository.
///
/// A line `# cards: NAME…` starts a part, which is for each card named: a built-in, or a profile in
/// that folder.
pub fn dialogues(folder: &str) -> Vec<Part> {
    const MARK: &str = "# cards:";
    let entries = fs::read_dir(repository(folder)).unwrap();
    let (paths, mut all) =
        (BTreeSet::from_iter(entries.map(|own| own.unwrap().path())), Vec::new());
    for path in paths {
        if path.extension() != Some("apdu".as_ref()) {
            continue;
        }
        let text = fs::read_to_string(&path).unwrap();
        let name = path.file_name().unwrap().to_string_lossy();
        let mut parts = text.split(MARK);
        let preamble = parts.next().unwrap();
        assert!(Dialogue::parse(&name, preamble).unwrap().is_empty(), "{name} names no card");
        let mut lines_before = preamble.matches('\n').count();
        for part in parts {
            let script = format!("{}#{part}", "\n".repeat(lines_before));
            let count =
                |mark| script.lines().filter(|line| line.trim_start().starts_with(mark)).count();
            assert!(
                count('>') > 0 && count('>') == count('<'),
                "{name}: a command has no response"
            );
            for card in part.lines().next().unwrap().split_whitespace() {
                let dialogue =
                    Dialogue::parse(&name, &script).unwrap_or_else(|error| panic!("{error}"));
                let card =
                    if card.ends_with(".toml") { path.with_file_name(card) } else { card.into() };
                all.push(Part { name: name.to_string(), card, dialogue });
            }
            lines_before += part.matches('\n').count();
        }
    }
    assert!(!all.is_empty(), "{folder} has no dialogue");
    all
}

//! What was seen, in the terms of an OS's profiles.

use std::collections::BTreeMap;
use std::fmt::Write;

use cardrig_emulator::Card;
use cardrig_trace::selection::{Part, Path};
use cardrig_wire::hex;

use super::token::Token;
use super::{File, Seen};
use crate::Likeness;

/// CardOS's access conditions, in the order of its FCI.
#[rustfmt::skip]
const CARDOS_ACCESS: [[&str; 9]; 2] = [
    ["read", "update", "append", "deactivate", "activate", "delete", "admin", "increase", "decrease"],
    ["life-cycle", "update", "append", "deactivate", "activate", "delete", "admin", "create", ""],
];
/// The bytes of a directory that hold test PINs and keys.
const KEY_ROOM: usize = 4096;
/// More than a file's header and rules take on any card.
const OVERHEAD: usize = 128;

/// Writes the files for one OS.
struct Writer<'a> {
    os: &'a str,
    is_spk: bool,
    files: BTreeMap<Path, File>,
    token: Option<&'a Token>,
}

pub fn size_of(file: &File) -> usize {
    // STARCOS S and the others count in tag 80, and CardOS in 81.
    let declared =
        file.control.word(0x80).or(file.control.word(0x81)).filter(|_| !file.is_directory);
    file.content().len().max(declared.map_or(1, usize::from))
}

/// How far up a short identifier stands in its tag, 88.
fn short_id_shift(os: &str) -> u8 {
    if os == "scosta" { 0 } else { 3 }
}

fn bytes(bytes: &[u8]) -> String {
    let rows: Vec<_> = bytes.chunks(32).map(hex::spaced).collect();
    if rows.len() > 1 {
        format!("'''\n{}'''", rows.join("\n"))
    } else {
        format!("\"{}\"", rows.concat())
    }
}

impl Writer<'_> {
    /// The condition that stands for any that needed a PIN.
    fn holder(&self) -> String {
        match (self.token, self.os) {
            (None, _) => "never".into(),
            (Some(token), "cardos") => format!("{:02X}", token.first_pin & 0x7F),
            (Some(token), "starcos-s") => {
                format!("{} = 1", if token.first_pin < 0x80 { "mf" } else { "current" })
            }
            _ => "user".into(),
        }
    }

    fn access(&self, file: &File) -> String {
        let holder = self.holder();
        let conditions: Vec<_> = match (self.os, file.control.get(0x86), file.is_directory) {
            ("cardos", Some(own), _) => {
                let word = |&byte| match byte {
                    0x00 => "always".into(),
                    0xFF => "never".into(),
                    _ => format!("{byte:02X}"),
                };
                let names = CARDOS_ACCESS[usize::from(file.is_directory)].into_iter();
                names.zip(own.iter().map(word)).filter(|(name, _)| !name.is_empty()).collect()
            }
            // Nothing tells that a file is guarded which no one tried to read.
            (_, _, false) if file.is_free || !file.is_denied && file.content().is_empty() => {
                vec![("read", "always".into()), ("default", holder)]
            }
            _ => vec![("default", holder)],
        };
        // What is not named is never allowed, and a card's own list has much of that.
        let is_named = |(name, own): &&(&str, String)| *name == "default" || own != "never";
        let conditions: Vec<_> = conditions
            .iter()
            .filter(is_named)
            .map(|(name, own)| format!("{name} = \"{own}\""))
            .collect();
        format!("access = {{ {} }}\n", conditions.join(", "))
    }

    fn directory(&self, path: &Path, file: &File) -> String {
        let mut text = String::from(if path.0.is_empty() { "" } else { "type = \"df\"\n" });
        let needs_name = self.os.starts_with("starcos") && !path.0.is_empty();
        let made_up =
            needs_name.then(|| format!("DF{}", self.files.range(..path).count()).into_bytes());
        let name = file.control.name().map(Vec::from).or(made_up);
        if let Some(name) = name.filter(|_| !path.0.is_empty() || self.os == "starcos3") {
            let _ = writeln!(text, "name = {}", bytes(&name));
        }
        let has_keys = self.token.is_some_and(|token| token.directory == *path);
        let keys = if has_keys { KEY_ROOM } else { KEY_ROOM / 4 };
        if self.os == "cardos" {
            let own = file
                .control
                .get(0x85)
                .and_then(|status| status.get(1..)?.try_into().ok())
                .map(u16::from_be_bytes);
            let least = if has_keys || path.0.is_empty() { keys } else { 0 };
            let _ = writeln!(text, "size = {}", own.map_or(keys, usize::from).max(least));
        } else if self.os == "starcos-s" {
            let inside =
                self.files.iter().filter(|(own, file)| own.parent() == *path && !file.is_directory);
            let keys = if self.is_spk { keys } else { 8 };
            let size: usize = inside.map(|(_, file)| size_of(file) + OVERHEAD).sum();
            let _ = writeln!(text, "size = {}\nisf-size = {keys}", size + 2 * keys + OVERHEAD);
        }
        text
    }

    fn records(&self, file: &File) -> String {
        let is_even = file
            .records
            .values()
            .all(|own| Some(own.len()) == file.records.values().next().map(Vec::len));
        let kind = file.control.descriptor().first().map_or(2, |kind| kind & 0x06);
        let kind = match (if is_even { kind } else { 4 }, self.os) {
            (6, "cardos") => "cyclic-fixed",
            (6, _) => "cyclic",
            (4, "cardos") => "linear-tlv",
            (4, "starcos3" | "scosta") => "linear-variable",
            _ => "linear-fixed",
        };
        let (last, length) =
            file.records.last_key_value().map_or((0, 0), |(&last, own)| (last, own.len()));
        let mut records: Vec<_> = (1..=last)
            .map(|own| file.records.get(&own).cloned().unwrap_or(vec![0; length]))
            .collect();
        if kind.starts_with("cyclic") {
            records.reverse();
        }
        let records: String =
            records.iter().map(|own| format!("    \"{}\",\n", hex::spaced(own))).collect();
        format!("type = \"{kind}\"\nrecords = [\n{records}]\n")
    }

    fn transparent(&self, file: &File) -> String {
        let (size, mut content) = (size_of(file), file.content());
        let mut text = format!("size = {size}\n");
        match file.data.iter().flatten().count() {
            0 => return text + "# Its content was not read.\n",
            read if read < size => _ = writeln!(text, "# Only {read} of its bytes were read."),
            _ => {}
        }
        // STARCOS S fills a file with FF, and the others with zeros.
        match self.os {
            "starcos-s" => content.resize(size, 0),
            _ => content
                .truncate(content.iter().rposition(|&byte| byte != 0).map_or(1, |last| last + 1)),
        }
        text + &format!("data = {}\n", bytes(&content))
    }
}

impl Seen {
    /// The files by paths that are all identifiers, with every directory on the way.
    fn numbered(&self, os: &str, remarks: &mut Vec<String>) -> BTreeMap<Path, File> {
        let (mut files, mut named) = (BTreeMap::new(), Vec::new());
        let directory = File { is_directory: true, ..File::default() };
        for (seen, file) in &self.files {
            let mut path = Path::default();
            for part in &seen.0 {
                files.entry(path.clone()).or_insert(directory.clone()).is_directory = true;
                path = path.join(Part::Id(match part {
                    Part::Id(id) => *id,
                    Part::ShortId(id) => {
                        u16::from(*id)
                            + if os == "cardos" {
                                0xFE00
                            } else if os == "starcos-s" {
                                0
                            } else {
                                0x0100
                            }
                    }
                    Part::Name(name) => {
                        named.extend((!named.contains(&name)).then_some(name));
                        0xDF80 + named.iter().take_while(|own| **own != name).count() as u16 % 0x80
                    }
                }));
            }
            let mut file = file.clone();
            if let Some(Part::Name(name)) = seen.0.last() {
                file.control.set(0x84, name);
            }
            if let Some(Part::ShortId(id)) = seen.0.last() {
                file.control.set(0x88, &[id << short_id_shift(os)]);
            }
            let has_records =
                file.control.descriptor().first().is_some_and(|kind| kind & 0x06 != 0);
            // STARCOS 3 keeps its rules, PINs and keys in these, and the profile makes its own.
            let is_special =
                matches!(path.0.last(), Some(Part::Id(0x0010..=0x0036 | 0x0E00..=0x0FFF)));
            if os == "starcos3" && is_special {
                continue;
            } else if has_records && file.records.is_empty() && !file.is_directory {
                remarks.push(format!("{path} is left out: none of its records was read"));
            } else {
                files.insert(path, file);
            }
        }
        files.entry(Path::default()).or_insert(directory).is_directory = true;
        files
    }

    /// A profile that stands on the card `like`, and what the user should know of it.
    pub fn profile(&self, like: &Likeness) -> Result<(String, Vec<String>), String> {
        self.check_size()?;
        let mut remarks = Vec::new();
        let (os, is_spk) = (&*like.os, like.card.contains("spk"));
        let ready = Card::open(like.card, 0).ok();
        let most = if is_spk || like.card.starts_with("cardos-m4") { 1024 } else { 2048 };
        let has_keys = ready.as_ref().is_some_and(|card| card.test_pin().is_some());
        let token = has_keys.then(|| self.token(most, &mut remarks)).flatten();
        if token.is_none() {
            remarks.push("PINs and keys cannot be copied, and this profile has none".into());
        }
        if self.is_personalised {
            remarks.push("the log makes files, and they are as it leaves them".into());
        }
        let writer =
            Writer { os, is_spk, files: self.numbered(os, &mut remarks), token: token.as_ref() };

        let mut text = format!(
            "description = \"A copy of a card like {}\"\nextends = \"{}\"\n\n",
            like.card, like.base
        );
        if self.atr.is_empty() {
            remarks.push(format!("no ATR was seen, so it is that of {}", like.card));
        } else if self.atr != like.atr || os != "scosta" {
            let _ = writeln!(text, "link.atr = {}", bytes(&self.atr));
        }
        if like.card == "scosta-passport" {
            text += "link.contactless.preferred = true\n";
        }
        let needed = writer.files.values().map(|file| size_of(file) + OVERHEAD).sum::<usize>();
        let needed = needed + if token.is_some() { 3 * KEY_ROOM } else { 0 };
        if ready.is_some_and(|card| needed > card.chip().eeprom.size as usize) {
            let _ = writeln!(text, "chip.eeprom.size = {}", needed.next_multiple_of(4096));
        }
        text += "\n[contents]\n";
        if let Some(serial) =
            self.serial.as_ref().filter(|own| own.len() == if os == "cardos" { 6 } else { 8 })
        {
            let _ = writeln!(text, "serial = {}", bytes(serial));
        }
        text += match (os, like.card) {
            ("cardos", _) => "phase = \"operational\"\n",
            (_, "starcos-3.0") => "token-pin-format = \"format-2\"\n",
            _ => "",
        };

        for (path, file) in &writer.files {
            let body = match file {
                File { is_directory: true, .. } => writer.directory(path, file),
                _ if file.records.is_empty() => writer.transparent(file),
                _ => writer.records(file),
            };
            let short_id = file
                .control
                .get(0x88)
                .and_then(<[u8]>::first)
                .filter(|_| matches!(os, "starcos3" | "scosta"));
            let short_id = short_id
                .map(|id| format!("short-id = {}\n", id >> short_id_shift(os)))
                .unwrap_or_default();
            let _ = write!(
                text,
                "\n[contents.files.\"{path}\"]\n{}{short_id}{body}",
                writer.access(file)
            );
        }
        text.extend(token.as_ref().map(|token| &*token.text));
        let notes: String = remarks.iter().map(|own| format!("# Note: {own}.\n")).collect();
        Ok((format!("{notes}\n{text}"), remarks))
    }
}

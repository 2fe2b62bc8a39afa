//! Test PINs and keys in the places that a card's PKCS#15 files name.

use std::fmt::Write;

use cardrig_pkcs15::listing::{self, KEY_LISTS, ListedKey, PIN_LISTS};
use cardrig_trace::selection::{Part, Path};
use cardrig_wire::hex;

use super::Seen;
use crate::quoted;

const ODF: Part = Part::Id(0x5031);

/// A profile's `[pkcs15]`.
pub struct Token {
    pub text: String,
    /// The directory of the keys, and the reference of the first PIN.
    pub directory: Path,
    pub first_pin: u8,
}

impl Seen {
    /// The contents of the lists that EF.ODF in `application` has under `tag`.
    fn lists(&self, application: &Path, tag: u16) -> Vec<Vec<u8>> {
        let content = |path: &Path| self.files.get(path).map(|file| file.content());
        let odf = content(&application.join(ODF)).unwrap_or_default();
        let paths = listing::paths(&odf).into_iter().filter(|own| own.0 == tag);
        paths.filter_map(|(_, bytes)| content(&application.follow(bytes))).collect()
    }

    /// The token for a card that takes keys of `most` bits, if a list of PINs was seen.
    pub(super) fn token(&self, most: usize, remarks: &mut Vec<String>) -> Option<Token> {
        let application = self.files.keys().find(|path| path.0.last() == Some(&ODF))?.parent();
        let listed: Vec<_> = self
            .lists(&application, PIN_LISTS)
            .iter()
            .flat_map(|file| listing::pins(file))
            .collect();
        let keys: Vec<_> = self
            .lists(&application, KEY_LISTS)
            .iter()
            .flat_map(|file| listing::keys(file))
            .collect();
        let mut pins = Vec::new();
        for pin in listed.iter().filter(|pin| !pin.is_puk && pin.reference & 0x7F != 0) {
            let is_new = pins
                .iter()
                .all(|own: &&listing::ListedPin| own.reference & 0x7F != pin.reference & 0x7F);
            pins.extend(is_new.then_some(pin));
        }
        // The user's PIN is the one that guards the keys.
        pins.sort_by_key(|pin| keys.first().is_none_or(|key| key.pin != pin.id));

        let directory_of = |key: &ListedKey| {
            let path = application.follow(&key.path);
            let is_file =
                path.0.len() > 1 && self.files.get(&path).is_none_or(|file| !file.is_directory);
            if is_file { path.parent() } else { path }
        };
        let placed = keys.iter().find(|key| !key.path.is_empty());
        let directory = placed.map_or(application.clone(), directory_of);
        let (&[Part::Id(id)], Some(first)) = (&directory.0[..], pins.first()) else {
            remarks.push("no PINs or keys are put in: no PIN is listed, or the keys are not in a DF of the MF".into());
            return None;
        };

        let mut text = format!(
            "\n# Test PINs and test keys, where the files above say that the card has its own.\n\
            [pkcs15]\ndirectory = \"{id:04X}\"\nfiles = false\n"
        );
        let pin_name = |index| if index == 0 { "user".into() } else { format!("pin{}", index + 1) };
        for (index, pin) in pins.iter().enumerate() {
            let (name, label, reference) = (pin_name(index), quoted(&pin.label), pin.reference);
            // A PUK takes the next reference.
            let has_room =
                pins.iter().all(|other| other.reference & 0x7F != (reference & 0x7F) + 1);
            let puk = if has_room { ", puk = \"12345678\"" } else { "" };
            let _ = writeln!(
                text,
                "pins.{name} = {{ label = {label}, reference = \"{reference:02X}\", value = \"123456\"{puk} }}"
            );
        }
        remarks.push("PINs and keys cannot be copied: each PIN is 123456, and each key is a public test key that does not fit the card's certificate".into());

        let mut taken: Vec<&ListedKey> = Vec::new();
        for key in &keys {
            let (id, label) = (hex::encode(&key.id), quoted(&key.label));
            let is_new = taken.iter().all(|own| own.id != key.id && own.reference != key.reference);
            let has_place = is_new
                && !id.is_empty()
                && (directory_of(key) == directory
                    || key.path.is_empty() && key.reference >= Some(0x80));
            let Some((bits, reference)) = key.bits.zip(key.reference).filter(|_| has_place) else {
                remarks.push(format!("the key {label} is left out: it is not RSA, or has no reference of its own in {directory}"));
                continue;
            };
            let size = if bits > 1024 { most } else { 1024 };
            if size != bits {
                remarks.push(format!("the key {label} has {bits} bits, and its stand-in {size}"));
            }
            let (usage, kind) = match (key.usage.sign, key.usage.decrypt) {
                (true, true) => ("\"sign\", \"decrypt\"", "sign"),
                (false, true) => ("\"decrypt\"", "decrypt"),
                (_, false) => ("\"sign\"", "sign"),
            };
            let pin = pin_name(pins.iter().position(|pin| pin.id == key.pin).unwrap_or(0));
            let _ = writeln!(
                text,
                "keys.{id} = {{ label = {label}, reference = \"{reference:02X}\", pin = \"{pin}\", usage = [{usage}], key = \"test-{kind}-{size}\" }}"
            );
            taken.push(key);
        }
        Some(Token { text, directory, first_pin: first.reference })
    }
}

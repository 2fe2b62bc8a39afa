//! The built-in profiles and test keys.

use include_dir::{Dir, include_dir};

/// Profiles that are whole cards.
pub static CARDS: Folder = Folder(include_dir!("$CARGO_MANIFEST_DIR/cards"), "toml");
/// Profiles that cards extend: chips, and what several cards share.
pub static PARTS: Folder = Folder(include_dir!("$CARGO_MANIFEST_DIR/parts"), "toml");
/// Models of readers.
pub static READERS: Folder = Folder(include_dir!("$CARGO_MANIFEST_DIR/readers"), "toml");
/// Cards that fail as those in public bug reports did.
pub static SCENARIOS: Folder = Folder(include_dir!("$CARGO_MANIFEST_DIR/scenarios"), "toml");
/// The public test keys.
pub static KEYS: Folder = Folder(include_dir!("$CARGO_MANIFEST_DIR/keys/private"), "pem");
/// Their certificates, by the same names.
pub static CERTIFICATES: Folder =
    Folder(include_dir!("$CARGO_MANIFEST_DIR/keys/certificates"), "pem");
/// What built-in cards hold in their files.
pub static DATA: Folder = Folder(include_dir!("$CARGO_MANIFEST_DIR/data"), "bin");

/// Built-in files with one ending.
#[derive(Debug)]
pub struct Folder(Dir<'static>, &'static str);

impl Folder {
    /// The file `name`.
    pub fn bytes(&'static self, name: &str) -> Option<&'static [u8]> {
        Some(self.0.get_file(format!("{name}.{}", self.1))?.contents())
    }

    /// Its text.
    pub fn get(&'static self, name: &str) -> Option<&'static str> {
        str::from_utf8(self.bytes(name)?).ok()
    }

    /// The names of all files, in order.
    pub fn names(&'static self) -> Vec<&'static str> {
        let mut names: Vec<_> =
            self.0.files().filter_map(|file| file.path().file_stem()?.to_str()).collect();
        names.sort_unstable();
        names
    }
}

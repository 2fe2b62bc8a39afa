//! The built-in profiles and test keys.

use include_dir::{Dir, include_dir};

/// Profiles that are whole cards.
pub static CARDS: Folder = Folder(include_dir!("$CARGO_MANIFEST_DIR/cards"), "toml");
/// Profiles that cards extend: chips, and what several cards share.
pub static PARTS: Folder = Folder(include_dir!("$CARGO_MANIFEST_DIR/parts"), "toml");
/// The public test keys.
pub static KEYS: Folder = Folder(include_dir!("$CARGO_MANIFEST_DIR/keys/private"), "pem");
/// Their certificates, by the same names.
pub static CERTIFICATES: Folder =
    Folder(include_dir!("$CARGO_MANIFEST_DIR/keys/certificates"), "pem");

/// Built-in files with one ending.
#[derive(Debug)]
pub struct Folder(Dir<'static>, &'static str);

impl Folder {
    /// The text of the file `name`.
    pub fn get(&'static self, name: &str) -> Option<&'static str> {
        self.0.get_file(format!("{name}.{}", self.1))?.contents_utf8()
    }

    /// The names of all files, in order.
    pub fn names(&'static self) -> Vec<&'static str> {
        let mut names: Vec<_> =
            self.0.files().filter_map(|file| file.path().file_stem()?.to_str()).collect();
        names.sort_unstable();
        names
    }
}

//! Short ways to write cards and commands.

use cardrig_test_support::Terminal;
pub use cardrig_test_support::coded as hex;
pub use cardrig_wire::hex::spaced;

use super::terminal::link::Link;
use super::terminal::symmetric::{ZERO, encipher, with_parity};

/// What each guarded EF holds.
pub const NOTE: &[u8] = b"a guarded note";
/// The terminal's challenge.
pub const OWN: &[u8] = b"RND.IFD!";

/// The triple DES key of a number. Its first half serves for DES.
pub fn key(number: u8) -> Vec<u8> {
    with_parity(&(0..16u8).map(|at| at.wrapping_mul(29) ^ (number << 1)).collect::<Vec<_>>())
}

/// The condition that a global key has authenticated the terminal.
pub fn authenticated(number: u8) -> String {
    format!("A4[95[80] 83[00 {number:02X}]]")
}

/// The condition of MACs and cryptograms both ways, with global keys.
pub fn secured(mac: u8, cipher: u8) -> String {
    format!("AF[B4[83[00 {mac:02X} FF]] B8[83[00 {cipher:02X} FF]]]")
}

/// A card whose MF is written as raw records.
#[derive(Default)]
pub struct Bench {
    descriptions: Vec<String>,
    secrets: Vec<String>,
    rules: Vec<String>,
    more: String,
}

impl Bench {
    /// A record of EF_KEYD.
    pub fn describe(mut self, record: &str) -> Self {
        self.descriptions.push(spaced(&hex(record)));
        self
    }

    /// A record of EF_KEY.
    pub fn store(mut self, id: [u8; 2], secret: &[u8]) -> Self {
        self.secrets.push(spaced(&[&id, secret].concat()));
        self
    }

    /// The key `number` with its structure and counters, and its templates for all environments.
    pub fn secret(self, number: u8, structure: &str, templates: &str) -> Self {
        self.store([number, 0], &key(number)[..hex(structure)[3].into()])
            .describe(&format!("83[{number:02X} 00] {structure} 7B[80[00] {templates}]"))
    }

    /// A session key with a description of its own.
    pub fn volatile(self, number: u8, counters: &str, templates: &str) -> Self {
        self.describe(&format!("83[{number:02X} 00 0000] C0[8110] {counters} 7B[80[] {templates}]"))
    }

    /// The next rule, for files and INTERNAL AUTHENTICATE, and an EF with its number as short ID.
    pub fn guard(mut self, condition: &str) -> Self {
        self.rules.push(spaced(&hex(&format!("80[1B] 84[88] {condition}"))));
        let number = self.rules.len();
        self.more += &format!(
            "[contents.files.'3F00/01{number:02X}']\ndata = '{}'\nshort-id = {number}\n\
             rule-references = '8B 01 {number:02X}'\n",
            spaced(NOTE)
        );
        self
    }

    /// More of the profile.
    pub fn and(mut self, text: &str) -> Self {
        self.more += &format!("{text}\n");
        self
    }

    pub fn card(&self) -> Terminal {
        let special =
            [("0013", &self.descriptions), ("0010", &self.secrets), ("0030", &self.rules)];
        let mut text = String::from("extends = 'starcos-3.0-blank'\n");
        for (id, records) in special.iter().filter(|(_, records)| !records.is_empty()) {
            text += &format!("[contents.files.'3F00/{id}']\nrecords = {records:?}\n");
            text += "access.default = 'always'\n";
        }
        Terminal::of_profile(&format!(
            "{text}[contents.files.3F00]\nlife = 'activated'\n{}",
            self.more
        ))
    }
}

/// READ BINARY of a guarded EF.
pub fn read(file: u8) -> Vec<u8> {
    vec![0x00, 0xB0, 0x80 | file, 0x00, 0x00]
}

/// A command with data.
pub fn command(header: &str, data: &[u8], le: &str) -> Vec<u8> {
    hex(&format!("{header} ({}) {le}", spaced(data)))
}

/// Commands in the notation of [`hex`], and the steps that many tests take.
pub trait Steps {
    /// The data of a response that must end in 9000.
    fn run(&mut self, command: &str) -> Vec<u8>;
    /// The response must be `status` alone.
    fn answers(&mut self, command: &[u8], status: u16);
    fn refuses(&mut self, command: &str, status: u16);
    fn challenge(&mut self) -> Vec<u8>;
    /// EXTERNAL AUTHENTICATE, which must give `status`.
    fn external(&mut self, reference: u8, key: &[u8], status: u16);
    /// INTERNAL AUTHENTICATE, which must use `key`.
    fn internal(&mut self, reference: u8, key: &[u8]);
    /// Whether a guarded EF can be read in plain.
    fn may_read(&mut self, file: u8) -> bool;
    /// Reads a guarded EF and writes it back, with secure messaging.
    fn talks(&mut self, link: &mut Link, file: u8);
    /// A counter in a record of EF_KEYD.
    fn counter(&mut self, record: u8, tag: u16) -> Vec<u8>;
}

impl Steps for Terminal {
    #[track_caller]
    fn run(&mut self, command: &str) -> Vec<u8> {
        self.ok(&hex(command))
    }

    #[track_caller]
    fn answers(&mut self, command: &[u8], status: u16) {
        let (data, got) = self.send(command);
        let got = format!("{}{got:04X}", spaced(&data));
        assert_eq!(got, format!("{status:04X}"), "for {}", spaced(command));
    }

    #[track_caller]
    fn refuses(&mut self, command: &str, status: u16) {
        self.answers(&hex(command), status);
    }

    #[track_caller]
    fn challenge(&mut self) -> Vec<u8> {
        self.run("00 84 00 00 08")
    }

    #[track_caller]
    fn external(&mut self, reference: u8, key: &[u8], status: u16) {
        let proof = encipher(key, &ZERO, &self.challenge());
        self.answers(&command(&format!("00 82 00 {reference:02X}"), &proof, ""), status);
    }

    #[track_caller]
    fn internal(&mut self, reference: u8, key: &[u8]) {
        let proof = self.ok(&command(&format!("00 88 00 {reference:02X}"), OWN, "00"));
        assert_eq!(proof, encipher(key, &ZERO, OWN));
    }

    #[track_caller]
    fn may_read(&mut self, file: u8) -> bool {
        let (data, status) = self.send(&read(file));
        assert!(matches!((&data[..], status), (NOTE, 0x9000) | ([], 0x6982)), "{status:04X}");
        status == 0x9000
    }

    #[track_caller]
    fn talks(&mut self, link: &mut Link, file: u8) {
        assert_eq!(link.ok(self, &read(file)), NOTE);
        let update = command(&format!("00 D6 {:02X} 00", 0x80 | file), NOTE, "");
        assert_eq!(link.ok(self, &update), b"");
        assert_eq!(link.ok(self, &read(file)), NOTE);
    }

    #[track_caller]
    fn counter(&mut self, record: u8, tag: u16) -> Vec<u8> {
        self.run("00 A4 02 0C (0013)");
        let record = self.ok(&[0x00, 0xB2, record, 0x04, 0x00]);
        super::terminal::objects(&record).iter().find(|own| own.tag == tag).unwrap().value.to_vec()
    }
}

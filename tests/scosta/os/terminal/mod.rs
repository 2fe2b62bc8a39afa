//! The terminal's half, which shares no code with the card's.

mod channel;
mod key;

pub use channel::{Channel, Mac, establish, offer};
pub use key::{Key, ZERO, pad};

use cardrig_test_support::Terminal;
pub use cardrig_test_support::coded;

pub fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02X}")).collect()
}

/// A BER-TLV object, as hex.
pub fn object(tag: u8, value: &[u8]) -> String {
    let long = if value.len() > 127 { "81" } else { "" };
    format!("{tag:02X}{long}{:02X}{}", value.len(), hex(value))
}

/// Commands as the text that [`coded`] reads.
pub trait Commands {
    /// The data and the status, with GET RESPONSE where the card asks for it.
    fn ask(&mut self, command: &str) -> (Vec<u8>, u16);

    #[track_caller]
    fn expect(&mut self, command: &str, status: u16) -> Vec<u8> {
        let (data, found) = self.ask(command);
        assert_eq!(format!("{found:04X}"), format!("{status:04X}"), "for {command}");
        data
    }

    #[track_caller]
    fn run(&mut self, command: &str) -> Vec<u8> {
        self.expect(command, 0x9000)
    }

    #[track_caller]
    fn challenge(&mut self) -> Vec<u8> {
        self.run("00 84 00 00 08")
    }

    /// The status of EXTERNAL AUTHENTICATE with algorithm 1.
    fn prove(&mut self, reference: u8, key: Key) -> u16 {
        let proof = hex(&key.encipher(ZERO, &self.challenge()));
        self.ask(&format!("00 82 01 {reference:02X} ({proof})")).1
    }
}

impl Commands for Terminal {
    fn ask(&mut self, command: &str) -> (Vec<u8>, u16) {
        let (mut data, mut status) = self.send(&coded(command));
        while let [0x61, length] = status.to_be_bytes() {
            let (more, next) = self.send(&[0x00, 0xC0, 0x00, 0x00, length]);
            data.extend(more);
            status = next;
        }
        (data, status)
    }
}

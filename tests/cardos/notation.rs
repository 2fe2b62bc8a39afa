//! Short ways to write cards and commands.

use cardrig_test_support::Terminal;
pub use cardrig_test_support::coded as hex;
pub use cardrig_wire::hex::spaced;

/// The two versions that the manual covers.
pub const MANUAL: [&str; 2] = ["m4.00", "m4.01"];
/// One version of each revision.
pub const REVISIONS: [&str; 3] = ["m4.00", "m4.01", "4.3b"];

/// The built-in `cardos-NAME`, with more of a profile.
pub fn card(name: &str, more: &str) -> Terminal {
    Terminal::of_profile(&format!("extends = 'cardos-{name}'\n{more}"))
}

/// Commands in the notation of [`hex`].
pub trait Commands {
    /// The data of a response that must end in 9000.
    fn run(&mut self, command: &str) -> Vec<u8>;
    /// The response must be `status` alone.
    fn refuses(&mut self, command: &str, status: u16);
    /// GET DATA.
    fn get(&mut self, mode: u8) -> Vec<u8>;
    /// GET DATA of a 16-bit number.
    fn amount(&mut self, mode: u8) -> usize;
    /// PUT DATA_OCI of an object that anyone may use, and that has no counters.
    fn install(&mut self, address: &str, options: u8, algorithm: u8, data: &str);
    fn reset(&mut self);
}

impl Commands for Terminal {
    #[track_caller]
    fn run(&mut self, command: &str) -> Vec<u8> {
        self.ok(&hex(command))
    }

    #[track_caller]
    fn refuses(&mut self, command: &str, status: u16) {
        let (data, got) = self.send(&hex(command));
        assert_eq!(format!("{}{got:04X}", spaced(&data)), format!("{status:04X}"), "for {command}");
    }

    #[track_caller]
    fn get(&mut self, mode: u8) -> Vec<u8> {
        self.ok(&[0x00, 0xCA, 0x01, mode, 0x00])
    }

    #[track_caller]
    fn amount(&mut self, mode: u8) -> usize {
        u16::from_be_bytes(self.get(mode).try_into().unwrap()).into()
    }

    #[track_caller]
    fn install(&mut self, address: &str, options: u8, algorithm: u8, data: &str) {
        let parameters = format!("{options:02X} 00 {algorithm:02X} 00 FF FF 00 00");
        self.run(&format!("00 DA 01 6E (83({address}) 85({parameters}) 86(00*7) 8F({data}))"));
    }

    fn reset(&mut self) {
        self.play("reset");
    }
}

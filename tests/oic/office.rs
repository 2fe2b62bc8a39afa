//! The example's terminal, with the short forms that tests want.

use std::ffi::OsStr;

use cardrig_emulator::Card;
use cardrig_test_support::bytes;

use crate::example::authentication::{authenticate, check_card, present};
use crate::example::certificate::{Certificate, Holder};
use crate::example::messaging::Privacy;
use crate::example::rsa::PrivateKey;
use crate::example::terminal::{Command, Response, Terminal};
use crate::example::{Result, shipped, tlv};

pub const RSA_CARDS: [&str; 2] = ["oic", "oic-3.0"];
pub const ALL_CARDS: [&str; 4] = ["oic", "oic-3.0", "oic-dsa", "oic-ec"];

pub const MF: &str = "";
pub const BSS: &str = "D27600006601";
pub const IDD: &str = "D27600006603";
pub const PKCS15: &str = "A000000063504B43532D3135";

pub const GLOBAL_PIN: &str = "01";
pub const SIGNATURE_PIN: &str = "81";

pub fn command(header: &str, data: &[u8]) -> Command {
    Command::new(bytes(header).try_into().unwrap(), data)
}

pub fn rsa_key(name: &str) -> PrivateKey {
    PrivateKey::from_pem(&shipped(&format!("profiles/keys/private/oic-rsa-{name}.pem")).unwrap())
        .unwrap()
}

pub fn rsa_certificate(role: &str) -> Certificate {
    Certificate::parse(&shipped(&format!("examples/oic/certificates/rsa-{role}.cvc")).unwrap())
        .unwrap()
}

/// The status word of the refusal that ended `result`.
#[track_caller]
pub fn refusal<T>(result: Result<T>) -> String {
    let error = result.err().expect("the card agreed").to_string();
    error.strip_prefix("the card answers ").unwrap_or_else(|| panic!("{error}")).into()
}

/// The CHR and key of the card, as its shipped certificates give them.
pub fn rsa_device() -> Holder {
    check_card(&mut Terminal::at("oic", MF), &rsa_key("root").public).unwrap().1
}

impl Terminal {
    /// With a fresh card on which `application` is selected.
    pub fn at(card: impl AsRef<OsStr>, application: &str) -> Self {
        let card = Card::open(card, 1).unwrap_or_else(|error| panic!("{error}"));
        let mut terminal = Self::connect(card).unwrap();
        terminal.enter(application);
        terminal
    }

    /// Ends the session, and comes to `application` from the MF.
    pub fn enter(&mut self, application: &str) {
        self.session = None;
        self.ok("00 A4 00 0C", &bytes("3F00"));
        if application != MF {
            self.select_application(&bytes(application)).unwrap();
        }
    }

    /// Authenticates with the shipped RSA certificate of `role`.
    #[track_caller]
    pub fn log_in(&mut self, role: &str) {
        thread_local!(static DEVICE: Holder = rsa_device());
        let certificate = rsa_certificate(role);
        let name = certificate.open(&rsa_key("ca").public).unwrap().name;
        present(self, &certificate).unwrap();
        DEVICE.with(|device| authenticate(self, &name, &rsa_key("terminal"), device)).unwrap();
    }

    /// A command without Le that must succeed.
    #[track_caller]
    pub fn ok(&mut self, header: &str, data: &[u8]) {
        assert_eq!(self.status(header, data), "9000", "for {header} {data:02X?}");
    }

    /// The status word for a command without Le. Passwords are enciphered in a session.
    #[track_caller]
    pub fn status(&mut self, header: &str, data: &[u8]) -> String {
        let command = command(header, data);
        let has_password = matches!(command.header[1], 0x20 | 0x24 | 0x2C);
        let privacy = if has_password { Privacy::Secret } else { Privacy::Open };
        let Response { data, status } = self.send(&command, privacy).unwrap();
        assert!(data.is_empty(), "{header} gives data");
        format!("{status:04X}")
    }

    /// A command with Le 00.
    pub fn ask(&mut self, header: &str, data: &[u8]) -> Result<Vec<u8>> {
        self.run(&command(header, data).expecting(0))
    }

    #[track_caller]
    pub fn verify(&mut self, pin: &str) {
        self.ok(&format!("00 20 00 {pin}"), b"123456");
    }

    #[track_caller]
    pub fn select(&mut self, file: &str) {
        self.ok("00 A4 02 0C", &bytes(file));
    }

    /// MSE SET for computation.
    #[track_caller]
    pub fn set(&mut self, template: &str, objects: &str) {
        self.ok(&format!("00 22 41 {template}"), &bytes(objects));
    }

    /// The X.509 certificate in `file`.
    #[track_caller]
    pub fn certificate(&mut self, file: u16) -> Vec<u8> {
        let content = self.read_file(file, Privacy::Open).unwrap();
        tlv::encode(0x30, tlv::find(&content, 0x30).unwrap())
    }
}

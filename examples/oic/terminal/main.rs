//! A terminal that reads the identification data of an Office Identity Card.
//!
//!     cargo run --example oic-terminal [ROLE]
//!
//! ROLE names a certificate in `examples/oic/certificates`, and is `idd-03` by default. Clauses and
//! tables are those of TeleTrusT's specification, version 1.0.

pub(crate) mod authentication;
pub(crate) mod certificate;
pub(crate) mod messaging;
pub(crate) mod rsa;
pub(crate) mod terminal;
pub(crate) mod tlv;

use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;
use std::{env, fs};

use cardrig_emulator::Card;
use cardrig_wire::hex;

use self::certificate::Certificate;
use self::messaging::Privacy;
use self::rsa::PrivateKey;
use self::terminal::Terminal;

pub(crate) type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

const DF_IDD: [u8; 6] = [0xD2, 0x76, 0x00, 0x00, 0x66, 0x03];
const FILES: [(u16, &str); 3] =
    [(0xD001, "Basic data"), (0xD003, "Privileges"), (0xD002, "Enhanced data")];

fn main() -> ExitCode {
    let role = env::args().nth(1).unwrap_or("idd-03".into());
    match identify("oic", &role, &mut io::stdout()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("oic-terminal: {error}");
            ExitCode::FAILURE
        }
    }
}

/// Prints as much of the identification data as `role` may read.
pub(crate) fn identify(card: &str, role: &str, out: &mut impl Write) -> Result<()> {
    // A real terminal has only the public half of the root's key.
    let root = PrivateKey::from_pem(&shipped("profiles/keys/private/oic-rsa-root.pem")?)?.public;
    let key = PrivateKey::from_pem(&shipped("profiles/keys/private/oic-rsa-terminal.pem")?)?;
    let own = Certificate::parse(&shipped(&format!("examples/oic/certificates/rsa-{role}.cvc"))?)?;

    let mut terminal = Terminal::connect(Card::open(card, 1)?)?;
    let (ca, device) = authentication::check_card(&mut terminal, &root)?;
    writeln!(out, "Card {}, certified by {}", hex::spaced(&device.name), ca.acronym())?;

    // The application comes first, since STARCOS selects no DF under secure messaging.
    terminal.select_application(&DF_IDD)?;
    authentication::present(&mut terminal, &own)?;
    authentication::authenticate(&mut terminal, &own.open(&ca.key)?.name, &key, &device)?;
    writeln!(out, "Authenticated as {role}")?;

    for (file, title) in FILES {
        let content = terminal.read_file(file, Privacy::Secret);
        let content = content.map_err(|error| format!("{title}: {error}"))?;
        writeln!(out, "{title}")?;
        for (tag, value) in tlv::parse(&content)? {
            writeln!(out, "    {tag:02X}  {}", String::from_utf8_lossy(value))?;
        }
    }
    Ok(())
}

/// A file of the repository.
pub(crate) fn shipped(path: &str) -> Result<Vec<u8>> {
    let whole = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(path);
    Ok(fs::read(whole).map_err(|error| format!("{path}: {error}"))?)
}

//! `new`.

use std::ffi::OsString;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use cardrig_emulator::{Card, Credentials, Error};
use clap::Args;

use super::{DONE, Outcome};
use crate::arguments::{CARD_HELP, Seed};

#[derive(Debug, Args)]
pub struct New {
    #[arg(help = CARD_HELP)]
    card: OsString,
    /// The file to write (.card)
    image: PathBuf,
    /// Your RSA key, in place of the test keys: PEM or DER, PKCS#1 or PKCS#8
    #[arg(long, value_name = "FILE", group = "own")]
    key: Option<PathBuf>,
    /// Its certificate
    #[arg(long, value_name = "FILE", requires = "key")]
    cert: Option<PathBuf>,
    /// Both from a PKCS#12 file
    #[arg(long, value_name = "FILE", group = "own")]
    p12: Option<PathBuf>,
    /// What an encrypted key needs [default: asked for, or read from standard input]
    #[arg(long, value_name = "TEXT", requires = "own")]
    passphrase: Option<String>,
    /// The user's PIN, in place of 123456
    #[arg(long)]
    pin: Option<String>,
    /// Replace IMAGE if it exists
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    seed: Seed,
}

fn ask(path: &Path) -> Option<String> {
    if io::stdin().is_terminal() {
        return rpassword::prompt_password(format!("Passphrase for {}: ", path.display())).ok();
    }
    io::stdin().lines().next()?.ok()
}

pub fn new(arguments: &New) -> Outcome {
    let New { card, image, .. } = arguments;
    if image.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("toml")) {
        let cause = "this would be taken for a profile: let an image end in .card";
        return Err(Error::new(image.display(), cause));
    }
    let ask = |path: &Path| arguments.passphrase.clone().or_else(|| ask(path));
    let own = match (&arguments.key, &arguments.p12) {
        (Some(key), _) => Credentials::of_key(key, arguments.cert.as_deref(), &ask)?,
        (_, Some(bundle)) => Credentials::of_bundle(bundle, &ask)?,
        _ => Credentials::default(),
    };
    let own = own.with_pin(arguments.pin.clone());
    let card = Card::personalised(card, arguments.seed.get()?, &own)?;
    card.save_as(image, arguments.force)?;
    if card.reader().is_some() || !card.faults().is_empty() {
        tracing::warn!("an image keeps neither the faults nor the reader of its profile");
    }
    DONE
}

//! `apdu`.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Instant;

use cardrig_emulator::{Error, text};
use cardrig_vreader::{Dialogue, Exchange, Reader};
use cardrig_wire::hex;
use clap::Args;
use serde_json::json;

use super::{DONE, Outcome, print};
use crate::arguments::{CARD_HELP, RigOptions};

#[derive(Debug, Args)]
pub struct Apdu {
    #[command(flatten)]
    rig: RigOptions,
    #[arg(help = CARD_HELP)]
    card: OsString,
    /// One command APDU each, in quotes if it has spaces
    #[arg(value_name = "HEX", required_unless_present = "script")]
    commands: Vec<String>,
    /// A dialogue to play after them, or - for standard input
    #[arg(long, value_name = "FILE")]
    script: Option<PathBuf>,
    /// Print one JSON object per APDU
    #[arg(long)]
    json: bool,
}

fn script(path: &Path) -> Result<Dialogue, Error> {
    let (name, bytes) = match path.to_str() {
        Some("-") => {
            ("standard input".into(), text::read_from(std::io::stdin(), "standard input")?)
        }
        _ => (path.display().to_string(), text::read_bytes(path)?),
    };
    let dialogue = Dialogue::parse(&name, &text::decode(&bytes))?;
    if dialogue.is_empty() {
        Err(Error::new(name, "the script has no command"))
    } else {
        Ok(dialogue)
    }
}

fn show(Exchange { command, response, cycles, .. }: &Exchange, json: bool) -> Result<(), Error> {
    match json {
        true => print(
            json!({ "command": hex::encode(command), "response": hex::encode(response), "cycles": cycles }),
        ),
        false => print(format!("> {}\n< {}", hex::spaced(command), hex::spaced(response))),
    }
}

pub fn apdu(arguments: &Apdu) -> Outcome {
    if arguments.commands.len() > 1 && arguments.commands.iter().all(|word| word.len() == 2) {
        return Err(Error::new("HEX argument", "each is a whole command: put its bytes in quotes"));
    }
    // All is read before anything is sent, so that a typing error leaves an image untouched.
    let lines: Vec<_> =
        arguments.commands.iter().map(|line| format!("> {}", line.replace('\n', " "))).collect();
    let mut dialogues = vec![Dialogue::parse("HEX argument", &lines.join("\n"))?];
    dialogues.extend(arguments.script.as_deref().map(script).transpose()?);
    let cards = arguments.rig.open(std::slice::from_ref(&arguments.card))?;
    let mut reader = Reader::new(0, arguments.rig.reader()?);
    cards.into_iter().for_each(|card| reader.insert(card));

    let (began, mut printed) = (Instant::now(), Ok(()));
    let played = reader
        .connect()
        .map_err(|error| Error::new(arguments.card.display(), error))
        .and_then(|()| {
            std::thread::sleep(reader.take_delay().saturating_sub(began.elapsed()));
            let mut seen = |exchange: &Exchange| {
                printed = printed.clone().and_then(|()| show(exchange, arguments.json))
            };
            dialogues.iter().try_for_each(|dialogue| dialogue.play(&mut reader, &mut seen))
        });
    let well = reader.finish();
    played.and(printed)?;
    if well { DONE } else { Ok(ExitCode::FAILURE) }
}

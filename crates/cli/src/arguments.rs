//! The command line, and the options that several commands share.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use cardrig_emulator::{Card, Error, Fault, ReaderSpec};
use cardrig_field::Player;
use cardrig_vreader::{Options, Tracer, draw_seed};
use cardrig_wire::hex::{Hex, HexError};
use cardrig_wire::{Frequency, Protocol};
use clap::{ArgAction, Args, Parser, ValueEnum};

use crate::commands::Command;

pub const CARD_HELP: &str = "A built-in name, a profile (.toml) or an image (.card)";
pub const LOG_HELP: &str = "A trace, a log or a capture, or - for standard input";

/// The readers that libpcsclite can show before its version 2.5.
const VISIBLE_READERS: usize = 16;

/// A smart card emulator that shows itself as a PC/SC reader.
#[derive(Debug, Parser)]
#[command(
    name = "cardrig",
    version,
    after_help = "Try: cardrig run cardos-4.3b -- pkcs15-tool --dump"
)]
pub struct Arguments {
    /// Say why a card failed; twice for more
    #[arg(short, long, global = true, action = ArgAction::Count)]
    pub verbose: u8,
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Clone, Copy, Debug, Args)]
pub struct Seed {
    /// What the serial number and all randomness follow from [default: drawn]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
}

impl Seed {
    pub fn get(self) -> Result<u64, Error> {
        self.seed.map_or_else(draw_seed, Ok)
    }
}

pub fn hex(text: &str) -> Result<Hex, HexError> {
    Hex::try_from(text.to_owned())
}

#[derive(Clone, Copy, Debug, Args)]
pub struct Slot {
    /// Which reader's events to take, counted from 0
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub slot: usize,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum ProtocolName {
    T0,
    T1,
    Contactless,
}

/// Which reader to use.
#[derive(Debug, Args)]
pub struct ReaderOptions {
    /// A built-in reader or a profile (.toml) [default: the card's, or one without limits]
    #[arg(long)]
    reader: Option<OsString>,
    /// The only protocol to start [default: T=1 if the card has it]
    #[arg(long, ignore_case = true)]
    protocol: Option<ProtocolName>,
    /// The card's clock, as in 4MHz [default: the reader's]
    #[arg(long, value_name = "FREQUENCY")]
    clock: Option<Frequency>,
    /// What is typed on the PIN pad, in turn; the last again and again
    #[arg(long = "type", value_name = "PIN")]
    typed: Vec<String>,
}

impl ReaderOptions {
    pub fn get(&self) -> Result<Options, Error> {
        let mut options = Options::default();
        options.reader = self.reader.as_ref().map(ReaderSpec::open).transpose()?;
        (options.clock, options.typed) = (self.clock, self.typed.clone());
        options.protocol = self.protocol.map(|name| match name {
            ProtocolName::T0 => Protocol::T0,
            ProtocolName::T1 => Protocol::T1,
            ProtocolName::Contactless => Protocol::Contactless,
        });
        Ok(options)
    }
}

/// How a log's commands are sent to a card.
#[derive(Debug, Args)]
pub struct PlayOptions {
    /// What the card gets for each PIN that the log's card took, in turn: text that zeros fill up,
    /// or 0x and hex [default: the card's test PIN]
    #[arg(long, value_parser = |text: &str| if text.starts_with("0x") { hex(text) } else { Ok(Hex(text.into())) })]
    pin: Vec<Hex>,
    #[command(flatten)]
    seed: Seed,
    #[command(flatten)]
    reader: ReaderOptions,
}

impl PlayOptions {
    pub fn player(&self, card: &OsStr) -> Result<Player, Error> {
        let pins = self.pin.iter().map(|pin| pin.to_vec()).collect();
        Player::new(Card::copy_of(card, self.seed.get()?)?, self.reader.get()?, pins)
    }
}

/// What all commands share that put cards into readers.
#[derive(Debug, Args)]
pub struct RigOptions {
    #[command(flatten)]
    seed: Seed,
    /// What the card's first challenges and other random bytes shall be
    #[arg(long, value_name = "HEX", value_parser = hex)]
    random: Option<Hex>,
    #[command(flatten)]
    reader: ReaderOptions,
    /// Hold each reply back until the card's time for it has passed
    #[arg(long)]
    realtime: bool,
    /// Make something fail, as in apdu=3:sw=6581 or write=5:power-cut
    #[arg(long, value_name = "WHEN:WHAT")]
    fault: Vec<Fault>,
    /// Leave out the faults in the card's profile
    #[arg(long)]
    no_faults: bool,
    /// Write all that happens to FILE, as JSON Lines
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// Keep PINs and keys in the trace
    #[arg(long, requires = "trace")]
    unmasked: bool,
}

impl RigOptions {
    /// The cards, each with the next seed, so that two of a kind have two serial numbers.
    pub fn open(&self, names: &[OsString]) -> Result<Vec<Card>, Error> {
        if names.len() > VISIBLE_READERS {
            tracing::warn!("libpcsclite before 2.5 shows only the first {VISIBLE_READERS} readers");
        }
        let seed = self.seed.get()?;
        let open = |(name, index)| Ok(self.prepare(Card::open(name, seed.wrapping_add(index))?));
        names.iter().zip(0..).map(open).collect()
    }

    /// Fails if the trace would take the place of `input`.
    pub fn spare(&self, input: &Path) -> Result<(), Error> {
        let trace = self.trace.as_ref().and_then(|trace| trace.canonicalize().ok());
        match trace.is_some() && trace == input.canonicalize().ok() {
            true => Err(Error::new("--trace", "it must be another file than the one that is read")),
            false => Ok(()),
        }
    }

    /// Gives a card its faults and random bytes.
    pub fn prepare(&self, mut card: Card) -> Card {
        if self.no_faults {
            card.clear_faults();
        }
        self.fault.iter().for_each(|fault| card.add_fault(fault.clone()));
        card.script_random(self.random.as_deref().unwrap_or_default());
        card
    }

    /// This starts the trace, so it comes after all that can be wrong with the other arguments.
    pub fn reader(&self) -> Result<Options, Error> {
        let mut options = self.reader.get()?;
        options.realtime = self.realtime;
        options.tracer =
            self.trace.as_ref().map(|path| Tracer::create(path, !self.unmasked)).transpose()?;
        Ok(options)
    }
}

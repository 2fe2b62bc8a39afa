//! The command line.

use std::ffi::OsString;
use std::path::PathBuf;

use cardrig_emulator::{Card, Error, Fault};
use cardrig_vreader::{Options, Tracer};
use cardrig_wire::hex::Hex;
use cardrig_wire::{Frequency, Protocol};
use clap::{ArgAction, Args, Parser, Subcommand, ValueEnum};

const CARD_HELP: &str = "A built-in name, a profile (.toml) or an image (.card)";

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

#[derive(Debug, Subcommand)]
pub enum Command {
    /// List the built-in cards
    List(List),
    /// Show a card's ATR, files, test PINs, memory and wear
    Show(Show),
    /// Run a command with one private reader for each card
    Run(Run),
    /// Keep readers up until a signal ends it
    Serve(Serve),
    /// Send APDUs to a card, in one power-up
    Apdu(Apdu),
    /// Make an image: a card that keeps what is written to it
    New(New),
    /// Explain an ATR
    Atr(Atr),
    /// Work with traces
    #[command(subcommand)]
    Trace(Trace),
}

#[derive(Debug, Args)]
pub struct List {
    /// Print one JSON object per card
    #[arg(long)]
    pub json: bool,
}

#[derive(Debug, Args)]
pub struct Show {
    #[arg(help = CARD_HELP)]
    pub card: OsString,
    #[command(flatten)]
    pub seed: Seed,
    /// Print a JSON object
    #[arg(long)]
    pub json: bool,
}

#[derive(Debug, Args)]
pub struct Run {
    #[command(flatten)]
    pub rig: RigOptions,
    #[arg(required = true, value_name = "CARD", help = CARD_HELP)]
    pub cards: Vec<OsString>,
    /// The command, whose streams, signals and exit status pass through
    #[arg(last = true, required = true)]
    pub command: Vec<OsString>,
}

#[derive(Debug, Args)]
pub struct Serve {
    /// Serve PC/SC on this socket [default: one in a private folder]
    #[arg(long, value_name = "PATH", group = "route")]
    pub socket: Option<PathBuf>,
    /// Be a serial CCID reader on a pseudo-terminal, to which LINK will point
    #[arg(long, value_name = "LINK", group = "route", conflicts_with_all = ["protocol", "clock"])]
    pub ccid: Option<PathBuf>,
    #[command(flatten)]
    pub rig: RigOptions,
    #[arg(value_name = "CARD", help = CARD_HELP)]
    pub cards: Vec<OsString>,
}

#[derive(Debug, Args)]
pub struct Apdu {
    #[command(flatten)]
    pub rig: RigOptions,
    #[arg(help = CARD_HELP)]
    pub card: OsString,
    /// One command APDU each, in quotes if it has spaces
    #[arg(value_name = "HEX", required_unless_present = "script")]
    pub commands: Vec<String>,
    /// A dialogue to play after them, or - for standard input
    #[arg(long, value_name = "FILE")]
    pub script: Option<PathBuf>,
    /// Print one JSON object per APDU
    #[arg(long)]
    pub json: bool,
}

#[derive(Debug, Args)]
pub struct New {
    #[arg(help = CARD_HELP)]
    pub card: OsString,
    /// The file to write (.card)
    pub image: PathBuf,
    /// Replace IMAGE if it exists
    #[arg(long)]
    pub force: bool,
    #[command(flatten)]
    pub seed: Seed,
}

#[derive(Debug, Args)]
pub struct Atr {
    /// The ATR, with or without spaces, colons or 0x
    #[arg(value_name = "HEX", required = true)]
    pub words: Vec<String>,
    /// Print a JSON object
    #[arg(long)]
    pub json: bool,
}

#[derive(Debug, Subcommand)]
pub enum Trace {
    /// Convert a trace, by the ending of OUT: .vcd or .pcapng
    Export(Export),
}

#[derive(Debug, Args)]
pub struct Export {
    /// A file that --trace wrote
    pub trace: PathBuf,
    /// The file to write
    pub out: PathBuf,
    /// Which reader's events to take, counted from 0
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub slot: usize,
}

#[derive(Clone, Copy, Debug, Args)]
pub struct Seed {
    /// What the serial number and all randomness follow from [default: drawn]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
}

impl Seed {
    pub fn get(self) -> Result<u64, Error> {
        // Few enough bits for any reader of JSON to keep them all.
        let draw =
            || getrandom::u64().map(|bits| bits >> 16).map_err(|error| Error::new("--seed", error));
        self.seed.map_or_else(draw, Ok)
    }
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum ProtocolName {
    T0,
    T1,
    Contactless,
}

/// What `run`, `serve` and `apdu` share.
#[derive(Debug, Args)]
pub struct RigOptions {
    #[command(flatten)]
    seed: Seed,
    /// What the card's first challenges and other random bytes shall be
    #[arg(long, value_name = "HEX", value_parser = |text: &str| Hex::try_from(text.to_owned()))]
    random: Option<Hex>,
    /// The only protocol to start [default: T=1 if the card has it]
    #[arg(long, ignore_case = true)]
    protocol: Option<ProtocolName>,
    /// The card's clock, as in 4MHz [default: 3.5712MHz]
    #[arg(long, value_name = "FREQUENCY", value_parser = frequency)]
    clock: Option<Frequency>,
    /// Hold each reply back until the card's time for it has passed
    #[arg(long)]
    realtime: bool,
    /// Make something fail, as in write=5:power-cut
    #[arg(long, value_name = "WHEN:WHAT")]
    fault: Vec<Fault>,
    /// Write all that happens to FILE, as JSON Lines
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// Keep PINs and keys in the trace
    #[arg(long, requires = "trace")]
    unmasked: bool,
}

fn frequency(text: &str) -> Result<Frequency, &'static str> {
    let text = text.to_lowercase();
    let units = [("mhz", 1e6), ("khz", 1e3), ("hz", 1.0), ("", 1.0)];
    let hertz = units.iter().find_map(|(unit, factor)| {
        Some(text.strip_suffix(unit)?.trim().parse::<f64>().ok()? * factor)
    });
    // The range of ISO 7816-3, 5.2.3 and table 7.
    let hertz = hertz.filter(|hertz| (1e6..=20e6).contains(hertz));
    hertz
        .and_then(|hertz| Frequency::from_hertz(hertz.round() as u32))
        .ok_or("expected 1MHz to 20MHz, as in 4MHz or 3571200")
}

impl RigOptions {
    /// The cards, each with the next seed, so that two of a kind have two serial numbers.
    pub fn open(&self, names: &[OsString]) -> Result<Vec<Card>, Error> {
        let seed = self.seed.get()?;
        let open = |(name, index)| {
            let mut card = Card::open(name, seed.wrapping_add(index))?;
            self.fault.iter().for_each(|&fault| card.add_fault(fault));
            card.script_random(self.random.as_deref().unwrap_or_default());
            Ok(card)
        };
        names.iter().zip(0..).map(open).collect()
    }

    /// This starts the trace, so it comes after all that can be wrong with the other arguments.
    pub fn reader(&self) -> Result<Options, Error> {
        let mut options = Options::default();
        options.clock = self.clock.unwrap_or(options.clock);
        options.realtime = self.realtime;
        options.protocol = self.protocol.map(|name| match name {
            ProtocolName::T0 => Protocol::T0,
            ProtocolName::T1 => Protocol::T1,
            ProtocolName::Contactless => Protocol::Contactless,
        });
        options.tracer =
            self.trace.as_ref().map(|path| Tracer::create(path, !self.unmasked)).transpose()?;
        Ok(options)
    }
}

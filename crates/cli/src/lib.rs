//! Smart cards for tests: in your own process, or behind PC/SC for a program that you start.
//!
//! A card is named as on the command line: a built-in, a profile (`.toml`) or an image (`.card`).
//!
//! ```
//! let mut card = cardrig::Card::open("cardos-4.3b")?;
//! let response = card.transmit(&[0x00, 0x84, 0x00, 0x00, 0x08])?;
//! assert_eq!(response[8..], [0x90, 0x00]);
//! # Ok::<(), cardrig::Error>(())
//! ```
//!
//! ```
//! let rig = cardrig::Rig::start(["cardos-4.3b"])?;
//! let output = rig.command("pkcs15-tool").arg("--list-keys").output()?;
//! assert!(String::from_utf8(output.stdout)?.contains("Signing key"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Cards and rigs share nothing, so tests can run side by side.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

pub use cardrig_emulator::Error;
use cardrig_emulator::{Fault, ReaderSpec};
use cardrig_vreader::control::Action;
use cardrig_vreader::{Background, Dialogue, Reader, Tracer};

/// What the command line's options of the same names do.
///
/// ```
/// let options = cardrig::Options::default().seed(7).fault("ins=84:sw=6581");
/// cardrig::Card::with("starcos-3.4", &options)?.play("> 00 84 00 00 08 \n < 65 81")?;
/// # Ok::<(), cardrig::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Options {
    seed: Option<u64>,
    reader: Option<OsString>,
    faults: Vec<String>,
    trace: Option<PathBuf>,
}

impl Options {
    /// What the serial number and all randomness follow from. Without it, one is drawn.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed: Some(seed), ..self }
    }

    /// The model of reader: a built-in, or a profile.
    pub fn reader(self, reader: impl AsRef<OsStr>) -> Self {
        Self { reader: Some(reader.as_ref().into()), ..self }
    }

    /// One more fault, written `WHEN:WHAT`.
    pub fn fault(mut self, fault: &str) -> Self {
        self.faults.push(fault.into());
        self
    }

    /// Where to write a trace, with PINs and keys masked.
    pub fn trace(self, path: impl AsRef<Path>) -> Self {
        Self { trace: Some(path.as_ref().into()), ..self }
    }

    fn open(&self, name: &OsStr, index: u64) -> Result<cardrig_emulator::Card, Error> {
        let seed = self.seed.map_or_else(cardrig_vreader::draw_seed, Ok)?;
        let mut card = cardrig_emulator::Card::open(name, seed.wrapping_add(index))?;
        for text in &self.faults {
            card.add_fault(fault(text)?);
        }
        Ok(card)
    }

    fn of_reader(&self) -> Result<cardrig_vreader::Options, Error> {
        let mut options = cardrig_vreader::Options::default();
        options.reader = self.reader.as_ref().map(ReaderSpec::open).transpose()?;
        options.tracer = self.trace.as_ref().map(|path| Tracer::create(path, true)).transpose()?;
        Ok(options)
    }
}

fn fault(text: &str) -> Result<Fault, Error> {
    text.parse().map_err(|cause| Error::new(text, cause))
}

/// A card in a reader of its own, in this process.
pub struct Card {
    name: String,
    reader: Reader,
}

impl Card {
    /// Opens a card, gives it power and starts its best protocol.
    pub fn open(card: impl AsRef<OsStr>) -> Result<Self, Error> {
        Self::with(card, &Options::default())
    }

    /// The same with `options`.
    pub fn with(card: impl AsRef<OsStr>, options: &Options) -> Result<Self, Error> {
        let card = options.open(card.as_ref(), 0)?;
        let mut own =
            Self { name: card.name().into(), reader: Reader::new(0, options.of_reader()?) };
        own.reader.insert(card);
        own.reset().map(|()| own)
    }

    /// Its answer to the last reset.
    pub fn atr(&self) -> &[u8] {
        self.reader.atr().unwrap_or_default()
    }

    /// Sends a command, and returns the response with its status word. It fails if the link does.
    pub fn transmit(&mut self, command: &[u8]) -> Result<Vec<u8>, Error> {
        self.reader.transmit(command).map_err(|error| Error::new(&self.name, error))
    }

    /// Plays a script, and fails at the first response that is not the expected one.
    ///
    /// ```
    /// let mut card = cardrig::Card::open("cardos-m4.01")?;
    /// card.play(r#"
    ///     > 00 20 00 81 08 "123456" 00 00
    ///     < 90 00
    /// "#)?;
    /// assert!(card.elapsed() > std::time::Duration::ZERO);
    /// # Ok::<(), cardrig::Error>(())
    /// ```
    pub fn play(&mut self, script: &str) -> Result<(), Error> {
        Dialogue::parse("script", script)?.play(&mut self.reader, |_| {})
    }

    /// Takes the power away, and starts again.
    pub fn reset(&mut self) -> Result<(), Error> {
        self.reader.connect().map_err(|error| Error::new(&self.name, error))
    }

    /// How long a real card would have taken for all so far.
    pub fn elapsed(&self) -> Duration {
        self.reader.clock().duration(self.reader.now())
    }
}

/// Readers on a private socket, until this is dropped.
///
/// Its methods name a reader by its `slot`, from 0, and return once clients can see the change.
///
/// ```
/// let rig = cardrig::Rig::start(["starcos-3.4"])?;
/// let finds_card = || rig.command("opensc-tool").arg("--atr").output().map(|own| own.status.success());
/// assert!(finds_card()?);
/// rig.remove(0)?;
/// assert!(!finds_card()?);
/// rig.insert(0)?;
/// assert!(finds_card()?);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct Rig(Background);

impl Rig {
    /// One reader for each of `cards`.
    pub fn start(cards: impl IntoIterator<Item: AsRef<OsStr>>) -> Result<Self, Error> {
        Self::with(cards, &Options::default())
    }

    /// The same with `options`.
    pub fn with(
        cards: impl IntoIterator<Item: AsRef<OsStr>>,
        options: &Options,
    ) -> Result<Self, Error> {
        let cards =
            cards.into_iter().zip(0..).map(|(name, index)| options.open(name.as_ref(), index));
        Background::start(cards.collect::<Result<_, _>>()?, &options.of_reader()?).map(Self)
    }

    /// `program`, set to find these readers and no others.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(program);
        self.0.offer_to(&mut command);
        command
    }

    /// The value for `PCSCLITE_CSOCK_NAME`.
    pub fn socket(&self) -> &Path {
        self.0.socket()
    }

    /// Pulls a card out.
    pub fn remove(&self, slot: usize) -> Result<(), Error> {
        self.0.steer(slot, Action::Remove)
    }

    /// Puts it in again.
    pub fn insert(&self, slot: usize) -> Result<(), Error> {
        self.0.steer(slot, Action::Insert(None))
    }

    /// Resets a card, as another program might.
    pub fn reset(&self, slot: usize) -> Result<(), Error> {
        self.0.steer(slot, Action::Reset)
    }

    /// Adds a fault, written `WHEN:WHAT`, which counts from now.
    pub fn fault(&self, slot: usize, text: &str) -> Result<(), Error> {
        self.0.steer(slot, Action::AddFaults(vec![fault(text)?]))
    }

    /// Keeps a card's state in memory.
    pub fn save(&self, slot: usize) -> Result<(), Error> {
        self.0.steer(slot, Action::Save(None))
    }

    /// Takes the card back to that state.
    pub fn restore(&self, slot: usize) -> Result<(), Error> {
        self.0.steer(slot, Action::Restore(None))
    }
}

//! The reader's end of the link.

use crate::atr::{Atr, Problem};
use crate::port::Port;
use crate::pps::Pps;
use crate::radio::{self, BitRate, FrameSize};
use crate::{Cycles, Etu, Line, Parameters, Protocol, Rate, Reset, t0, t1};

/// How long RST is held low (6.2.2).
const RESET_PULSE: Cycles = Cycles(400);
/// By when the ATR must begin (6.2.2).
const ANSWER_WAIT: Cycles = Cycles(40_000);
/// The longest gap in the ATR and in PPS (8.1, 9.1).
const INITIAL_WAIT: Etu = Etu(9600);

/// Why the reader got no answer.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[allow(missing_docs)]
#[non_exhaustive]
pub enum LinkError {
    #[error("the card is mute: it did not answer in time")]
    Mute,
    #[error("the card's ATR is unusable: {0}")]
    Atr(Problem),
    #[error("the card's ATR does not offer {0}")]
    NotOffered(Protocol),
    #[error("the card's ATR offers neither T=0 nor T=1")]
    NoCommonProtocol,
    #[error("the card gave no valid answer to the PPS request")]
    Pps,
    #[error("no protocol is running: the card needs a reset")]
    Inactive,
    #[error("a character kept arriving with a wrong parity")]
    Parity,
    #[error("the card sent {0:02X}, which is no procedure byte")]
    ProcedureByte(u8),
    #[error("the protocol cannot carry this command: {0}")]
    Unsendable(&'static str),
    #[error("the T=1 link was resynchronised, and the command may or may not have run")]
    Resynchronised,
    #[error("the T=1 link failed, and could not be resynchronised")]
    Broken,
    #[error("the card has asked for more time {0} times, and the reader gives up")]
    Endless(usize),
    #[error("the card aborted the chain")]
    Aborted,
    #[error("the response is longer than the reader can take")]
    Overflow,
}

#[derive(Debug)]
enum Session {
    T0,
    T1(t1::ReaderSide),
    Radio(radio::ReaderSide),
}

/// The reader's end of the link. It holds the clock: time passes as it sends and waits.
#[derive(Debug)]
pub struct ReaderEnd {
    port: Port,
    atr: Option<Atr>,
    session: Option<Session>,
}

impl Default for ReaderEnd {
    fn default() -> Self {
        Self { port: Port::new(Cycles(0)), atr: None, session: None }
    }
}

impl ReaderEnd {
    /// The cycles that have passed.
    pub fn now(&self) -> Cycles {
        self.port.now
    }

    /// The ATR of the card, while it has power.
    pub fn atr(&self) -> Option<&Atr> {
        self.atr.as_ref()
    }

    /// The parameters in force.
    pub fn parameters(&self) -> &Parameters {
        &self.port.link
    }

    /// Resets the card and reads its ATR.
    pub fn reset(&mut self, line: &mut dyn Line, kind: Reset) -> Result<&Atr, LinkError> {
        *self = Self { port: Port::new(self.now() + RESET_PULSE), ..Self::default() };
        line.reset(self.now(), kind);
        let mut atr = Atr::parse(&self.port.receive(line, ANSWER_WAIT)?.bytes);
        while atr.is_cut() {
            let Ok(more) = self.port.receive(line, Rate::DEFAULT.cycles(INITIAL_WAIT)) else {
                break;
            };
            atr = Atr::parse(&[atr.bytes(), &more.bytes].concat());
        }
        if let Some(problem) = atr.fatal_problem() {
            return Err(LinkError::Atr(problem.clone()));
        }
        self.port.link = Parameters::of(&atr);
        Ok(self.atr.insert(atr))
    }

    /// Switches the field on, and activates a contactless card at its best rate up to `fastest`.
    /// The ATR is the one that PC/SC makes up.
    pub fn activate(
        &mut self,
        line: &mut dyn Line,
        fastest: BitRate,
        frame_size: FrameSize,
    ) -> Result<&Atr, LinkError> {
        if self.atr.is_some() {
            self.deactivate(line);
        }
        line.reset(self.now(), Reset::Field);
        let side = radio::ReaderSide::activate(line, &mut self.port.now, fastest, frame_size)?;
        let atr = Atr::parse(&side.card.atr());
        self.port.link =
            Parameters { protocol: Some(Protocol::Contactless), ..Parameters::of(&atr) };
        self.session = Some(Session::Radio(side));
        Ok(self.atr.insert(atr))
    }

    /// The UID or PUPI of a contactless card.
    pub fn uid(&self) -> Option<&[u8]> {
        let Some(Session::Radio(side)) = &self.session else { return None };
        Some(&side.card.uid)
    }

    /// Takes the power away. A contactless card is deselected first.
    pub fn deactivate(&mut self, line: &mut dyn Line) {
        if let Some(Session::Radio(side)) = &self.session {
            side.deselect(line, &mut self.port.now);
        }
        line.deactivate(self.now());
        *self = Self { port: Port::new(self.now()), ..Self::default() };
    }

    /// The protocols that the card can be started in, by its ATR.
    pub fn offered(&self) -> Vec<Protocol> {
        let numbers = self.atr.as_ref().map(|atr| match atr.specific_mode() {
            Some(mode) => vec![mode.protocol],
            None => atr.protocols(),
        });
        numbers.into_iter().flatten().filter_map(Protocol::from_number).collect()
    }

    /// Starts `protocol` at the card's best rate, with a PPS if that takes one. In T=1 the reader
    /// then announces `ifsd`.
    pub fn start(
        &mut self,
        line: &mut dyn Line,
        protocol: Protocol,
        ifsd: u8,
    ) -> Result<(), LinkError> {
        self.start_within(line, protocol, ifsd, |_| true)
    }

    /// The same for a reader to which not every rate `is_possible`. It lowers D until one is.
    pub fn start_within(
        &mut self,
        line: &mut dyn Line,
        protocol: Protocol,
        ifsd: u8,
        is_possible: impl Fn(Rate) -> bool,
    ) -> Result<(), LinkError> {
        let atr =
            self.atr.as_ref().filter(|_| self.session.is_none()).ok_or(LinkError::Inactive)?;
        if !self.offered().contains(&protocol) {
            return Err(LinkError::NotOffered(protocol));
        }
        let codes = atr.group(1).a.into_iter().flat_map(|ta1| (1..16).map(move |d| ta1 & 0xF0 | d));
        let best = codes
            .filter_map(|code| Some((code, Rate::from_code(code)?)))
            .filter(|&(_, rate)| rate.d() <= atr.rate().d() && is_possible(rate))
            .max_by_key(|(_, rate)| rate.d());
        let is_faster = |rate: Rate| rate.cycles(Etu(1)) < Rate::DEFAULT.cycles(Etu(1));
        let faster = best.is_some_and(|(_, rate)| is_faster(rate));
        // Some cards take no PPS but one that repeats their TA1, even if that is the default.
        let rate_code =
            best.filter(|&(_, rate)| faster || rate == Rate::DEFAULT).map(|best| best.0);
        let request = Pps { protocol, rate_code };
        if atr.specific_mode().is_none() && (faster || atr.protocols()[0] != protocol.number()) {
            let response = self.exchange_pps(line, &request.emit()).ok();
            let response = response.and_then(|bytes| Pps::parse(&bytes));
            let agreed = response.filter(|&response| request.is_met_by(response));
            self.port.link.rate = agreed.ok_or(LinkError::Pps)?.rate();
        }
        self.port.link.protocol = Some(protocol);
        self.session = Some(match protocol {
            Protocol::T0 => Session::T0,
            _ => Session::T1(t1::ReaderSide::start(&mut self.port, line, ifsd)?),
        });
        Ok(())
    }

    /// Sends a command APDU and returns the response, of `limit` bytes at most. In T=0, `61xx`
    /// and `6Cxx` come back as they are.
    pub fn transmit(
        &mut self,
        line: &mut dyn Line,
        command: &[u8],
        limit: usize,
    ) -> Result<Vec<u8>, LinkError> {
        let result = match self.session.as_mut().ok_or(LinkError::Inactive)? {
            Session::T0 => t0::transmit(&mut self.port, line, command),
            Session::T1(side) => side.transmit(&mut self.port, line, command, limit),
            Session::Radio(side) => side.transmit(line, &mut self.port.now, command, limit),
        };
        use LinkError::{Broken, Endless, Mute, Parity, ProcedureByte};
        if matches!(result, Err(Broken | Endless(_) | Mute | Parity | ProcedureByte(_))) {
            // The two ends no longer agree on where they are; only a reset mends that.
            self.session = None;
        }
        result.and_then(
            |bytes| if bytes.len() > limit { Err(LinkError::Overflow) } else { Ok(bytes) },
        )
    }

    /// For a host that runs PPS and T=1 itself: puts `parameters` in force.
    pub fn configure(&mut self, parameters: Parameters) {
        self.port.link = parameters;
        self.session = (parameters.protocol == Some(Protocol::T0)).then_some(Session::T0);
    }

    /// For such a host: sends a PPS request as it is, and returns the response.
    pub fn exchange_pps(
        &mut self,
        line: &mut dyn Line,
        request: &[u8],
    ) -> Result<Vec<u8>, LinkError> {
        self.port.send(line, request)?;
        let response = self.port.receive_agreed(line, Rate::DEFAULT.cycles(INITIAL_WAIT))?;
        if response.parity_error.is_some() { Err(LinkError::Parity) } else { Ok(response.bytes) }
    }

    /// For such a host: sends a T=1 block as it is, and waits `extension` times BWT for the next.
    pub fn exchange_block(
        &mut self,
        line: &mut dyn Line,
        block: &[u8],
        extension: u8,
    ) -> Result<Vec<u8>, LinkError> {
        t1::exchange(&mut self.port, line, block, extension)
    }
}

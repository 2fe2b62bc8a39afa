//! A reader, a card, and a line between them that records and disturbs.

use std::collections::VecDeque;

use cardrig_wire::apdu::{Command, Header, MAX_RESPONSE, Response};
use cardrig_wire::hex::{decode, spaced};
use cardrig_wire::*;

/// T=1 alone, at the default rate, with IFSC 32, BWI 4 and CWI 4.
pub const T1_ATR: &str = "3B 80 81 31 20 44 54";
pub const T0_ATR: &str = "3B 00";

/// READ BINARY gives P2 counting bytes; every other command gives its data back if it has an Le.
#[derive(Default)]
pub struct Echo {
    pub atr: Vec<u8>,
    pub start_up: Cycles,
    pub work: Cycles,
    pub executed: Vec<Vec<u8>>,
}

impl Application for Echo {
    fn reset(&mut self, at: Cycles, _: Reset) -> Option<Answer> {
        Some(Answer { atr: self.atr.clone(), protocol: None, ready: at + self.start_up })
    }

    fn traffic(&self, header: Header) -> Traffic {
        let direction = if header.ins == 0xB0 { Direction::FromCard } else { Direction::ToCard };
        Traffic { direction, secret_command: false, secret_response: false }
    }

    fn execute(&mut self, at: Cycles, bytes: &[u8]) -> Option<Reply> {
        self.executed.push(bytes.to_vec());
        let response = match Command::parse(bytes) {
            None => Status(0x6700).into(),
            Some(c) if c.header.ins == 0xB0 => Response::ok(Vec::from_iter(0..c.header.p2)),
            Some(c) if c.header.ins == 0xC0 => Status(0x6985).into(),
            Some(c) if c.header.ins == 0xD6 => Status::OK.into(),
            Some(c) => Response::ok(&c.data[..c.data.len().min(c.expected.limit())]),
        };
        Some(Reply { response: response.emit(), ready: at + self.work, pace: Pace::Own })
    }
}

/// What becomes of one burst.
#[derive(Clone, Debug)]
pub enum Fate {
    Fine,
    Lost,
    Parity(usize),
    FlippedBit(usize),
    Cut(usize),
    Replaced(&'static str),
}

pub struct Wire {
    pub card: CardEnd<Echo>,
    pub fates: VecDeque<Fate>,
    /// What arrived, as `> bytes` and `< bytes`.
    pub log: Vec<String>,
    pub bursts: Vec<Burst>,
}

impl Wire {
    fn pass(&mut self, arrow: char, mut burst: Burst) -> Option<Burst> {
        let length = burst.bytes.len();
        match self.fates.pop_front().unwrap_or(Fate::Fine) {
            Fate::Fine => {}
            Fate::Lost => {
                self.log.push(format!("{arrow} lost"));
                return None;
            }
            Fate::Parity(index) => burst.damage(index % length),
            Fate::FlippedBit(bit) => burst.bytes[bit / 8 % length] ^= 1 << (bit % 8),
            Fate::Cut(keep) => burst.bytes.truncate((keep % length).max(1)),
            Fate::Replaced(hex) => burst.bytes = decode(hex).unwrap(),
        }
        let mark = if burst.parity_error.is_some() { " !" } else { "" };
        self.log.push(format!("{arrow} {}{mark}", spaced(&burst.bytes)));
        self.bursts.push(burst.clone());
        Some(burst)
    }
}

impl Line for Wire {
    fn reset(&mut self, at: Cycles, kind: Reset) {
        self.card.reset(at, kind);
    }

    fn deactivate(&mut self, at: Cycles) {
        self.card.deactivate(at);
    }

    fn send(&mut self, burst: Burst) -> Option<usize> {
        let burst = self.pass('>', burst)?;
        self.card.send(burst)
    }

    fn receive(&mut self, deadline: Cycles) -> Option<Burst> {
        let burst = self.card.receive(deadline)?;
        self.pass('<', burst)
    }

    fn signal_error(&mut self, index: usize) {
        self.card.signal_error(index);
    }
}

pub struct Bench {
    pub reader: ReaderEnd,
    pub wire: Wire,
}

impl Bench {
    pub fn new(atr: &str, options: CardOptions) -> Self {
        let card = CardEnd::new(Echo { atr: decode(atr).unwrap(), ..Echo::default() }, options);
        let wire = Wire { card, fates: VecDeque::new(), log: Vec::new(), bursts: Vec::new() };
        Self { reader: ReaderEnd::default(), wire }
    }

    pub fn start(&mut self, protocol: Protocol, ifsd: u8) -> Result<(), LinkError> {
        self.reader.reset(&mut self.wire, Reset::Cold)?;
        self.reader.start(&mut self.wire, protocol, ifsd)
    }

    /// A link that is ready for a command, with an empty log.
    pub fn running(atr: &str, protocol: Protocol, options: CardOptions) -> Self {
        let mut bench = Self::new(atr, options);
        bench.start(protocol, 32).unwrap();
        bench.wire.log.clear();
        bench.wire.bursts.clear();
        bench
    }

    pub fn card(&mut self) -> &mut Echo {
        self.wire.card.application_mut()
    }

    pub fn transmit(&mut self, command: &[u8]) -> Result<Vec<u8>, LinkError> {
        self.reader.transmit(&mut self.wire, command, MAX_RESPONSE)
    }

    pub fn apdu(&mut self, hex: &str) -> Result<String, LinkError> {
        self.transmit(&decode(hex).unwrap()).map(|response| spaced(&response))
    }

    /// Each logged block's direction and PCB.
    pub fn control_bytes(&self) -> String {
        // A contactless block has no NAD before it.
        let is_radio = self.reader.parameters().protocol == Some(Protocol::Contactless);
        let pcb = |line: &String| match line.get(if is_radio { 2..4 } else { 5..7 }) {
            _ if line.ends_with("lost") => format!("{}--", &line[..1]),
            Some(pcb) => format!("{}{pcb}", &line[..1]),
            None => format!("{}--", &line[..1]),
        };
        self.wire.log.iter().map(pcb).collect::<Vec<_>>().join(" ")
    }
}

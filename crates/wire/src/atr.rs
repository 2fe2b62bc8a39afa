//! The answer to reset (8.2).

use crate::line::xor;
use crate::{Convention, Rate};

/// The most bytes that an ATR may have, TS included.
pub const MAX_LENGTH: usize = 33;
/// The "protocol" that only announces global interface bytes.
const GLOBAL: u8 = 15;

/// An ATR, taken apart as far as it goes. Real cards break the rules, so parsing never fails:
/// [`Atr::problems`] says what is wrong.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Atr {
    bytes: Vec<u8>,
    groups: Vec<Group>,
    historical: Vec<u8>,
    check: Option<u8>,
    problems: Vec<Problem>,
}

/// The interface bytes TAi, TBi, TCi and TDi of one i.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct Group {
    pub a: Option<u8>,
    pub b: Option<u8>,
    pub c: Option<u8>,
    pub d: Option<u8>,
}

/// A way in which an ATR breaks ISO 7816-3.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[allow(missing_docs)]
#[non_exhaustive]
pub enum Problem {
    #[error("TS is {0:02X}, but must be 3B or 3F")]
    Start(u8),
    #[error("the ATR is cut short before its interface bytes end")]
    CutInInterface,
    #[error("the ATR is cut short: T0 announces {announced} historical bytes, and {found} follow")]
    CutInHistorical { announced: usize, found: usize },
    #[error("the checksum TCK is missing; only an ATR with T=0 alone has none")]
    NoCheck,
    #[error("the checksum TCK is {found:02X}, but should be {right:02X}")]
    Check { found: u8, right: u8 },
    #[error("{0} extra byte(s) follow the end of the ATR")]
    Extra(usize),
    #[error("the ATR has {0} bytes, but may have {MAX_LENGTH} at most")]
    TooLong(usize),
    #[error("{0} is {1:02X}, a reserved value")]
    Reserved(&'static str, u8),
    #[error("the protocols in the TD bytes are not in ascending order")]
    Order,
}

/// What TA2 says: the card starts in specific mode and takes no PPS (8.3).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SpecificMode {
    /// The protocol's number.
    pub protocol: u8,
    /// Whether the rate is agreed elsewhere instead of given by TA1.
    pub implicit_rate: bool,
    /// Whether a warm reset may bring the negotiable mode.
    pub changeable: bool,
}

impl Atr {
    /// Takes `bytes` apart.
    pub fn parse(bytes: &[u8]) -> Self {
        let mut atr = Self { bytes: bytes.to_vec(), ..Self::default() };
        if let Some(&start) = bytes.first().filter(|&&start| Convention::of(start).is_none()) {
            atr.problems.push(Problem::Start(start));
        }
        if let Err(problem) = atr.split(bytes) {
            atr.problems.push(problem);
        }
        atr.check_values();
        atr
    }

    /// The same bytes with another life cycle status, if the historical bytes are compact-TLV and
    /// end in one (ISO 7816-4, 8.1.1.3).
    pub fn showing(&self, status: u8) -> Option<Vec<u8>> {
        let [0x80, .., 0x81, old] = self.historical[..] else { return None };
        let length = self.historical.len();
        let start = self.bytes.windows(length).rposition(|bytes| bytes == self.historical)?;
        let mut bytes = self.bytes.clone();
        // The check byte follows, if there is one.
        bytes[start + length - 1..].iter_mut().take(2).for_each(|byte| *byte ^= old ^ status);
        Some(bytes)
    }

    fn split(&mut self, bytes: &[u8]) -> Result<(), Problem> {
        let mut rest = bytes.iter().copied().skip(1);
        let format = rest.next().ok_or(Problem::CutInInterface)?;
        let mut indicator = Some(format);
        while let Some(present) = indicator {
            let mut cut = false;
            let [a, b, c, d] = [0x10, 0x20, 0x40, 0x80].map(|bit| {
                let byte = (present & bit != 0).then(|| rest.next())?;
                cut |= byte.is_none();
                byte
            });
            self.groups.push(Group { a, b, c, d });
            if cut {
                return Err(Problem::CutInInterface);
            }
            indicator = d;
        }

        let announced = usize::from(format & 0x0F);
        self.historical = rest.by_ref().take(announced).collect();
        if self.historical.len() < announced {
            return Err(Problem::CutInHistorical { announced, found: self.historical.len() });
        }

        if self.announced().any(|protocol| protocol != 0) {
            let found = rest.next().ok_or(Problem::NoCheck)?;
            self.check = Some(found);
            let right = xor(&bytes[1..bytes.len() - rest.len() - 1]);
            if found != right {
                self.problems.push(Problem::Check { found, right });
            }
        }
        if rest.len() > 0 { Err(Problem::Extra(rest.len())) } else { Ok(()) }
    }

    fn check_values(&mut self) {
        let t1 = self.specific_to(1);
        let reserved = [
            ("TA1", self.group(1).a.filter(|&code| Rate::from_code(code).is_none())),
            ("TD1", self.group(1).d.filter(|&byte| byte & 0x0F == GLOBAL)),
            ("TC2 (WI)", self.group(2).c.filter(|&wi| wi == 0)),
            ("the IFSC of T=1", t1.a.filter(|&size| matches!(size, 0x00 | 0xFF))),
            ("the BWI and CWI of T=1", t1.b.filter(|&waits| waits >> 4 > 9)),
        ];
        let reserved = reserved.map(|(name, value)| Some(Problem::Reserved(name, value?)));
        self.problems.extend(reserved.into_iter().flatten());
        if !self.announced().is_sorted() {
            self.problems.push(Problem::Order);
        }
        if self.bytes.len() > MAX_LENGTH {
            self.problems.push(Problem::TooLong(self.bytes.len()));
        }
    }

    /// The low half of each TD byte.
    fn announced(&self) -> impl Iterator<Item = u8> {
        self.groups.iter().filter_map(|group| Some(group.d? & 0x0F))
    }

    /// All bytes, from TS on.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The groups of interface bytes, from i = 1.
    pub fn groups(&self) -> &[Group] {
        &self.groups
    }

    pub(crate) fn group(&self, i: usize) -> Group {
        self.groups.get(i - 1).copied().unwrap_or_default()
    }

    /// The first TA, TB and TC for `protocol`; they stand from i = 3 on (8.2.3).
    pub(crate) fn specific_to(&self, protocol: u8) -> Group {
        let pairs = self.groups.windows(2).skip(1);
        let own = pairs.filter(|pair| pair[0].d.is_some_and(|d| d & 0x0F == protocol));
        own.map(|pair| pair[1]).fold(Group::default(), |first, next| Group {
            a: first.a.or(next.a),
            b: first.b.or(next.b),
            c: first.c.or(next.c),
            d: None,
        })
    }

    pub(crate) fn has_global_bytes(&self) -> bool {
        self.announced().any(|protocol| protocol == GLOBAL)
    }

    /// The numbers of the protocols offered, the first offered first. T=15 is not a protocol.
    pub fn protocols(&self) -> Vec<u8> {
        let mut protocols = Vec::new();
        for protocol in self.announced() {
            if protocol != GLOBAL && !protocols.contains(&protocol) {
                protocols.push(protocol);
            }
        }
        if protocols.is_empty() { vec![0] } else { protocols }
    }

    /// Fi, unless its code is reserved.
    pub fn f(&self) -> Option<u16> {
        self.group(1).a.map_or(Some(Rate::DEFAULT.f()), Rate::f_of)
    }

    /// Di, unless its code is reserved.
    pub fn d(&self) -> Option<u8> {
        self.group(1).a.map_or(Some(Rate::DEFAULT.d()), Rate::d_of)
    }

    /// The fastest rate that the card offers.
    pub fn rate(&self) -> Rate {
        self.group(1).a.and_then(Rate::from_code).unwrap_or(Rate::DEFAULT)
    }

    /// `None` in negotiable mode.
    pub fn specific_mode(&self) -> Option<SpecificMode> {
        self.group(2).a.map(|ta2| SpecificMode {
            protocol: ta2 & 0x0F,
            implicit_rate: ta2 & 0x10 != 0,
            changeable: ta2 & 0x80 == 0,
        })
    }

    /// The convention that TS names; direct if it names none.
    pub fn convention(&self) -> Convention {
        self.bytes.first().copied().and_then(Convention::of).unwrap_or(Convention::Direct)
    }

    /// The historical bytes.
    pub fn historical(&self) -> &[u8] {
        &self.historical
    }

    /// TCK, where the ATR needs and has one.
    pub fn check(&self) -> Option<u8> {
        self.check
    }

    /// What is wrong; empty for a legal ATR.
    pub fn problems(&self) -> &[Problem] {
        &self.problems
    }

    /// Whether the bytes so far announce more.
    pub(crate) fn is_cut(&self) -> bool {
        use Problem::{CutInHistorical, CutInInterface, NoCheck};
        self.problems.iter().any(|p| matches!(p, CutInInterface | CutInHistorical { .. } | NoCheck))
    }

    /// What keeps a reader from working with the card. Readers forgive the other problems, or
    /// cards in the field that have them would never have been seen.
    pub(crate) fn fatal_problem(&self) -> Option<&Problem> {
        use Problem::{CutInInterface, Start, TooLong};
        self.problems.iter().find(|p| matches!(p, Start(_) | CutInInterface | TooLong(_)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn atr(hex: &str) -> Atr {
        Atr::parse(&crate::hex::decode(hex).unwrap())
    }

    #[test]
    fn takes_a_cardos_atr_apart() {
        let atr = atr("3B F2 98 00 FF C1 10 31 FE 55 C8 03 15");
        assert_eq!((atr.protocols(), atr.f(), atr.d()), (vec![1], Some(512), Some(12)));
        assert_eq!(atr.specific_to(1), Group { a: Some(0xFE), b: Some(0x55), c: None, d: None });
        assert_eq!((atr.historical(), atr.check()), (&[0xC8, 0x03][..], Some(0x15)));
        assert_eq!(atr.problems(), []);
    }

    #[test]
    fn t15_needs_a_checksum_but_is_no_protocol() {
        assert_eq!(atr("3B 80 80 1F 03 1C").protocols(), [0]);
        assert_eq!(atr("3B 80 80 1F 03 1C").problems(), []);
        assert_eq!(atr("3B 80 80 1F 03").problems(), [Problem::NoCheck]);
    }

    #[test]
    fn names_each_problem() {
        for (hex, problem) in [
            ("3C 00", Problem::Start(0x3C)),
            ("", Problem::CutInInterface),
            ("3B 90 11", Problem::CutInInterface),
            ("3B 02 14", Problem::CutInHistorical { announced: 2, found: 1 }),
            ("3B 80 01 80", Problem::Check { found: 0x80, right: 0x81 }),
            ("3B 00 00", Problem::Extra(1)),
            ("3B 10 70", Problem::Reserved("TA1", 0x70)),
            ("3B 80 81 00 01", Problem::Order),
        ] {
            assert_eq!(atr(hex).problems(), [problem], "{hex}");
        }
    }
}

//! Protocol and parameters selection (clause 9).

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::atr::Atr;
use crate::line::xor;
use crate::{Protocol, Rate};

/// PPSS. No class byte and no node address has this value.
pub(crate) const START: u8 = 0xFF;
const HAS_RATE: u8 = 0x10;

/// How a card meets a PPS request.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum PpsPolicy {
    /// It agrees to any rate within what its ATR offers.
    #[default]
    Accept,
    /// It agrees to the protocol, but stays at the default rate.
    Defaults,
    /// It does not answer, and is mute until the next reset.
    Silent,
}

/// A request or a response. PPS2 and PPS3 are read and dropped, which declines them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Pps {
    pub protocol: Protocol,
    /// PPS1.
    pub rate_code: Option<u8>,
}

impl Pps {
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let [START, format, ref optional @ .., _check] = *bytes else { return None };
        if xor(bytes) != 0 || optional.len() != (format & 0x70).count_ones() as usize {
            return None;
        }
        let protocol = Protocol::from_number(format & 0x0F)?;
        Some(Self { protocol, rate_code: (format & HAS_RATE != 0).then(|| optional[0]) })
    }

    pub fn emit(self) -> Vec<u8> {
        let mut bytes =
            vec![START, self.protocol.number() | self.rate_code.map_or(0, |_| HAS_RATE)];
        bytes.extend(self.rate_code);
        bytes.push(xor(&bytes));
        bytes
    }

    pub fn rate(self) -> Rate {
        self.rate_code.and_then(Rate::from_code).unwrap_or(Rate::DEFAULT)
    }

    /// What the card that sent `atr` answers to this request, if anything (9.1).
    pub fn response(self, atr: &Atr, policy: PpsPolicy) -> Option<Self> {
        if policy == PpsPolicy::Silent || !atr.protocols().contains(&self.protocol.number()) {
            return None;
        }
        let within_offer = |rate: Rate| rate.f() <= atr.rate().f() && rate.d() <= atr.rate().d();
        let agreed = |code: &u8| {
            policy == PpsPolicy::Accept && Rate::from_code(*code).is_some_and(within_offer)
        };
        Some(Self { rate_code: self.rate_code.filter(agreed), ..self })
    }

    /// Whether `response` makes the exchange a success (9.3).
    pub fn is_met_by(self, response: Self) -> bool {
        response == self || response == Self { rate_code: None, ..self }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hex::{decode, spaced};

    fn answer(request: &str, policy: PpsPolicy) -> Option<String> {
        let atr = Atr::parse(&decode("3BF29800FFC11031FE55C80315").unwrap());
        Some(spaced(&Pps::parse(&decode(request).unwrap())?.response(&atr, policy)?.emit()))
    }

    #[test]
    fn a_rate_within_the_offer_is_echoed_and_one_beyond_it_is_not() {
        assert_eq!(answer("FF 11 94 7A", PpsPolicy::Accept).unwrap(), "FF 11 94 7A");
        assert_eq!(answer("FF 11 96 78", PpsPolicy::Accept).unwrap(), "FF 01 FE");
        assert_eq!(answer("FF 11 94 7A", PpsPolicy::Defaults).unwrap(), "FF 01 FE");
        assert_eq!(answer("FF 31 94 01 5B", PpsPolicy::Accept).unwrap(), "FF 11 94 7A");
    }

    #[test]
    fn an_erroneous_request_gets_no_answer() {
        for request in ["FF 11 94 7B", "FF 10 94 7B", "FF 11 EE", "FF"] {
            assert_eq!(answer(request, PpsPolicy::Accept), None, "{request}");
        }
    }
}

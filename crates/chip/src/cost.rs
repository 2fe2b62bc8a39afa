//! How long the chip takes for what, and how we know.

use std::collections::BTreeMap;
use std::num::NonZeroU16;

use rand_core::Rng;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Where a figure comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Source {
    /// A manual or data sheet of this chip or card.
    Manual,
    /// A measurement on this chip or card.
    Measured,
    /// Anything else, measurements on other chips included.
    Estimate,
}

/// One entry of the cost table. Its two parts add up.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Cost {
    /// Time on the chip's own oscillator, which the reader's clock does not change.
    #[serde(default)]
    pub micros: u32,
    /// Time on the reader's clock.
    #[serde(default)]
    pub cycles: u32,
    /// Where the figure comes from.
    pub source: Source,
    /// How it was got.
    #[serde(default)]
    pub note: String,
}

/// How some work is paid for.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Charge {
    /// The entry's name in a profile.
    pub entry: String,
    /// How many times the entry the work takes on average.
    pub units: f64,
    /// Where the entry comes from.
    pub source: Source,
}

/// Costs by the bits of the modulus. Other sizes are scaled from the nearest one.
type BySize = BTreeMap<NonZeroU16, Cost>;

/// The cost table.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Costs {
    /// Decoding and checking any command.
    pub command: Cost,
    /// Erasing one EEPROM page.
    pub page_erase: Cost,
    /// Writing it.
    pub page_write: Cost,
    /// One random byte.
    pub random_byte: Cost,
    /// One block through single DES.
    pub des_block: Cost,
    /// One 64-byte block through a hash function.
    pub hash_block: Cost,
    /// A modular power with the exponent 65537.
    #[serde(default)]
    pub rsa_public: BySize,
    /// A modular power with an exponent as long as the modulus.
    #[serde(default)]
    pub rsa_private: BySize,
    /// A private operation by the Chinese remainder theorem.
    #[serde(default)]
    pub rsa_crt: BySize,
    /// The mean time to generate a key pair.
    #[serde(default)]
    pub rsa_generation: BySize,
}

/// Something that takes the chip time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
#[non_exhaustive]
pub enum Work {
    /// Decoding and checking a command.
    Command,
    /// Drawing random bytes.
    Random { bytes: usize },
    /// Single-DES operations; a triple-DES block is three.
    Des { blocks: usize },
    /// Hashing.
    Hash { bytes: usize },
    /// A modular power, for RSA or DSA.
    Power { bits: usize, exponent_bits: usize },
    /// An RSA private operation by the Chinese remainder theorem.
    RsaCrt { bits: usize },
    /// Generating an RSA key pair.
    RsaGeneration { bits: usize },
}

impl Work {
    /// The work's name in a trace.
    pub fn name(self) -> &'static str {
        match self {
            Self::Command => "command",
            Self::Random { .. } => "random",
            Self::Des { .. } => "des",
            Self::Hash { .. } => "hash",
            Self::Power { .. } => "modular-power",
            Self::RsaCrt { .. } => "rsa-crt",
            Self::RsaGeneration { .. } => "rsa-generation",
        }
    }
}

/// Microseconds and cycles.
type Time = (u64, u64);

fn scale((micros, cycles): Time, times: u64, over: u64) -> Time {
    let part = |value: u64| (u128::from(value) * u128::from(times) / u128::from(over)) as u64;
    (part(micros), part(cycles))
}

/// The entry that prices some work, and the fraction of it that the work takes on average.
struct Price<'a> {
    name: &'static str,
    bits: Option<NonZeroU16>,
    cost: &'a Cost,
    times: u64,
    over: u64,
}

impl<'a> Price<'a> {
    fn each(name: &'static str, cost: &'a Cost, count: usize) -> Option<Self> {
        Some(Self { name, bits: None, cost, times: count as u64, over: 1 })
    }

    /// For a modulus of `bits`, with whose `power` the cost grows.
    fn sized(name: &'static str, table: &'a BySize, bits: usize, power: u32) -> Option<Self> {
        let (&size, cost) =
            table.iter().min_by_key(|(size, _)| usize::from(size.get()).abs_diff(bits))?;
        let (times, over) = ((bits as u64).saturating_pow(power), u64::from(size.get()).pow(power));
        Some(Self { name, bits: Some(size), cost, times, over })
    }

    fn time(&self) -> Time {
        scale((self.cost.micros.into(), self.cost.cycles.into()), self.times, self.over)
    }
}

impl Costs {
    /// Every entry, by its name in a profile.
    pub fn entries(&self) -> Vec<(String, &Cost)> {
        let plain = [
            ("command", &self.command),
            ("page-erase", &self.page_erase),
            ("page-write", &self.page_write),
            ("random-byte", &self.random_byte),
            ("des-block", &self.des_block),
            ("hash-block", &self.hash_block),
        ];
        let sized = [
            ("rsa-public", &self.rsa_public),
            ("rsa-private", &self.rsa_private),
            ("rsa-crt", &self.rsa_crt),
            ("rsa-generation", &self.rsa_generation),
        ];
        let sized = sized.into_iter().flat_map(|(name, table)| {
            table.iter().map(move |(bits, cost)| (format!("{name}.{bits}"), cost))
        });
        plain.into_iter().map(|(name, cost)| (name.into(), cost)).chain(sized).collect()
    }

    fn price(&self, work: Work) -> Option<Price<'_>> {
        match work {
            Work::Command => Price::each("command", &self.command, 1),
            Work::Random { bytes } => Price::each("random-byte", &self.random_byte, bytes),
            Work::Des { blocks } => Price::each("des-block", &self.des_block, blocks),
            Work::Hash { bytes } => Price::each("hash-block", &self.hash_block, bytes.div_ceil(64)),
            Work::Power { bits, exponent_bits } => {
                let share = Price::sized("rsa-private", &self.rsa_private, bits, 3).map(|full| {
                    let times = full.times.saturating_mul(exponent_bits as u64);
                    Price { times, over: full.over.saturating_mul(bits.max(1) as u64), ..full }
                });
                let least = Price::sized("rsa-public", &self.rsa_public, bits, 2);
                share.into_iter().chain(least).max_by_key(Price::time)
            }
            Work::RsaCrt { bits } => Price::sized("rsa-crt", &self.rsa_crt, bits, 3),
            Work::RsaGeneration { bits } => {
                Price::sized("rsa-generation", &self.rsa_generation, bits, 4)
            }
        }
    }

    /// The entry by which `work` is paid for, and how many times over on average.
    pub fn charge(&self, work: Work) -> Option<Charge> {
        let Price { name, bits, cost, times, over } = self.price(work)?;
        let entry = bits.map_or(name.into(), |bits| format!("{name}.{bits}"));
        Some(Charge { entry, units: times as f64 / over as f64, source: cost.source })
    }

    pub(crate) fn of(&self, work: Work, chance: &mut impl Rng) -> Time {
        /// Each of the two searches for a prime tests candidates, of which one in so many is one.
        const ODDS: u64 = 16;
        let mean = self.price(work).map_or((0, 0), |price| price.time());
        let mut search = || (1..).find(|_| chance.next_u64().is_multiple_of(ODDS)).unwrap_or(ODDS);
        match work {
            Work::RsaGeneration { .. } => scale(mean, search() + search(), 2 * ODDS),
            _ => mean,
        }
    }
}

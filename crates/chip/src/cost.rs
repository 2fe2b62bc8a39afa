//! How long the chip takes for what, and how we know.

use std::collections::BTreeMap;
use std::num::NonZeroU16;

use rand_core::Rng;
use serde::{Deserialize, Serialize};

/// Where a figure comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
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
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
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

/// Costs by the bits of the modulus. Other sizes are scaled from the nearest one.
type BySize = BTreeMap<NonZeroU16, Cost>;

/// The cost table.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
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

impl Cost {
    fn times(&self, count: usize) -> Time {
        scale((self.micros.into(), self.cycles.into()), count as u64, 1)
    }
}

/// The cost for `bits`, which grows with their `power`.
fn for_size(table: &BySize, bits: usize, power: u32) -> Time {
    let nearest = table.iter().min_by_key(|(size, _)| usize::from(size.get()).abs_diff(bits));
    let Some((size, cost)) = nearest else { return (0, 0) };
    scale(cost.times(1), (bits as u64).saturating_pow(power), u64::from(size.get()).pow(power))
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

    pub(crate) fn of(&self, work: Work, chance: &mut impl Rng) -> Time {
        match work {
            Work::Command => self.command.times(1),
            Work::Random { bytes } => self.random_byte.times(bytes),
            Work::Des { blocks } => self.des_block.times(blocks),
            Work::Hash { bytes } => self.hash_block.times(bytes.div_ceil(64)),
            Work::Power { bits, exponent_bits } => {
                let full = for_size(&self.rsa_private, bits, 3);
                let share = scale(full, exponent_bits as u64, bits.max(1) as u64);
                share.max(for_size(&self.rsa_public, bits, 2))
            }
            Work::RsaCrt { bits } => for_size(&self.rsa_crt, bits, 3),
            Work::RsaGeneration { bits } => {
                // Each of the two searches tests candidates until one is prime.
                const ODDS: u64 = 16;
                let mut search =
                    || (1..).find(|_| chance.next_u64().is_multiple_of(ODDS)).unwrap_or(ODDS);
                scale(for_size(&self.rsa_generation, bits, 4), search() + search(), 2 * ODDS)
            }
        }
    }
}

//! The RAM budget.
//!
//! An OS keeps its volatile state in ordinary Rust values, and says here how many bytes the real
//! thing would need for them.

/// The OS needs more RAM than the chip has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("out of RAM")]
pub struct OutOfRam;

/// How much RAM there is, and the most that was needed.
#[derive(Clone, Copy, Debug)]
pub struct Ram {
    size: usize,
    peak: usize,
}

impl Ram {
    pub(crate) fn new(size: usize) -> Self {
        Self { size, peak: 0 }
    }

    /// Checks that `bytes` in all fit at one time.
    pub fn require(&mut self, bytes: usize) -> Result<(), OutOfRam> {
        if bytes > self.size {
            return Err(OutOfRam);
        }
        self.peak = self.peak.max(bytes);
        Ok(())
    }

    /// The largest requirement that was met.
    pub fn peak(&self) -> usize {
        self.peak
    }
}

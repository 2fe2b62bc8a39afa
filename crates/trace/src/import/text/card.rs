//! What counts in a log of any format: ATRs and protocols.

use cardrig_wire::Protocol;
use cardrig_wire::atr::Atr;

use super::line::Line;
use super::words::{hex, is_row};
use crate::import::Fact;

/// Finds those.
#[derive(Default)]
pub struct Finder {
    /// Whether the last line was wrapped before another card's ATR.
    is_after_other: bool,
}

impl Finder {
    pub fn facts(&mut self, line: &Line<'_>) -> impl Iterator<Item = Fact> {
        let text = line.text;
        let label = text.strip_suffix(':').unwrap_or_default().trim_end();
        let is_other = label.ends_with("try") || label.ends_with("mask");
        let is_after_other = std::mem::replace(&mut self.is_after_other, is_other);
        let atr = labelled_atr(text).filter(|_| !is_after_other && !is_row(text));
        let cut = "this line is too long, and only its first MiB is read";
        let remark = line.is_cut.then(|| Fact::Remark(cut.into()));
        [remark, atr, protocol(text).map(Fact::Protocol)].into_iter().flatten()
    }
}

/// The ATR that `text` is, if it is one.
pub fn atr(text: &str) -> Option<Vec<u8>> {
    let bytes = hex(text).filter(|bytes| bytes.is_whole())?.filled();
    (matches!(bytes[..], [0x3B | 0x3F, _, ..]) && bytes.len() <= 33).then_some(bytes)
}

fn labelled_atr(text: &str) -> Option<Fact> {
    // `opensc-tool --atr` prints it alone.
    if text.starts_with("3b:") || text.starts_with("3B:") || text.starts_with("3f:") {
        return atr(text).filter(|bytes| Atr::parse(bytes).problems().is_empty()).map(Fact::Atr);
    }
    // OpenSC's "ATR try" and "ATR mask" are other cards'. pcsc-spy's "Atr" has its own parser.
    let after =
        memchr::memchr_iter(b'A', text.as_bytes()).find_map(|at| text[at..].strip_prefix("ATR"))?;
    let after = after.trim_start().trim_start_matches("is").trim_start_matches([':', '=', ' ']);
    atr(after.trim_end_matches('.')).map(Fact::Atr)
}

fn protocol(text: &str) -> Option<Protocol> {
    const LABELS: [&str; 5] = [
        "Initial protocol: T=",
        "Final protocol: T=",
        "Active Protocol: T=",
        "active protocol: T",
        "Using T=",
    ];
    if !text.contains("rotocol") {
        return None;
    }
    let after = LABELS.iter().find_map(|label| Some(text.split_once(label)?.1))?;
    Protocol::from_number(after.get(..1)?.parse().ok()?)
}

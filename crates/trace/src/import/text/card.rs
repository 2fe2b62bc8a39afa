//! What counts in a log of any format: ATRs, protocols, and the marks of an editor.

use cardrig_wire::Protocol;
use cardrig_wire::atr::Atr;

use super::line::Line;
use super::words::hex;
use crate::import::Fact;

pub fn facts(line: &Line<'_>) -> impl Iterator<Item = Fact> {
    let remark = match line.text {
        _ if line.is_cut => Some("this line is too long, and only its first MiB is read"),
        "[...]" | "[\u{2026}]" | "(...)" | "<snip>" | "[snip]" => Some("the log was cut here"),
        _ => None,
    };
    let remark = remark.map(|text| Fact::Remark(text.into()));
    [remark, labelled_atr(line.text), protocol(line.text).map(Fact::Protocol)].into_iter().flatten()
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

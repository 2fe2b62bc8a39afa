//! Access rules in the expanded format (ISO 7816-4, 5.4.3.2).

use cardrig_wire::apdu::Header;
use cardrig_wire::tlv::ber::Object;

/// The tags of a rule.
#[allow(missing_docs)]
pub mod tag {
    /// An access mode byte.
    pub const MODE: u16 = 0x80;
    pub const ALWAYS: u16 = 0x90;
    pub const NEVER: u16 = 0x97;
    /// A security condition byte.
    pub const CONDITION: u16 = 0x9E;
    pub const OR: u16 = 0xA0;
    pub const NOT: u16 = 0xA7;
    pub const AND: u16 = 0xAF;
}

/// The bits of an access mode byte (tables 16 and 17).
#[allow(missing_docs)]
pub mod mode {
    pub const READ: u8 = 0x01;
    pub const UPDATE: u8 = 0x02;
    pub const WRITE: u8 = 0x04;
    pub const DELETE_CHILD: u8 = 0x01;
    pub const CREATE_EF: u8 = 0x02;
    pub const CREATE_DF: u8 = 0x04;
    pub const DEACTIVATE: u8 = 0x08;
    pub const ACTIVATE: u8 = 0x10;
    pub const TERMINATE: u8 = 0x20;
    pub const DELETE: u8 = 0x40;
}

/// The access modes to which a rule applies, and its conditions.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub struct Rule<'a> {
    pub modes: &'a [Object<'a>],
    pub conditions: &'a [Object<'a>],
}

/// The rules in a run of objects. `None` if one lacks its modes or its conditions.
pub fn split<'a>(objects: &'a [Object<'a>]) -> Option<Vec<Rule<'a>>> {
    let is_mode = |object: &Object<'_>| (0x80..=0x8F).contains(&object.tag);
    let runs: Vec<_> = objects.chunk_by(|a, b| is_mode(a) == is_mode(b)).collect();
    let (pairs, []) = runs.as_chunks() else { return None };
    let rule = |&[modes, conditions]: &[&'a [Object<'a>]; 2]| {
        is_mode(&modes[0]).then_some(Rule { modes, conditions })
    };
    pairs.iter().map(rule).collect()
}

/// Whether an access mode with a tag from `81` to `8F` describes the command with `header`.
/// `None` if it is malformed.
pub fn describes(mode: &Object<'_>, Header { cla, ins, p1, p2 }: Header) -> Option<bool> {
    let fields = [cla, ins, p1, p2].into_iter().zip([8, 4, 2, 1]);
    let own: Vec<u8> =
        fields.filter(|(_, bit)| mode.tag & bit != 0).map(|(byte, _)| byte).collect();
    let whole = !own.is_empty() && mode.value.len().is_multiple_of(own.len());
    whole.then(|| mode.value.chunks(own.len()).any(|listed| listed == own))
}

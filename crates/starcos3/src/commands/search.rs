//! SEARCH RECORD.

use cardrig_os::iso::Structure;
use cardrig_os::iso::rules::mode;
use cardrig_os::record_address;
use cardrig_wire::apdu::Response;
use cardrig_wire::tlv::ber;

use super::{Outcome, Request, records};
use crate::card::Card;
use crate::status::*;

// The low bits of P2.
const STANDARD: u8 = 4;
const EXTENDED: u8 = 6;
const SPECIFIC: u8 = 7;

// The configuration byte.
const UNSTRUCTURED: u8 = 0x80;
const INTERVAL: u8 = 0x40;
const RESERVED: u8 = 0x31;
const FIRST_HIT: u8 = 0x08;
const WITH_RECORD: u8 = 0x04;
const AT_START: u8 = 0x02;

/// Where in a record the search starts.
#[derive(Clone, Copy)]
enum Start {
    Offset(u8),
    Behind(u8),
}

/// A search of any of the three forms, in the terms of the specific one.
struct Query<'a> {
    start: Start,
    configuration: u8,
    /// A tag, how many objects with it to pass over, and an offset in the value.
    object: Option<(u16, u8, u8)>,
    /// The bounds of what is searched for. A pattern is both.
    bounds: [&'a [u8]; 2],
}

impl<'a> Query<'a> {
    fn parse(form: u8, data: &'a [u8]) -> Option<Self> {
        let (start, rest) = match *data {
            _ if form == STANDARD => (Start::Offset(0), data),
            [0x04, offset @ 0..=0xFE, ref rest @ ..] => (Start::Offset(offset), rest),
            [0x0C, separator, ref rest @ ..] => (Start::Behind(separator), rest),
            _ => return None,
        };
        let (&configuration, mut rest) =
            if form == SPECIFIC { rest.split_first()? } else { (&UNSTRUCTURED, rest) };
        let mut object = None;
        if configuration & UNSTRUCTURED == 0 {
            let (tag, &[skip, offset @ 0..=0xFE, ref tail @ ..]) = ber::split_tag(rest)? else {
                return None;
            };
            (object, rest) = (Some((tag, skip, offset)), tail);
        }
        let (low, high) = if configuration & INTERVAL == 0 {
            (rest, rest)
        } else {
            rest.split_at(rest.len() / 2)
        };
        let is_known = configuration & RESERVED == 0
            && configuration & (FIRST_HIT | WITH_RECORD) != WITH_RECORD;
        let is_interval = !low.is_empty() && low.len() == high.len() && low <= high;
        (is_known && is_interval).then_some(Self {
            start,
            configuration,
            object,
            bounds: [low, high],
        })
    }

    fn matches(&self, record: &[u8]) -> Result<bool, Status> {
        let mut area = match self.start {
            Start::Offset(offset) => record.get(offset.into()..),
            Start::Behind(separator) => record.splitn(2, |&byte| byte == separator).nth(1),
        };
        if let Some((tag, skip, offset)) = self.object {
            let mut values = Vec::new();
            collect(area.unwrap_or_default(), tag, &mut values).ok_or(UNFIT)?;
            area = values.get(usize::from(skip)).and_then(|value| value.get(offset.into()..));
        }
        let [low, high] = self.bounds;
        let places = if self.configuration & AT_START == 0 { usize::MAX } else { 1 };
        let mut candidates = area.unwrap_or_default().windows(low.len()).take(places);
        Ok(candidates.any(|bytes| (low..=high).contains(&bytes)))
    }
}

/// Adds the values of the objects with `tag`, at any depth. `None` if the coding is wrong.
fn collect<'a>(bytes: &'a [u8], tag: u16, values: &mut Vec<&'a [u8]>) -> Option<()> {
    for object in ber::parse_padded(bytes)?.iter() {
        values.extend((object.tag == tag).then_some(object.value));
        if ber::is_constructed(object.tag) {
            collect(object.value, tag, values)?;
        }
    }
    Some(())
}

pub fn search(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let form = record_address(request.header.p2).1;
    let control_bytes = match form {
        STANDARD => 0,
        EXTENDED => 2,
        SPECIFIC => 3,
        _ => return Err(WRONG_P1_P2),
    };
    let (first, ef) = (records::number(request)?, records::target(card, request)?);
    let data = card.admit_to(request, &ef, mode::READ)?;
    ensure(data.len() > control_bytes, WRONG_LENGTH)?;
    let query = Query::parse(form, &data).ok_or(WRONG_DATA)?;
    if ef.structure() != Structure::LinearVariable {
        let length = ef.descriptor.record_length;
        let is_fixed = ef.structure() == Structure::LinearFixed;
        ensure(!(is_fixed && form == STANDARD) || data.len() == usize::from(length), WRONG_LENGTH)?;
        ensure(!matches!(query.start, Start::Offset(offset) if offset >= length), WRONG_STRUCTURE)?;
    }

    let records = card.volume.records(&ef);
    ensure(usize::from(first) <= records.len(), RECORD_NOT_FOUND)?;
    let mut hits = Vec::new();
    for (record, number) in records.iter().zip(1..=u8::MAX).skip(usize::from(first) - 1) {
        if query.matches(record)? {
            hits.push(number);
            if query.configuration & WITH_RECORD != 0 {
                hits.extend(record);
            }
            if query.configuration & FIRST_HIT != 0 {
                break;
            }
        }
    }
    ensure(!hits.is_empty(), END_REACHED)?;
    Ok(Response::ok(hits))
}

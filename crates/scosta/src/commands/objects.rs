//! Data objects, which belong to a DF (12).

use cardrig_os::iso::File;
use cardrig_os::{Charge, NoRoom, Node};
use cardrig_wire::apdu::{Expected, Header, Response};

use super::{DONE, Outcome, Request};
use crate::card::Card;
use crate::status::*;

/// The kind of an object's node, whose name is its tag.
const OBJECT: u8 = 2;
/// An estimate of what an object costs beside its value.
const OVERHEAD: u16 = 6;
const PRE_ISSUING_DATA: u16 = 0x46;
const GET_DATA: u8 = 0xCA;

pub fn asks_for_serial(header: Header) -> bool {
    header.ins == GET_DATA && tag_in(header) == Ok(PRE_ISSUING_DATA)
}

/// Whether an object can be stored under `tag` (ISO 7816-4, table 62).
pub fn is_object_tag(tag: u16) -> bool {
    tag != PRE_ISSUING_DATA
        && matches!(tag, 0x40..=0xFE | 0x0100..=0x01FF | 0x0201..=0x02FE | 0x4000..=0xFFFE)
}

fn tag_in(Header { p1, p2, .. }: Header) -> Result<u16, Status> {
    let tag = u16::from_be_bytes([p1, p2]);
    ensure(is_object_tag(tag) || tag == PRE_ISSUING_DATA, WRONG_P1_P2).map(|()| tag)
}

impl Card<'_> {
    pub fn objects(&self, df: &File) -> Vec<Node> {
        self.volume.layout.tree.children(&self.volume.store, Some(df.node.id), OBJECT)
    }

    pub fn put_object(&mut self, df: &File, tag: u16, value: &[u8]) -> Result<(), NoRoom> {
        let tree = self.volume.layout.tree;
        if let Some(old) = self.objects(df).iter().find(|node| node.name == tag) {
            tree.remove(&mut self.volume.store, old);
        }
        let charge = Charge {
            overhead: OVERHEAD,
            body: u8::try_from(value.len()).map_err(|_| NoRoom)?.into(),
        };
        let heap = self.volume.heap();
        let node =
            tree.insert(&mut self.volume.store, &heap, (Some(df.node.id), OBJECT, tag), charge, 0)?;
        self.volume.store.write(node.body().start, value);
        Ok(())
    }
}

pub fn get(card: &mut Card<'_>, request: &Request) -> Outcome {
    let tag = tag_in(request.header)?;
    let value = if tag == PRE_ISSUING_DATA {
        card.serial().to_vec()
    } else {
        let node = card.objects(&card.current_df()?).into_iter().find(|node| node.name == tag);
        card.volume.store.read(node.ok_or(NOT_FOUND)?.body()).into()
    };
    // Le = 00 asks for the serial number's length.
    let fits = match request.expected {
        Expected::All(_) => tag != PRE_ISSUING_DATA,
        expected => value.len() <= expected.limit(),
    };
    ensure(fits, Status::exact_length(value.len()))?;
    Ok(Response::ok(value))
}

pub fn put(card: &mut Card<'_>, request: &Request) -> Outcome {
    let tag = tag_in(request.header)?;
    ensure(tag != PRE_ISSUING_DATA, UNFIT)?;
    ensure(!request.data.is_empty(), WRONG_LENGTH)?;
    card.put_object(&card.current_df()?, tag, &request.data).map_err(Refusal::status).and(DONE)
}

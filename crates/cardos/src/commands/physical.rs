//! Physical personalization (2.2.2.2).

use cardrig_os::{Charge, Extent, Node};
use cardrig_wire::Status;
use cardrig_wire::apdu::Header;

use super::{DONE, Outcome, Request};
use crate::area::OPEN;
use crate::card::Card;
use crate::descriptor::END;
use crate::file::File;
use crate::memory::Kind;
use crate::messaging::{Mode, Protection};
use crate::status::*;
use crate::system::{Phase, SystemKey};

// P1 of INITIALIZE EEPROM, beside the bits of `Protection`. The places of all four are ours.
const ALLOCATE: u8 = 0x80;
const ALLOCATE_DESCRIPTOR: u8 = 0x40;

fn open_area(card: &Card<'_>) -> Option<Node> {
    card.all(Kind::Area).into_iter().find(|area| area.name == u16::from(OPEN))
}

/// INITIALIZE EEPROM (3.19).
pub fn initialize_eeprom(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let Header { p1, p2: final_tag, .. } = request.header;
    let protection = Protection::from_bits_truncate(p1);
    let region = match p1 & !protection.bits() {
        0 => None,
        ALLOCATE => Some(card.layout.files),
        ALLOCATE_DESCRIPTOR => Some(card.descriptor_area()),
        _ => return Err(WRONG_P1_P2),
    };
    let data = if request.mode == Mode::Plain {
        ensure(protection.is_empty() && final_tag == 0, WRONG_P1_P2)?;
        request.data.to_vec()
    } else {
        ensure(!protection.is_empty(), WRONG_P1_P2)?;
        card.open_with(request, SystemKey::Start, protection)?
    };

    // Table 3.19-2.
    let parts =
        data.split_first_chunk().map(|(number, block)| (u16::from_be_bytes(*number), block));
    ensure(parts.is_some() || data.is_empty() && region.is_none(), WRONG_LC)?;
    let area = match (region, parts) {
        (Some(region), Some((size, block))) => {
            let area = allocate(card, region, size)?;
            write(card, &area, 0, block)?;
            area
        }
        (_, Some((offset, block @ [_, ..]))) => {
            ensure(final_tag == 0, LC_AGAINST_P1_P2)?;
            write(card, &open_area(card).ok_or(OBJECT_NOT_FOUND)?, offset, block)?;
            return DONE;
        }
        (_, final_size) => {
            let mut area = open_area(card).ok_or(OBJECT_NOT_FOUND)?;
            if let Some((size, _)) = final_size {
                ensure((1..=area.body().size).contains(&size.into()), NO_MEMORY)?;
                card.tree().shrink(&mut card.store, &mut area, size);
            }
            area
        }
    };
    if final_tag != 0 {
        card.finalize(area, final_tag)?;
    }
    DONE
}

fn allocate(card: &mut Card<'_>, region: Extent, size: u16) -> Result<Node, Status> {
    ensure(size > 0, WRONG_DATA)?;
    let (heap, place) = (card.heap(region), (None, Kind::Area as u8, OPEN.into()));
    let charge = Charge { overhead: 0, body: size };
    card.tree().insert(&mut card.store, &heap, place, charge, 0).map_err(Refusal::status)
}

fn write(card: &mut Card<'_>, area: &Node, offset: u16, block: &[u8]) -> Result<(), Status> {
    let part = area.body().part(offset.into(), block.len()).ok_or(NO_MEMORY)?;
    card.store.write(part.start, block);
    Ok(())
}

/// INITIALIZE END (3.20).
pub fn initialize_end(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    ensure(card.open(request, SystemKey::Start)?.is_empty(), WRONG_LC)?;
    ensure(open_area(card).is_none(), CHECKSUM_ERROR)?;
    card.mf().ok_or(FILE_NOT_FOUND)?;
    card.set_phase(Phase::Personalization);
    DONE
}

/// PERSONALIZE (3.26).
pub fn personalize(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let descriptor = card.descriptor(request.header.p1)?;
    let placeholder = descriptor.placeholder(card)?;
    let data = match (request.mode, placeholder.protection.is_empty()) {
        (Mode::Plain, true) => request.data.to_vec(),
        (_, true) => card.open(request, descriptor.key())?,
        (_, false) => card.open_with(request, descriptor.key(), placeholder.protection)?,
    };
    let (sequence, data) = data.split_first_chunk().ok_or(WRONG_LC)?;
    ensure(*sequence == descriptor.sequence(card), WRONG_DATA)?;
    ensure(data.len() == placeholder.length, WRONG_LC)?;

    let place = Extent { start: placeholder.address, size: data.len() };
    let holds = |node: &Node| node.body().start <= place.start && place.end() <= node.body().end();
    let holder = card.tree().nodes(&card.store).into_iter().find(holds).ok_or(CHECKSUM_ERROR)?;
    card.store.write(place.start, data);
    if holder.kind == Kind::File as u8 {
        card.save_file(&mut File::of(holder));
    }

    match placeholder.next {
        END => card.remove(&descriptor.0),
        next => descriptor.advance(card, next),
    }
    if card.descriptors().is_empty() {
        card.set_phase(Phase::Operational);
        card.commit()?;
        card.session.channel.start_at(card.mf().ok_or(FILE_NOT_FOUND)?.node.id);
    }
    DONE
}

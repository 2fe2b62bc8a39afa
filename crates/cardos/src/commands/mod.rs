//! The way of a command (2.2.1): the checks that all share, the handler, and the answer.

mod authentication;
mod binary;
mod channels;
mod files;
mod generation;
mod life_cycle;
mod packages;
mod physical;
mod pins;
mod pso;
mod put_data;
mod records;
mod select;
mod system_data;
mod table;

use cardrig_chip::Work;
use cardrig_wire::apdu::{Command, Expected, Header, Response};
use cardrig_wire::{Direction, Status, Traffic};

use crate::card::Card;
use crate::messaging::Mode;
use crate::settings::Rule;
use crate::status::*;
pub use put_data::parse_seci;
use table::{Instruction, Traits};

const CHAINED: u8 = 0x10;
const CHANNEL: u8 = 0x03;

/// A command whose class byte was understood.
pub struct Request<'a> {
    pub header: Header,
    pub data: &'a [u8],
    pub expected: Expected,
    pub mode: Mode,
    /// Whether more of a chain follows.
    pub chained: bool,
}

type Outcome = Result<Response, Status>;

/// Success without data.
const DONE: Outcome = Ok(Response { data: Vec::new(), status: Status::OK });

pub fn traffic(header: Header) -> Traffic {
    let traits = table::find(header).map_or(Traits::SECRET, |instruction| instruction.traits);
    // With SM, even a command that only reads may carry objects.
    let outgoing = traits.contains(Traits::P3_IS_LE) && Mode::of(header.cla) != Some(Mode::Tagged);
    let operation = (header.ins == pso::INS).then_some([header.p1, header.p2]);
    Traffic {
        direction: if outgoing { Direction::FromCard } else { Direction::ToCard },
        secret_command: traits.contains(Traits::SECRET) || operation == Some(pso::ENCIPHER),
        secret_response: operation == Some(pso::DECIPHER),
    }
}

pub fn execute(card: &mut Card<'_>, bytes: &[u8]) -> Outcome {
    card.spend(Work::Command);
    card.store.chip.take_weakness();
    let header = Header::of(bytes).ok_or(WRONG_LC)?;
    let instruction = table::find(header);
    let is_open = card.session.switch_to(header.cla & CHANNEL);
    if is_open && !(instruction.is_ok() && header.ins == pso::INS) {
        card.session.channel.chain = None;
    }
    let instruction = instruction?;
    ensure(instruction.phases.contains(&card.phase()), WRONG_INS)?;
    ensure(instruction.feature.is_none_or(|feature| card.has(feature)), WRONG_INS)?;
    ensure(is_open, WRONG_CHANNEL)?;

    let outcome =
        admit(card, instruction, bytes).and_then(|request| run(card, instruction, &request));
    if outcome.is_err() {
        card.session.channel.chain = None;
    }
    outcome
}

/// The checks that need nothing but the table.
fn admit<'a>(
    card: &mut Card<'_>,
    instruction: &Instruction,
    bytes: &'a [u8],
) -> Result<Request<'a>, Status> {
    let has = |traits| instruction.traits.contains(traits);
    let Command { header, data, expected, extended, .. } = Command::parse(bytes).ok_or(WRONG_LC)?;
    ensure(!extended || card.follows(Rule::ExtendedApdus), WRONG_LC)?;
    ensure(data.len() <= card.settings.longest_command(), WRONG_LC)?;
    card.require_ram(0)?;

    let mode = Mode::of(header.cla).ok_or(WRONG_SM_MODE)?;
    ensure(mode != Mode::System || has(Traits::SYSTEM_SM), WRONG_SM_MODE)?;
    ensure(mode != Mode::Tagged || has(Traits::TAGGED_SM), WRONG_SM_MODE)?;
    let chained = header.cla & CHAINED != 0;
    ensure(!chained || header.ins == pso::INS, CHAINING_ERROR)?;
    ensure(header.p1 == 0 || !has(Traits::NO_P1), WRONG_P1_P2)?;
    ensure(header.p2 == 0 || !has(Traits::NO_P2), WRONG_P1_P2)?;
    ensure(data.is_empty() || !has(Traits::NO_DATA), WRONG_LC)?;

    if has(Traits::SOLE_CHANNEL) && card.follows(Rule::SoleChannel) {
        ensure(card.session.others.is_empty(), WRONG_CHANNEL)?;
    }
    let tolerant =
        has(Traits::IN_DEACTIVATED_DF_ON_M400) && !card.follows(Rule::StrictDeactivation);
    if card.phase().has_files() && !has(Traits::IN_ANY_DF) {
        for level in &card.session.channel.levels {
            let df = card.file(level.df)?;
            card.check_intact(&df)?;
            match df.check_active() {
                Err(DEACTIVATED) if tolerant => {}
                state => state?,
            }
        }
    }
    Ok(Request { header, data, expected, mode, chained })
}

fn run(card: &mut Card<'_>, instruction: &Instruction, request: &Request<'_>) -> Outcome {
    let Response { mut data, status } = (instruction.handler)(card, request)?;
    if request.expected == Expected::Nothing {
        data.clear();
    }
    let data = card.protect(data)?;
    ensure(data.len() <= request.expected.limit().min(card.settings.longest_response()), WRONG_LE)?;
    card.commit()?;
    card.session.channel.record = card.next_record.or(card.session.channel.record);
    let weak = card.store.chip.take_weakness() && status == Status::OK;
    Ok(Response { data, status: if weak { EEPROM_WEAK } else { status } })
}

/// Success with data that cannot be cut to the `limit` that Le sets.
fn whole(data: Vec<u8>, limit: usize) -> Outcome {
    ensure(limit == 0 || data.len() <= limit, WRONG_LE)?;
    Ok(Response::ok(data))
}

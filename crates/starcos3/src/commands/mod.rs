//! "Sequence for the Processing of Commands". Each family of commands has a module.

mod authentication;
mod binary;
mod certificates;
mod channels;
mod ciphers;
mod environment;
mod files;
mod generation;
mod hashing;
mod life_cycle;
mod mutual;
mod negotiation;
mod objects;
mod passwords;
mod records;
mod search;
mod select;
mod signatures;
mod table;

use cardrig_chip::Work;
use cardrig_os::iso::LifeCycle;
use cardrig_os::iso::messaging::is_secured;
use cardrig_wire::apdu::{Command, Header, Response};
use cardrig_wire::{Direction, Traffic};

use crate::card::Card;
use crate::channel::{Chain, Handover, Progress};
use crate::messaging::{Envelope, Seal};
use crate::selection::require_open;
use crate::status::*;
pub use certificates::tag as certificate_tag;
use table::Traits;
pub use table::{ins, pso};

type Outcome = Result<Response, Status>;

const DONE: Outcome = Ok(Response { data: Vec::new(), status: Status::OK });

/// The bit of the class that says that more steps follow.
const MORE: u8 = 0x10;

/// A command that passed the formal checks.
pub struct Request<'a> {
    pub header: Header,
    /// The data field as it came. `Card::admit` gives the plain data.
    pub data: &'a [u8],
    pub envelope: Option<Envelope<'a>>,
}

impl Request<'_> {
    /// The data of a command that needs it to find its rule.
    fn clear_data(&self) -> Result<&[u8], Status> {
        self.envelope.as_ref().map_or(Ok(self.data), Envelope::clear_data)
    }

    fn has_data(&self) -> bool {
        self.envelope.as_ref().map_or(!self.data.is_empty(), Envelope::has_data)
    }

    /// Whether it is a step of a chain, and not the last.
    fn has_more(&self) -> bool {
        self.header.cla & 0xF0 == MORE
    }
}

pub fn channel_of(command: &[u8]) -> usize {
    command.first().map_or(0, |cla| (cla & 0x03).into())
}

pub fn traffic(header: Header) -> Traffic {
    // A command that will be refused may still carry a secret.
    let has = |traits| match table::find(header) {
        Ok(row) => row.traits.contains(traits),
        Err(_) => table::ever_has(header.ins, traits),
    };
    let is_outgoing = has(Traits::P3_IS_LE) && !is_secured(header.cla);
    Traffic {
        direction: if is_outgoing { Direction::FromCard } else { Direction::ToCard },
        secret_command: has(Traits::SECRET_COMMAND),
        secret_response: has(Traits::SECRET_RESPONSE),
    }
}

pub fn execute(card: &mut Card<'_>, bytes: &[u8]) -> Response {
    card.chip().spend(Work::Command);
    card.chip().take_weakness();
    let response = match run(card, bytes) {
        Err(status) if is_warning(status) => Ok(status.into()),
        outcome => outcome,
    };
    let sealed = response.and_then(|response| match card.seal.take() {
        Some(seal) => seal.close(card, response),
        None => Ok(response),
    });
    sealed.unwrap_or_else(|status| {
        card.channel.end_session();
        card.channel.handover = Handover::default();
        card.session.chain = None;
        status.into()
    })
}

fn run(card: &mut Card<'_>, bytes: &[u8]) -> Outcome {
    let (request, row) = check(card, bytes)?;
    ensure(
        card.channel.is_open(),
        if card.number == 0 { MEMORY_FAILURE } else { CHANNEL_CONFLICT },
    )?;
    let last_step = Header { cla: request.header.cla & !MORE, ..request.header };
    if let Some(chain) = card.session.chain.take() {
        ensure(chain.header == last_step, LAST_COMMAND_EXPECTED)?;
        card.progress = Some(chain.progress);
    }
    if request.envelope.is_none() {
        card.channel.end_session();
    }
    ensure(
        card.life_at(0) != LifeCycle::Terminated || row.traits.contains(Traits::FOR_EVER),
        UNSUPPORTED,
    )?;
    if !row.traits.contains(Traits::IN_ANY_DF) {
        require_open(card.life_of(&card.current_df()?))?;
    }

    let mut response = (row.handler)(card, &request)?;
    ensure(response.data.len() <= card.limit(), WRONG_LENGTH)?;
    card.commit()?;
    if row.traits.contains(Traits::WRITES) && card.chip().take_weakness() {
        response.status = counter(1);
    }
    let progress = card.progress.take().filter(|_| request.has_more());
    card.session.chain = progress.map(|progress| Chain { header: last_step, progress });
    Ok(response)
}

/// "Formal Checks".
fn check<'a>(
    card: &mut Card<'_>,
    bytes: &'a [u8],
) -> Result<(Request<'a>, &'static table::Instruction), Status> {
    let row = table::find(Header::of(bytes).ok_or(WRONG_LENGTH)?)?;
    let command = Command::parse(bytes).ok_or(WRONG_LENGTH)?;
    let takes_length = !command.extended || card.settings.extended_length.is_some();
    ensure(takes_length && command.data.len() <= card.settings.buffer(), WRONG_LENGTH)?;
    let is_secured = is_secured(command.header.cla);
    ensure(!(is_secured && row.traits.contains(Traits::NO_MESSAGING)), SM_UNSUPPORTED)?;

    let envelope = is_secured.then(|| Envelope::parse(&command)).transpose()?;
    card.expected = envelope.as_ref().map_or(command.expected, |envelope| envelope.expected);
    let request = Request { header: command.header, data: command.data, envelope };
    ensure(!request.has_more() || row.traits.contains(Traits::CHAINS), WRONG_CLA)?;
    let forbidding = if request.has_data() { Traits::NO_DATA } else { Traits::DATA };
    ensure(!row.traits.contains(forbidding), WRONG_LENGTH)?;
    Ok((request, row))
}

/// GET RESPONSE. The link answers it while there is something to fetch.
fn nothing_waits(_: &mut Card<'_>, _: &Request<'_>) -> Outcome {
    Err(UNFIT)
}

impl Card<'_> {
    /// The most plain bytes that the response may have.
    fn limit(&self) -> usize {
        self.expected.limit().min(self.seal.as_ref().map_or(self.settings.buffer(), Seal::capacity))
    }

    /// The data of all steps of a chain, once the last has come.
    fn gather(&mut self, request: &Request<'_>, data: &[u8]) -> Result<Option<Vec<u8>>, Status> {
        let mut all = if let Some(Progress::Data(earlier)) = self.progress.take() {
            earlier
        } else {
            Vec::new()
        };
        all.extend(data);
        self.require_ram(0, all.len())?;
        if request.has_more() {
            self.progress = Some(Progress::Data(all));
            return Ok(None);
        }
        Ok(Some(all))
    }
}

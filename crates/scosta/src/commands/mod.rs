//! The commands (11), and what comes before and after each.

mod authentication;
mod binary;
mod creation;
mod environment;
mod life_cycle;
mod objects;
mod operations;
mod pins;
mod records;

use cardrig_chip::Work;
use cardrig_os::iso::messaging::is_secured;
use cardrig_wire::apdu::ins::*;
use cardrig_wire::apdu::{Command, Expected, Header, Response};
use cardrig_wire::{Direction, Traffic};

use crate::card::{Card, Unfetched};
use crate::messaging;
use crate::status::*;
pub use binary::Writing;
pub use creation::complete;
pub use objects::is_object_tag;

type Outcome = Result<Response, Status>;
type Handler = fn(&mut Card<'_>, &Request) -> Outcome;

const DONE: Outcome = Ok(Response { data: Vec::new(), status: Status::OK });

/// An estimate of the RAM for the I/O buffer, the plain command and the environment, and of that
/// for each level's statuses.
const FIXED_RAM: usize = 768;
const LEVEL_RAM: usize = 12;

/// A plain command.
pub struct Request {
    pub header: Header,
    pub data: Vec<u8>,
    pub expected: Expected,
}

/// What a command's P3 counts, and what it may give away.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Form {
    In,
    SecretIn,
    SecretBothWays,
    Out,
    /// It finds a file as SELECT does, and so works in a DF that is shut.
    OnFile,
}

use Form::*;

#[rustfmt::skip]
const TABLE: &[(u8, Handler, Form)] = &[
    (DEACTIVATE_FILE,             life_cycle::deactivate,     OnFile),
    (ERASE_BINARY,                binary::erase,              In),
    (VERIFY,                      pins::verify,               SecretIn),
    (MANAGE_SECURITY_ENVIRONMENT, environment::manage,        In),
    (CHANGE_REFERENCE_DATA,       pins::change,               SecretIn),
    (DISABLE_VERIFICATION,        pins::disable,              SecretIn),
    (ENABLE_VERIFICATION,         pins::enable,               SecretIn),
    (PERFORM_SECURITY_OPERATION,  operations::perform,        SecretBothWays),
    (RESET_RETRY_COUNTER,         pins::reset,                SecretIn),
    (ACTIVATE_FILE,               life_cycle::activate,       OnFile),
    (EXTERNAL_AUTHENTICATE,       authentication::external,   In),
    (GET_CHALLENGE,               authentication::challenge,  Out),
    (INTERNAL_AUTHENTICATE,       authentication::internal,   In),
    (SELECT,                      life_cycle::select,         OnFile),
    (READ_BINARY,                 binary::read,               Out),
    (READ_RECORD,                 records::read,              Out),
    (GET_RESPONSE,                get_response,               Out),
    (GET_DATA,                    objects::get,               Out),
    (WRITE_BINARY,                binary::write,              In),
    (WRITE_RECORD,                records::write,             SecretIn),
    (UPDATE_BINARY,               binary::update,             In),
    (PUT_DATA,                    objects::put,               In),
    (UPDATE_RECORD,               records::update,            SecretIn),
    (CREATE_FILE,                 creation::create,           In),
    (APPEND_RECORD,               records::append,            SecretIn),
    (DELETE_FILE,                 creation::delete,           OnFile),
    (TERMINATE_DF,                life_cycle::terminate_df,   OnFile),
    (TERMINATE_EF,                life_cycle::terminate_ef,   OnFile),
    (TERMINATE_CARD_USAGE,        life_cycle::terminate_card, OnFile),
];

fn row(ins: u8) -> Option<(Handler, Form)> {
    TABLE.iter().find(|(own, ..)| *own == ins).map(|&(_, handler, form)| (handler, form))
}

pub fn traffic(header: Header) -> Traffic {
    let (form, is_secured) = (row(header.ins).map(|(_, form)| form), is_secured(header.cla));
    Traffic {
        direction: if form == Some(Out) && !is_secured {
            Direction::FromCard
        } else {
            Direction::ToCard
        },
        secret_command: matches!(form, Some(SecretIn | SecretBothWays)),
        secret_response: form == Some(SecretBothWays),
    }
}

pub fn execute(card: &mut Card<'_>, bytes: &[u8]) -> Response {
    card.chip().spend(Work::Command);
    // 7: on a blank card all fails alike, but creating the MF.
    if card.session.path.is_empty() && !bytes.starts_with(&[0, CREATE_FILE, 0, 0]) {
        return UNFIT.into();
    }
    let Some(command) = Command::parse(bytes).filter(|command| !command.extended) else {
        return WRONG_LENGTH.into();
    };
    if !matches!(command.header.cla, 0x08 | 0x0C) {
        let request = Request {
            header: command.header,
            data: command.data.to_vec(),
            expected: command.expected,
        };
        return run(card, &request).unwrap_or_else(Response::from);
    }
    let sealed = messaging::open(card, &command).and_then(|(request, seal)| {
        let response = run(card, &request).unwrap_or_else(|status| {
            card.volume.store.forget();
            status.into()
        });
        seal.close(card, response)
    });
    sealed.inspect_err(|_| card.end_session()).unwrap_or_else(Response::from)
}

fn run(card: &mut Card<'_>, request: &Request) -> Outcome {
    ensure(request.header.cla == 0, WRONG_CLA)?;
    let (handler, form) = row(request.header.ins).ok_or(WRONG_INS)?;
    ensure(form != Out || request.data.is_empty(), WRONG_LENGTH)?;
    let ram = FIXED_RAM + LEVEL_RAM * card.session.path.len();
    card.chip().ram().require(ram).map_err(Refusal::status)?;
    if let Ok(df) = card.current_df() {
        let is_always_there = objects::asks_for_serial(request.header)
            || card.unfetched.is_some() && request.header.ins == GET_RESPONSE;
        if !is_always_there {
            ensure(form == OnFile || !df.life.is_shut(), UNFIT)?;
            card.require_command(request.header)?;
        }
    }
    let response = handler(card, request)?;
    card.commit()?;
    Ok(card.deliver(request, response))
}

impl Card<'_> {
    /// What Le leaves of a response waits for GET RESPONSE.
    fn deliver(&mut self, request: &Request, Response { mut data, status }: Response) -> Response {
        if data.len() <= request.expected.limit() {
            return Response { data, status };
        }
        let bytes = data.split_off(request.expected.limit());
        let status = Status::more_data(bytes.len());
        self.session.unfetched = Some(Unfetched { bytes, protection: self.protection.clone() });
        Response { data, status }
    }
}

/// The `bytes` that Le asks for, with a warning if they are fewer.
fn read_out(mut bytes: Vec<u8>, expected: Expected) -> Outcome {
    ensure(expected != Expected::Nothing, WRONG_LENGTH)?;
    let is_short = matches!(expected, Expected::Bytes(count) if count > bytes.len());
    bytes.truncate(expected.limit());
    Ok(Response { data: bytes, status: if is_short { END_REACHED } else { Status::OK } })
}

/// GET RESPONSE (11.3.3).
fn get_response(card: &mut Card<'_>, request: &Request) -> Outcome {
    ensure((request.header.p1, request.header.p2) == (0, 0), WRONG_P1_P2)?;
    let rest = card.unfetched.take().ok_or(UNFIT)?;
    ensure(card.protection.is_as_good_as(&rest.protection), DENIED)?;
    Ok(Response::ok(rest.bytes))
}

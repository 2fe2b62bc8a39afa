//! The command interpreter.

mod authentication;
mod completion;
mod counters;
mod creation;
mod crypt;
mod files;
mod keys;
mod pins;
mod public_key;
mod select;

use cardrig_chip::Work;
use cardrig_os::ensure;
use cardrig_wire::apdu::{Command, Expected, Header, Response};
use cardrig_wire::{Direction, Traffic};

use crate::card::Card;
use crate::refusal::Refusal::{self, *};
use crate::settings::{Dialect, Settings};
pub use crypt::Chain;
pub use public_key::Environment;

/// Our estimate of the RAM that the OS needs beside its buffer.
const WORKING_RAM: usize = 96;

type Outcome = Result<Response, Refusal>;
type Handler = fn(&mut Card<'_>, &Command<'_>) -> Outcome;

/// Success without data.
const DONE: Outcome = Ok(Response { data: Vec::new(), status: cardrig_wire::Status::OK });

#[derive(Clone, Copy, PartialEq, Eq)]
enum Class {
    Iso,
    Private,
}

/// On which cards, and when, a command exists.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Scope {
    /// Also before completion.
    Always,
    Completed,
    Ciphering,
    TestCard,
    Spk,
}

impl Scope {
    fn includes(self, settings: &Settings, completed: bool) -> bool {
        match self {
            Self::Always => true,
            Self::Completed => completed,
            Self::Ciphering => completed && settings.ciphering,
            Self::TestCard => completed && settings.test_card,
            Self::Spk => completed && settings.dialect == Dialect::Spk,
        }
    }
}

/// What a command's data is, for T=0 and for traces.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Data {
    /// It sends none, so P3 is Le.
    Out,
    In,
    Secret,
}

const CRYPT: u8 = 0xF8;
const GET_RESPONSE: u8 = 0xC0;
const PSO: u8 = 0x2A;

#[rustfmt::skip]
const INSTRUCTIONS: [(Class, u8, Scope, Data, Handler); 33] = {
    use {Class::*, Data::*, Scope::*};
    [
        (Private, 0xE0,         Completed, Secret, creation::create),
        (Private, CRYPT,        Ciphering, Secret, crypt::crypt),
        (Private, 0x30,         Completed, In,     counters::decrease),
        (Iso,     0x82,         Completed, In,     authentication::external),
        (Private, 0xF6,         Always,    Out,    completion::get_card_data),
        (Iso,     0x84,         Completed, Out,    authentication::get_challenge),
        (Iso,     GET_RESPONSE, Always,    Out,    get_response),
        (Private, 0x32,         Completed, In,     counters::increase),
        (Iso,     0x88,         Ciphering, In,     authentication::internal),
        (Private, 0xF2,         Completed, Out,    keys::status),
        (Private, 0x76,         Completed, In,     files::lock),
        (Private, 0x8A,         Completed, In,     authentication::mutual),
        (Iso,     0xB0,         Completed, Out,    files::read_binary),
        (Iso,     0xB2,         Completed, Out,    files::read_record),
        (Private, 0x52,         Completed, In,     creation::register_df),
        (Private, 0x34,         Completed, In,     counters::secure_decrease),
        (Private, 0x36,         Completed, In,     counters::secure_increase),
        (Iso,     0xA4,         Completed, In,     select::select),
        (Iso,     0xD6,         Completed, In,     files::update_binary),
        (Iso,     0xDC,         Completed, In,     files::update_record),
        (Iso,     0x20,         Completed, Secret, pins::verify),
        (Private, 0x24,         Completed, Secret, pins::verify_and_change),
        (Private, 0xF4,         Completed, Secret, keys::write),
        (Private, 0x10,         Always,    Secret, completion::check_key),
        (Private, 0x12,         Always,    Secret, completion::load),
        (Private, 0x14,         Always,    In,     completion::end),
        (Private, 0xE4,         TestCard,  In,     creation::delete_mf),
        (Iso,     0x24,         Spk,       Secret, pins::change_reference_data),
        (Iso,     0x2C,         Spk,       Secret, pins::reset_retry_counter),
        (Iso,     0x22,         Spk,       In,     public_key::manage_environment),
        (Iso,     PSO,          Spk,       In,     public_key::perform),
        (Iso,     0x46,         Spk,       In,     public_key::generate),
        (Private, 0xF0,         Spk,       In,     public_key::read),
    ]
};

pub fn traffic(Header { ins, p1, p2, .. }: Header) -> Traffic {
    let data = INSTRUCTIONS.iter().find(|row| row.1 == ins).map_or(Data::Secret, |row| row.3);
    let operation = (ins == PSO).then_some([p1, p2]);
    let outgoing = data == Data::Out || operation == Some(public_key::SIGNATURE);
    Traffic {
        direction: if outgoing { Direction::FromCard } else { Direction::ToCard },
        secret_command: data == Data::Secret && (ins != 0xE0 || p1 == creation::MF),
        secret_response: ins == CRYPT || operation == Some(public_key::DECIPHER),
    }
}

pub fn execute(card: &mut Card<'_>, bytes: &[u8]) -> Outcome {
    card.store.chip.spend(Work::Command);
    let chain = card.session.chain.take();
    let outcome = find(card, bytes).and_then(|(handler, command)| {
        card.session.chain = chain.filter(|_| command.header.ins == CRYPT);
        let response = handler(card, &command)?;
        card.store.commit()?;
        Ok(response)
    });
    if outcome.is_err() {
        card.session.chain = None;
    }
    card.session.answered = outcome.as_ref().is_ok_and(|response| !response.data.is_empty());
    outcome
}

fn find<'a>(card: &mut Card<'_>, bytes: &'a [u8]) -> Result<(Handler, Command<'a>), Refusal> {
    let Header { cla, ins, .. } = Header::of(bytes).ok_or(WrongLength)?;
    ensure(cla == 0 || cla == card.private_class(), WrongCla)?;
    let class = if cla == 0 { Class::Iso } else { Class::Private };
    let completed = card.is_completed();
    let mut rows = INSTRUCTIONS
        .iter()
        .filter(|row| row.1 == ins && row.2.includes(card.settings, completed))
        .peekable();
    rows.peek().ok_or(WrongIns)?;
    let &(.., data, handler) = rows.find(|row| row.0 == class).ok_or(WrongCla)?;

    let command = Command::parse(bytes)
        .filter(|command| !command.extended && bytes.len() > 4)
        .ok_or(WrongLength)?;
    let buffer = usize::from(card.settings.buffer);
    ensure(command.data.len() <= if data == Data::Out { 0 } else { buffer }, WrongLength)?;
    card.store.chip.ram().require(WORKING_RAM + buffer)?;
    Ok((handler, command))
}

/// GET RESPONSE. The link answers one for which there is data.
fn get_response(card: &mut Card<'_>, command: &Command<'_>) -> Outcome {
    parameters(command, [0, 0])?;
    Err(if card.session.answered { NoData } else { ResponseNotExpected })
}

fn parameters(command: &Command<'_>, expected: [u8; 2]) -> Result<(), Refusal> {
    ensure([command.header.p1, command.header.p2] == expected, WrongP1P2)
}

/// The data of a command that has exactly `N` bytes.
fn exactly<const N: usize>(command: &Command<'_>) -> Result<[u8; N], Refusal> {
    command.data.try_into().map_err(|_| WrongLength)
}

/// How many of a response's `length` bytes Le asks for. Without Le, or with 00, that is all.
fn wanted(command: &Command<'_>, length: usize) -> Result<usize, Refusal> {
    match command.expected {
        Expected::Bytes(count) => ensure(count <= length, WrongLength).map(|()| count),
        _ => Ok(length),
    }
}

/// Success, with as much of `data` as Le asks for.
fn answer(command: &Command<'_>, data: &[u8]) -> Outcome {
    Ok(Response::ok(&data[..wanted(command, data.len())?]))
}

//! The card's side of T=0, with the mapping of TPDUs to APDUs (12.2).

use std::mem;

use super::{HEADER, NULL, is_status, outgoing_count};
use crate::apdu::Response;
use crate::card::{Context, Mute};
use crate::outbox::{Outbox, Outgoing};
use crate::{Burst, Cycles, Direction, Meaning, Parameters, Status, WrongLe};

const GET_RESPONSE: u8 = 0xC0;
const CHANNEL: u8 = 0b11;

/// A response that the reader has not fetched yet.
#[derive(Debug)]
struct Held {
    response: Response,
    secret: bool,
    /// No other logical channel can fetch it.
    channel: u8,
    /// The header that drew `6Cxx`. Its repetition gets this response, so that a command with
    /// side effects runs once.
    asked_by: Option<[u8; 4]>,
}

#[derive(Debug, Default)]
pub(crate) struct CardSide {
    /// The header, and then the data, so far.
    command: Vec<u8>,
    held: Option<Held>,
}

/// Sends NULL if the next burst would come too late (10.3.3).
pub(crate) fn keep_alive(link: &Parameters, outbox: &mut Outbox) {
    let due = outbox.request_due(outbox.last_edge(), link.work_waiting_time());
    let next = outbox.next_start();
    if next.is_some_and(|start| start > due + link.turnaround()) {
        outbox.interject(Outgoing::new(link, due, Meaning::Procedure, vec![NULL]));
    }
}

impl CardSide {
    pub fn receive(&mut self, card: &mut Context<'_>, burst: &Burst) -> Result<(), Mute> {
        let had = self.command.len();
        let length = burst.bytes.len();
        if had < HEADER {
            let in_header = length.min(HEADER - had);
            card.saw(burst, Meaning::Header, in_header..length);
        } else {
            let secret = card.traffic(&self.command).is_some_and(|t| t.secret_command);
            card.saw(burst, Meaning::Data, if secret { 0..length } else { 0..0 });
        }

        let wanted = if had < HEADER { HEADER } else { HEADER + usize::from(self.command[4]) };
        let good = burst.parity_error.unwrap_or(length);
        self.command.extend(burst.bytes.iter().take(good.min(wanted - had)));
        if self.command.len() < wanted {
            return Ok(());
        }

        let (ins, p3) = (self.command[1], self.command[4]);
        let outgoing = ins == GET_RESPONSE
            || card.traffic(&self.command).is_some_and(|t| t.direction == Direction::FromCard);
        if wanted == HEADER && p3 > 0 && !outgoing && !is_status(ins) {
            card.send(burst.end(), Meaning::Procedure, vec![ins], 0..0);
            return Ok(());
        }
        let command = mem::take(&mut self.command);
        card.saw_command(burst.end(), &command);
        self.answer(card, burst.end(), command, outgoing)
    }

    fn answer(
        &mut self,
        card: &mut Context<'_>,
        now: Cycles,
        mut command: Vec<u8>,
        outgoing: bool,
    ) -> Result<(), Mute> {
        let [cla, ins, p1, p2, p3] = std::array::from_fn(|index| command[index]);
        let header = [cla, ins, p1, p2];
        // Any other GET RESPONSE goes to the application, which has its own refusal for it.
        let fetches = [ins, p1, p2] == [GET_RESPONSE, 0, 0];
        let channel = cla & CHANNEL;
        let is_asked_for =
            |held: &Held| fetches && held.channel == channel || held.asked_by == Some(header);
        let earlier =
            self.held.take().filter(is_asked_for).filter(|_| !card.application.intervenes());
        let (mut held, ready) = match earlier {
            Some(held) => (held, now),
            None => {
                // T=0 drops the Le of case 4, so the card prepares all that there is.
                if command.len() > HEADER {
                    command.push(0);
                }
                let (bytes, ready) = card.run(now, &command, card.link.work_waiting_time())?;
                let Some(response) = Response::parse(&bytes) else {
                    if !bytes.is_empty() {
                        card.send(ready, Meaning::Status, bytes, 0..0);
                    }
                    return Ok(());
                };
                let secret = card.traffic(&command).is_some_and(|t| t.secret_response);
                (Held { response, secret, channel, asked_by: None }, ready)
            }
        };

        let (left, wanted) = (held.response.data.len(), outgoing_count(p3));
        let chunk = card.options.chunk.map_or(usize::MAX, |most| most.get().into());
        let available = if fetches { left.min(chunk) } else { left };
        let secret = held.secret;
        let response = if left == 0 || outgoing && left == wanted && available == left {
            held.response
        } else {
            let refers = available < wanted && !fetches && card.options.wrong_le == WrongLe::Fetch;
            let response = if !outgoing || refers {
                Status::more_data(left.min(chunk)).into()
            } else if available < wanted {
                held.asked_by = Some(header);
                Status::exact_length(available).into()
            } else {
                held.asked_by = None;
                let data = held.response.data.drain(..wanted).collect();
                Response { data, status: Status::more_data((left - wanted).min(chunk)) }
            };
            self.held = Some(held);
            response
        };
        send(card, ready, ins, response, secret);
        Ok(())
    }
}

fn send(card: &mut Context<'_>, ready: Cycles, ins: u8, response: Response, secret: bool) {
    card.saw_response(ready, &response.clone().emit(), secret);
    if !response.data.is_empty() {
        let hidden = if secret { 0..response.data.len() } else { 0..0 };
        card.send(ready, Meaning::Procedure, vec![ins], 0..0);
        card.send(ready, Meaning::Data, response.data, hidden);
    }
    card.send(ready, Meaning::Status, response.status.bytes().to_vec(), 0..0);
}

//! Sending a log's commands to a card.

use cardrig_emulator::{Card, Error};
use cardrig_trace::secrets::HIDDEN_PIN;
use cardrig_trace::session::{Exchange, Outcome};
use cardrig_vreader::{Options, Reader};
use cardrig_wire::apdu::{Command, ins};
use cardrig_wire::{Protocol, Status};

/// A card in a reader, which is asked what another was asked.
pub struct Player {
    /// The reader.
    pub reader: Reader,
    protocol: Option<Protocol>,
    /// What stands in for the PINs that the log's card took, in turn; the last again and again.
    pins: Vec<Vec<u8>>,
}

impl Player {
    /// Puts `card` into a reader. Without `pins`, the card's own test PIN stands in.
    pub fn new(card: Card, options: Options, mut pins: Vec<Vec<u8>>) -> Result<Self, Error> {
        if pins.is_empty() {
            pins.extend(card.test_pin().map(Vec::from));
        }
        let (name, mut reader) = (card.name().to_owned(), Reader::new(0, options));
        reader.insert(card);
        reader.connect().map_err(|error| Error::new(name, error))?;
        Ok(Self { reader, protocol: None, pins })
    }

    /// Resets the card, and starts `protocol` if it can. That it cannot shows at the next command.
    pub fn start(&mut self, protocol: Option<Protocol>) {
        self.protocol = protocol.or(self.protocol);
        let _ = self.reader.power_up().and_then(|()| {
            let wanted = self.protocol.filter(|own| self.reader.protocols().contains(own));
            self.reader.start(wanted.map_or(self.reader.best_protocol(), Ok)?)
        });
    }

    /// The command with one of our PINs, if the log's card took the PIN in it.
    fn command(&mut self, exchange: &Exchange) -> Vec<u8> {
        let mut bytes = exchange.command.filled();
        if exchange.command.0 == HIDDEN_PIN {
            // The first PIN of every token. CardOS and STARCOS S fill it up to eight bytes.
            let is_filled =
                self.reader.card().is_some_and(|card| ["cardos", "starcos-s"].contains(&card.os()));
            let length = if is_filled { 8 } else { 1 };
            bytes = [&[0, ins::VERIFY, 0, 1, length][..], &vec![0xFF; length.into()]].concat();
        }
        let data = Command::data_range(&bytes);
        let is_taken = bytes.get(1) == Some(&ins::VERIFY) && exchange.status() == Some(Status::OK);
        if is_taken && bytes[0] & 0x8C == 0 && data.start == 5 && !self.pins.is_empty() {
            let mut pin =
                if self.pins.len() > 1 { self.pins.remove(0) } else { self.pins[0].clone() };
            pin.resize(data.len().max(pin.len()).min(255), 0);
            bytes[4] = pin.len() as u8;
            bytes.splice(data, pin);
        }
        bytes
    }

    /// What the card makes of the command of `exchange`. Its challenge is the log's.
    pub fn play(&mut self, exchange: &Exchange) -> Exchange {
        if exchange.command.0 == HIDDEN_PIN
            && (exchange.status() != Some(Status::OK) || self.pins.is_empty())
        {
            return exchange.clone();
        }
        let command = self.command(exchange);
        if let Some(card) = self.reader.card_mut()
            && command.get(1) == Some(&ins::GET_CHALLENGE)
            && let Some((challenge, _)) =
                exchange.response().unwrap_or_default().split_last_chunk::<2>()
        {
            card.script_random(challenge);
        }
        let (outcome, meaning) = match (self.reader.transmit(&command), self.reader.card()) {
            (Ok(response), card) => {
                let meaning =
                    card.map(|card| card.glossary().status(&response)).unwrap_or_default();
                (Outcome::Response(response[..].into()), meaning.into())
            }
            (Err(error), _) => (Outcome::Failure(error.code()), error.to_string()),
        };
        Exchange { outcome, meaning, ..exchange.clone() }
    }
}

//! A card in a real reader.

use cardrig_emulator::Error;
use cardrig_wire::Protocol;
use pcsc::{Context, MAX_BUFFER_SIZE_EXTENDED, Protocols, Scope, ShareMode};

use super::{Seen, explore};

/// Reads the card in the reader that has `wish` as its number or in its name, or else the only card.
pub fn read_card(wish: Option<&str>, scans: bool) -> Result<Seen, Error> {
    let service = |error| Error::new("PC/SC", error);
    let context = Context::establish(Scope::User).map_err(service)?;
    let readers = context.list_readers_owned().map_err(service)?;
    let names: Vec<_> = readers.iter().map(|name| name.to_string_lossy()).collect();
    let is_wanted = |index: &usize| {
        wish.is_none_or(|wish| {
            wish.parse().map_or(names[*index].contains(wish), |own: usize| own == *index)
        })
    };
    let mut cards = Vec::new();
    for index in (0..readers.len()).filter(is_wanted) {
        match context.connect(&readers[index], ShareMode::Shared, Protocols::ANY) {
            Ok(card) => cards.push((&names[index], Untouched(Some(card)))),
            Err(pcsc::Error::NoSmartcard | pcsc::Error::RemovedCard) => {}
            Err(error) => return Err(Error::new(&names[index], error)),
        }
    }
    let [(name, Untouched(Some(card)))] = &mut cards[..] else {
        let list: String =
            names.iter().enumerate().map(|(index, name)| format!("\n  {index}: {name}")).collect();
        return Err(Error::new(
            "--reader",
            format!("{} cards fit, and it takes one. The readers are:{list}", cards.len()),
        ));
    };

    let failed = |error| Error::new(&name, error);
    let card = card.transaction().map_err(failed)?;
    let status = card.status2_owned().map_err(failed)?;
    let protocol = status
        .protocol2()
        .map(|own| if own == pcsc::Protocol::T0 { Protocol::T0 } else { Protocol::T1 });
    let mut buffer = vec![0; MAX_BUFFER_SIZE_EXTENDED];
    let mut transmit =
        |command: &[u8]| card.transmit(command, &mut buffer).map(Vec::from).map_err(failed);
    explore(status.atr(), protocol, &mut transmit, scans)
}

/// A connection that ends without the reset that would log other programs out.
struct Untouched(Option<pcsc::Card>);

impl Drop for Untouched {
    fn drop(&mut self) {
        // It may be gone.
        let _ = self.0.take().map(|card| card.disconnect(pcsc::Disposition::LeaveCard));
    }
}

//! Cards that come and go. pcscd, with our driver, must meet each expectation too.

use std::process::Command;
use std::thread;
use std::time::Duration;

use cardrig_test_support::{Desk, is_inside, this_test};
use pcsc::Disposition::{LeaveCard, ResetCard};
use pcsc::ShareMode::{Direct, Exclusive, Shared};
use pcsc::{Attribute, Context, Error, PNP_NOTIFICATION, Protocols, ReaderState, Scope, State};

use crate::sharing::{connect, send};
use crate::with_driver_too;

const CHALLENGE: &str = "0084000008";

fn ctl(order: &str) {
    assert!(Command::new("cardrig").arg("ctl").args(order.split(' ')).status().unwrap().success());
}

/// The reader's state without `CHANGED`, and its count of events.
fn look(context: &Context, states: &mut [ReaderState], wait: Option<Duration>) -> (State, u32) {
    context.get_status_change(wait, states).unwrap();
    states[0].sync_current_state();
    (states[0].event_state() - State::CHANGED - State::INUSE, states[0].event_count())
}

#[test]
fn a_removal_warns_each_handle_until_it_reconnects() {
    with_driver_too(|_, reader| {
        let mut card = connect(reader, Shared).unwrap();
        ctl("remove");
        assert_eq!(send(&card, CHALLENGE), Err(Error::RemovedCard));
        assert_eq!(card.status2_owned().err(), Some(Error::RemovedCard));
        assert_eq!(card.transaction().err(), Some(Error::RemovedCard));
        assert_eq!(card.reconnect(Shared, Protocols::ANY, LeaveCard), Err(Error::NoSmartcard));
        assert_eq!(connect(reader, Shared).err(), Some(Error::NoSmartcard));
        let direct = connect(reader, Direct).unwrap();
        assert_eq!(direct.get_attribute_owned(Attribute::IccPresence), Ok(vec![0]));
        assert!(direct.disconnect(LeaveCard).is_ok());

        ctl("insert");
        assert_eq!(send(&card, CHALLENGE), Err(Error::RemovedCard));
        card.reconnect(Shared, Protocols::ANY, LeaveCard).unwrap();
        assert_eq!(send(&card, CHALLENGE).unwrap().len(), 10);
        ctl("remove");
        assert_eq!(card.reconnect(Shared, Protocols::ANY, ResetCard), Err(Error::NoSmartcard));
        assert!(card.disconnect(ResetCard).is_ok());
    });
}

#[test]
fn a_removal_ends_a_transaction_but_not_an_exclusive_handle() {
    with_driver_too(|_, reader| {
        let mut owner = connect(reader, Shared).unwrap();
        let transaction = owner.transaction().unwrap();
        ctl("remove");
        ctl("insert");
        let mut other = connect(reader, Shared).unwrap();
        assert!(other.transaction().is_ok());
        assert_eq!(transaction.end(LeaveCard).err().map(|own| own.1), Some(Error::RemovedCard));
        assert!(owner.disconnect(LeaveCard).is_ok());

        other.reconnect(Exclusive, Protocols::ANY, LeaveCard).unwrap();
        ctl("remove");
        ctl("insert");
        assert_eq!(connect(reader, Shared).err(), Some(Error::SharingViolation));
    });
}

#[test]
fn each_event_is_counted_and_wakes_who_waits() {
    with_driver_too(|context, reader| {
        let mut states = [ReaderState::new(reader.clone(), State::UNAWARE)];
        let (state, first) = look(context, &mut states, None);
        assert_eq!(state, State::PRESENT);
        thread::scope(|scope| {
            scope.spawn(|| ctl("remove"));
            assert_eq!(look(context, &mut states, None), (State::EMPTY, first + 1));
        });
        ctl("insert");
        assert_eq!(look(context, &mut states, Some(Duration::ZERO)), (State::PRESENT, first + 2));
        // Out and in again, with no look in between.
        ctl("save");
        ctl("restore");
        assert_eq!(look(context, &mut states, Some(Duration::ZERO)), (State::PRESENT, first + 4));
    });
}

#[test]
fn failures_in_the_middle_of_a_command() {
    with_driver_too(|context, reader| {
        let mut card = connect(reader, Shared).unwrap();
        ctl("fault apdu=1:silence apdu=2:empty apdu=3:remove");
        assert_eq!(send(&card, CHALLENGE), Err(Error::NotTransacted));
        assert_eq!(send(&card, CHALLENGE), Err(Error::NotTransacted));
        card.reconnect(Shared, Protocols::ANY, ResetCard).unwrap();
        assert_eq!(send(&card, CHALLENGE), Ok(vec![]));
        assert_eq!(send(&card, CHALLENGE), Err(Error::NoSmartcard));
        let mut states = [ReaderState::new(reader.clone(), State::UNAWARE)];
        while look(context, &mut states, None).0 != State::EMPTY {}
        // pcscd shows the reader as empty before it takes the event, for which any order waits.
        ctl("fault --clear");
        assert_eq!(send(&card, CHALLENGE), Err(Error::RemovedCard));
    });
}

#[test]
fn features_and_attributes_that_no_reader_has() {
    with_driver_too(|_, reader| {
        let card = connect(reader, Shared).unwrap();
        let control =
            |code| card.control(pcsc::ctl_code(code), &[], &mut [0; 64]).map(<[u8]>::to_vec);
        assert_eq!(control(3400), Ok(vec![0x12, 4, 0x42, 0x33, 0x00, 0x12]));
        assert_eq!(control(0x33_0012), Ok(vec![0x0A, 4, 0, 0, 1, 0]));
        assert_eq!(control(1), Err(Error::UnsupportedFeature));
        let unknown = card.get_attribute_owned(Attribute::PowerMgmtSupport);
        assert_eq!(unknown, Err(Error::UnsupportedFeature));
        assert_eq!(card.set_attribute(Attribute::VendorName, b"x"), Err(Error::NotTransacted));
    });
}

#[test]
fn the_pnp_reader_tells_of_a_reader_that_goes_and_comes() {
    if !is_inside() {
        let run = format!("cardrig run cardos-m4.01 starcos-3.4 -- {}", this_test());
        return Desk::default().shows(&run, &["1 passed"]);
    }
    let context = Context::establish(Scope::User).unwrap();
    let readers = context.list_readers_owned().unwrap();
    let card = connect(&readers[0], Shared).unwrap();
    for (order, left) in [("unplug", &readers[1..]), ("plug", &readers[..])] {
        let mut states = [ReaderState::new(PNP_NOTIFICATION(), State::UNAWARE)];
        thread::scope(|scope| {
            // A client counts the readers when it begins to wait.
            scope.spawn(|| (thread::sleep(Duration::from_secs(1)), ctl(order)));
            context.get_status_change(None, &mut states).unwrap();
        });
        assert_eq!(context.list_readers_owned().unwrap(), left);
        assert_eq!(send(&card, CHALLENGE), Err(Error::InvalidValue));
    }
    assert!(card.disconnect(ResetCard).is_ok());
    assert!(send(&connect(&readers[0], Shared).unwrap(), CHALLENGE).is_ok());
}

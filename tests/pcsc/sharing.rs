//! Sharing, transactions and waiting. pcscd must meet each expectation too.

use std::ffi::CString;
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use cardrig_test_support::bytes;
use pcsc::Disposition::{LeaveCard, ResetCard, UnpowerCard};
use pcsc::ShareMode::{Direct, Exclusive, Shared};
use pcsc::{Attribute, Card, Context, Error, Protocol, Protocols, ReaderState, Scope, State};

use crate::on_both;

const ATR: &str = "3B F2 98 00 FF C1 10 31 FE 55 C8 03 15";
/// Long enough for a call that does not block to have come back.
const A_WHILE: Duration = Duration::from_millis(300);

/// A handle in a context of its own.
pub fn connect(reader: &CString, share: pcsc::ShareMode) -> Result<Card, Error> {
    Context::establish(Scope::User)?.connect(reader, share, Protocols::ANY)
}

pub fn send(card: &Card, command: &str) -> Result<Vec<u8>, Error> {
    card.transmit(&bytes(command), &mut [0; 300]).map(<[u8]>::to_vec)
}

fn log_in(card: &Card) {
    assert_eq!(send(card, "00200081083132333435360000"), Ok(vec![0x90, 0]));
}

fn is_logged_in(card: &Card) -> Result<bool, Error> {
    send(card, "00CA018400").map(|rights| rights.len() > 2)
}

#[test]
fn status_attributes_and_wrong_arguments() {
    on_both(|context, reader| {
        assert_eq!(
            context.connect(c"nonesuch", Shared, Protocols::ANY).err(),
            Some(Error::UnknownReader)
        );
        assert_eq!(
            context.connect(reader, Shared, Protocols::T0).err(),
            Some(Error::ProtoMismatch)
        );
        let card = connect(reader, Shared).unwrap();
        let status = card.status2_owned().unwrap();
        assert_eq!((status.atr(), status.protocol2()), (&bytes(ATR)[..], Some(Protocol::T1)));
        assert_eq!(status.reader_names(), std::slice::from_ref(reader));
        assert_eq!(card.get_attribute_owned(Attribute::AtrString), Ok(bytes(ATR)));
        assert_eq!(card.get_attribute_owned(Attribute::IccPresence), Ok(vec![2]));
        assert_eq!(
            card.get_attribute(Attribute::AtrString, &mut [0; 3]).err(),
            Some(Error::InsufficientBuffer)
        );
        assert_eq!(
            card.transmit(&bytes("00CA018200"), &mut [0; 3]).err(),
            Some(Error::InsufficientBuffer)
        );
        assert_eq!(send(&card, "00CA018200"), Ok(bytes("C8039000")));
    });
}

#[test]
fn an_exclusive_handle_shuts_others_out() {
    on_both(|_, reader| {
        let (mut first, second) =
            (connect(reader, Shared).unwrap(), connect(reader, Direct).unwrap());
        assert_eq!(connect(reader, Exclusive).err(), Some(Error::SharingViolation));
        assert!(second.disconnect(LeaveCard).is_ok());
        first.reconnect(Exclusive, Protocols::ANY, LeaveCard).unwrap();
        assert_eq!(connect(reader, Shared).err(), Some(Error::SharingViolation));
        assert!(first.transaction().unwrap().end(LeaveCard).is_ok());
        assert_eq!(connect(reader, Direct).err(), Some(Error::SharingViolation));
        assert!(first.disconnect(LeaveCard).is_ok());
        assert!(connect(reader, Exclusive).is_ok());
    });
}

#[test]
fn a_reset_warns_every_handle_until_it_reconnects() {
    on_both(|_, reader| {
        let mut card = connect(reader, Shared).unwrap();
        log_in(&card);
        assert!(connect(reader, Shared).unwrap().disconnect(LeaveCard).is_ok());
        assert_eq!(is_logged_in(&card), Ok(true));
        for disposition in [ResetCard, UnpowerCard] {
            let mut other = connect(reader, Shared).unwrap();
            other.reconnect(Shared, Protocols::ANY, disposition).unwrap();
            assert_eq!(is_logged_in(&other), Ok(false));
            assert_eq!(is_logged_in(&card), Err(Error::ResetCard));
            assert_eq!(card.status2_owned().err(), Some(Error::ResetCard));
            assert_eq!(card.transaction().err(), Some(Error::ResetCard));
            card.reconnect(Shared, Protocols::ANY, LeaveCard).unwrap();
            log_in(&card);
            assert!(other.disconnect(LeaveCard).is_ok());
        }
        // Even the one who asked for it, at the end of a transaction.
        assert!(card.transaction().unwrap().end(ResetCard).is_ok());
        assert_eq!(is_logged_in(&card), Err(Error::ResetCard));
        assert!(card.disconnect(UnpowerCard).is_ok());
        assert_eq!(is_logged_in(&connect(reader, Shared).unwrap()), Ok(false));
    });
}

#[test]
fn a_transaction_holds_others_back_until_it_ends() {
    on_both(|_, reader| {
        let [mut owner, sender, mut rival] = [(); 3].map(|()| connect(reader, Shared).unwrap());
        let transaction = owner.transaction().unwrap();
        let (done, results) = mpsc::channel();
        thread::scope(|scope| {
            scope.spawn(|| done.send(is_logged_in(&sender)));
            scope.spawn(|| done.send(rival.transaction().and_then(|own| is_logged_in(&own))));
            scope.spawn(|| {
                let late = connect(reader, Shared).unwrap();
                done.send(is_logged_in(&late)).unwrap();
                assert!(late.disconnect(LeaveCard).is_ok());
            });
            assert!(results.recv_timeout(A_WHILE).is_err());
            log_in(&transaction);
            drop(transaction);
        });
        assert_eq!(results.try_iter().collect::<Vec<_>>(), [Ok(true); 3]);
    });
}

#[test]
fn waiting_ends_by_a_change_a_time_out_or_a_cancel() {
    on_both(|context, reader| {
        let mut states = [ReaderState::new(reader.clone(), State::UNAWARE)];
        let mut wait = |limit: Option<Duration>| {
            let result = context.get_status_change(limit, &mut states);
            states[0].sync_current_state();
            result.map(|()| (states[0].event_state() - State::CHANGED, states[0].atr().to_vec()))
        };
        let card = connect(reader, Exclusive).unwrap();
        assert_eq!(wait(None), Ok((State::PRESENT | State::EXCLUSIVE, bytes(ATR))));
        assert_eq!(wait(Some(Duration::from_millis(20))), Err(Error::Timeout));
        thread::scope(|scope| {
            scope.spawn(|| {
                // pcscd must have seen the handle come, at its next poll, to see it go.
                thread::sleep(3 * A_WHILE);
                drop(card);
            });
            assert_eq!(wait(None).unwrap().0, State::PRESENT);
            let (stop, stopped) = mpsc::channel::<()>();
            scope.spawn(move || {
                while stopped.recv_timeout(A_WHILE) == Err(mpsc::RecvTimeoutError::Timeout) {
                    context.cancel().unwrap();
                }
            });
            assert_eq!(wait(None), Err(Error::Cancelled));
            drop(stop);
        });
    });
}

//! The PC/SC service, through libpcsclite.

mod events;
mod raw;
mod routes;
mod sharing;

use std::ffi::CString;

use cardrig_test_support::{Desk, driver_entry, is_inside, serial_reader, this_test};
use pcsc::{Context, Scope};

const CARD: &str = "cardos-m4.01";

type Scenario = fn(&Context, &CString);

/// Runs `scenario` against cardrig's service, and against a real pcscd `with` the same card.
fn compare(scenario: Scenario, with: fn(&Desk, &str) -> String) {
    if is_inside() {
        let context = Context::establish(Scope::User).unwrap();
        return scenario(&context, &context.list_readers_owned().unwrap()[0]);
    }
    let (desk, again) = (Desk::default(), this_test());
    assert!(with(&desk, &again).contains("1 passed"));
    desk.shows(&format!("cardrig run {CARD} -- {again}"), &["1 passed"]);
}

/// That pcscd has libccid as its driver.
fn on_both(scenario: Scenario) {
    compare(scenario, |desk, test| serial_reader(desk, CARD, test));
}

/// It has our driver, so that `ctl` knows when it has seen a change.
fn with_driver_too(scenario: Scenario) {
    compare(scenario, |desk, test| {
        let _rig = desk.start(&format!("cardrig serve --socket rig {CARD}"));
        desk.with_pcscd(&driver_entry(desk, "rig", 0), &format!("CARDRIG_SOCKET=rig {test}"))
    });
}

//! The PC/SC service, through libpcsclite.

mod raw;
mod sharing;

use std::ffi::CString;

use cardrig_test_support::{Desk, is_inside, serial_reader, this_test};
use pcsc::{Context, Scope};

/// Runs `scenario` against cardrig's service and against a real pcscd, with the same card in both.
fn on_both(scenario: fn(&Context, &CString)) {
    if is_inside() {
        let context = Context::establish(Scope::User).unwrap();
        return scenario(&context, &context.list_readers_owned().unwrap()[0]);
    }
    let (desk, again) = (Desk::default(), this_test());
    assert!(serial_reader(&desk, "cardos-m4.01", &again).contains("1 passed"));
    desk.shows(&format!("cardrig run cardos-m4.01 -- {again}"), &["1 passed"]);
}

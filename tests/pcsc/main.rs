//! The PC/SC service, through libpcsclite.

mod raw;
mod sharing;

use std::ffi::CString;

use cardrig_test_support::{Desk, serial_reader};
use pcsc::{Context, Scope};

/// Runs `scenario` against cardrig's service and against a real pcscd, with the same card in both.
///
/// libpcsclite reads its socket's name once per process, so the test starts itself again for each.
fn on_both(scenario: fn(&Context, &CString)) {
    const INSIDE: &str = "CARDRIG_TEST_INSIDE";
    if std::env::var_os(INSIDE).is_some() {
        let context = Context::establish(Scope::User).unwrap();
        return scenario(&context, &context.list_readers_owned().unwrap()[0]);
    }
    let (program, test) = (std::env::current_exe().unwrap(), std::thread::current());
    let again = format!("env {INSIDE}=1 '{}' --exact {}", program.display(), test.name().unwrap());
    let desk = Desk::default();
    assert!(serial_reader(&desk, "cardos-m4.01", &again).contains("1 passed"));
    desk.shows(&format!("cardrig run cardos-m4.01 -- {again}"), &["1 passed"]);
}

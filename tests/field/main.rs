//! From a log to a card: imports, replay, clone, record, diff, calibrate, reports and the page.

mod calibrate;
mod captures;
mod clone;
mod edits;
mod import;
mod page;
mod replay;
mod report;

use cardrig_test_support::Desk;

/// The commands, the responses and the failures in a trace.
fn apdus(desk: &Desk, trace: &str) -> Vec<String> {
    let events = desk.json_lines(trace).into_iter();
    let apdus = events.filter_map(|own| match own["event"].as_str()? {
        "command" => Some(format!("> {}", own["bytes"].as_str()?)),
        "response" => Some(format!("< {}", own["bytes"].as_str()?)),
        "failure" => Some(format!("< {}", own["code"].as_str()?)),
        _ => None,
    });
    apdus.collect()
}

fn first_atr(desk: &Desk, trace: &str) -> Option<String> {
    let mut events = desk.json_lines(trace).into_iter();
    Some(events.find(|own| own["meaning"] == "atr")?["bytes"].as_str()?.into())
}

/// Has OpenSC run `command` with `card`, and write the file `log`.
fn logged(card: &str, command: &str, log: &str) -> String {
    format!("OPENSC_DEBUG=3 cardrig run {card} -- {command} 2> {log}")
}

const SIGN: &str =
    "pkcs11-tool --login --pin 123456 --sign --id 45 -m SHA256-RSA-PKCS -i message -o signature";

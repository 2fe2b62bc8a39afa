//! `calibrate`.

use cardrig_test_support::Desk;

use crate::{SIGN, apdus};

const SLOW: &str = r#"extends = "cardos-4.3b"
[chip.costs]
command.cycles = 20000
page-erase.micros = 4000
page-write.micros = 4000
random-byte.micros = 200
rsa-crt.2048.micros = 900000
"#;

/// Writes `noisy.log`: the slow card as pcscd would log it, with times that are off by up to 5 %
/// and 0.5 ms, and now and then by a host that was busy for 80 ms.
fn noisy_log(desk: &Desk) {
    desk.write("slow.toml", SLOW);
    desk.ok(&format!(
        "echo a > message; cardrig run --unmasked --trace t.jsonl slow.toml -- {SIGN}"
    ));
    let mut script: Vec<_> =
        apdus(desk, "t.jsonl").into_iter().filter(|own| own.starts_with('>')).collect();
    script.truncate(script.iter().rposition(|own| own.starts_with("> 002A")).unwrap() + 1);
    script.extend(vec![script.last().unwrap().clone(); 7]);
    script.push("> 00A4080C0450154401".into());
    for length in (8..200).step_by(8) {
        script.extend([
            format!("> 00840000{length:02X}"),
            format!("> 00D60100{length:02X} {length:02X}*{length}"),
        ]);
    }
    desk.write("script", script.join("\n"));
    desk.ok("cardrig apdu --json slow.toml --script script > exchanges");

    let (mut log, mut state) =
        ("00000000 Card ATR: 3BF2180002C10A31FE58C80874\n".to_owned(), 1_u32);
    let mut noise = || {
        state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        2.0 * f64::from(state) / f64::from(u32::MAX) - 1.0
    };
    for (index, own) in desk.json_lines("exchanges").iter().enumerate() {
        let busy = if index % 20 == 19 { 80e3 } else { 0.0 };
        let micros = own["cycles"].as_f64().unwrap() / 3.5712 * (1.0 + 0.05 * noise())
            + 500.0 * noise()
            + busy;
        let (command, response) =
            (own["command"].as_str().unwrap(), own["response"].as_str().unwrap());
        log += &format!("00000100 APDU: {command}\n{:08} SW: {response}\n", micros as u32);
    }
    desk.write("noisy.log", log);
}

#[test]
fn known_costs_are_recovered_from_a_noisy_log() {
    let desk = Desk::default();
    noisy_log(&desk);
    assert_eq!(desk.ok("cardrig calibrate noisy.log fitted.toml 2>&1"), "");
    desk.shows(
        "cat fitted.toml",
        &["extends = \"cardos-4.3b\"", "The error left is", "standard error"],
    );
    let shown: serde_json::Value = desk.ok("cardrig show --json fitted.toml").parse().unwrap();
    let costs = &shown["chip"]["costs"];
    for (cost, unit, known) in [
        (&costs["command"], "cycles", 20e3),
        (&costs["page-erase"], "micros", 4e3),
        (&costs["page-write"], "micros", 4e3),
        (&costs["random-byte"], "micros", 200.0),
        (&costs["rsa-crt"]["2048"], "micros", 900e3),
    ] {
        assert_eq!(cost["source"], "measured", "{costs}");
        assert!((cost[unit].as_f64().unwrap() / known - 1.0).abs() < 0.08, "{cost}");
    }
    assert_eq!(costs["des-block"]["source"], "estimate");
    desk.shows("cardrig calibrate --clock 5MHz noisy.log", &["the wire seems to take"]);
}

#[test]
fn a_thin_log_says_so() {
    let desk = Desk::default();
    desk.ok(&format!("echo a > message; cardrig run --trace t.jsonl cardos-4.3b -- {SIGN}"));
    desk.shows(
        "cardrig calibrate t.jsonl",
        &["too thin for rsa-crt.2048: 1 of its commands", "command = { micros = 0, cycles = 7000"],
    );
    desk.ok("cardrig apdu --trace one.jsonl cardos-4.3b 0084000008 > untimed.log");
    desk.fails("cardrig calibrate one.jsonl out.toml", &["too thin for any cost"]);
    desk.fails("cardrig calibrate --card cardos-4.3b untimed.log out.toml", &["no times"]);
    assert!(!desk.path("out.toml").exists());
}

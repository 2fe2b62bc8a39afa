//! `tear`.

use cardrig_test_support::Desk;

const CHANGE: &str = "pkcs15-tool --change-pin --pin 123456 --new-pin 654321";
const EITHER: &str =
    "pkcs15-tool --verify-pin --pin 654321 || pkcs15-tool --verify-pin --pin 123456";
const NEW: &str = "pkcs15-tool --verify-pin --pin 654321";

#[test]
fn a_pin_change_leaves_the_old_pin_or_the_new_and_the_image_untouched() {
    let desk = Desk::default();
    desk.ok("cardrig new cardos-4.3b my.card; cp my.card before");
    desk.shows(
        &format!("cardrig tear my.card --check '{EITHER}' -- {CHANGE}"),
        &["\n0 of ", "cuts, 0 failed"],
    );
    assert_eq!(desk.read("my.card"), desk.read("before"));
}

#[test]
fn failing_cuts_are_grouped_by_apdu_and_can_be_repeated() {
    let desk = Desk::default();
    let output = desk.sh(&format!(
        "cardrig tear cardos-4.3b --check '{NEW}' --range 1-3 --sample=2 --keep kept -- {CHANGE}"
    ));
    assert_eq!(output.status, 1);
    assert!(
        output.stdout.contains(", 0024008110XXXX") && output.stdout.contains("2 of 2 cuts fail. "),
        "{output:?}"
    );
    let again = output.stdout.lines().find(|line| line.starts_with("    cardrig tear")).unwrap();
    let repeated = desk.sh(again);
    assert!(repeated.status == 1 && repeated.stdout.contains(again), "{repeated:?}");
    assert!(repeated.stdout.contains("1 of 1 cuts fail. "));
    desk.ok(
        "for card in kept/*; do cardrig run $card -- pkcs15-tool --verify-pin --pin 123456; done",
    );
}

#[test]
fn a_range_a_time_limit_and_json() {
    let desk = Desk::default();
    let check = "echo > $CARDRIG_SCRATCH/own; test $CARDRIG_CUT != 3 || sleep 1000";
    desk.fails(&format!("cardrig tear cardos-4.3b --check '{check}' --range 2-4 --timeout 3s --json -- {CHANGE} > cuts"), &[]);
    let cuts = desk.json_lines("cuts");
    let seen: Vec<_> =
        cuts.iter().map(|cut| format!("{} {}", cut["write"], cut["verdict"])).collect();
    assert_eq!(seen, ["2 \"passed\"", "3 \"timed-out\"", "4 \"passed\""]);
}

#[test]
fn a_sweep_that_could_show_nothing_is_refused() {
    let desk = Desk::default();
    desk.fails("cardrig tear cardos-4.3b --check true -- opensc-tool -n", &["0 writes"]);
    desk.fails(
        &format!("cardrig tear cardos-4.3b --check false -- {CHANGE}"),
        &["even without a cut"],
    );
    desk.fails("cardrig tear cardos-4.3b --check true -- nonesuch", &["nonesuch"]);
    desk.fails("cardrig tear cardos-4.3b --check true --range 4-2 -- true", &["FROM-TO"]);
}

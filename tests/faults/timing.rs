//! When a fault strikes.

use cardrig_test_support::Desk;

/// GET CHALLENGE and GET DATA in turn.
const COMMANDS: &str = "0084000008 00CA018200 0084000004 00CA018300 0084000008 00CA018200";

/// A mark for each command: `x` where the fault struck.
fn struck(when: &str, seed: u32) -> String {
    let run =
        format!("cardrig apdu --seed {seed} --fault '{when}:sw=6581' cardos-m4.01 {COMMANDS}");
    let printed = Desk::default().ok(&run);
    let responses = printed.lines().filter(|line| line.starts_with('<'));
    responses.map(|line| if line == "< 65 81" { 'x' } else { '.' }).collect()
}

#[test]
fn conditions_select_count_and_combine() {
    for (when, marks) in [
        ("once", "x....."),
        ("always", "xxxxxx"),
        ("apdu=3", "..x..."),
        ("apdu=3,always", "..xxxx"),
        ("ins=ca", ".x...."),
        ("ins=CA,always", ".x.x.x"),
        ("ins=CA,apdu=2", "...x.."),
        ("bytes=00 ?? 01 82,always", ".x...x"),
        ("le=04", "..x..."),
        ("ins=20", "......"),
        // The reader's IFS request and its response are the first two.
        ("block=5", ".x...."),
        ("time=1h", "......"),
        ("chance=1,always", "xxxxxx"),
        ("chance=0,always", "......"),
    ] {
        assert_eq!(struck(when, 1), marks, "{when}");
    }
}

#[test]
fn a_chance_follows_the_seed() {
    let runs = [1, 1, 2, 3, 4].map(|seed| struck("chance=0.5,always", seed));
    assert_eq!(runs[0], runs[1]);
    assert!(runs.iter().any(|run| *run != runs[0]) && runs.concat().contains("x."), "{runs:?}");
}

#[test]
fn a_time_is_the_cards_and_an_idle_time_the_hosts() {
    let desk = Desk::default();
    let [fine, faulty] =
        ["?? 90 00", "65 81"].map(|response| format!("00 84 00 00 01\n< {response}\n"));
    desk.write("slow", [&*fine, &fine, &faulty].concat());
    desk.ok(
        "cardrig apdu --fault apdu=2:delay=10s --fault time=9s:sw=6581 cardos-m4.01 --script slow",
    );
    desk.write("idle", [&*fine, "wait 4s\n", &fine, "wait 5s\n", &faulty, &fine].concat());
    desk.ok("cardrig apdu --fault idle=5s,always:sw=6581 cardos-m4.01 --script idle");
    let wait = "until cardrig ctl status | grep empty; do sleep 0.02; done";
    desk.ok(&format!("cardrig run --fault idle=50ms:remove cardos-m4.01 -- sh -c '{wait}'"));
}

#[test]
fn a_fault_shows_in_the_trace_and_one_that_never_struck_is_reported() {
    let desk = Desk::default();
    desk.write("own.toml", "extends = 'cardos-m4.01'\nfaults = ['chance=0.3,always:damage']");
    let run = format!("cardrig apdu --seed 4 --fault ins=20:silence own.toml {COMMANDS} --trace");
    desk.shows(
        &format!("{run} one || true; {run} two || true; cmp one two"),
        &["ins=20:silence never struck"],
    );
    assert!(
        desk.json_lines("one").iter().any(|event| event["fault"] == "chance=0.3,always:damage")
    );
}

#[test]
fn a_mistyped_fault_is_refused_with_the_choices() {
    let desk = Desk::default();
    for (fault, words) in [
        ("power-cut", ["WHEN:WHAT", "idle=TIME"]),
        ("adpu=3:silence", ["`adpu=3`", "apdu=N"]),
        ("apdu=0:silence", ["`apdu=0`", "from 1"]),
        ("apdu=3:powercut", ["`powercut`", "power-cut"]),
        ("apdu=3:sw=65", ["`sw=65`", "6581"]),
        ("time=5:remove", ["`time=5`", "250ms"]),
        ("once:error=RESET", ["`RESET`", "SCARD_E_"]),
        ("block=1,write=1:lose", ["write", "not both"]),
    ] {
        desk.fails(&format!("cardrig apdu --fault {fault} cardos-m4.01 0084000008"), &words);
        desk.write("own.toml", format!("extends = 'cardos-m4.01'\nfaults = ['{fault}']"));
        desk.fails("cardrig show own.toml", &["own.toml:2:11", words[0]]);
    }
}

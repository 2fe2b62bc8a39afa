//! `ctl`, and rigs side by side.

use cardrig_test_support::Desk;

fn inside(desk: &Desk, cards: &str, script: &str) -> String {
    desk.write("inside.sh", script);
    desk.ok(&format!("cardrig run {cards} -- bash -euo pipefail inside.sh 2>&1"))
}

#[test]
fn a_change_shows_as_soon_as_ctl_returns() {
    let script = "for round in $(seq 20); do
            cardrig ctl --slot 1 remove; opensc-tool -l | grep -q '^1  *No'
            cardrig ctl --slot 1 insert; opensc-tool -l | grep -q '^1  *Yes'
        done
        cardrig ctl remove; cardrig ctl insert starcos-spk2.3; opensc-tool -r 0 --name
        cardrig ctl fault ins=FF:silence; cardrig ctl status; cardrig ctl status --json > status";
    let desk = Desk::default();
    let printed = inside(&desk, "cardos-m4.01 starcos-3.4", script);
    for word in
        ["STARCOS", "0: cardrig 00 00: starcos-spk2.3", "ins=FF:silence is waiting", "never struck"]
    {
        assert!(printed.contains(word), "{printed}");
    }
    assert_eq!(desk.json_lines("status")[1]["card"], "starcos-3.4");
}

#[test]
fn a_card_keeps_its_state_outside_and_goes_back_to_a_saved_one() {
    let script = "verify() { pkcs15-tool --verify-pin --pin $1; }
        cardrig ctl save; cardrig ctl save first.card
        pkcs15-tool --change-pin --pin 123456 --new-pin 111111
        cardrig ctl remove; cardrig ctl insert my.card; verify 111111
        cardrig ctl restore; verify 123456
        pkcs15-tool --change-pin --pin 123456 --new-pin 222222
        mkdir below; cd below; cardrig ctl save second.card
        cardrig ctl restore ../first.card; verify 123456
        cardrig ctl restore second.card";
    let desk = Desk::default();
    desk.ok("cardrig new cardos-4.3b my.card");
    inside(&desk, "my.card", script);
    desk.ok("cardrig run my.card -- pkcs15-tool --verify-pin --pin 222222");
}

#[test]
fn what_cannot_be_done_is_refused_with_the_cause() {
    let desk = Desk::default();
    desk.write("taken.card", "mine");
    for (order, cause) in [
        ("insert", "remove it first"),
        ("remove --slot 1", "no slot 1"),
        ("restore", "nothing was saved"),
        ("restore taken.card", "not a cardrig image"),
        ("save taken.card", "--force"),
        ("type 1234", "no PIN pad"),
        ("plug", "plugged in"),
        ("fault apdu=1:explode", "power-cut"),
    ] {
        desk.fails(&format!("cardrig run cardos-m4.01 -- cardrig ctl {order}"), &[cause]);
    }
    assert_eq!(desk.read("taken.card"), b"mine");
    desk.fails("cardrig ctl status", &["no rig is here"]);
    desk.fails("env -u PCSCLITE_CSOCK_NAME cardrig ctl status", &["no rig is known"]);
}

#[test]
fn rigs_share_nothing() {
    let desk = Desk::default();
    let [first, second] =
        ["cardos-m4.01", ""].map(|card| desk.start(&format!("cardrig serve {card}")));
    let (first, second) = (&first.first_line, &second.first_line);
    desk.shows(
        &format!("{second} cardrig ctl insert starcos-3.4; opensc-tool --name"),
        &["STARCOS"],
    );
    desk.shows(&format!("{second} cardrig ctl remove\n{first} opensc-tool --name"), &["CardOS"]);
}

//! `run` and `serve`.

use cardrig_test_support::Desk;
use nix::sys::signal::Signal;

#[test]
fn streams_and_status_pass_through_and_nothing_is_added() {
    let output = Desk::default()
        .sh("echo in | cardrig run cardos-m4.01 -- sh -c 'cat; echo err >&2; exit 42'");
    assert_eq!((output.status, &*output.stdout, &*output.stderr), (42, "in\n", "err\n"));
}

#[test]
fn its_own_failures_have_statuses_of_their_own() {
    let desk = Desk::default();
    assert_eq!(desk.sh("cardrig run nonesuch -- true").status, 125);
    assert_eq!(desk.sh("cardrig run cardos-m4.01 -- /").status, 126);
    assert_eq!(desk.sh("cardrig run cardos-m4.01 -- nonesuch").status, 127);
    assert_eq!(desk.sh("cardrig run cardos-m4.01 -- sh -c 'kill -USR1 $$'").status, 128 + 10);
    desk.fails(
        "cardrig run --protocol t0 cardos-m4.01 -- true",
        &["cardos-m4.01", "does not offer T=0"],
    );
}

#[test]
fn the_socket_is_private_and_goes_with_the_command() {
    let desk = Desk::default();
    let modes = "cardrig run cardos-m4.01 -- sh -c 'stat -c %a $PCSCLITE_CSOCK_NAME ${PCSCLITE_CSOCK_NAME%/*}'";
    assert_eq!(desk.ok(&format!("mkdir t; TMPDIR=t {modes}; ls -A t")), "600\n700\n");
    desk.ok("long=$(printf 'x%.0s' {1..150}); mkdir $long; TMPDIR=$long cardrig run cardos-m4.01 -- opensc-tool -n");
}

#[test]
fn signals_reach_the_command_which_still_has_its_card() {
    let desk = Desk::default();
    desk.write(
        "trap.sh",
        "trap 'opensc-tool --atr; exit 7' TERM; echo up; while :; do sleep 0.02; done",
    );
    let (status, printed) =
        desk.start("cardrig run cardos-m4.01 -- sh trap.sh").signal(Signal::SIGTERM);
    assert_eq!((status, printed.trim()), (7, "3b:f2:98:00:ff:c1:10:31:fe:55:c8:03:15"));

    desk.ok("mkdir t");
    let running =
        desk.start("env TMPDIR=t cardrig run cardos-m4.01 -- sh -c 'echo up; exec sleep 100'");
    assert_eq!(running.signal(Signal::SIGTERM).0, 128 + 15);
    assert_eq!(desk.ok("ls -A t"), "");
}

#[test]
fn an_ignored_signal_stays_ignored() {
    Desk::default().shows(
        "nohup cardrig run cardos-m4.01 -- sh -c 'kill -HUP $$ $PPID; echo alive'",
        &["alive"],
    );
}

#[test]
fn the_command_has_the_terminal() {
    let prompt = "/usr/bin/python3 $REPO/tests/support/prompt.py 'PIN=123456' --";
    let script = format!("{prompt} cardrig run cardos-m4.01 -- pkcs11-tool --login --list-objects");
    Desk::default().shows(&script, &["Private Key Object"]);
}

#[test]
fn each_card_has_its_reader_and_its_serial() {
    let script = "cardrig run --seed 1 cardos-m4.01 cardos-m4.01 -- sh -c 'opensc-tool -r 0 --serial; opensc-tool -r 1 --serial'";
    let desk = Desk::default();
    let printed = desk.ok(script);
    let serials: Vec<_> = printed.lines().collect();
    assert!(serials.len() == 2 && serials[0] != serials[1], "{printed}");
    assert_eq!(desk.ok(script), printed);
}

#[test]
fn it_needs_no_root() {
    // A user namespace in which we are nobody and have no capabilities.
    let nobody = "unshare --map-user=65534 --map-group=65534";
    let desk = Desk::default();
    assert_eq!(desk.ok(&format!("{nobody} id -u")), "65534\n");
    desk.use_ready_card(&format!("{nobody} cardrig run cardos-m4.01 --"));
}

#[test]
fn serve_says_when_it_is_ready_and_keeps_its_socket_to_itself() {
    let desk = Desk::default();
    let server = desk.start("cardrig serve --socket 'my socket' cardos-4.3b");
    desk.shows(&format!("{}\nopensc-tool --name", server.first_line), &["CardOS"]);
    desk.fails("cardrig serve --socket 'my socket'", &["my socket", "in use"]);
    desk.fails("touch plain; cardrig serve --socket plain", &["not a socket"]);
    assert_eq!(server.signal(Signal::SIGTERM).0, 0);
    assert!(!desk.path("my socket").exists());

    desk.start("cardrig serve --socket stale").signal(Signal::SIGKILL);
    assert!(desk.start("cardrig serve --socket stale").first_line.contains("ready"));
}

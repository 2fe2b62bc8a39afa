//! Who may read and update which file: tables C.3 to C.6.

use crate::agreement;
use crate::example::messaging::Privacy::{self, Open, Secret};
use crate::example::terminal::{Command, Terminal};
use crate::office::{BSS, GLOBAL_PIN, IDD, MF, PKCS15, SIGNATURE_PIN, command};

const ANYONE: &str = "anyone";
const NOBODY: &str = "";
const LOG: &str = "A000";

/// A DF, a file, whether secure messaging enciphers it, who reads it and who updates it.
const RIGHTS: &[(&str, &str, Privacy, &str, &str)] = &[
    (MF, "2F02", Open, ANYONE, NOBODY),
    (MF, "2F03", Open, ANYONE, "bss-02"),
    (MF, "2F04", Open, ANYONE, "bss-02"),
    (IDD, "D001", Secret, "idd-01 idd-03", "idd-01 idd-03"),
    (IDD, "D002", Secret, "idd-03", "idd-03"),
    (IDD, "D003", Secret, "idd-01 idd-03", "idd-01 idd-03"),
    (BSS, "1F00", Open, ANYONE, NOBODY),
    (BSS, "D000", Secret, "bss-01 bss-02 user", "user"),
    // Note 2 to table C.5 lets the holder's certificates be free to read.
    (BSS, "C000", Open, ANYONE, "bss-02 user"),
    (BSS, "C200", Open, ANYONE, "bss-02 user"),
    (BSS, "C500", Open, ANYONE, "bss-02 user"),
    (BSS, "C008", Open, ANYONE, "bss-02 user"),
    (BSS, "B000", Open, ANYONE, "bss-02"),
    (BSS, "B001", Open, ANYONE, "bss-02"),
    (BSS, LOG, Open, "user", "user"),
    (PKCS15, "5031", Open, ANYONE, NOBODY),
    (PKCS15, "5032", Open, ANYONE, "user"),
    (PKCS15, "5034", Open, ANYONE, NOBODY),
    (PKCS15, "5035", Open, ANYONE, "user"),
    (PKCS15, "5036", Open, ANYONE, "user"),
    (PKCS15, "5037", Open, ANYONE, "user"),
    (PKCS15, "5038", Open, ANYONE, "user"),
];

fn accesses(file: &str) -> [Command; 2] {
    match file {
        LOG => [command("00 B2 01 04", &[]).expecting(53), command("00 E2 00 00", &[b'0'; 53])],
        _ => [command("00 B0 00 00", &[]).expecting(8), command("00 D6 00 00", b"REPLACED")],
    }
}

/// Tries every access as one who is all of `who`, which `enter` makes of a terminal in a DF.
fn check(card: &str, dfs: &[&str], who: &[&str], enter: impl Fn(&mut Terminal, &str)) {
    let mut terminal = Terminal::at(card, BSS);
    terminal.verify(GLOBAL_PIN);
    terminal.select(LOG);
    terminal.ok("00 E2 00 00", &[b'0'; 53]);
    let (mut current, mut wrong) = (None, Vec::new());
    for &(df, file, privacy, readers, writers) in RIGHTS.iter().filter(|row| dfs.contains(&row.0)) {
        for (command, allowed) in accesses(file).iter().zip([readers, writers]) {
            if current != Some(df) {
                terminal.reader.reset().unwrap();
                terminal.reader.connect().unwrap();
                terminal.enter(df);
                enter(&mut terminal, df);
            }
            terminal.select(file);
            let status = terminal.send(command, privacy).unwrap().status;
            let may = allowed.split(' ').any(|one| one == ANYONE || who.contains(&one));
            if status != if may { 0x9000 } else { 0x6982 } {
                wrong.push(format!("{:02X} on {file} gives {status:04X}", command.header[1]));
            }
            // A refusal ends a session.
            current = (status == 0x9000).then_some(df);
        }
    }
    assert!(wrong.is_empty(), "{who:?} on {card}: {wrong:#?}");
}

fn check_rsa(who: &[&str], enter: impl Fn(&mut Terminal, &str)) {
    for card in crate::office::RSA_CARDS {
        check(card, &[MF, IDD, BSS, PKCS15], who, &enter);
    }
}

#[test]
fn a_stranger() {
    check_rsa(&[], |_, _| {});
}

#[test]
fn the_holder() {
    check_rsa(&["user"], |terminal, _| terminal.verify(GLOBAL_PIN));
}

#[test]
fn the_signature_pin_opens_no_file() {
    check("oic", &[BSS], &[], |terminal, _| terminal.verify(SIGNATURE_PIN));
}

#[test]
fn each_role() {
    for role in ["bss-01", "bss-02", "idd-01", "idd-03"] {
        check_rsa(&[role], |terminal, _| terminal.log_in(role));
    }
}

#[test]
fn the_holder_at_a_public_terminal() {
    check_rsa(&["user", "bss-01"], |terminal, _| {
        terminal.log_in("bss-01");
        terminal.verify(GLOBAL_PIN);
    });
}

#[test]
fn a_certificate_with_role_00() {
    let certificate = crate::authentication::terminal_certificate("D27600006601 00");
    check("oic", &[MF, IDD, BSS], &[], |terminal, _| {
        crate::authentication::log_in_with(terminal, &certificate).unwrap();
    });
}

/// The rules are those of the RSA cards, so what is left to show is which role a CHA gives.
#[test]
fn each_role_with_dsa_and_with_curves() {
    for family in [agreement::Family::dsa(), agreement::Family::curves()] {
        for role in ["bss-01", "bss-02", "idd-01", "idd-03"] {
            let (df, file, privacy, writer) = match role {
                "bss-01" | "bss-02" => (BSS, ["D000", "B000"], [Secret, Open], "bss-02"),
                _ => (IDD, ["D001", "D002"], [Secret, Secret], "idd-03"),
            };
            let mut terminal = Terminal::at(family.card, df);
            family.log_in(&mut terminal, role);
            terminal.select(file[0]);
            let read = terminal.send(&accesses(file[0])[0], privacy[0]).unwrap();
            terminal.select(file[1]);
            let update = terminal.send(&accesses(file[1])[1], privacy[1]).unwrap();
            let expected = if role == writer { 0x9000 } else { 0x6982 };
            assert_eq!((read.status, update.status), (0x9000, expected), "{role}");
        }
    }
}

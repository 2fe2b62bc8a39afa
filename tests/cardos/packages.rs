//! Application and system packages (2.6, 3.22, 3.34).

use cardrig_test_support::Terminal;

use crate::notation::{Commands, MANUAL, card, hex, spaced};
use crate::terminal::{Key, x4h};

const START: &str = "FF*16";
const KEY: &str = "0123456789ABCDEF 23456789ABCDEF01";

fn with_key(name: &str, more: &str) -> Terminal {
    card(name, &format!("contents.package-key.value = '{KEY}'\n{more}"))
}

/// The identifier of the DSA package, which both versions have.
fn dsa(version: &str) -> &str {
    if version == "m4.00" { "01 04 04 01 C8 02" } else { "01 04 04 01 C8 03" }
}

fn load(version: &str, key: &str, package: &str) -> String {
    let checksum = spaced(&Key::new("mac3", key).mac(&[], &[&hex(package)]));
    match version {
        "m4.00" => format!("80 20 00 00 ({checksum})"),
        _ => x4h(key, "20 00 00", &checksum),
    }
}

/// Makes a CODE file that needs right 01 to be deleted.
fn store(card: &mut Terminal, id: &str, package: &str) {
    let size = hex(package).len();
    let fci = format!("81({size:04X}) 82(21 21 00) 83({id}) 85(00 00 00) 86(00*5 01)");
    card.run(&format!("00 E0 00 00 (6F({fci}))"));
    card.run(&format!("00 D6 00 00 ({package})"));
}

fn log_in(card: &mut Terminal) {
    card.install("00 01", 0x02, 0x87, "31");
    card.run("00 20 00 01 (31)");
}

#[test]
fn each_m4_00_package_brings_its_commands() {
    let mut card = with_key("m4.00-blank", "contents.packages = ['uninstall']");
    log_in(&mut card);
    for (package, commands) in [
        ("01 04 01 01 C8 02", "00E4"),
        ("01 04 03 01 C8 02", "8016 80EA"),
        ("01 04 07 07 C8 02", "0046"),
        ("01 04 08 02 C8 02", "0070"),
    ] {
        let check = |card: &mut Terminal, known| {
            for command in commands.split(' ') {
                assert_eq!(card.send(&hex(&format!("{command} 7F 7F"))).1 != 0x6D00, known);
            }
        };
        store(&mut card, "C0 DE", package);
        check(&mut card, false);
        card.run(&load("m4.00", KEY, package));
        check(&mut card, true);
        card.run(&format!("80 E4 00 00 ({package})"));
        check(&mut card, false);
    }
}

#[test]
fn an_application_package_needs_the_rights_to_come_and_to_go() {
    for version in MANUAL {
        let packages = if version == "m4.00" { "['uninstall', 'delete-file']" } else { "[]" };
        let more = format!("contents.packages = {packages}");
        let mut card = with_key(&format!("{version}-blank"), &more);
        let (before, free) = (card.get(0x88), card.amount(0x8A));
        let package = format!("{} \"any code\"", dsa(version));
        card.run("00 DA 01 6F (86(00*8 01))");
        store(&mut card, "CF 04", &package);
        card.refuses(&load(version, KEY, &package), 0x6982);
        log_in(&mut card);
        card.refuses(&load(version, KEY, dsa(version)), 0x6300);
        card.run(&load(version, KEY, &package));
        card.refuses("00 E4 00 00 (CF 04)", 0x6981);

        card.reset();
        assert_eq!(card.get(0x88), [before.clone(), hex(dsa(version))].concat());
        let uninstall = format!("80 E4 00 00 ({})", dsa(version));
        card.refuses(&uninstall, 0x6982);
        log_in(&mut card);
        card.run(&uninstall);
        assert_eq!((card.get(0x88), card.amount(0x8A)), (before, free));
    }
}

#[test]
fn a_package_is_loaded_once_on_its_own_version_and_in_its_own_form() {
    for (version, other) in [("m4.00", "m4.01"), ("m4.01", "m4.00")] {
        let mut card = with_key(&format!("{version}-blank"), "");
        store(&mut card, "C0 01", dsa(other));
        card.refuses(&load(version, KEY, dsa(other)), 0x6F00);
        store(&mut card, "C0 02", dsa(version));
        card.refuses(&load(other, KEY, dsa(version)), 0x6882);
        card.run(&load(version, KEY, dsa(version)));
        store(&mut card, "C0 03", dsa(version));
        card.refuses(&load(version, KEY, dsa(version)), 0x6A80);
    }
}

#[test]
fn ten_failures_in_all_block_the_package_key() {
    for version in MANUAL {
        let mut card = with_key(&format!("{version}-blank"), "");
        store(&mut card, "CF 04", dsa(version));
        for left in (0..10).rev() {
            card.refuses(&load(version, START, dsa(version)), 0x6300);
            assert_eq!(card.get(0x96)[1], left);
        }
        card.refuses(&load(version, KEY, dsa(version)), 0x6983);
    }
}

#[test]
fn a_system_package_comes_and_goes_in_initialization() {
    for (version, package) in [("m4.00", "01 04 02 03 C8 02"), ("m4.01", dsa("m4.01"))] {
        let mut card = with_key(&format!("{version}-factory"), "");
        card.run(&x4h(START, "40 00 00", ""));
        let free = card.amount(0x8A);
        card.run(&x4h(START, "02 83 21", &format!("00 06 {package}")));
        assert_eq!(card.get(0x88), b"");
        card.refuses(&load(version, START, package), 0x6300);
        card.run(&load(version, KEY, package));
        assert_eq!(card.get(0x88), hex(package));

        card.refuses(&format!("80 E4 00 00 ({package})"), 0x6882);
        card.refuses(&x4h(KEY, "E4 00 00", package), 0x6300);
        card.run(&x4h(START, "E4 00 00", package));
        assert_eq!((card.get(0x88), card.amount(0x8A)), (vec![], free));
    }
}

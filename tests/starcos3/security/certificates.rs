//! VERIFY CERTIFICATE and EF_CERT.

use cardrig_test_support::Terminal;

use super::bench::{Bench, Steps, hex, spaced};
use super::negotiation::{Parties, TERMINAL_NAME};
use super::terminal::Hash;
use super::terminal::rsa::Rsa;

const ROOT: &[u8] = b"DEROOT01";
const HOLDER: &[u8] = b"DEHOLDER";
/// The manual's example, of 132 bytes.
const EXAMPLE: &str = "4D 16 5F29 01 42 08 C0 04 5F20 08 5F4B 07 06 07 7F49 04 81 60 82 01";

fn select(card: &mut Terminal, p2: &str, name: &[u8]) {
    card.run(&format!("00 22 81 {p2} (83[{}])", spaced(name)));
}

/// Presents a certificate in a chain of two commands, of which the last must give `status`.
#[track_caller]
fn present(card: &mut Terminal, signer: &Rsa, hash: Hash, content: &[u8], status: u16) {
    let (signature, rest) = signer.iso9796(hash, content);
    card.run(&format!("10 2A 00 AE (5F37[{}])", spaced(&signature)));
    card.refuses(&format!("00 2A 00 AE (5F38[{}])", spaced(&rest)), status);
}

/// The root's key is 1. Role 01 makes a certified key 5, which enciphers, and role 02 key 6.
fn example(root: &Rsa, hash: Hash, counters: &str) -> Terminal {
    let cases = "E0[E1[83[09]] E2[83[0600]]] E0[E1[83[0100] 7F21[5F4B[00*6 01]]] E2[83[0500]]] \
                 E0[E1[7F21[C0[00*4] 5F4B[00*6 02]]] E2[83[0600]]]";
    let record = spaced(&hex(&format!("5F29[03] {EXAMPLE} 7B[80[01] {cases}]")));
    let file = hex(&format!("81 82 00({}) 82 82 00(010001)", spaced(&root.modulus)));
    let length = format!("81 81 {:02X}", root.modulus.len());
    let mut card = Bench::default()
        .describe(&format!(
            "83[0100 0E01] 83[{}] D8[{length} 8400] {counters} A1[8B[01]] 7B[80[] B6[89[33113{}]]]",
            spaced(ROOT),
            hash.id()
        ))
        .describe("83[0500 0000] 83[] D0[8100 8200] A1[8B[01]] 7B[80[] B8[89[1130]]]")
        .describe("83[0600 0000] 83[] D0[8100 8200] A1[8B[01]] 7B[80[] B6[89[132310]]]")
        .and(&format!(
            "[contents.files.'3F00/0E01']\ndata = '{}'
            [contents.files.'3F00/0019']\nrecords = ['{record}']\naccess.default = 'always'
            [contents.files.'3F00/0030']\nrecords = ['84 01 2A 90 00']",
            spaced(&file)
        ))
        .card();
    card.run("00 22 81 B6 (83[01])");
    card
}

/// For a key of 96 bytes with the exponent 3.
fn content(profile: u8, signer: &[u8], role: u8) -> Vec<u8> {
    let (signer, holder) = (spaced(signer), spaced(HOLDER));
    hex(&format!("{profile:02X} {signer} 00*4 {holder} 00*6 {role:02X} 2B*7 C5*96 03"))
}

/// The certified key must cube.
#[track_caller]
fn enciphers(card: &mut Terminal) {
    select(card, "B8", HOLDER);
    assert_eq!(card.run("00 2A 86 80 (05) 00"), hex("00 00*95 7D"));
}

#[test]
fn the_manuals_header_list_with_and_without_a_remainder() {
    let (root, content) = (Rsa::built_in("test-sign-1024"), content(3, ROOT, 1));
    for hash in Hash::BOTH {
        let mut card = example(&root, hash, "");
        card.run("00 22 81 B8 (83[05])");
        card.refuses("00 2A 86 80 (05) 00", 0x6A88);
        present(&mut card, &root, hash, &content, 0x9000);
        enciphers(&mut card);

        card.play("reset");
        card.refuses(&format!("00 22 81 B8 (83[{}])", spaced(HOLDER)), 0x6A80);
        card.run("00 22 81 B6 (83[01])");
        let (signature, rest) = root.iso9796(hash, &content);
        card.run(&format!("00 2A 00 AE (5F37[{}] 5F38[{}])", spaced(&signature), spaced(&rest)));
        enciphers(&mut card);
    }
    for bits in [1232, 1240, 1536] {
        let root = Rsa::new(bits);
        let mut card = example(&root, Hash::Sha1, "");
        card.run(&format!("00 2A 00 AE (5F37[{}])", spaced(&root.iso9796(Hash::Sha1, &content).0)));
        enciphers(&mut card);
    }
}

#[test]
fn the_first_if_that_holds_says_what_the_key_may_do() {
    let root = Rsa::built_in("test-sign-1024");
    let mut card = example(&root, Hash::Sha1, "");
    present(&mut card, &root, Hash::Sha1, &content(3, ROOT, 3), 0x6A80);
    present(&mut card, &root, Hash::Sha1, &content(3, ROOT, 2), 0x9000);
    select(&mut card, "B8", HOLDER);
    card.refuses("00 2A 86 80 (05) 00", 0x6985);
    present(&mut card, &root, Hash::Sha1, &content(3, ROOT, 1), 0x9000);
    enciphers(&mut card);
    card.run("00 22 F3 01");
    card.run("00 22 81 B8 (83[05])");
    card.refuses("00 2A 86 80 (05) 00", 0x6A88);
}

#[test]
fn wrong_certificates_are_refused() {
    let (root, sha1) = (Rsa::built_in("test-sign-1024"), Hash::Sha1);
    let (mut card, right) = (example(&root, sha1, "90[03] 91[20]"), content(3, ROOT, 1));
    present(&mut card, &root, sha1, &content(4, ROOT, 1), 0x6A88);
    present(&mut card, &root, sha1, &content(3, HOLDER, 1), 0x6A80);
    present(&mut card, &root, sha1, &right[..131], 0x6A80);
    present(&mut card, &root, sha1, &[&right[..], &[0]].concat(), 0x6A80);
    for data in ["5F38[00*26]", "5F37[01*127]", "5F37[FF*128]"] {
        card.refuses(&format!("00 2A 00 AE ({data})"), 0x6A80);
    }
    assert_eq!([card.counter(1, 0x90), card.counter(1, 0x91)], [[3], [0x1C]]);

    card.run("00 22 F3 02");
    card.run("00 22 81 B6 (83[01])");
    present(&mut card, &root, sha1, &right, 0x6A88);
    present(&mut card, &root, Hash::Ripemd160, &right, 0x63C2);
    let signature = spaced(&root.iso9796(sha1, &right).0);
    card.refuses(&format!("00 2A 00 AE (5F37[{signature}] 5F38[C5*25 05])"), 0x63C1);
    card.refuses(&format!("00 2A 00 AE (5F37[{signature}])"), 0x63C0);
    card.refuses(&format!("00 2A 00 AE (5F37[{signature}] 5F38[C5*25 03])"), 0x6984);
}

#[test]
fn a_chain_brings_the_key_with_which_the_terminal_negotiates() {
    let (parties, sha1) = (Parties::new(Hash::Sha1), Hash::Sha1);
    let (root, authority) = (Rsa::new(1024), Rsa::new(1024));
    let verifies = "algorithms = ['certificate-sha1'], access.verify-certificate = 'always'";
    let keys = format!(
        "keys.root = {{ number = 2, name = '{}', public = '{}', {verifies} }}
        keys.authority = {{ number = 3, volatile = 'rsa', {verifies} }}
        keys.terminal = {{ number = 4, volatile = 'rsa', algorithms = ['card-first-sha1'] }}
        [contents.files.3F00.certificate-profiles.04]
        header-list = '5F29 01 42 08 5F20 0C 5F4B 01 7F49 {{ 81 8180 82 04 }}'
        cases = [
            {{ signed-by = 'root', with = '5F4B 01 00', becomes = 'authority' }},
            {{ signed-by = 'authority', with = '5F4B 01 01', becomes = 'terminal' }},
        ]",
        spaced(ROOT),
        root.path()
    );
    let mut card = Bench::default().and(&parties.profile("card-first-sha1", &keys)).card();
    let content = |signer: &[u8], holder: &[u8], role: u8, key: &Rsa| {
        [&[4], signer, holder, &[role], &key.modulus, &[0, 1, 0, 1]].concat()
    };
    let name = b"\0\0\0\0DESUBCA1";
    select(&mut card, "B6", ROOT);
    present(&mut card, &root, sha1, &content(ROOT, TERMINAL_NAME, 1, &parties.terminal), 0x6A80);
    present(&mut card, &root, sha1, &content(ROOT, name, 0, &authority), 0x9000);
    select(&mut card, "B6", name);
    let last = content(&name[4..], TERMINAL_NAME, 1, &parties.terminal);
    present(&mut card, &authority, sha1, &content(&name[4..], name, 0, &authority), 0x6A80);
    present(&mut card, &authority, sha1, &last, 0x9000);
    card.refuses("00 2A 00 AE (5F37[01*128])", 0x6A88);
    card.run(&format!("00 22 C1 A4 (83[{}] 84[01])", spaced(TERMINAL_NAME)));
    assert!(!card.may_read(2), "a certificate alone gives no right");
    let mut link = parties.negotiate(&mut card, "card");
    card.talks(&mut link, 1);
}

#[test]
fn the_description_must_await_the_components_that_the_header_list_has() {
    let root = Rsa::built_in("test-sign-1024");
    let mut card = example(&root, Hash::Sha1, "");
    card.run("00 A4 02 0C (0013)");
    for structure in ["8100 8400", "8160 8200", "8200 8300"] {
        card.run(&format!(
            "00 DC 02 04 (83[0500 0000] 83[] D0[{structure}] 7B[80[] B8[89[1130]]])"
        ));
        present(&mut card, &root, Hash::Sha1, &content(3, ROOT, 1), 0x6400);
    }
}

#[test]
fn a_certified_modulus_that_is_none_is_not_used() {
    let root = Rsa::built_in("test-sign-1024");
    let mut card = example(&root, Hash::Sha1, "");
    for modulus in ["00*96", "00 C5*95", "C4*96"] {
        let mut content = content(3, ROOT, 1);
        content[35..131].copy_from_slice(&hex(modulus));
        present(&mut card, &root, Hash::Sha1, &content, 0x9000);
        select(&mut card, "B8", HOLDER);
        card.refuses("00 2A 86 80 (05) 00", 0x6400);
    }
}

#[test]
fn a_certificate_key_must_be_active_and_have_an_ef_cert() {
    let (root, content) = (Rsa::built_in("test-sign-1024"), content(3, ROOT, 1));
    let mut card = example(&root, Hash::Sha1, "8A[04]");
    card.refuses("00 2A 00 AE (5F37[01*128])", 0x6985);

    let mut card = example(&root, Hash::Sha1, "");
    card.run("00 2A 90 A0 (90[00*20])");
    card.refuses("00 2A 00 A8 (9E[01*128])", 0x6985);
    card.run("00 A4 02 0C (0019)");
    card.run("00 04 00 00");
    present(&mut card, &root, Hash::Sha1, &content, 0x6A82);
}

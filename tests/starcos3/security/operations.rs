//! Hashes, signatures and RSA cryptograms, with OpenSSL as the judge.

use cardrig_test_support::Terminal;

use super::bench::{Bench, OWN, Steps, command, hex, spaced};
use super::terminal::Hash;
use super::terminal::rsa::Rsa;

const SIGN: &str = "00 2A 9E 9A 00";
const RAW: &str = "-pkeyopt rsa_padding_mode:none";

/// Key 1 may do `algorithms` with both halves, and is selected for everything.
fn card(key: &Rsa, algorithms: &str, more: &str) -> Terminal {
    let mut card = Bench::default()
        .and(&format!(
            "[contents.files.3F00.keys.own]\nnumber = 1\nprivate = '{}'\naccess.default = 'always'
            algorithms = [{algorithms}]\npublic-algorithms = [{algorithms}]\n{more}",
            key.path()
        ))
        .card();
    for template in ["A4", "B6", "B8"] {
        card.run(&format!("00 22 C1 {template} (83[01] 84[01])"));
    }
    card
}

fn small() -> Rsa {
    Rsa::built_in("test-sign-1024")
}

fn hash_on(card: &mut Terminal, hash: Hash, message: &[u8]) {
    card.run(&format!("00 22 41 AA (89[14{}0])", hash.id()));
    card.run(&format!("00 2A 90 A0 (90[] 80[{}])", spaced(message)));
}

fn verify(signature: &[u8]) -> Vec<u8> {
    hex(&format!("00 2A 00 A8 (9E[{}])", spaced(signature)))
}

#[test]
fn each_way_to_hash_gives_openssls_signature() {
    let key = small();
    for hash in Hash::BOTH {
        let mut card = card(&key, &format!("'pkcs1-{}'", hash.name()), "");
        for length in [0, 55, 56, 64, 200] {
            hash_on(&mut card, hash, &vec![0x61; length]);
            assert_eq!(card.run(SIGN), key.pkcs1(hash, &vec![0x61; length]));
        }
        // The padded message "abc" is one block, after which the state is the hash of "abc".
        let (length, mut state) = match hash {
            Hash::Sha1 => ("00*7 18", hash.of(b"abc")),
            Hash::Ripemd160 => ("18 00*7", hash.of(b"abc")),
        };
        state.extend(512u64.to_be_bytes());
        let (first, state) = (format!("616263 80 00*52 {length}"), spaced(&state));
        let message = hex(&format!("{first} 62*128 63*5"));
        let expected = key.pkcs1(hash, &message);
        for parts in [
            vec![format!("90[{}]", spaced(&hash.of(&message)))],
            vec![format!("90[{state}] 80[62*128 63*5]")],
            vec![format!("90[{state}]"), "80[62*128]".into(), "80[63*5]".into()],
            vec![
                "90[]".into(),
                format!("80[{first}]"),
                "80[62*64]".into(),
                "80[62*64 63*5]".into(),
            ],
        ] {
            hash_on(&mut card, hash, b"something else");
            for (at, part) in parts.iter().enumerate() {
                card.run(&format!("{}0 2A 90 A0 ({part})", u8::from(at + 1 < parts.len())));
            }
            assert_eq!(card.run(SIGN), expected);
            assert_eq!(card.run(SIGN), expected, "the hash stays");
        }
    }
}

#[test]
fn a_stored_hash_must_be_there_and_of_the_keys_algorithm() {
    let mut card = card(&small(), "'pkcs1-sha1'", "");
    for end in ["> 00 2A 90 A0 03 80 01 00", "> 10 2A 90 A0 02 90 00\n> 00 84 00 00 08", "reset"] {
        hash_on(&mut card, Hash::Sha1, b"abc");
        card.play(end);
        card.run("00 22 C1 B6 (83[01] 84[01])");
        card.refuses(SIGN, 0x6A88);
        card.answers(&verify(&[1; 128]), 0x6A88);
    }
    hash_on(&mut card, Hash::Ripemd160, b"abc");
    card.refuses(SIGN, 0x6A88);
    card.run("00 22 41 B6 (89[132310])");
    card.refuses("00 2A 9E 9A (3021 3009 06052B0E03021A 0500 0414 00*20) 00", 0x6A88);
}

#[test]
fn a_digest_info_is_checked_and_signed() {
    for key in [Rsa::new(768), Rsa::built_in("test-sign-2048")] {
        let mut card = card(&key, "'pkcs1'", "");
        for (hash, oid) in Hash::BOTH.into_iter().zip(["2B0E03021A", "2B24030201"]) {
            let info = format!("30[30[06[{oid}] 0500] 04[{}]]", spaced(&hash.of(b"abc")));
            assert_eq!(card.run(&format!("00 2A 9E 9A ({info}) 00")), key.pkcs1(hash, b"abc"));
        }
        for wrong in [
            "00*20",
            "30[30[06[2B0E03021B] 0500] 04[00*20]]",
            "30[30[06[2B0E03021A] 0500] 04[00*19]]",
            "31[30[06[2B0E03021A] 0500] 04[00*20]]",
        ] {
            card.refuses(&format!("00 2A 9E 9A ({wrong}) 00"), 0x6A80);
        }
        hash_on(&mut card, Hash::Sha1, b"abc");
        card.refuses(SIGN, 0x6A88);
    }
}

#[test]
fn dinsig_signs_a_random_number_and_the_hash() {
    let key = small();
    let mut card = card(&key, "'dinsig', 'dinsig-sha1', 'dinsig-ripemd160'", "");
    let mut signs = |id: &str, hash: Hash, data: &str| {
        card.run(&format!("00 22 41 B6 (89[1313{id}])"));
        hash_on(&mut card, hash, b"abc");
        let signature = card.run(&format!("00 2A 9E 9A {data} 00"));
        let block = key.openssl(&format!("-verifyrecover {RAW}"), &signature);
        assert_eq!(block, key.dinsig(&block[99..107], &hash.of(b"abc")));
        signature
    };
    assert_ne!(signs("10", Hash::Sha1, ""), signs("10", Hash::Sha1, ""));
    signs("20", Hash::Ripemd160, "");
    signs("", Hash::Sha1, &format!("({})", spaced(&Hash::Sha1.of(b"abc"))));
    card.refuses("00 2A 9E 9A (00*19) 00", 0x6A80);
}

#[test]
fn signatures_are_verified() {
    let key = small();
    for hash in Hash::BOTH {
        let dinsig = key.private(&key.dinsig(OWN, &hash.of(b"abc")));
        let signatures = [("pkcs1", key.pkcs1(hash, b"abc")), ("dinsig", dinsig)];
        for (at, (format, signature)) in signatures.iter().enumerate() {
            let mut card = card(&key, &format!("'{format}-{}'", hash.name()), "");
            hash_on(&mut card, hash, b"abc");
            card.ok(&verify(signature));
            card.answers(&verify(&signatures[1 - at].1), 0x63CF);
            // The manual demands length and range, but names no status word for them.
            card.answers(&verify(&signature[1..]), 0x6A80);
            card.answers(&verify(&key.modulus), 0x6A80);
            hash_on(&mut card, hash, b"abd");
            card.answers(&verify(signature), 0x63CF);
        }
    }
}

#[test]
fn the_signature_counter_starts_anew_only_when_the_states_are_lost() {
    let more = "signatures = 2\nuses = 5\n[contents.files.'3F00/1000']\nname = 'D1'";
    let mut card = card(&small(), "'pkcs1-sha1'", more);
    for (signatures, restart) in [(2, "> 00 22 F3 01"), (2, "reset"), (1, "reset"), (0, "")] {
        card.run("00 22 41 B6 (84[01])");
        hash_on(&mut card, Hash::Sha1, b"abc");
        for _ in 0..signatures {
            card.run(SIGN);
        }
        card.refuses(SIGN, 0x6984);
        for command in ["00 A4 01 0C (1000)", "00 22 F3 01", "00 A4 00 0C", "00 22 41 B6 (84[01])"]
        {
            card.run(command);
        }
        card.refuses(SIGN, 0x6984);
        card.play(restart);
    }
}

fn padded(padding: &str) -> String {
    format!("{{ name = 'rsa', padding = '{padding}' }}")
}

#[test]
fn encipher_with_each_padding() {
    let key = small();
    let encipher = |card: &mut Terminal, data: &[u8], indicator: u8| {
        let answer = card.ok(&command("00 2A 86 80", data, "00"));
        assert_eq!((answer[0], answer.len()), (indicator, 129));
        answer[1..].to_vec()
    };
    let mut plain = card(&key, "'rsa'", "");
    assert_eq!(
        encipher(&mut plain, &[7; 128], 0),
        key.openssl(&format!("-encrypt {RAW}"), &[7; 128])
    );
    plain.answers(&command("00 2A 86 80", &key.modulus, "00"), 0x6A80);
    plain.refuses("00 2A 86 80 (00*129) 00", 0x6700);
    let (mut pkcs1, mut dinsig) =
        (card(&key, &padded("pkcs1"), ""), card(&key, &padded("dinsig"), ""));
    for length in [1, 117] {
        let data = vec![0; length];
        assert_eq!(key.openssl("-decrypt", &encipher(&mut pkcs1, &data, 0x81)), data);
    }
    for length in [1, 117, 118] {
        let block = key.private(&encipher(&mut dinsig, &vec![0; length], 0x82));
        assert_eq!(block, key.dinsig(&block[119 - length..][..8], &vec![0; length]));
    }
    pkcs1.refuses("00 2A 86 80 (00*118) 00", 0x6700);
    dinsig.refuses("00 2A 86 80 (00*119) 00", 0x6700);
}

#[test]
fn decipher_with_each_padding_and_in_a_chain() {
    let key = Rsa::built_in("test-decrypt-2048");
    let block = hex("00 07*255");
    let cases = [
        ("'rsa'".to_owned(), 0x00, key.public(&block), &block[..]),
        (padded("pkcs1"), 0x81, key.openssl("-encrypt", b"\0secret"), b"\0secret"),
        (padded("dinsig"), 0x82, key.public(&key.dinsig(&[0; 8], b"\0secret")), b"\0secret"),
    ];
    for (algorithm, own, ..) in &cases {
        let mut card = card(&key, algorithm, "");
        let mut decipher = |indicator: u8, cryptogram: &[u8], split: usize| {
            card.ok(&command("10 2A 80 86", &[&[indicator], &cryptogram[..split]].concat(), ""));
            card.send(&command("00 2A 80 86", &cryptogram[split..], "00"))
        };
        for (_, indicator, cryptogram, message) in &cases {
            // A key with a padding must not give out the bare block.
            let expected =
                if indicator == own { (message.to_vec(), 0x9000) } else { (vec![], 0x6985) };
            assert_eq!(decipher(*indicator, cryptogram, 1), expected);
            assert_eq!(decipher(*indicator, cryptogram, 254), expected);
        }
        assert_eq!(decipher(*own, &key.modulus, 128), (vec![], 0x6A80));
        assert_eq!(decipher(*own, &[1; 255], 128), (vec![], 0x6700));
        if *own != 0 {
            assert_eq!(decipher(*own, &key.public(&block), 128), (vec![], 0x6A80));
        }
    }
}

#[test]
fn client_server_authentication_pads_up_to_two_fifths_of_the_modulus() {
    let key = small();
    let text = format!(
        "keys.own = {{ number = 1, private = '{}', algorithms = ['client-server'], uses = 2, \
         access.default = 'always' }}",
        key.path()
    );
    let mut card = Bench::default().and(&text).card();
    card.refuses("00 88 00 01 (00*52) 00", 0x6700);
    card.run("00 22 41 B6 (84[01])");
    card.refuses("00 2A 9E 9A (00*20) 00", 0x6985);
    card.run("00 22 41 A4 (84[01])");
    for (reference, input) in [("01", &[0; 51][..]), ("00", &[0xFF; 36])] {
        let signature = card.ok(&command(&format!("00 88 00 {reference}"), input, "00"));
        assert_eq!(signature, key.openssl("-sign", input));
    }
    card.refuses("00 88 00 01 (00*20) 00", 0x6983);
}

#[test]
fn an_enciphered_pin_is_bound_to_a_challenge() {
    let key = small();
    let text = format!(
        "keys.own = {{ number = 1, private = '{}', algorithms = [{}], access.default = 'always' }}
        passwords.pin = {{ number = 1, value = '1234', format = 'enciphered', key = 'own' }}",
        key.path(),
        padded("emv-pin")
    );
    let mut card = Bench::default().and(&text).guard("A4[95[08] 83[0001]]").card();
    let block = |start: &str, challenge: &[u8]| {
        let mut block = [&hex(start), challenge].concat();
        block.resize(128, 0x5A);
        key.public(&block)
    };
    let send = |card: &mut Terminal, ins: &str, start: &str, status| {
        let cryptogram = block(start, &card.challenge());
        card.answers(&command(&format!("00 {ins} 00 09"), &cryptogram, ""), status);
        cryptogram
    };
    send(&mut card, "20", "7F 241235FFFFFFFFFF", 0x63C2);
    send(&mut card, "20", "7E 241234FFFFFFFFFF", 0x6A80);
    send(&mut card, "20", "7F 141234FFFFFFFFFF", 0x6A80);
    assert!(!card.may_read(1));
    let overheard = send(&mut card, "20", "7F 241234FFFFFFFFFF", 0x9000);
    assert!(card.may_read(1));
    card.answers(&command("00 20 00 09", &overheard, ""), 0x6985);
    card.challenge();
    card.answers(&command("00 20 00 09", &overheard, ""), 0x6A80);
    card.run("00 22 41 B8 (84[01])");
    for indicator in ["00", "81", "8E"] {
        let (data, status) =
            card.send(&hex(&format!("00 2A 80 86 ({indicator} {}) 00", spaced(&overheard))));
        assert!(data.is_empty() && matches!(status, 0x6985 | 0x6A80), "{status:04X}");
    }
    send(&mut card, "24", "7F 241234FFFFFFFFFF 2598765FFFFFFFFF", 0x9000);
    send(&mut card, "20", "7F 2598765FFFFFFFFF", 0x9000);
}

#[test]
fn a_public_key_is_never_taken_from_a_secret_file() {
    let record = spaced(&hex("81[C5*96]"));
    let mut card = Bench::default()
        .describe("83[0100 0F01] D0[8160 8300] A1[8B[01]] 7B[80[] B8[89[1130]]]")
        .and("[contents.files.'3F00/0030']\nrecords = ['84 01 2A 90 00']")
        .and(&format!(
            "[contents.files.'3F00/0F01']\ntype = 'linear-fixed'\nrecords = ['{record}']"
        ))
        .card();
    card.run("00 22 81 B8 (83[01])");
    card.refuses("00 2A 86 80 (7F*96) 00", 0x6400);
}

#[test]
fn a_key_whose_uses_or_faults_are_spent_does_nothing() {
    let key = small();
    let mut spent = card(&key, "'rsa', 'pkcs1-sha1'", "uses = 1");
    let mut faulty = card(&key, "'rsa', 'pkcs1-sha1'", "faults = 1");
    spent.run("00 2A 86 80 (05) 00");
    spent.run("00 2A 80 86 (00*129) 00");
    spent.refuses("00 2A 80 86 (00*129) 00", 0x6984);
    hash_on(&mut faulty, Hash::Sha1, b"abc");
    faulty.answers(&verify(&[1; 128]), 0x63C0);
    for mut card in [spent, faulty] {
        hash_on(&mut card, Hash::Sha1, b"abc");
        card.answers(&verify(&key.pkcs1(Hash::Sha1, b"abc")), 0x6984);
        card.refuses("00 2A 86 80 (05) 00", 0x6984);
    }
}

//! GENERATE ASYMMETRIC KEY PAIR, and the export of the public key.

use cardrig_test_support::{Desk, Terminal};

use super::bench::{Bench, Steps, hex, key, spaced};
use super::terminal::rsa::Rsa;
use super::terminal::symmetric::{mac, zero_padded};
use super::terminal::{Hash, objects};

const HASH_ABC: &str = "00 2A 90 A0 (90[] 80[616263])";

/// Key 1 is yet to be generated. The keys 2 and 3 can vouch for it.
fn card(more: &str) -> Terminal {
    let mut card = Bench::default()
        .and(&format!(
            "keys.rsa = {{ number = 2, private = 'test-sign-1024', algorithms = ['client-server'] }}
            keys.des = {{ number = 3, secret = '{}', algorithms = ['internal-3des'] }}
            [contents.files.'3F00/2F02']
            data = '5A 08 0102030405060708'
            [contents.files.3F00.keys.new]
            number = 1
            algorithms = ['generate', 'pkcs1-sha1']
            access.default = 'always'
            {more}",
            spaced(&key(3))
        ))
        .card();
    card.run("00 22 41 B6 (84[01])");
    card
}

/// The first `count` objects in the public key's file.
fn public_file(card: &mut Terminal, count: usize) -> Vec<u8> {
    card.run("00 A4 02 0C (0E01)");
    let (mut file, mut end) = (Vec::new(), 0);
    for _ in 0..count {
        let mut read = |file: &mut Vec<u8>, length: usize| {
            while file.len() < length {
                let part = (length - file.len()).min(200);
                file.extend(card.run(&format!("00 B0 {:04X} {part:02X}", file.len())));
            }
        };
        read(&mut file, end + 4);
        assert_eq!(file[end + 1], 0x82, "a length has three bytes");
        end += 4 + usize::from(u16::from_be_bytes([file[end + 2], file[end + 3]]));
        read(&mut file, end);
    }
    file
}

/// OpenSSL must accept the card's signature under the public key in `components`.
#[track_caller]
fn signs_for(card: &mut Terminal, components: &[u8], bits: usize) {
    let [modulus, exponent] = &objects(components)[..] else { panic!("not two components") };
    assert_eq!((modulus.tag, exponent.tag, modulus.value.len() * 8), (0x81, 0x82, bits));
    assert!(modulus.value[0] >= 0x80);
    let first = exponent.value.iter().position(|&byte| byte != 0).unwrap();
    let (modulus, exponent) = (spaced(modulus.value), spaced(&exponent.value[first..]));
    let desk = Desk::default();
    desk.write("key", hex(&format!("30[02[00 {modulus}] 02[{exponent}]]")));
    card.run(HASH_ABC);
    desk.write("signature", card.run("00 2A 9E 9A 00"));
    desk.ok("openssl rsa -RSAPublicKey_in -inform DER -in key -pubout -out public
        printf abc | openssl dgst -sha1 -verify public -signature signature");
}

#[test]
fn a_generated_key_signs_and_generations_are_counted() {
    for (bits, more) in [(768, "exponent = '03'"), (776, ""), (2048, "")] {
        let mut card = card(&format!("generate = {bits}\ngenerations = 1\n{more}"));
        card.run(HASH_ABC);
        card.refuses("00 2A 9E 9A 00", 0x6985);
        card.run("00 46 00 00");
        card.refuses("00 46 00 00", 0x6984);
        let components = public_file(&mut card, 2);
        signs_for(&mut card, &components, bits);
    }
}

#[test]
fn the_export_is_signed_or_has_a_mac() {
    for (p1, voucher, outer, inner) in [(1, "84[02]", 0xA8, 0x9E), (2, "83[03]", 0xA2, 0x8E)] {
        let mut card = card("generate = 1024");
        card.refuses(&format!("00 46 0{p1} 00"), 0x6A88);
        card.run(&format!("00 22 41 A4 ({voucher})"));
        card.run(&format!("00 46 0{p1} 00"));
        let file = public_file(&mut card, 1);
        let export = &objects(&file)[0];
        let [name, public, origin, proof] = &objects(export.value)[..] else { panic!("not four") };
        assert_eq!([export.tag, public.tag, origin.tag, proof.tag], [outer, 0x7F49, 0xC0, inner]);
        assert_eq!(name.whole, hex("B6[83[0102030405060708]]"));
        let covered = [name.whole, public.whole, origin.whole].concat();
        let expected = match inner {
            0x9E => Rsa::built_in("test-sign-1024").pkcs1(Hash::Sha1, &covered),
            _ => mac(&key(3), &zero_padded(&covered)),
        };
        assert_eq!(proof.value, expected);
        signs_for(&mut card, public.value, 1024);
    }
}

#[test]
fn generation_needs_the_algorithm_and_a_right() {
    let mut card = card("generate = 768\naccess.generate = 'des'");
    card.refuses("00 46 00 00", 0x6982);
    card.refuses("00 46 03 00", 0x6A86);
    card.refuses("00 46 00 01", 0x6A86);
    card.run("00 22 41 B6 (84[09])");
    card.refuses("00 46 00 00", 0x6A88);

    let text = "keys.old = { number = 1, private = 'test-sign-1024', algorithms = ['pkcs1'], \
                access.default = 'always' }";
    let mut card = Bench::default().and(text).card();
    card.refuses("00 46 00 00", 0x6A88);
    card.run("00 22 41 B6 (84[01])");
    card.refuses("00 46 00 00", 0x6985);
}

#[test]
fn a_key_stays_as_it_was_if_its_files_cannot_take_the_new_one() {
    let mut card =
        card("generate = 768\n[contents.files.'3F00/0E01']\nsize = 120\naccess.read = 'always'");
    card.run("00 46 00 00");
    let components = public_file(&mut card, 2);
    card.run("00 22 41 A4 (84[02])");
    card.refuses("00 46 01 00", 0x6400);
    signs_for(&mut card, &components, 768);
}

#[test]
fn a_description_from_the_manual_exports_with_its_registration_number() {
    let mut records = vec!["00*53"; 5];
    records.extend(["97 81 03 010001 00*47", "83 03 524547 00*48"]);
    let records: Vec<_> = records.into_iter().map(|own| spaced(&hex(own))).collect();
    let mut card = Bench::default()
        .describe(
            "84[0100 0F01 0E01] D0[8160 8400 9200] 8A[03] 92[02] A1[8B[01]] \
             7B[80[] B6[89[41]] B6[89[132310]]]",
        )
        .secret(3, "C0[8110]", "A4[89[2212]]")
        .and(&format!(
            "[contents.files.'3F00/0F01']\ntype = 'linear-fixed'\nrecords = {records:?}
            [contents.files.'3F00/0E01']\nsize = 200\naccess.read = 'always'
            [contents.files.'3F00/0030']\nrecords = ['84 02 2A 46 90 00']"
        ))
        .card();
    card.run("00 22 41 B6 (84[01])");
    card.run("00 22 41 A4 (83[03])");
    card.run("00 46 01 00");
    assert_eq!([card.counter(1, 0x8A), card.counter(1, 0x92)], [[5], [1]]);
    let file = public_file(&mut card, 1);
    let parts = objects(objects(&file)[0].value);
    assert_eq!(parts[0].whole, hex("B6[83[524547]]"));
    signs_for(&mut card, parts[1].value, 768);
}

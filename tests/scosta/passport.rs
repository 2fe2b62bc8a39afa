//! The passport against ICAO's example, two outside readers and OpenSSL.

use cardrig_test_support::{Desk, Terminal, bytes, is_inside, repository, this_test};
use dmrtd::com::{TransceiveError, Transceiver};
use dmrtd::lds::ef::ElementaryFile;
use dmrtd::lds::mrz::Mrz;
use dmrtd::passport::Passport;
use dmrtd::proto::dba_key::DBAKey;
use emrtd::{EmrtdComms, other_mrz};
use pcsc::{Context, Protocols, Scope, ShareMode};

const SPECIMEN: &str =
    "P<UTOERIKSSON<<ANNA<MARIA<<<<<<<<<<<<<<<<<<<L898902C<3UTO6908061F9406236ZE184226B<<<<<14";
/// The identity card of Doc 9303, part 5, appendix A.
const CARD: [&str; 3] = [
    "I<UTOD231458907<<<<<<<<<<<<<<<",
    "7408122F1204159UTO<<<<<<<<<<<6",
    "ERIKSSON<<ANNA<MARIA<<<<<<<<<<",
];
const FILES: [(&str, u8); 4] = [("com", 0x1E), ("dg1", 0x01), ("dg2", 0x02), ("sod", 0x1D)];

fn connect() -> pcsc::Card {
    let context = Context::establish(Scope::User).unwrap();
    let reader = &context.list_readers_owned().unwrap()[0];
    context.connect(reader, ShareMode::Shared, Protocols::ANY).unwrap()
}

struct Pcsc(pcsc::Card);

impl Transceiver for Pcsc {
    fn transceive(&mut self, apdu: &[u8]) -> Result<Vec<u8>, TransceiveError> {
        let response = self.0.transmit(apdu, &mut [0; 300]).map(<[u8]>::to_vec);
        response.map_err(|error| TransceiveError::new(error.to_string()))
    }
}

/// Checks the files that a reader left on the desk.
fn judge(desk: &Desk, zone: &str) {
    assert_eq!(desk.read("com"), bytes("60145F0104303130365F36063034303030305C026175"));
    assert!(desk.read("dg1").ends_with(zone.as_bytes()));
    let picture = std::fs::read(repository("profiles/data/specimen-face.bin")).unwrap();
    assert!(desk.read("dg2").ends_with(&picture));
    desk.ok(r#"
        tail -c +5 sod | openssl cms -verify -inform DER -purpose any -out signed \
            -CAfile "$REPO/profiles/keys/certificates/passport-ca.pem"
        for group in dg1 dg2; do
            openssl asn1parse -inform DER -in signed | grep -i "$(sha256sum < $group | cut -c-64)"
        done"#);
}

#[test]
fn icaos_example_comes_out_byte_for_byte() {
    let script = r#""$REPO/examples/scosta/icao-example.apdu""#;
    for protocol in ["contactless", "t1"] {
        let run = format!("cardrig apdu --protocol {protocol} scosta-passport --script {script}");
        Desk::default().shows(&run, &["C8 B2 78 7E AE A0 7D 74 90 00"]);
    }
}

#[test]
fn emrtd_reads_every_file() {
    if !is_inside() {
        let desk = Desk::default();
        desk.ok(&format!("cardrig run scosta-passport -- {}", this_test()));
        return judge(&desk, SPECIMEN);
    }
    let mut passport = EmrtdComms::new(connect());
    passport.select_emrtd_application().unwrap();
    let secret = |born| other_mrz("L898902C<", born, "940623").unwrap().into_bytes();
    assert!(passport.establish_bac_session_keys(&secret("690807")).is_err());
    passport.establish_bac_session_keys(&secret("690806")).unwrap();
    for (name, id) in FILES {
        passport.select_ef(&[1, id], name, true).unwrap();
        std::fs::write(name, passport.read_data_from_ef(true).unwrap()).unwrap();
    }
}

#[test]
fn dmrtd_reads_the_specimen_and_a_document_of_ones_own() {
    if !is_inside() {
        let desk = Desk::default();
        let own = format!("mrz = {CARD:?}\npicture = 'me.jpg'");
        let antenna = "link.contactless = { type = 'B', historical = '', frame-size = 32 }";
        desk.write(
            "own.toml",
            format!("extends = 'scosta-passport'\n{antenna}\n[passport]\n{own}"),
        );
        desk.ok(r#"cp "$REPO/profiles/data/specimen-face.bin" me.jpg"#);
        for (card, zone) in [("scosta-passport", SPECIMEN), ("own.toml", &CARD.concat())] {
            desk.write("zone", zone);
            desk.ok(&format!("rm -f com dg? sod; cardrig run {card} -- {}", this_test()));
            judge(&desk, zone);
        }
        return;
    }
    let zone = Mrz::from_bytes(std::fs::read("zone").unwrap()).unwrap();
    let mut passport = Passport::new(Pcsc(connect()));
    assert!(passport.read_ef_dg1().is_err());
    passport.start_session(DBAKey::from_mrz(&zone).unwrap()).unwrap();
    std::fs::write("com", passport.read_ef_com().unwrap().to_bytes()).unwrap();
    std::fs::write("dg1", passport.read_ef_dg1().unwrap().to_bytes()).unwrap();
    std::fs::write("dg2", passport.read_ef_dg2().unwrap().to_bytes()).unwrap();
    std::fs::write("sod", passport.read_ef_sod().unwrap().to_bytes()).unwrap();
}

#[test]
fn nothing_can_be_read_without_bac_or_after_a_failed_one() {
    let mut card = Terminal::new("scosta-passport");
    card.ok(&bytes("00A4040C07A0000002471001"));
    for _ in 0..2 {
        for (_, id) in FILES {
            assert_eq!(card.send(&[0, 0xB0, 0x80 | id, 0, 4]), (vec![], 0x6982));
        }
        // ICAO's cryptogram, which was made for another challenge.
        card.play(
            "> 00 84 00 00 08\n< ??*8 90 00
            > 00 82 00 00 28 72C29C2371CC9BDB65B779B8E8D37B29ECC154AA56A8799FAE2F498F76ED92F2 \\
                5F1448EEA8AD90A7 28\n< 63 ??",
        );
    }
}

#[test]
fn a_wrong_zone_or_picture_is_refused() {
    let desk = Desk::default();
    let wrong = format!("mrz = {:?}", CARD.map(|line| line.replace("7408122", "7408132")));
    for (line, word) in [(&*wrong, "check digit"), ("picture = 'own.toml'", "JPEG")] {
        desk.write("own.toml", format!("extends = 'scosta-passport'\n[passport]\n{line}"));
        desk.fails("cardrig show own.toml", &["own.toml:3:", word]);
    }
}

/// PC/SC part 3, 3.1.3.2.3 and 3.2.2.1.3.
#[test]
fn the_reader_makes_up_an_atr_and_tells_the_uid() {
    let mut card = Terminal::of_profile(
        "extends = 'scosta-passport'\nlink.contactless.uid = '04 11 22 33 44 55 66'",
    );
    assert_eq!(card.0.atr().unwrap(), bytes("3B 86 80 01 53434F535441 1E"));
    card.play(
        "> FF CA 00 00 00\n< 04112233445566 90 00
        > FF CA 00 00 04\n< 6C 07
        > FF CA 00 00 08\n< 04112233445566 00 62 82
        > FF CA 01 00 00\n< \"SCOSTA\" 90 00
        > FF CA 02 00 00\n< 6A 81",
    );
    Desk::default().fails(
        "cardrig run --protocol contactless cardos-m4.01 -- true",
        &["no contactless interface"],
    );
}

//! libccid's own PPS and T=1 code, under a real pcscd, drives the card.

use cardrig_test_support::{Desk, serial_reader};

const SIGN: &str = "echo 'a message' > message
    pkcs11-tool --login --pin 123456 --sign --id 45 -m SHA256-RSA-PKCS -i message -o signature
    pkcs15-tool --read-certificate 45 | openssl x509 -pubkey -noout > 45.pub
    openssl dgst -sha256 -verify 45.pub -signature signature message";

/// The bytes of what `from` sent as `meaning`.
fn sent(desk: &Desk, from: &str, meaning: &str) -> Vec<String> {
    let own = desk
        .json_lines("t")
        .into_iter()
        .filter(|event| event["from"] == from && event["meaning"] == meaning);
    own.map(|event| event["bytes"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn opensc_signs_through_t1_with_chaining_and_wtx() {
    let desk = Desk::default();
    // A signature of 8 s, against a BWT of 3 s.
    desk.write("slow.toml", "extends = 'cardos-4.3b'\nchip.costs.rsa-crt.2048.micros = 8_000_000");
    assert!(serial_reader(&desk, "--trace t slow.toml", SIGN).contains("Verified OK"));

    assert_eq!(sent(&desk, "reader", "pps")[0], "FF1118F6");
    let has = |from, pcbs: &[&str]| {
        sent(&desk, from, "block").iter().any(|block| pcbs.contains(&&block[2..4]))
    };
    assert!(
        has("reader", &["20", "60"]) && has("card", &["20", "60"]),
        "no chain in each direction"
    );
    assert!(has("card", &["C3"]) && has("reader", &["E3"]), "no WTX");
    assert!(has("reader", &["C1"]), "no IFS");
}

#[test]
fn a_crc_and_a_small_ifsc_work_too() {
    let desk = Desk::default();
    desk.write("crc.toml", "extends = 'cardos-m4.01'\nlink.atr = '3B 82 81 71 20 45 01 C8 03 DD'");
    let script = "opensc-tool -c default -s 00A4080C025015 -s 00220100$(printf '50%.0s' {0..80}) -s 00CA018200";
    let printed = serial_reader(&desk, "--trace t crc.toml", script);
    assert!(printed.contains("SW1=0x6A, SW2=0x86") && printed.contains("C8 03"), "{printed}");
    assert!(sent(&desk, "reader", "block").iter().any(|block| block.len() == 2 * (3 + 32 + 2)));
}

#[test]
fn opensc_signs_through_t0() {
    let desk = Desk::default();
    desk.ok("sed 's/driver = /force_protocol = \"t0\"; &/' $REPO/examples/cardos/opensc-t0.conf > opensc.conf");
    desk.write(
        "slow.toml",
        "extends = 'cardos-m4.01-t0'\nchip.costs.rsa-private.1024.micros = 4_000_000",
    );
    let printed = serial_reader(
        &desk,
        "--trace t slow.toml",
        &format!("export OPENSC_CONF=opensc.conf\n{SIGN}"),
    );
    assert!(printed.contains("Verified OK"));
    assert!(sent(&desk, "card", "procedure").contains(&"60".into()), "no NULL byte");
    assert!(sent(&desk, "card", "status").contains(&"6180".into()), "no 61xx");
}

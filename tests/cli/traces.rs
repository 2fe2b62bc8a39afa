//! `--trace` and `trace export`.

use cardrig_test_support::Desk;

const PIN: &str = "313233343536";

#[test]
fn a_trace_has_every_layer_in_the_order_of_time() {
    let desk = Desk::default();
    desk.sh(
        "cardrig apdu --trace t --fault write=2:power-cut cardos-m4.01 0084000008 002000810130",
    );
    let events = desk.json_lines("t");
    let names = events.iter().map(|event| {
        event.get("meaning").or(event.get("state")).unwrap_or(&event["event"]).as_str().unwrap()
    });
    let names = names.collect::<Vec<_>>().join(" ");
    let expected = "start cold-reset atr pps pps block block protocol block command work work ram \
                    response block block command work eeprom eeprom fault cut";
    assert!(names.starts_with(expected), "{names}");
    assert!(events.is_sorted_by_key(|event| event["at"].as_u64().unwrap()));
}

#[test]
fn the_seed_in_a_trace_repeats_the_run() {
    let desk = Desk::default();
    desk.ok("cardrig apdu --trace first cardos-m4.01 0084000008 00CA018100");
    let seed = desk.json_lines("first")[0]["seed"].clone();
    desk.ok(&format!("cardrig apdu --seed {seed} --trace second cardos-m4.01 0084000008 00CA018100; cmp first second"));
}

#[test]
fn pins_keys_and_plain_text_are_masked_everywhere_unless_asked_for() {
    let desk = Desk::default();
    desk.ok("echo 'a secret' > secret; openssl pkeyutl -encrypt -inkey $REPO/profiles/keys/private/test-decrypt-1024.pem -in secret -out cryptogram");
    let decrypt = "pkcs11-tool --login --pin 123456 --decrypt --id 46 -m RSA-PKCS -i cryptogram";
    let plain_text = "6120736563726574";
    for protocol in ["t0", "t1"] {
        for (option, visible) in [("", false), ("--unmasked", true)] {
            let trace = desk.ok(&format!(
                "export OPENSC_CONF=$REPO/examples/cardos/opensc-t0.conf
                cardrig run --protocol {protocol} --trace t {option} cardos-m4.01-t0 -- {decrypt} > /dev/null
                cardrig trace export t t.pcapng; cat t"
            ));
            let capture = cardrig_wire::hex::encode(&desk.read("t.pcapng"));
            for secret in [PIN, plain_text] {
                assert_eq!(
                    [trace.contains(secret), capture.contains(secret)],
                    [visible; 2],
                    "{protocol} {option}"
                );
            }
        }
    }
    // Two keys give the same masked trace, so no checksum or chained block gives one away.
    let put = |byte| {
        format!(
            "cardrig apdu --seed 1 --trace t{byte} cardos-4.3b-blank '00DA016E 000110 83022001 8508 02008C00FFFF0000 8600 8FFE {byte}*253 07'"
        )
    };
    desk.ok(&format!("{}; {}; cmp t11 t12", put(11), put(12)));
}

#[test]
fn a_bad_trace_is_refused_and_costs_no_earlier_export() {
    let desk = Desk::default();
    desk.ok("cp $REPO/tests/fixtures/format-1.jsonl t; cardrig trace export t out.vcd; cardrig trace export t out.pcapng");
    let before = desk.read("out.vcd");
    desk.fails("head -c -9 t > cut; cardrig trace export cut out.vcd", &["cut:17:", "cut short"]);
    desk.fails(
        "sed 's/\"format\":1/\"format\":2/' t > new; cardrig trace export new out.vcd",
        &["new:1:", "format 2"],
    );
    desk.fails("echo hello > text; cardrig trace export text out.vcd", &["text: it is no trace"]);
    desk.fails("cardrig trace export t out.vcd --slot 1", &["slot 1"]);
    desk.fails("cardrig trace export t out.txt", &["out.txt", ".pcapng"]);
    assert_eq!(desk.read("out.vcd"), before);
    desk.fails(
        "cardrig run --trace /dev/full cardos-m4.01 -- true",
        &["/dev/full", "No space left"],
    );
}

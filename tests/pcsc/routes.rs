//! Our driver and vpcd, each under a private pcscd.

use cardrig_test_support::{Desk, driver_entry};

const SIGN: &str = "echo 'a message' > message
    pkcs11-tool --login --pin 123456 --sign --id 45 -m SHA256-RSA-PKCS -i message -o signature
    pkcs15-tool --read-certificate 45 | openssl x509 -pubkey -noout > 45.pub
    openssl dgst -sha256 -verify 45.pub -signature signature message";

/// The rig is steered, crashes, and is started again while a client holds its card.
fn life(route: &str) -> String {
    format!(
        r#"export CARDRIG_SOCKET=$PWD/later/socket
        has_card() {{ opensc-tool --list-readers | grep -q '^0  *Yes'; }}
        serve() {{ cardrig serve --socket later/socket {route} cardos-m4.01 & rig=$!; }}
        until opensc-tool --list-readers | grep -q '^0  *No'; do sleep 0.02; done
        mkdir later; serve
        until has_card; do sleep 0.02; done
        {SIGN}
        cardrig ctl remove
        if has_card; then exit 1; fi
        cardrig ctl insert
        has_card

        /usr/bin/python3 "$REPO/tests/pcsc/hold.py" > held &
        until test -s held; do sleep 0.02; done
        kill -9 $rig; wait $rig || true
        serve
        until grep -q ended held; do sleep 0.02; done
        cat held
        until has_card; do sleep 0.02; done
        opensc-tool --name"#
    )
}

fn assert_lived(printed: &str) {
    for word in ["Verified OK", "ended with 80100069", "CardOS"] {
        assert!(printed.contains(word), "{printed}");
    }
}

#[test]
fn the_driver_follows_a_rig_through_a_crash() {
    let desk = Desk::default();
    assert_lived(&desk.with_pcscd(&driver_entry(&desk, "later/socket", 0), &life("")));
    let log = String::from_utf8(desk.read("pcscd.log")).unwrap();
    assert!(log.contains("Using the reader polling thread"), "{log}");
}

#[test]
fn vpcd_follows_a_rig_through_a_crash() {
    let driver = "target/packages/usr/lib/pcsc/drivers/serial/libifdvpcd.so";
    let entry = format!(
        "FRIENDLYNAME vpcd\nDEVICENAME /dev/null:0x8C7B\nLIBPATH {}\n",
        cardrig_test_support::repository(driver).display()
    );
    assert_lived(&Desk::default().with_pcscd(&entry, &life("--vpcd 127.0.0.1:35963")));
}

#[test]
fn the_driver_serves_several_readers_and_a_pin_pad() {
    let desk = Desk::default();
    let _rig = desk
        .start("cardrig serve --socket rig --reader pin-pad --type 123456 cardos-4.3b starcos-3.4");
    let entries = driver_entry(&desk, "rig", 0) + &driver_entry(&desk, "rig", 1);
    let script =
        "opensc-tool --list-readers; opensc-tool -r 1 --name; pkcs15-tool -r 0 --verify-pin";
    let printed = desk.with_pcscd(&entries, script);
    assert!(printed.contains("PIN pad") && printed.contains("STARCOS"), "{printed}");
}

#[test]
fn vpcd_needs_an_address_at_which_one_listens() {
    let desk = Desk::default();
    desk.fails("cardrig serve --vpcd 35963 cardos-4.3b", &["35963", "HOST:PORT"]);
    desk.fails("unshare -Urn cardrig serve --vpcd 127.0.0.1:35963 cardos-4.3b", &["no vpcd"]);
}

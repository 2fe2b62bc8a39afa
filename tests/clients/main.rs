//! Real clients, each at real work. `docs/recipes.md` shows the same calls.

use cardrig_test_support::Desk;

const VERIFY: &str = "pkcs15-tool --read-certificate 45 | openssl x509 -pubkey -noout > 45.pub
    openssl dgst -sha256 -verify 45.pub -signature signature message";

/// Runs `script` beside a ready card, with OpenSC's PKCS#11 module in `$module`.
#[track_caller]
fn with_card(script: &str, words: &[&str]) {
    let desk = Desk::default();
    let start = "module=$(echo /usr/lib/*/opensc-pkcs11.so); echo 'a message' > message";
    desk.write("client.sh", format!("{start}\n{script}"));
    // A network of its own has only the loopback interface.
    let alone = "unshare -Urnpf --kill-child bash -euo pipefail client.sh";
    desk.shows(&format!("cardrig run cardos-4.3b -- {alone}"), words);
}

#[test]
fn pyscard_verifies_a_pin_in_the_pytest_example() {
    let example = r#""$REPO/examples/pytest/test_card.py""#;
    let run = format!("/usr/bin/python3 -B -m pytest -p no:cacheprovider {example}");
    Desk::default().shows(&run, &["2 passed"]);
}

#[test]
fn java_talks_to_the_card_and_signs() {
    let library = "-Dsun.security.smartcardio.library=$(echo /usr/lib/*/libpcsclite.so.1)";
    let script = format!("java {library} \"$REPO/tests/clients/Sign.java\" $module\n{VERIFY}");
    with_card(&script, &["T=1 c8089000", "Verified OK"]);
}

#[test]
fn gnutls_signs() {
    let script = "GNUTLS_PIN=123456 p11tool --provider $module --login --test-sign 'pkcs11:id=%45'";
    with_card(script, &["Verifying against public key in the token... ok"]);
}

#[test]
fn nss_signs_a_certificate_request() {
    let script = "mkdir db; certutil -d sql:db -N --empty-password; echo 123456 > pin
        modutil -dbdir sql:db -add card -libfile $module -force
        certutil -d sql:db -L -h all -f pin
        certutil -d sql:db -h 'cardrig (User PIN)' -f pin -R -k 45 -s CN=Me -a -o request
        openssl req -in request -verify -pubkey -noout > key
        pkcs15-tool --read-certificate 45 | openssl x509 -pubkey -noout | cmp - key";
    with_card(script, &["Signing key", "verify OK"]);
}

#[test]
fn openssl_logs_in_to_a_tls_server() {
    let script = "ip link set lo up; pkcs15-tool --read-certificate 45 > client.crt
        openssl req -x509 -newkey ed25519 -nodes -keyout server.key -out server.crt -subj /CN=server
        openssl s_server -accept 127.0.0.1:4433 -key server.key -cert server.crt -www \
            -Verify 1 -verify_return_error -partial_chain -CAfile client.crt > server.log &
        until grep -q ACCEPT server.log; do sleep 0.02; done
        echo 'GET / HTTP/1.0' | PKCS11_MODULE_PATH=$module openssl s_client -connect 127.0.0.1:4433 -ign_eof \
            -engine pkcs11 -keyform engine -key 'pkcs11:id=%45;type=private;pin-value=123456' -cert client.crt";
    with_card(script, &["HTTP/1.0 200 ok", "Client certificate\nCertificate:"]);
}

#[test]
fn ssh_keygen_certifies_a_key() {
    let script = "ssh-keygen -D $module | grep Signing > ca.pub; ssh-keygen -q -t ed25519 -N '' -f user
        printf '#!/bin/sh\\necho 123456' > pin; chmod +x pin
        SSH_ASKPASS=./pin SSH_ASKPASS_REQUIRE=force ssh-keygen -s ca.pub -D $module -I me user.pub
        ssh-keygen -L -f user-cert.pub | grep \"Signing CA: RSA $(ssh-keygen -l -f ca.pub | cut -d' ' -f2)\"";
    with_card(script, &["Signed user key"]);
}

#[test]
fn scriptor_resets_and_verifies_a_pin() {
    let script = "printf '%s\\n' reset '00 20 00 81 01 30' '00 20 00 81 08 31 32 33 34 35 36 00 00' | scriptor";
    with_card(script, &["< OK: 3B F2", "< 63 00", "< 90 00"]);
}

#[test]
fn pcsc_scan_sees_a_removal() {
    let script = "stdbuf -oL pcsc_scan -n > scan &
        until grep -q 'Card inserted' scan; do sleep 0.02; done
        cardrig ctl remove
        until grep 'Card removed' scan; do sleep 0.02; done";
    with_card(script, &["Card removed"]);
}

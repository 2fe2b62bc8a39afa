//! `new` with a key of one's own.

use cardrig_test_support::Desk;

const RUN: &str = "cardrig run my.card --";

fn desk(bits: usize) -> Desk {
    let desk = Desk::default();
    desk.ok(&format!(
        "openssl req -x509 -newkey rsa:{bits} -nodes -keyout key.pem -out cert.pem -subj /CN=Me
        openssl pkey -in key.pem -pubout -out key.pub"
    ));
    desk
}

#[test]
fn each_pkcs15_card_signs_and_decrypts_with_it() {
    for (bits, cards) in [
        (1024, &["cardos-m4.00", "cardos-m4.01", "cardos-4.3b", "starcos-spk2.3"][..]),
        (2048, &["cardos-4.3b", "starcos-3.4"]),
    ] {
        let desk = desk(bits);
        for card in cards {
            desk.ok(&format!(
                "cardrig new {card} my.card --force --key key.pem --cert cert.pem --pin 24680"
            ));
            desk.sign_and_verify(RUN, "24680", "45", "SHA1", "key.pub");
            desk.encrypt_and_decrypt(RUN, "24680", "45", "key.pub");
            desk.ok(&format!("{RUN} pkcs15-tool --read-certificate 45 | cmp - cert.pem"));
        }
    }
    let desk = desk(1024);
    desk.ok("cardrig new oic my.card --key key.pem --cert cert.pem --pin 246802");
    desk.sign_and_verify(RUN, "246802", "01", "SHA1", "key.pub");
    desk.ok(&format!("{RUN} pkcs15-tool --read-certificate 01 | cmp - cert.pem"));
}

#[test]
fn a_key_may_come_in_any_form() {
    let desk = desk(1024);
    let key = "--key own --cert cert.der";
    desk.ok("openssl x509 -in cert.pem -outform DER -out cert.der");
    for (make, take) in [
        ("rsa -traditional -in key.pem", key),
        ("rsa -traditional -in key.pem -outform DER", key),
        ("pkcs8 -topk8 -nocrypt -in key.pem -outform DER", key),
        ("rsa -traditional -in key.pem -aes256 -passout pass:sesame", key),
        ("rsa -traditional -in key.pem -des3 -passout pass:sesame", key),
        ("pkcs8 -topk8 -in key.pem -passout pass:sesame", key),
        (
            "pkcs8 -topk8 -in key.pem -v2 des3 -v2prf hmacWithSHA1 -outform DER -passout pass:sesame",
            key,
        ),
        ("pkcs12 -export -inkey key.pem -in cert.pem -passout pass:sesame", "--p12 own"),
        ("pkcs12 -export -legacy -inkey key.pem -in cert.pem -passout pass:sesame", "--p12 own"),
        ("pkcs12 -export -inkey key.pem -in cert.pem -passout pass:", "--p12 own"),
    ] {
        desk.ok(&format!("openssl {make} -out own; rm -f my.card"));
        let new = format!("cardrig new cardos-m4.01 my.card {take}");
        if make.contains("sesame") {
            desk.fails(&new, &["own: it is encrypted"]);
            desk.fails(&format!("{new} --passphrase open"), &["the passphrase is wrong"]);
            desk.ok(&format!("echo sesame | {new}; {new} --force --passphrase sesame"));
        } else {
            desk.ok(&new);
        }
        desk.sign_and_verify(
            RUN,
            "123456",
            "45",
            "SHA1",
            &desk.public_key_of_certificate(RUN, "45"),
        );
        desk.ok("cmp 45.pub key.pub");
    }
}

#[test]
fn what_does_not_fit_is_refused_and_leaves_no_image() {
    let desk = desk(2048);
    desk.ok("openssl genrsa -out other.pem 1024; cardrig new cardos-4.3b old.card
        openssl genpkey -algorithm ed25519 -out curve.pem");
    for (arguments, cause) in [
        ("cardos-m4.01 my.card --key key.pem", "2048 bits, and this card takes 1024"),
        ("starcos-spk2.3 my.card --key key.pem", "1024 bits at most"),
        ("oic my.card --key key.pem --cert cert.pem", "2048 bits, and this card takes 1024"),
        (
            "cardos-4.3b my.card --key other.pem --cert cert.pem",
            "cert.pem: the certificate is for another key",
        ),
        ("cardos-4.3b my.card --key curve.pem", "curve.pem: it is not an RSA private key"),
        ("cardos-4.3b my.card --p12 key.pem", "not a PKCS#12 file"),
        ("cardos-4.3b my.card --pin 12", "4 to 8 characters"),
        ("scosta-cl my.card --key key.pem", "no PKCS#15"),
        ("old.card my.card --key key.pem", "name its profile"),
    ] {
        desk.fails(&format!("cardrig new {arguments}"), &[cause]);
        assert!(!desk.path("my.card").exists());
    }
}

//! Keys that a profile gives by name.

use cardrig_test_support::Desk;

use super::bench::{Bench, Steps, key, secured, spaced};
use super::sessions::negotiate;
use super::terminal::link::Mode;
use super::terminal::symmetric::derived;

#[test]
fn then_nests_derivation_negotiation_and_enciphering() {
    let inner = "{ name = 'two-keys-ssc', then = ['3des-icv'] }";
    let mut card = Bench::default()
        .and(&format!(
            "keys.master = {{ number = 1, secret = '{}', algorithms = [\
             {{ name = 'derive-3des', derived-uses = 9, then = [{inner}] }}] }}",
            spaced(&key(1))
        ))
        .guard(&secured(1, 1))
        .card();
    card.run("00 22 81 A4 (94[5A*16])");
    let mut link = negotiate(&mut card, &derived(&key(1), &[0x5A; 16]), 32, true);
    for way in [&mut link.command, &mut link.response] {
        way.cipher.as_mut().unwrap().1 = Mode::Chained;
    }
    card.talks(&mut link, 1);
}

#[test]
fn options_that_would_have_no_effect_are_refused() {
    let secret = |entry| format!("secret = '{}', algorithms = [{{ {entry} }}]", spaced(&key(1)));
    let desk = Desk::default();
    for (key, word) in [
        (secret("name = '3des', padding = 'pkcs1'"), "`padding`"),
        (secret("name = '3des', covers-header = true"), "`covers-header`"),
        (secret("name = 'retail-mac', mac-follows-command = true"), "`mac-length`"),
        (secret("name = 'one-key', derived-uses = 1"), "`derived-uses`"),
        (secret("name = '3des'") + ", exponent = '03'", "`generate`"),
        ("generate = 768, exponent = '04', algorithms = ['generate']".into(), "odd"),
        ("generate = 768, algorithms = ['card-first-sha1']".into(), "`session-keys`"),
    ] {
        let keys = format!("contents.files.3F00.keys.own = {{ number = 1, {key} }}");
        desk.write("card.toml", format!("extends = 'starcos-3.0-blank'\n{keys}"));
        desk.fails("cardrig show card.toml", &["card.toml:2", word]);
    }
}

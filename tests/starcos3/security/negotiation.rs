//! Session keys from RSA, in both orders.

use cardrig_test_support::Terminal;

use super::bench::{Bench, OWN, Steps, command, spaced};
use super::sessions::{HALF, counter, has_ended};
use super::terminal::link::{Keyed, Link, Mode};
use super::terminal::rsa::Rsa;
use super::terminal::{Hash, xor};

pub const TERMINAL_NAME: &[u8] = b"the terminal";
const CARD_NAME: &[u8] = b"the card's key";

/// The card's key 1 and the terminal's.
pub struct Parties {
    pub card: Rsa,
    pub terminal: Rsa,
    pub hash: Hash,
}

fn id(name: &[u8]) -> &[u8] {
    &name[name.len() - 8..]
}

impl Parties {
    pub fn new(hash: Hash) -> Self {
        let [card, terminal] = ["test-sign-1024", "test-decrypt-1024"].map(Rsa::built_in);
        Self { card, terminal, hash }
    }

    /// The card's key and the session keys, and EF 1 for them and the key `terminal`.
    pub fn profile(&self, algorithm: &str, keys: &str) -> String {
        format!(
            "keys.own = {{ number = 1, name = '{}', private = '{}', uses = 20, algorithms = [\
                {{ name = '{algorithm}', session-keys = ['macs', 'cryptograms'] }}] }}
            keys.macs = {{ number = 10, volatile = 'session', algorithms = ['retail-mac-cfb'] }}
            keys.cryptograms = {{ number = 11, volatile = 'session', algorithms = ['3des'] }}
            {keys}
            [contents.files.'3F00/0101']
            text = 'a guarded note'
            short-id = 1
            access.default = 'terminal and mac(macs) and enc(cryptograms)'
            [contents.files.'3F00/0102']
            text = 'a guarded note'
            short-id = 2
            access.default = 'terminal'",
            spaced(CARD_NAME),
            self.card.path()
        )
    }

    /// With the terminal's key as 2, and as 3 and 4 those of two others that have its name.
    fn stored(&self, order: &str) -> Terminal {
        let algorithm = format!("{order}-first-{}", self.hash.name());
        let public = |name, number, key: &Rsa, more| {
            format!(
                "keys.{name} = {{ number = {number}, name = '{}', public = '{}', faults = 5, \
                 algorithms = [{{ name = '{algorithm}' {more} }}] }}\n",
                spaced(TERMINAL_NAME),
                key.path()
            )
        };
        let keys = public("terminal", 2, &self.terminal, ", partner = 'own'")
            + &public("other", 3, &self.terminal, "")
            + &public("estranged", 4, &self.terminal, ", partner = 'macs'");
        let mut card = Bench::default().and(&self.profile(&algorithm, &keys)).card();
        card.run("00 22 C1 A4 (83[02] 84[01])");
        card
    }

    /// INTERNAL AUTHENTICATE. Returns the card's half of the keys.
    #[track_caller]
    fn internal(&self, card: &mut Terminal) -> Vec<u8> {
        let rest = [OWN, id(TERMINAL_NAME)].concat();
        let signature = self.terminal.private(&card.ok(&command("00 88 00 00", &rest, "00")));
        let held = self.card.recover_minimal(self.hash, &signature, &rest);
        held[held.len() - 32..].to_vec()
    }

    fn token(&self, challenge: &[u8], name: &[u8]) -> Vec<u8> {
        let filler = vec![0xA5; self.card.modulus.len() - 54];
        let message = [&filler[..], HALF, challenge, id(name)].concat();
        self.card.public(&self.terminal.iso9796_minimal(self.hash, &message))
    }

    /// EXTERNAL AUTHENTICATE, which must give `status`. Returns the card's challenge.
    #[track_caller]
    fn external(&self, card: &mut Terminal, reference: u8, status: u16) -> Vec<u8> {
        let challenge = card.challenge();
        let header = format!("00 82 00 {reference:02X}");
        card.answers(&command(&header, &self.token(&challenge, CARD_NAME), ""), status);
        challenge
    }

    #[track_caller]
    pub fn negotiate(&self, card: &mut Terminal, order: &str) -> Link {
        let early = (order == "card").then(|| self.internal(card));
        let challenge = self.external(card, 0, 0x9000);
        let half = early.unwrap_or_else(|| self.internal(card));
        Link::session(&xor(&half, HALF), Some(counter(&challenge, OWN)))
    }
}

#[test]
fn either_side_may_be_first() {
    for parties in Hash::BOTH.map(Parties::new) {
        for order in ["card", "terminal"] {
            let mut card = parties.stored(order);
            // Enough rounds for both signs of the minimal signature.
            for _ in 0..5 {
                let mut link = parties.negotiate(&mut card, order);
                card.talks(&mut link, 1);
                assert!(!card.may_read(2));
                has_ended(&mut card, &mut link);
            }
        }
    }
}

#[test]
fn the_order_is_kept_and_nothing_comes_between() {
    let parties = Parties::new(Hash::Sha1);
    let mut card = parties.stored("card");
    parties.external(&mut card, 0, 0x6985);
    parties.internal(&mut card);
    card.run("00 A4 02 0C (0101)");
    parties.external(&mut card, 0, 0x6985);
    parties.internal(&mut card);
    parties.external(&mut card, 3, 0x6985);
    parties.external(&mut card, 2, 0x6985);

    let mut card = parties.stored("terminal");
    let internal = command("00 88 00 00", &[OWN, id(TERMINAL_NAME)].concat(), "00");
    card.answers(&internal, 0x6985);
    parties.external(&mut card, 0, 0x9000);
    card.challenge();
    card.answers(&internal, 0x6985);
    parties.external(&mut card, 3, 0x9000);
    card.answers(&internal, 0x6985);
    parties.external(&mut card, 0, 0x9000);
    assert!(!card.may_read(2), "half a negotiation gives no right");
}

#[test]
fn wrong_tokens_names_and_partners_are_refused() {
    let parties = Parties::new(Hash::Sha1);
    let mut card = parties.stored("terminal");
    card.answers(&command("00 82 00 00", &parties.token(OWN, CARD_NAME), ""), 0x6985);
    card.challenge();
    card.answers(&command("00 82 00 00", &parties.token(OWN, CARD_NAME), ""), 0x63C4);
    let other_card = parties.token(&card.challenge(), b"another card");
    card.answers(&command("00 82 00 00", &other_card, ""), 0x63C3);
    card.challenge();
    card.refuses("00 82 00 00 (00*128)", 0x63C2);
    card.challenge();
    card.refuses("00 82 00 00 (00*127)", 0x6700);
    parties.external(&mut card, 4, 0x6985);
    parties.external(&mut card, 0, 0x9000);
    card.refuses("00 88 00 00 (00*16) 00", 0x6A80);
    card.answers(&command("00 88 00 00", &[OWN, id(TERMINAL_NAME)].concat(), "00"), 0x6985);
}

#[test]
fn the_moduli_must_be_of_one_length() {
    let parties = Parties { terminal: Rsa::new(768), ..Parties::new(Hash::Sha1) };
    let internal = command("00 88 00 00", &[OWN, id(TERMINAL_NAME)].concat(), "00");
    parties.stored("card").answers(&internal, 0x6985);
}

#[test]
fn the_mac_keys_description_says_whether_the_counter_is_used() {
    let parties = Parties::new(Hash::Sha1);
    let keys = format!(
        "keys.terminal = {{ number = 2, name = '{}', public = '{}', uses = 1, \
         algorithms = ['card-first-sha1'] }}",
        spaced(TERMINAL_NAME),
        parties.terminal.path()
    );
    let profile = parties
        .profile("card-first-sha1", &keys)
        .replace("retail-mac-cfb", "retail-mac")
        .replace(", 'cryptograms']", "]")
        .replace(" and enc(cryptograms)", "");
    let mut card = Bench::default().and(&profile).card();
    card.run("00 22 C1 A4 (83[02] 84[01])");
    let Keyed(key, _) = parties.negotiate(&mut card, "card").command.mac.unwrap();
    card.talks(&mut Link::both_ways(Some(Keyed(key, Mode::Zero)), None), 1);
    parties.external(&mut card, 0, 0x6983);
}

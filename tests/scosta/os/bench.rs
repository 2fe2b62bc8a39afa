//! Cards made by CREATE FILE, so that the profile compiler has no part in them.

use cardrig_emulator::Card;
use cardrig_test_support::{Desk, Terminal};

use super::terminal::{Channel, Commands, Key, Mac};

pub const CIPHER: Key = Key(0x0123456789ABCDEF, 0x23456789ABCDEF01);
pub const CHECKSUM: Key = Key(0x456789ABCDEF0123, 0x6789ABCDEF012345);
pub const MASTER: Key = Key(0x89ABCDEF01234567, 0xABCDEF0123456789);
pub const OTHER: Key = Key(0xCDEF0123456789AB, 0xEF0123456789ABCD);

/// Templates with keys 1 and 2 for all uses, and the MAC that has no state.
pub const RESIDUE: &str = "B8(83(01) 95(F0)) B4(83(02) 80(01) 95(F0))";
/// The same with the MAC that counts.
pub const RETAIL: &str = "B8(83(01) 95(F0)) B4(83(02) 95(F0))";
/// The terminal's side of [`RESIDUE`].
pub const CHANNEL: Channel = Channel { cipher: CIPHER, checksum: CHECKSUM, mac: Mac::Residue };

/// What EF 3 holds.
pub const CONTENT: &[u8] = &[0x11, 0x22, 0x33, 0x44];

/// An MF whose first environment has `templates`, with PIN 1 (`1234` in hex) and these keys:
///
/// |1|2|3|4|5|
/// |-|-|-|-|-|
/// |[`CIPHER`]|[`CHECKSUM`]|[`MASTER`], for all uses|[`OTHER`], for all uses|[`MASTER`], for ciphers|
///
/// EF 3 is current, and has `rules` in its FCP.
pub fn bench(templates: &str, rules: &str) -> Terminal {
    let mut card = Terminal::new("scosta-cl-blank");
    card.run(&format!("00E00000 (62(82(38) 83(3F00) 7B(80(01) {templates})))"));
    card.run("00E00000 (62(82(0C41 0020 04) 83(0101)))");
    card.run("00E20000 (81 33 1234)");
    card.run("00E00000 (62(82(0C41 0020 08) 83(0102)))");
    for (start, key) in [
        ("81 20 FFFF", CIPHER),
        ("82 80", CHECKSUM),
        ("83 A7 FFFF FFFF 33", MASTER),
        ("84 A3 FFFF FFFF 33", OTHER),
        ("85 24 FFFF", MASTER),
    ] {
        card.run(&format!("00E20000 ({start} 00 {key})"));
    }
    card.run(&format!("00E00000 (62(80(0004) 82(0141) 83(0003) 8A(01) {rules}))"));
    card.run("00D60000 (11223344)");
    card.run("00440000");
    card
}

/// Makes copies of a card as it is now.
pub fn copies(card: &Terminal) -> impl Fn() -> Card + use<> {
    let desk = Desk::default();
    card.0.card().unwrap().save_as(&desk.path("my.card"), false).unwrap();
    move || Card::copy_of(desk.path("my.card"), 1).unwrap()
}

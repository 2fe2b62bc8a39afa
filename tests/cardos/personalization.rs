//! Physical personalization (2.2.2.2), with the image layout of `docs/cards/cardos.md`.

use cardrig_test_support::Terminal;

use crate::notation::{Commands, MANUAL, card, hex};
use crate::terminal::{Form, x4h, x4h_as};

const START: &str = "FF*16";
const BANK: &str = "0123456789ABCDEF 23456789ABCDEF01";
const SHOP: &str = "456789ABCDEF0123 6789ABCDEF012345";

/// A card in initialization, and the end of the areas that it has.
struct Image {
    card: Terminal,
    end: usize,
}

impl Image {
    fn with_mf(version: &str) -> Self {
        let mut image = Self { card: card(&format!("{version}-factory"), ""), end: 0 };
        image.card.run(&x4h(START, "40 00 00", ""));
        image.area("6F", "82(38 21 00) 83(3F 00) 85(00) 86(00*9)", "00*100");
        image
    }

    /// Loads an area in one command, and returns the offset of its content.
    fn area(&mut self, tag: &str, header: &str, content: &str) -> usize {
        let area = format!("({header}) {content}");
        let size = hex(&area).len();
        self.card.run(&x4h(START, &format!("02 83 {tag}"), &format!("{size:04X} {area}")));
        self.end += size;
        self.end - hex(content).len()
    }

    fn ef(&mut self, id: &str, content: &str) -> usize {
        self.area("6F", &format!("51(3F 00) 82(01 21 00) 83({id}) 85(00) 86(01)"), content)
    }

    fn descriptor(&mut self, number: &str, key: &str, first: usize) {
        let descriptor = format!("{number} 0A {key} {first:04X} 00 00 00*8");
        self.card.run(&x4h(START, "02 43 01", &format!("00 1E {descriptor}")));
    }

    fn finish(mut self) -> Terminal {
        self.card.run(&x4h(START, "00 00 00", ""));
        self.card
    }
}

/// Application 01 fills a PIN under full SM and then an EF without. Application 02 fills two
/// halves of an EF, one with a MAC and one enciphered.
fn two_applications(version: &str) -> Terminal {
    let mut image = Image::with_mf(version);
    let name = image.ef("FE 01", "AA 00 05 00 00 00 BB");
    let pin = "51(3F 00) 83(00 01) 85(02 03 87 03 FF FF 00 04) 86(00)";
    let pin = image.area("6E", pin, &format!("03 04 {:04X}", name + 1));
    let second = image.ef("FE 02", "02 04 00 00");
    let first = image.ef("FE 03", &format!("01 04 {second:04X}"));
    image.descriptor("01", BANK, pin);
    image.descriptor("02", SHOP, first);
    image.finish()
}

#[test]
fn two_providers_fill_their_placeholders() {
    for version in MANUAL {
        let mut card = two_applications(version);
        assert_eq!(card.get(0x98), hex("01 00 00 0A 02 00 00 0A"));
        card.run(&x4h(BANK, "08 01 00", "00 00 \"1234\""));
        card.run(&x4h_as(Form::Sig, SHOP, "08 02 00", "00 00 \"left\""));
        card.reset();
        assert_eq!(card.get(0x98), hex("01 00 01 0A 02 00 01 0A"));
        card.run("80 08 01 00 (00 01 \"Alice\")");
        assert_eq!((card.get(0x83), card.get(0x98)), (vec![0x24], hex("02 00 01 0A")));
        card.run(&x4h_as(Form::Enc, SHOP, "08 02 00", "00 01 \"rite\""));
        assert_eq!((card.get(0x83), card.get(0x98)), (vec![0x10], vec![]));

        card.refuses("00 B0 81 00 00", 0x6982);
        card.run("00 20 00 01 (\"1234\")");
        assert_eq!(card.run("00 B0 81 00 00"), hex("AA \"Alice\" BB"));
        assert_eq!(card.run("00 B0 82 00 00"), b"rite");
        assert_eq!(card.run("00 B0 83 00 00"), b"left");
    }
}

#[test]
fn a_placeholder_takes_only_its_providers_next_command() {
    let mut card = two_applications("m4.01");
    card.refuses("80 08 01 00 (00 00 31*4)", 0x6882);
    card.refuses(&x4h(SHOP, "08 01 00", "00 00 31*4"), 0x6300);
    assert_eq!(card.get(0x98), hex("01 00 00 09 02 00 00 0A"));
    card.refuses(&x4h(BANK, "08 01 00", "00 01 31*4"), 0x6A80);
    card.refuses(&x4h(BANK, "08 01 00", "00 00 31*5"), 0x6700);
    card.refuses(&x4h(BANK, "08 01 01", "00 00 31*4"), 0x6A86);
    assert_eq!(card.get(0x98), hex("01 00 00 0A 02 00 00 0A"));
}

#[test]
fn a_provider_changes_its_key_and_can_lose_it() {
    let mut card = two_applications("m4.01");
    card.run(&x4h(BANK, "24 01 02", &format!("{SHOP} 77")));
    card.run(&x4h(SHOP, "08 01 00", "00 00 31*4"));
    (0..10).for_each(|_| card.refuses(&x4h(BANK, "24 02 02", BANK), 0x6300));
    card.refuses(&x4h_as(Form::Sig, SHOP, "08 02 00", "00 00 31*4"), 0x6983);
    card.run(&x4h(START, "06 00 00", ""));
    assert_eq!((card.get(0x83), card.get(0x98)), (vec![0x34], vec![]));
}

#[test]
fn an_area_is_loaded_in_pieces_and_in_every_form() {
    let mut image = Image::with_mf("m4.01");
    let header = "(51(3F 00) 82(01 21 00) 83(FE 01) 85(00) 86(00))";
    let free = image.card.amount(0x8A);
    image.card.run(&format!("80 02 80 00 (01 00 {header})"));
    image.card.run(&x4h_as(Form::Sig, START, "02 01 00", "00 14 \"ab\""));
    image.card.run(&x4h_as(Form::Enc, START, "02 02 00", "00 16 \"cd\""));
    image.card.refuses(&x4h_as(Form::Sig, BANK, "02 01 00", "00 14 \"no\""), 0x6300);
    image.card.run(&x4h(START, "02 03 00", "00 18 00 04 00 00"));
    image.card.run(&x4h(START, "02 03 6F", "00 1C"));
    assert_eq!(free - image.card.amount(0x8A), 0x1C, "the final size gives the rest back");
    image.descriptor("01", BANK, image.end + 0x18);
    let mut card = image.finish();
    card.run("80 08 01 00 (00 00 \"efgh\")");
    assert_eq!(card.run("00 B0 81 00 00"), b"abcdefgh");
}

#[test]
fn an_image_holds_every_kind_of_area() {
    let mut image = Image::with_mf("m4.01");
    image.area("C0", "51(3F 00)", "01 82 01 AA BB 92");
    image.area("6F", "51(3F 00) 82(38 21 00) 83(DF 01) 85(00) 86(00*9)", "00*100");
    let df = "51(3F 00 DF 01)";
    image.area("84", df, "\"shop\"");
    image.area("C2", df, "30 21");
    image.area("6E", &format!("{df} 83(00 05) 85(02 00 87 00 FF FF 00 00) 86(00)"), "31");
    image.area("6D", &format!("{df} 83(01) 86(00)"), "00*4 05 00");
    let records = format!("{df} 82(02 21 04) 83(FE 01) 85(00) 86(00) C1(02)");
    let first = image.area("6F", &records, "00 04 00 00 22*4 00*4");
    image.descriptor("01", BANK, first);
    let mut card = image.finish();
    card.run("80 08 01 00 (00 00 11*4)");
    card.reset();
    assert_eq!(card.0.atr().unwrap(), hex("3B 82 01 AA BB 92"));
    card.run("00 A4 04 0C (\"shop\")");
    card.run("00 20 00 00 (31)");
    assert_eq!(card.run("00 B2 01 0C 00"), hex("11*4"));
    assert_eq!(card.run("00 B2 02 0C 00"), hex("22*4"));
    card.refuses("00 B2 03 0C 00", 0x6A83);
}

#[test]
fn a_placeholder_cannot_reach_beyond_content() {
    for (placeholder, shift) in [("00 05 00 00", 0), ("00 04 00 00", 1)] {
        let mut image = Image::with_mf("m4.01");
        let content = image.ef("FE 01", placeholder);
        image.ef("FE 02", "00*8");
        image.descriptor("01", BANK, content - shift);
        let mut card = image.finish();
        for length in 0..8 {
            assert_ne!(card.send(&hex(&format!("80 08 01 00 (00 00 AA*{length})"))).1, 0x9000);
        }
    }
}

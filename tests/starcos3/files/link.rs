//! The ATR, and what T=0 adds to the commands.

use cardrig_emulator::Card;
use cardrig_test_support::{Terminal, bytes};
use cardrig_vreader::{Options, Reader};
use cardrig_wire::Protocol;

use super::bench;

#[test]
fn the_atr_shows_the_life_cycle() {
    let start = "3B BB 18 00 C0 10 31 FE 45 80 67 04 12 B0 03 03 00 00 81";
    let mut card = Terminal::new("starcos-3.0-blank");
    let rule = "> 00 E0 00 00 15 62 13 82 05 02 41 0005 01  83 02 0030  8A 01 05  A1 03 8B0101
        < 90 00\n> 00 E2 00 00 05 80 01 7F 90 00\n< 90 00\nreset\n> 00 44 00 00\n< 90 00";
    // The last byte is the XOR of all behind the first.
    for (step, end) in [
        ("", "01 38"),
        (rule, "05 3C"),
        ("> 00 04 00 00\n< 90 00", "04 3D"),
        ("> 00 44 00 00\n< 90 00\n> 00 E4 00 00\n< 90 00", "01 38"),
        (rule, "05 3C"),
        ("> 00 FE 00 00\n< 90 00", "0C 35"),
    ] {
        card.play(&format!("{step}\nreset"));
        assert_eq!(card.0.atr().unwrap(), bytes(&format!("{start} {end}")), "after {step}");
    }
}

#[test]
fn under_t0_get_response_fetches_the_data() {
    let mut options = Options::default();
    options.protocol = Some(Protocol::T0);
    let mut reader = Reader::new(0, options);
    reader.insert(Card::open(bench("files.toml"), 1).unwrap());
    reader.connect().unwrap();
    Terminal(reader).play(
        r#"
        # Case 4: at once, or in parts.
        > 00 A2 01 14 03 "one"
        < 61 02
        > 00 C0 00 00 02
        < 01 03 90 00
        > 00 A4 04 00 04 "DEEP"
        < 61 0A
        > 00 C0 00 00 04
        < 6F 08 84 04 61 06
        > 00 C0 00 00 07
        < 6C 06
        > 00 C0 00 00 06
        < "DEEP" A5 00 90 00
        > 00 C0 00 00 01
        < 69 85
        # Any other command drops the data.
        > 00 A4 00 00 02 3F00
        < 61 08
        > 00 D6 81 00 01 00
        < 90 00
        > 00 C0 00 00 08
        < 69 85
        > 00 C0 01 00 08
        < 6A 86
        # Case 2 with a wrong length.
        > 00 B2 02 14 00
        < 6C 03
        > 00 B2 02 14 03
        < "two" 90 00
        # Case 1 has a P3 of 00.
        > 00 70 00 01 00
        < 90 00
        > 01 A2 01 64 01 "x"
        < 61 01
        > 01 C0 00 00 01
        < 04 90 00
        # One channel cannot fetch another's data.
        > 00 A4 00 00 02 3F00
        < 61 08
        > 01 C0 00 00 08
        < 69 85
        > 01 70 80 01 00
        < 90 00
        > 00 04 00 00 00
        < 90 00
        "#,
    );
}

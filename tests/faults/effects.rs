//! What a fault does, and what a client sees of it.

use cardrig_test_support::{Desk, Terminal, serial_reader};

const VERIFY: &str = "> 00 20 00 81 08 \"123456\" 0000\n";
const WRONG: &str = "> 00 20 00 81 08 \"654321\" 0000\n";
/// CardOS lists the rights that it has granted.
const RIGHTS: &str = "> 00 CA 01 84 00\n";
const VERSION: &str = "> 00 CA 01 82 02\n";
const SERIAL: &str = "> 00 CA 00 46 08\n";

fn with(card: &str, fault: &str) -> Terminal {
    Terminal::of_profile(&format!("extends = '{card}'\nfaults = ['{fault}']"))
}

fn play(fault: &str, script: &str) {
    with("cardos-m4.01", fault).play(script);
}

#[test]
fn a_reply_takes_the_place_of_the_command() {
    play("ins=20:sw=9000", &format!("{VERIFY}< 9000\n{RIGHTS}< 9000"));
    play("once:reply=AA BB CC 61 00", &format!("{VERSION}< AABBCC 6100\n{VERSION}< C803 9000"));
    play("once:reply=90", &format!("{VERSION}< 90"));
    // Under T=0 the link would answer this one itself.
    let mut card = Terminal::of_profile(
        "extends = 'scosta-cl'\nreader.protocol = 't0'\nfaults = ['ins=C0:sw=6F00']",
    );
    card.play("> 00 A4 00 00 02 3F00\n< 61 ??\n> 00 C0 00 00 04\n< 6F 00");
}

#[test]
fn a_card_that_stops_needs_a_reset_and_has_forgotten_its_pin() {
    for what in ["silence", "power-cut", "reset"] {
        let script =
            format!("{VERIFY}< 9000\n{RIGHTS}< fails\n{RIGHTS}< fails\nreset\n{RIGHTS}< 9000");
        play(&format!("apdu=2:{what}"), &script);
    }
    play("apdu=3:restart", &format!("{VERIFY}< 9000\n{RIGHTS}< ?? .. 9000\n{RIGHTS}< 9000"));
}

#[test]
fn a_failed_page_works_again_and_a_worn_one_does_not() {
    play("write=1:failed-page", &format!("{WRONG}< 6581\n{WRONG}< 6300"));
    play("write=1:worn-page", &format!("{WRONG}< 6581\nreset\n{WRONG}< 6581"));
}

#[test]
fn a_slow_card_is_waited_for_only_if_it_asks_in_time() {
    for protocol in ["t0", "t1", "contactless"] {
        for (what, response) in [
            ("delay=20s", ".. 9000"),
            ("wtx=on-time", ".. 9000"),
            ("wtx=late", "fails"),
            ("wtx=never", "fails"),
        ] {
            let profile = format!(
                "extends = 'scosta-cl'\nreader.protocol = '{protocol}'\nfaults = ['once:{what}']"
            );
            Terminal::of_profile(&profile)
                .play(&format!("{SERIAL}< {response}\nreset\n{SERIAL}< .. 9000"));
        }
    }
}

#[test]
fn block_protocols_recover_from_one_bad_block_and_run_the_command_once() {
    let wrong = "> 00 20 00 81 01 00\n";
    for protocol in ["t1", "contactless"] {
        for what in ["lose", "damage", "repeat", "renumber", "parity"] {
            for from in ["reader", "card"] {
                // The second command is in the reader's first block behind the first.
                let fault =
                    format!("apdu={},from={from}:{what}", if from == "card" { 2 } else { 1 });
                let profile = format!(
                    "extends = 'scosta-cl'\nreader.protocol = '{protocol}'\nfaults = ['{fault}']"
                );
                let mut card = Terminal::of_profile(&profile);
                // A contactless card cannot tell an old block from a new one (ISO 14443-4, rule D).
                let is_unseen = protocol == "contactless"
                    && from == "reader"
                    && ["repeat", "renumber"].contains(&what);
                let first = format!("> 00 A4 01 0C 02 4000\n< 9000\n{wrong}");
                card.play(&if is_unseen { first } else { format!("{first}< 63C2\n{wrong}< 63C1") });
                assert!(card.0.card().unwrap().faults()[0].1, "{profile}");
            }
        }
    }
}

#[test]
fn t0_repeats_a_character_but_cannot_see_other_damage() {
    let t0 = |fault| {
        Terminal::of_profile(&format!(
            "extends = 'cardos-m4.01-t0'\nreader.protocol = 't0'\nfaults = ['{fault}']"
        ))
    };
    t0("block=3:parity").play(&format!("{VERSION}< C803 9000"));
    t0("block=3:damage").play(&format!("{VERSION}< C802 9000"));
    t0("block=1:lose").play(&format!("{VERSION}< fails"));
}

#[test]
fn a_reader_cuts_a_reply_or_fails_with_any_code() {
    play("once:cut", &format!("{VERSION}< C803 90"));
    play("once:cut=1", &format!("{VERSION}< C8"));
    play("once:empty", &format!("{VERSION}<\n{VERSION}< C803 9000"));
    let desk = Desk::default();
    for (what, message) in [
        ("error=SCARD_F_COMM_ERROR", "RPC transport error"),
        ("error=0x8010000A", "Command timeout"),
        ("reset", "Card was reset"),
        ("remove", "No smartcard inserted"),
        ("unplug", "is unavailable"),
        ("power-cut", "Transaction failed"),
    ] {
        desk.fails(
            &format!(
                "echo 0084000008 | cardrig run --fault apdu=1:{what} cardos-m4.01 -- scriptor"
            ),
            &[message],
        );
    }
}

#[test]
fn libccid_recovers_from_damage_and_gives_up_on_silence() {
    let desk = Desk::default();
    // scriptor stops at the first failure, so each fault has a run of its own.
    let script = "export CARDRIG_SOCKET=$PWD/rig
        for fault in from=card:{damage,repeat,renumber,parity,lose} from=reader:{damage,renumber} \
            once:wtx={on-time,late,never} once:bad-rate; do
            printf 'reset\\n00 CA 01 83 01\\n' | scriptor > /dev/null 2>&1 || true
            cardrig ctl fault --clear ins=CA,$fault
            if printf 'reset\\n00 CA 01 83 01\\n00 CA 01 82 02\\n' | scriptor 2>&1 | grep '^< C8 03 90 00'
            then echo $fault works; else echo $fault fails; fi
            cardrig ctl status | grep -q 'has struck'
            cardrig ctl fault --clear
        done";
    let printed = serial_reader(&desk, "--socket rig cardos-m4.01", script);
    let ends = |end| {
        printed.lines().filter_map(|line| line.strip_suffix(end)).collect::<Vec<_>>().join(" ")
    };
    assert_eq!(
        ends(" fails"),
        "from=card:lose once:wtx=late once:wtx=never once:bad-rate",
        "{printed}"
    );
    assert_eq!(ends(" works").split(' ').count(), 7);
}

#[test]
fn quirks_last() {
    let quirk = |line: &str| Terminal::of_profile(&format!("extends = 'starcos-3.4'\n{line}"));
    quirk("link.chaining = false").play("> 10 2A 90 A0 42 8040 00*64\n< 6884");
    quirk("link.longest-data = 2")
        .play("> 00 A4 00 0C 02 3F00\n< 9000\n> 00 A4 04 0C 03 010203\n< 6700");
    // The ATR still says 254.
    quirk("link.ifsc = 16").play("> 00 A4 00 0C 02 3F00\n< 9000\n> 00 A4 04 0C 10 00*16\n< fails");
    let desk = Desk::default();
    for card in ["cardos-4.3b", "starcos-spk2.3", "starcos-3.4"] {
        desk.write(
            "own.toml",
            format!("extends = '{card}'\nfree-memory = 400\npkcs15.pins.user.tries-left = 1"),
        );
        desk.shows("cardrig show own.toml", &["EEPROM  400 of", "1 of 3 tries"]);
    }
    desk.write("own.toml", "extends = 'cardos-4.3b'\nfree-memory = 99_000");
    desk.fails("cardrig show own.toml", &["own.toml:2:", "bytes are free"]);
}

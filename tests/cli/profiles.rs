//! Profiles, `list` and `show`.

use cardrig_test_support::Desk;

#[test]
fn every_built_in_starts() {
    let desk = Desk::default();
    desk.ok("cardrig list --json > cards");
    let cards = desk.json_lines("cards");
    assert!(cards.len() > 20);
    for card in cards {
        let name = card["name"].as_str().unwrap();
        assert_ne!(card["description"], "", "{name}");
        if card["kind"] == "reader" {
            desk.ok(&format!("cardrig apdu --reader {name} scosta-cl 00A4000C023F00"));
            continue;
        }
        desk.ok(&format!("cardrig show --json {name} > shown"));
        desk.ok(&format!("cardrig apdu --no-faults {name} 00A4000C023F00"));
        let atr = desk.json_lines("shown")[0]["atr"].clone();
        desk.shows(&format!("cardrig atr --json {atr}"), &["\"problems\":[]"]);
    }
}

#[test]
fn show_tells_the_test_pins_and_the_files() {
    Desk::default().shows(
        "cardrig show cardos-4.3b",
        &["3B F2 18 00 02", "123456 (User PIN)", "3F00/5015/4402", "bytes free", "estimate"],
    );
}

#[test]
fn extends_merges_tables_and_finds_files_beside_each_profile() {
    let desk = Desk::default();
    desk.write(
        "a folder/base.toml",
        "extends = 'cardos-m4.01'\npkcs15.keys.45 = { key = 'own.key', certificate = 'own.crt' }",
    );
    desk.write(
        "card.toml",
        "\u{FEFF}extends = ['a folder/base.toml']\r\npkcs15.pins.user.value = '7777'\r\n\
         contents.files.'3f00/5015/0101' = { text = 'hi', access.read = 'always' }\r\n",
    );
    desk.ok("cd 'a folder'; openssl req -x509 -newkey rsa:1024 -nodes -keyout own.key -out own.crt -subj /CN=own
        openssl pkey -in own.key -pubout -out ../own.pub");
    desk.sign_and_verify("cardrig run card.toml --", "7777", "45", "SHA256", "own.pub");
    desk.shows("cardrig apdu card.toml 00A4080C0450150101 00B0000000", &["< 68 69 90 00"]);
}

#[test]
fn a_bad_profile_is_refused_with_its_file_line_and_cause() {
    let desk = Desk::default();
    desk.write("base.toml", "extends = 'cardos-m4.01'\n\n[link]\natr = '3B 0'");
    desk.write("loop.toml", "extends = './bad.toml'");
    let cases = [
        ("extends = 'cardos-m4.01'\n[link\n", "bad.toml:2:", "table"),
        ("extends = 'cardos-m4.01'\nlinks = 1", "bad.toml:2:1", "unknown key `links`"),
        ("extends = 'cardos-m4.01'\n[chip]\nrom = 1", "bad.toml:3:1", "unknown field `rom`"),
        ("extends = 'cardos-m4.01'\nchip.eeprom.page = 0", "bad.toml:2:20", "nonzero"),
        ("extends = 'cardos-m4.01'\nos = 'javacard'", "bad.toml:2:6", "cardos"),
        ("extends = 'cardos-m401'", "bad.toml:1:11", "nearest is cardos-m4.01,"),
        ("extends = 'gone.toml'", "bad.toml:1:11", "No such file"),
        ("extends = 'loop.toml'", "loop.toml:1:11", "extends itself"),
        ("extends = 'base.toml'", "base.toml:4:7", "odd number"),
        ("", "bad.toml", "no `os`"),
        (
            "extends = 'cardos-m4.01'\n[contents.files.'3F00/0001/0002']",
            "bad.toml:2:17",
            "does not exist",
        ),
        ("extends = 'cardos-m4.01'\n[contents.files.'3F00/01']", "bad.toml:2:17", "not a path"),
        (
            "extends = 'cardos-m4.01'\n[contents.files.'3F00/0001']\nsize = 60000",
            "bad.toml:2:17",
            "no room",
        ),
        (
            "extends = 'cardos-m4.01'\n[contents.files.'3F00/0001']\naccess.reed = 'always'",
            "bad.toml:3:8",
            "read, update",
        ),
        (
            "extends = 'cardos-m4.01'\npkcs15.keys.45.key = 'test-sign-2048'",
            "token-1024",
            "another key",
        ),
        ("extends = ['cardos-m4.01', 'token-2048']", "bad.toml", "1024 at most"),
        (
            "extends = 'cardos-m4.01'\npkcs15.keys.45.key = 'base.toml'",
            "bad.toml:2:22",
            "not an RSA private key",
        ),
    ];
    for (profile, place, cause) in cases {
        desk.write("bad.toml", profile);
        desk.fails("cardrig show bad.toml", &[place, cause]);
    }
}

#[test]
fn a_profile_reads_only_below_its_folder_unless_more_is_allowed() {
    let desk = Desk::default();
    desk.write("secret", "mine");
    desk.write("base.toml", "");
    desk.ok(
        "mkdir -p theirs/inner; ln -s ../secret theirs/link; mkfifo theirs/pipe; cp secret theirs",
    );
    let file =
        |path: &str| format!("extends = 'scosta-cl'\ncontents.files.'3F00/0123'.file = '{path}'");
    let whole = desk.path("secret").display().to_string();
    for profile in [
        file("../secret"),
        file("link"),
        file("inner/../../secret"),
        file(&whole),
        "extends = ['scosta-cl', '../base.toml']".into(),
    ] {
        desk.write("theirs/card.toml", profile);
        let words = ["card.toml:", "outside the profile's folder", "CARDRIG_ALLOW_READ="];
        desk.fails("cardrig show theirs/card.toml", &words);
        desk.fails("cd theirs; CARDRIG_ALLOW_READ=: cardrig show card.toml", &words);
        desk.ok("CARDRIG_ALLOW_READ=/nowhere:$PWD cardrig show theirs/card.toml");
    }
    for missing in ["../missing", "../mis\\sing"] {
        desk.write("theirs/card.toml", file(missing));
        desk.fails("cardrig show theirs/card.toml", &["outside"]);
    }
    desk.write("theirs/card.toml", file("~/secret"));
    desk.fails("cardrig show theirs/card.toml", &["a path has no `~`"]);
    // Being extended gives it no more.
    desk.write("theirs/card.toml", file("../secret"));
    desk.write("mine.toml", "extends = 'theirs/card.toml'");
    desk.fails("cardrig show mine.toml", &["theirs/card.toml:2:", "outside"]);
    desk.write("theirs/card.toml", file("inner/../secret"));
    desk.ok("cardrig show mine.toml");
    desk.write("theirs/card.toml", file("pipe"));
    desk.fails("cardrig show mine.toml", &["not a file"]);
}

#[test]
fn each_limit_has_its_refusal() {
    let desk = Desk::default();
    for link in 0..40 {
        desk.write(&format!("{link}.toml"), format!("extends = '{}.toml'", link + 1));
    }
    let nested =
        |open: &str, inner, close: &str| open.repeat(100_000) + inner + &close.repeat(100_000);
    let power = |n| format!("c{n} = '{}'\n", vec![format!("c{}", n - 1); 40].join(" and "));
    let key = |id| format!("pkcs15.keys.{id:04} = {{ key = 'a', usage = ['sign'] }}\n");
    let (powers, keys): (String, String) =
        ((1..=6).map(power).collect(), (0..40).map(key).collect());
    let file = "extends = 'scosta-cl'\ncontents.files.'3F00/0123'";
    for (profile, cause) in [
        ("extends = '0.toml'".into(), "32 files at most"),
        (" ".repeat(4 << 20) + "\n", "limit of 4 MiB"),
        (format!("story = {}", nested("[", "", "]")), "nest 80 deep at most"),
        (format!("story = {}", nested("{a=", "1", "}")), "nest 80 deep at most"),
        (format!("{}a = 1", "a.".repeat(100_000)), "nest 80 deep at most"),
        (format!("{file}.data = '{}'", nested("30{", "", "}")), "nest 32 deep at most"),
        (format!("{file}.access.read = '{}'", "(".repeat(9) + "always"), "nest 8 deep at most"),
        (
            format!(
                "{file}.access.read = 'c6'\n[contents.files.3F00.conditions]\nc0 = 'always'\n{powers}"
            ),
            "4096 characters at most",
        ),
        (format!("extends = 'cardos-4.3b'\n{keys}"), "more than 32 PINs or keys"),
        (format!("extends = 'oic'\nfaults = {:?}", ["once:silence"; 257]), "256 faults at most"),
        (format!("extends = '{}'", "a".repeat(3 << 20)), "no built-in has this name"),
        (format!("extends = '{}b.toml'", "a/".repeat(1 << 20)), "more than 4096 bytes"),
        ("extends = 'oic'\nlink.ifsc = 256".into(), "a number from 1 to 255"),
        ("extends = 'oic'\nchip.eeprom.size = 2000000".into(), "1048576"),
    ] {
        desk.write("bad.toml", profile);
        desk.fails("cardrig show bad.toml", &[".toml", cause]);
    }
    desk.write("long", "random 00*65535\n".repeat(5000));
    desk.fails("cardrig apdu oic --script long", &["long:257:", "16 MiB at most"]);
    desk.fails("cardrig new oic a.card; truncate -s 33M a.card; cardrig show a.card", &["32 MiB"]);
    for card in ["cardos-m4.01", "scosta-passport"] {
        desk.fails(
            &format!("cardrig apdu {card} --fault once:delay=5h 0084000008"),
            &["asked for more time"],
        );
    }
    let select = |id| format!("APDU: 00 A4 02 0C 02 {id:04X}\nSW: 90 00\n");
    desk.write("a.log", (1..600).map(select).collect::<String>());
    desk.fails("cardrig clone --like scosta-cl a.log a.toml", &["512 files and 1 MiB at most"]);
    assert!(!desk.path("a.toml").exists());
}

#[test]
fn a_profile_is_read_as_editors_save_it() {
    let desk = Desk::default();
    let text = "extends = 'scosta-cl'\r\n[contents.files.'3f00/0123']\r\ntext = 'Grüße'\r\naccess.read = 'always'";
    let wide =
        |text: String, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    for bytes in [
        format!("\u{FEFF}{text}").into_bytes(),
        text.chars().map(|c| c as u8).collect(),
        [b"# Latin-1: \xFC\n", text.as_bytes()].concat(),
        wide(format!("\u{FEFF}{text}"), u16::to_le_bytes),
        wide(text.into(), u16::to_be_bytes),
    ] {
        desk.write("my cärd (1).TOML", bytes);
        let read = "cardrig apdu my*.TOML 00A4000C020123 00B0000000";
        desk.shows(read, &["< 47 72 C3 BC C3 9F 65 90 00"]);
    }
    for (text, cause) in [
        ("extends\u{A0}= 'oic'", "U+00A0"),
        ("extends = \u{201C}oic\u{201D}", "U+201C"),
        ("```toml\nextends = 'oic'\n```", "Markdown"),
    ] {
        desk.write("pasted.toml", text);
        desk.fails("cardrig show pasted.toml", &["pasted.toml:1:", cause]);
    }
}

//! Profiles that give rules and passwords by name.

use cardrig_emulator::Card;
use cardrig_test_support::{Desk, Terminal};

const START: &str = "extends = \"starcos-3.0-blank\"\n[contents.files.3F00]\n";

#[test]
fn names_become_the_records_of_the_manual() {
    let profile = r#"
        passwords.a = { number = 1, value = "123456", format = "bcd", tries = 5, tries-left = 4 }
        passwords.b = { number = 2, value = "secret", format = "password", local-only = true }
        conditions.both = "a and b"
        [contents.files."3F00/0001"]
        text = "note"
        access = { read = "a or both", update = "never" }
        [contents.files."3F00/0012"]
        short-id = 1
        access.read = "always"
        [contents.files."3F00/0015"]
        short-id = 2
        access.read = "always"
        [contents.files."3F00/0016"]
        short-id = 3
        access.read = "always"
        [contents.files."3F00/0030"]
        short-id = 4
        access.read = "always"
        "#;
    Terminal::of_profile(&format!("{START}{profile}")).play(
        "> 00 B2 01 0C 00\n< 06 4023C88FF9C35578 90 00
        > 00 B2 02 0C 00\n< 06 AAFD39099C33FC37 90 00
        > 00 B2 01 14 00\n< 83 02 0101  89 02 1160  A1 03 8B01 ??  7B 06 800100 890113 90 00
        > 00 B2 02 14 00\n< 93 02 0202  89 02 2160  A1 03 8B01 ??  7B 06 800100 890121 90 00
        > 00 B2 01 1C 00\n< 05 04 90 00
        > 00 A2 01 24 22 800101 A0 1D  A407 950108 83020001 \\
            AF 12  A407 950108 83020001  A407 950108 83020002 00\n< ?? 90 00",
    );
}

#[test]
fn conditions_links_and_environments_work_as_written() {
    let profile = r#"
        passwords.holder = { number = 1, value = "123456", format-in.2 = "bcd", resetting-code = { number = 3, value = "12345678", uses = 1 }, tries = 1 }
        objects.5F20 = { data = '"Ada"', access = { get = "always", put = "holder" } }
        [contents.files."3F00/DF01"]
        name = '"ONE"'
        passwords.own = { number = 2, value = "1234" }
        passwords.link = { number = 1 }
        [contents.files."3F00/DF01/0001"]
        short-id = 1
        text = "note"
        access = { default = "own and (link or never)", update = "never" }
        access-in.2 = { update = "holder" }
        "#;
    Terminal::of_profile(&format!("{START}{profile}")).play(
        r#"
        > 00 CA 5F 20 00
        < "Ada" 90 00
        > 00 DA 5F 20 03 "Bob"
        < 69 82
        > 00 A4 01 0C 02 DF01
        < 90 00
        > 00 20 00 82 04 "1234"
        < 90 00
        > 00 B0 81 00 00
        < 69 82
        > 00 20 00 81 06 "123456"
        < 90 00
        > 00 B0 81 00 00
        < "note" 90 00
        > 00 D6 81 00 01 "v"
        < 69 82
        > 00 22 F3 02
        < 90 00
        > 00 D6 81 00 01 "v"
        < 90 00
        # What bypasses the old value or the code is refused unless the profile allows it.
        > 00 24 01 01 06 "654321"
        < 69 82
        > 00 20 00 01 06 "000000"
        < 63 C0
        > 00 2C 03 01
        < 69 82
        > 00 2C 31 01 08 "12345678"
        < 90 00
        > 00 A4 00 0C
        < 90 00
        > 00 22 F3 02
        < 90 00
        > 00 20 00 01 03 65 43 21
        < 63 C0
        > 00 2C 31 01 08 "12345678"
        < 69 83
        "#,
    );
}

/// Each text, which follows [`START`], must be refused at its last line or its last table.
fn refuses(cases: &[(&str, &str)]) {
    let desk = Desk::default();
    for (text, cause) in cases {
        desk.write("my.toml", format!("{START}{text}"));
        let Err(error) = Card::open(desk.path("my.toml"), 1) else { panic!("took {text}") };
        let lines: Vec<_> = text.lines().collect();
        let table = lines.iter().rposition(|line| line.starts_with('[')).map(|index| index + 3);
        let places = [Some(lines.len() + 2), table].into_iter().flatten();
        let error = error.to_string();
        let is_placed = places.into_iter().any(|line| error.contains(&format!("my.toml:{line}:")));
        assert!(is_placed && error.contains(cause), "{text}\n{error}");
    }
}

#[test]
fn a_bad_file_is_refused_with_its_place() {
    let ef = |rest| format!("[contents.files.\"3F00/0001\"]\n{rest}");
    let path = |depth| format!("3F00{}", "/DF01".repeat(depth));
    let deep =
        (1..=8).map(|depth| format!("[contents.files.\"{}\"]\nname = \"0{depth}\"\n", path(depth)));
    refuses(&[
        (&ef("colour = 1"), "colour"),
        (&ef("type = \"df\""), "a DF needs a `name`"),
        (&ef("name = '\"MF\"'"), "another DF has this name"),
        (&ef("life = \"creation\""), "only a DF has this `life`"),
        (&ef("short-id = 31"), "from 1 to 30"),
        (&ef("size = 1\ntext = \"ab\""), "do not fit"),
        (&ef("conditions.a = \"always\""), "only a DF has keys"),
        (&ef("short-id = 1\n[contents.files.\"3F00/0002\"]\nshort-id = 1"), "another file has"),
        ("[contents.files.\"3F00/DF01/0001\"]", "does not exist"),
        ("[contents.files.\"3F00/3FFF\"]", "reserved"),
        (&deep.collect::<String>(), "8 deep at most"),
        ("objects.5F = { data = \"00\" }", "not a tag"),
    ]);
}

#[test]
fn a_bad_condition_is_refused_with_its_place() {
    let key = r#"{ number = 1, secret = "0123456789ABCDEF", algorithms = ["mac"] }"#;
    let pin = r#"{ number = 1, value = "123456" }"#;
    let hidden = |table, entry, condition| {
        format!(
            "[contents.files.\"3F00/DF01\"]\nname = \"01\"\n{table}.far = {entry}\n\
            [contents.files.\"3F00/DF01/DF02\"]\nname = \"02\"\n{table}.near = {entry}\n\
            access.delete = \"{condition}\""
        )
    };
    let local = "passwords.a = { number = 1, value = \"123456\", local-only = true }\n\
        [contents.files.\"3F00/DF01\"]\nname = \"01\"\naccess.delete = \"a\"";
    let long = ["(always or always)"; 6].join(" and ");
    refuses(&[
        ("access.read = \"always\"", "unknown action `read`"),
        ("access.delete = \"nobody\"", "`nobody` is no password, key or condition"),
        ("access.delete = \"mac(nobody)\"", "`nobody` is no key"),
        ("access.delete = \"always or\"", "ends too soon"),
        ("access.delete = \"(always\"", "a `)` is missing"),
        ("access.delete = \"always never\"", "expected `and` or `or`"),
        ("conditions.a = \"a\"\naccess.delete = \"a\"", "none may hold itself"),
        (&format!("access.delete = \"{long}\""), "too long"),
        (&format!("keys.k = {key}\naccess.delete = \"mac(k) and mac-in(k)\""), "one MAC"),
        ("access-in.239.delete = \"always\"", "not an environment's number"),
        // The card would take the nearer one for it.
        (&hidden("passwords", pin, "far"), "`far` is hidden"),
        (&hidden("keys", key, "far"), "`far` is hidden"),
        (&hidden("keys", key, "mac(far)"), "in DF DF02"),
        (local, "`a` is `local-only`"),
    ]);
}

#[test]
fn a_bad_password_is_refused_with_its_place() {
    let pin = |rest| format!("passwords.a = {{ number = 1, value = \"123456\", {rest} }}");
    let link =
        "[contents.files.\"3F00/DF01\"]\nname = \"01\"\npasswords.a = { number = 1, tries = 5 }";
    refuses(&[
        ("passwords.a = { number = 8, value = \"123456\" }", "0 to 7"),
        ("passwords.a = { number = 1, value = \"12345x\" }", "4 to 12 digits"),
        ("passwords.a = { number = 1 }", "needs a `value`"),
        ("passwords = { a.number = 1, b.number = 1 }", "another password"),
        (link, "this is a link"),
        (&pin("minimum = 13"), "`minimum`"),
        (&pin("tries-left = 4"), "more than `tries`"),
        (&pin("format = \"enciphered\""), "needs a `key`"),
        (&pin("format-in.2 = \"enciphered\""), "needs a `key`"),
        (&pin("format-in.2 = \"password\""), "all environments or in none"),
        (&pin("resetting-code = { value = \"123456\", format = \"enciphered\" }"), "cannot be"),
        (&pin("resetting-code = { value = \"abcd\", format = \"password\" }"), "6 to 8"),
    ]);
}

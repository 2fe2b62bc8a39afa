//! Profiles that give PINs, keys, environments and rules by name.

use cardrig_emulator::Card;
use cardrig_test_support::{Desk, Terminal};

use super::bench::OTHER;
use super::terminal::{Commands, coded};

const START: &str = "extends = \"scosta-cl-blank\"\n[contents.files.3F00]\n";

#[test]
fn names_become_the_records_of_the_specification() {
    let profile = format!(
        r#"
        pins.a = {{ number = 1, value = "12", tries = 5, tries-left = 4 }}
        pins.b = {{ number = 31, data = "FF00", disabled = true }}
        keys.k = {{ number = 2, value = "{OTHER}", type = ["external", "cipher", "internal"], cipher-counter = 7, tries = 4 }}
        pin-access.read = "always"
        key-access.read = "always"
        "#
    );
    let mut card = Terminal::of_profile(&format!("{START}{profile}"));
    assert_eq!(card.run("00B2010D 00"), coded("81 45 3132  1F 33 FF00"));
    assert_eq!(card.run("00B20114 00"), coded(&format!("82 23 0007 FFFF 44 00 {OTHER}")));
}

#[test]
fn conditions_work_as_written() {
    let profile = r#"
        pins.far = { number = 1, value = "1" }
        [contents.files."3F00/4000"]
        type = "df"
        pins.near = { number = 1, value = "2" }
        commands.CA5F20 = "never"
        objects = { 5F20 = "01", 5F21 = "02" }
        [contents.files."3F00/4000/0003"]
        short-id = 3
        text = "note"
        write = "or"
        access = { read = "far or near", update = "far and near" }
        [contents.files."3F00/4000/0004"]
        short-id = 4
        size = 1
        access = { default = "far and near", deactivate = "never", activate = "never", terminate = "never", delete = "never", write = "never" }
        "#;
    let mut card = Terminal::of_profile(&format!("{START}{profile}"));
    card.run("00A4010C (4000)");
    card.expect("00CA5F20 00", 0x6982);
    assert_eq!(card.run("00CA5F21 00"), [0x02]);
    card.expect("00B08300 04", 0x6982);
    card.run("00200081 (32)");
    assert_eq!(card.run("00B08300 04"), b"note");
    for command in ["00D68300 (01)", "00D68400 (01)", "00B08400 01"] {
        card.expect(command, 0x6982);
    }
    card.run("00200001 (31)");
    card.run("00D68300 (01)");
    card.expect("00D08300 (01)", 0x6982);
}

/// Each error must name the last line of its text, or the last table's.
fn refuses(cases: &[(&str, &str)]) {
    let (desk, mut failures) = (Desk::default(), Vec::new());
    for (text, cause) in cases {
        desk.write("my.toml", format!("{START}{text}"));
        let error = Card::open(desk.path("my.toml"), 1).err().map(|error| error.to_string());
        let error = error.unwrap_or_default();
        let lines: Vec<_> = text.lines().collect();
        let table = lines.iter().rposition(|line| line.starts_with('[')).map(|index| index + 3);
        let mut places = [Some(lines.len() + 2), table].into_iter().flatten();
        if !places.any(|line| error.contains(&format!("my.toml:{line}:"))) || !error.contains(cause)
        {
            failures.push(format!("{text}\n    gives `{error}`"));
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn a_bad_file_is_refused_with_its_place() {
    let ef = |rest| format!("[contents.files.\"3F00/0003\"]\n{rest}");
    refuses(&[
        (&ef("colour = 1"), "colour"),
        (&ef("size = 1\nshort-id = 31"), "30"),
        (&ef("size = 1\nwrite = \"xor\""), "xor"),
        (&ef("size = 1\ntext = \"long\""), ""),
        (&ef("size = 60000"), ""),
        (&ef("size = 1\npins.a = { number = 1, value = \"1\" }"), "DF"),
        (&ef("size = 1\nparameters = \"8C 05 01\""), ""),
        (&ef("size = 1\naccess.create-ef = \"always\""), "create-ef"),
        ("[contents.files.\"3F00/3FFF\"]\nsize = 1", ""),
        ("[contents.files.\"3F00/4000/0001\"]\nsize = 1", ""),
        ("objects.46 = \"01\"", "serial"),
        ("objects.01 = \"01\"", "tag"),
    ]);
}

#[test]
fn a_bad_secret_or_rule_is_refused_with_its_place() {
    let pin = |rest| format!("pins.a = {{ number = 1, value = \"1\", {rest} }}");
    let key = |rest| format!("keys.k = {{ number = 1, value = \"{OTHER}\", {rest} }}");
    refuses(&[
        ("pins.a = { number = 32, value = \"1\" }", "31"),
        ("pins.a = { number = 1 }", "value"),
        (
            "pins = { a = { number = 1, value = \"1\" }, b = { number = 1, value = \"2\" } }",
            "number",
        ),
        (&pin("tries = 16"), "15"),
        (&pin("tries-left = 4"), "tries"),
        ("keys.k = { number = 1, value = \"01\", type = [\"cipher\"] }", "16"),
        (&key("type = [\"sign\"]"), "sign"),
        ("access.delete = \"nobody\"", "nobody"),
        ("access.delete = \"mac(nobody)\"", "nobody"),
        ("access.delete = \"always or\"", "ends too soon"),
        ("conditions.a = \"a\"\naccess.delete = \"a\"", "itself"),
        ("commands.D = \"never\"", ""),
        ("environments.1.user.key = \"nobody\"", "nobody"),
        ("environments.1.cipher.more = \"87 01 00\"", "`more`"),
        ("environments.255.hash.algorithm = 1", ""),
    ]);
}

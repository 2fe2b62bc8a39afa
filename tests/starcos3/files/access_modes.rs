//! Each bit of an access mode byte opens its own commands and no other ("Tag 80 Bitmap").

use cardrig_test_support::Terminal;

use super::bench;

/// `steps` are commands, each with its bit. After `prepare`, in which `MODE` stands for the access
/// mode byte, each must pass with only its bit, and be refused with all the others.
fn check(card: &str, prepare: &[&str], steps: &[(u8, &[&str])]) {
    for &(bit, commands) in steps {
        for (mode, status) in [(bit, ".. 90 00"), (bit ^ 0x7F, "69 82")] {
            let (last, before) = commands.split_last().unwrap();
            let before = prepare.iter().chain(before).map(|own| format!("> {own}\n< 90 00\n"));
            let text = format!("{}> {last}\n< {status}", before.collect::<String>());
            Terminal::new(bench(card)).play(&text.replace("MODE", &format!("{mode:02X}")));
        }
    }
}

/// The file may be deactivated whatever the byte says, so that there is something to activate.
const REACTIVATE: &[&str] =
    &["00 DC RULE 84 08 80 01 MODE 84 01 04 90 00", "SELECT", "00 04 00 00", "00 44 00 00"];

/// The same for a file whose rule is the record `rule` of the current EF_ARR.
fn check_file(enter: &str, rule: &str, select: &str, delete: &str, own: &[(u8, &[&str])]) {
    let fill = |text: &str| text.replace("RULE", rule).replace("SELECT", select);
    let prepare = [enter, &fill("00 DC RULE 84 05 80 01 MODE 90 00"), select];
    let reactivate: Vec<_> = REACTIVATE.iter().map(|text| fill(text)).collect();
    let reactivate: Vec<_> = reactivate.iter().map(String::as_str).collect();
    let shared: [(u8, &[&str]); 3] =
        [(0x08, &["00 04 00 00"]), (0x10, &reactivate), (0x40, &[delete])];
    check("files.toml", &prepare, &[own, &shared].concat());
}

const MF: &str = "00 A4 00 0C";

#[test]
fn of_a_transparent_file() {
    let own: [(u8, &[&str]); 3] =
        [(0x01, &["00 B0 00 00 00"]), (0x02, &["00 D6 00 00 01 00"]), (0x20, &["00 E8 00 00"])];
    check_file(MF, "04", "00 A4 02 0C 02 000A", "00 E4 02 00 02 000A", &own);
}

#[test]
fn of_a_file_of_records() {
    let own: [(u8, &[&str]); 5] = [
        (0x01, &["00 B2 01 04 00"]),
        (0x01, &["00 A2 01 04 01 0B 00"]),
        (0x02, &["00 DC 01 04 01 00"]),
        (0x04, &["00 E2 00 00 01 00"]),
        (0x20, &["00 E8 00 00"]),
    ];
    check_file(MF, "04", "00 A4 02 0C 02 000B", "00 E4 02 00 02 000B", &own);
}

#[test]
fn of_a_df() {
    let own: [(u8, &[&str]); 4] = [
        (0x01, &["00 E4 01 00 02 DF21"]),
        (0x02, &["00 E0 00 00 10 62 0E 80020001 820101 83021001 8A0105"]),
        (0x04, &["00 E0 38 00 0F 62 0D 820138 83021001 840158 8A0103"]),
        (0x20, &["00 E6 00 00"]),
    ];
    let select = r#"00 A4 04 0C 04 "SHUT""#;
    check_file(select, "01", select, "00 E4 00 00", &own);
}

#[test]
fn of_a_data_object() {
    let steps: [(u8, &[&str]); 2] = [(0x01, &["00 CA 00 43 00"]), (0x02, &["00 DA 00 43 01 00"])];
    check("files.toml", &["00 DC 03 84 05 80 01 MODE 90 00"], &steps);
}

#[test]
fn of_a_password() {
    for (bit, command) in [
        (0x01, r#"00 20 00 04 06 "123456""#),
        (0x02, r#"00 24 00 04 0C "123456654321""#),
        (0x04, "00 2C 03 05"),
    ] {
        for (mode, status) in [(0x80 | bit, "90 00"), (0x87 ^ bit, "69 82")] {
            Terminal::new(bench("passwords.toml")).play(&format!(
                "> 00 DC 05 B4 02 03 00\n< 90 00
                > 00 DC 03 84 05 80 01 {mode:02X} 90 00\n< 90 00
                > {command}\n< {status}"
            ));
        }
    }
}

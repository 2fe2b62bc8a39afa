//! Images, and what they survive.

use cardrig_test_support::{Desk, repository};
use nix::sys::signal::Signal;

const WRONG_PIN: &str = "00200081083030303030303030";

fn desk_with_image() -> Desk {
    let desk = Desk::default();
    desk.ok("cardrig new cardos-m4.01 my.card");
    desk
}

#[test]
fn an_image_keeps_writes_and_wear_and_a_name_does_not() {
    let desk = desk_with_image();
    desk.ok(&format!("ln -s my.card link.card; cardrig apdu link.card {WRONG_PIN}; cardrig apdu cardos-m4.01 {WRONG_PIN}"));
    desk.shows(
        "cardrig show my.card; stat -c %a my.card",
        &["2 of 3 tries", "the worst has 2 of", "\n600\n"],
    );
    desk.shows("cardrig show cardos-m4.01", &["3 of 3 tries"]);
    assert_eq!(desk.ok("ls -A"), "link.card\nmy.card\n");
}

#[test]
fn new_overwrites_only_when_asked() {
    let desk = desk_with_image();
    let before = desk.read("my.card");
    desk.fails("cardrig new cardos-4.3b my.card", &["my.card", "--force"]);
    desk.fails("cardrig new cardos-4.3b gone/my.card", &["gone/my.card", "not found"]);
    desk.fails("cardrig apdu --trace my.card my.card 00A40000", &["not a trace"]);
    assert_eq!(desk.read("my.card"), before);
    desk.shows("cardrig new --force cardos-4.3b my.card; cardrig show my.card", &["4.3B"]);
}

#[test]
fn a_second_user_is_refused_by_name_even_after_a_save() {
    let desk = desk_with_image();
    let server = desk.start("cardrig serve my.card");
    desk.ok(&format!("{}\nopensc-tool -s {WRONG_PIN}", server.first_line));
    for second in
        ["apdu my.card 00A40000", "run ./my.card -- true", "new --force cardos-4.3b my.card"]
    {
        desk.fails(&format!("cardrig {second}"), &["my.card", "in use"]);
    }
    desk.shows("cardrig show my.card", &["2 of 3 tries"]);
}

#[test]
fn every_answered_write_survives_a_kill_at_any_moment() {
    let desk = Desk::default();
    desk.write("counter.toml", "extends = 'cardos-m4.01-blank'
        contents.files.'3F00/FE01' = { type = 'cyclic-fixed', size = 4, records = ['0000'], access.default = 'always' }");
    desk.write("script", "80 32 00 08 01 01 00\n".repeat(30_000));
    desk.ok("cardrig new counter.toml my.card");
    let value = |hex: &str| u16::from_str_radix(&hex[..4], 16).unwrap();
    for pause in 0..12 {
        let running = desk.start("cardrig apdu --json my.card --script script");
        let first = running.first_line.clone();
        std::thread::sleep(std::time::Duration::from_micros(700 * pause));
        let printed = first + &running.signal(Signal::SIGKILL).1;
        let last: serde_json::Value =
            serde_json::from_str(printed.lines().last().unwrap()).unwrap();
        let answered = value(last["response"].as_str().unwrap());
        desk.ok("cardrig apdu --json my.card 00B2010C00 > out");
        let kept = value(desk.json_lines("out")[0]["response"].as_str().unwrap());
        assert!(
            kept == answered || kept == answered + 1,
            "{answered} was answered, and {kept} kept"
        );
    }
}

#[test]
fn a_full_disk_fails_the_command_and_leaves_the_image_whole() {
    let desk = desk_with_image();
    desk.write(
        "full.sh",
        format!(
            "mkdir disk; mount -t tmpfs -o size=100k none disk; cp my.card disk
            status=0; cardrig run disk/my.card -- sh -c 'opensc-tool -s {WRONG_PIN}; true' || status=$?
            cmp my.card disk/my.card; echo status $status with $(ls -A disk)"
        ),
    );
    let output = desk.sh("unshare -Urm bash -e full.sh");
    assert!(
        output.stdout.ends_with("status 125 with my.card\n") && !output.stdout.contains("SW1"),
        "{output:?}"
    );
    assert!(output.stderr.contains("disk/my.card: the image cannot be saved"), "{output:?}");
    assert!(output.stderr.contains("No space left"), "{output:?}");
}

#[test]
fn a_cut_foreign_damaged_or_newer_file_is_refused_and_left_alone() {
    let desk = desk_with_image();
    let good = desk.read("my.card");
    let changed = |at: usize| [&good[..at], &[good[at] ^ 0x40], &good[at + 1..]].concat();
    let cases = [
        (good[..5].to_vec(), "cut short"),
        (good[..good.len() - 1].to_vec(), "cut short"),
        (Vec::new(), "not a cardrig image"),
        (b"GIF89a and so on, for a while".to_vec(), "not a cardrig image"),
        (changed(5000), "damaged"),
        (changed(11), "newer"),
    ];
    for (bytes, cause) in cases {
        desk.write("bad.card", &bytes);
        desk.fails(&format!("cardrig apdu bad.card {WRONG_PIN}"), &["bad.card", cause]);
        assert_eq!(desk.read("bad.card"), bytes);
    }
}

#[test]
fn a_power_cut_in_a_write_leaves_the_old_state_or_the_new() {
    let desk = desk_with_image();
    let change = "002400811031323334353600003737373700000000";
    let mut outcomes = Vec::new();
    for write in 1.. {
        let cut = desk.sh(&format!("cp my.card t.card; cardrig apdu --seed {write} --fault write={write}:power-cut t.card {change}"));
        if cut.stderr.contains("never struck") {
            break;
        }
        assert!(cut.status == 1 && cut.stdout.is_empty(), "{cut:?}");
        let pins =
            desk.ok("cardrig apdu t.card 00200081083132333435360000 00200081083737373700000000");
        outcomes.push(pins.lines().filter(|line| line.starts_with('<')).collect::<String>());
    }
    assert!(outcomes.len() >= 3 && outcomes[0] == "< 90 00< 63 00", "{outcomes:?}");
    assert!(
        outcomes.iter().all(|both| ["< 90 00< 63 00", "< 63 00< 90 00"].contains(&&**both)),
        "{outcomes:?}"
    );
}

/// These files are never made again: they stand for what users have saved.
#[test]
fn saved_images_still_open() {
    let (desk, run) = (Desk::default(), "cardrig run my.card --");
    let copy = |os| {
        let saved = repository(&format!("tests/fixtures/{os}.card"));
        desk.write("my.card", std::fs::read(saved).unwrap());
    };
    copy("scosta");
    desk.shows("cardrig show my.card", &["PIN 1, 2 of 3 tries"]);
    let read = "00A4010C024000 0020008106313233343536 00B0850003";
    desk.shows(&format!("cardrig apdu --protocol contactless my.card {read}"), &["31 20 53 90 00"]);
    for os in ["cardos", "starcos-s", "starcos3"] {
        copy(os);
        desk.shows("cardrig show my.card", &["2 of 3 tries", "the worst has 2 of"]);
        desk.sign_and_verify(
            run,
            "123456",
            "45",
            "SHA1",
            &desk.public_key_of_certificate(run, "45"),
        );
    }
}

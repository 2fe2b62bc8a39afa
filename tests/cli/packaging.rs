//! The Debian package, and what `generate` makes for it.

use cardrig_test_support::Desk;

#[test]
fn the_debian_package_has_all_that_a_user_needs() {
    let desk = Desk::default();
    desk.ok(r#"built=$(dirname "$(command -v cardrig)"); mkdir built
        ln -s "$built/cardrig" "$built/deps/libcardrig_ifd.so" built
        dpkg-deb --raw-extract "$(DEB_FOLDER=$PWD "$REPO/scripts/deb" "$PWD/built")" root"#);
    desk.shows("cat root/DEBIAN/control", &["Package: cardrig", "Depends: libc6"]);
    desk.shows("root/usr/bin/cardrig run oic -- pkcs15-tool --list-keys", &["Private RSA Key"]);
    desk.shows("nm -D root/usr/lib/pcsc/drivers/serial/libcardrig_ifd.so", &["IFDHTransmitToICC"]);

    let man = "MANWIDTH=200 man --warnings -l root/usr/share/man/man1/cardrig.1.gz";
    assert_eq!(desk.sh(man).stderr, "");
    desk.shows(
        man,
        &["cardrig trace export", "<CARD>... -- <COMMAND>...", "--max-card-time", "ENVIRONMENT"],
    );
    let complete = ". root/usr/share/bash-completion/completions/cardrig
        COMP_WORDS=(cardrig run --real) COMP_CWORD=2; _cardrig cardrig --real run; echo $COMPREPLY
        COMP_WORDS=(cardrig show oic-e); _cardrig cardrig oic-e show; echo $COMPREPLY";
    assert_eq!(desk.ok(complete), "--realtime\noic-ec\n");
    desk.ok(
        "cd root/usr/share; grep -q realtime zsh/*/_cardrig; grep -q realtime fish/*/cardrig.fish",
    );
}

/// Prints the profiles that python-jsonschema refuses.
const VALIDATE: &str = r#"/usr/bin/python3 -c '
import json, jsonschema, sys, tomllib
schema = json.load(open(sys.argv[1]))
jsonschema.Draft7Validator.check_schema(schema)
for path in sys.argv[2:]:
    if not jsonschema.Draft7Validator(schema).is_valid(tomllib.load(open(path, "rb"))):
        print(path)
' "$REPO/profiles/schema.json""#;

#[test]
fn the_schema_takes_every_profile_and_no_mistake() {
    let desk = Desk::default();
    desk.ok(r#"cardrig generate schema | diff - "$REPO/profiles/schema.json""#);
    let all = r#""$REPO"/profiles/*/*.toml "$REPO"/tests/{*,*/*}/dialogues/*.toml"#;
    assert_eq!(desk.ok(&format!("{VALIDATE} {all}")), "");

    for mistake in [
        "links = 1",
        "extends = 'cardos-m401'",
        "chip.ram = 'much'",
        "chip.eeprom.size = 99999999",
        "link.pps = 'never'",
        "pkcs15.pins.user.valu = '1234'",
        "reader.advertised-data = 'nothing'",
        "contents.files.3F00.sise = 1",
        "os = 'cardos'\ncontents.files.3F00.isf-size = 1",
    ] {
        desk.write("bad.toml", mistake);
        assert_eq!(desk.ok(&format!("{VALIDATE} bad.toml")), "bad.toml\n", "{mistake}");
    }
}

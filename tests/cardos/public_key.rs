//! RSA and DSA (2.4.2), with OpenSSL as the judge.

use cardrig_test_support::{Desk, Terminal};

use crate::notation::{Commands, MANUAL, card, hex, spaced};

const PUBLIC: u8 = 0x01;
const PRIVATE: u8 = 0x02;
const DIGEST_INFO: &str = "30 21 30 09 06 05 2B 0E 03 02 1A 05 00 04 14";
/// FIPS 180, appendix A.
const HASH_OF_ABC: &str = "A9993E364706816ABA3E25717850C26C9CD0D89D";

/// A key pair of OpenSSL's in the file `key`, and a card whose CSE names object 01 for everything
/// but hashing.
struct Bench {
    desk: Desk,
    card: Terminal,
    private: Vec<String>,
    public: Vec<String>,
}

impl Bench {
    /// `private` and `public` are the places of the components in OpenSSL's traditional form.
    fn new(
        version: &str,
        packages: &str,
        keygen: &str,
        private: &[usize],
        public: &[usize],
    ) -> Self {
        let desk = Desk::default();
        let listing =
            desk.ok(&format!("{keygen}; openssl pkey -in key -traditional | openssl asn1parse"));
        let numbers: Vec<_> = listing.lines().filter_map(|line| line.rsplit(':').next()).collect();
        let pick = |places: &[usize]| places.iter().map(|&at| numbers[at].to_owned()).collect();
        let more = format!("contents.packages = [{packages}]\ncontents.files.3F00.size = 4096");
        let mut card = card(&format!("{version}-blank"), &more);
        card.install("20 02", 0x03, 0xCF, "FF");
        card.run("00 DA 01 6D (83(01) 86(00) 8F(00 01 02 01 01 01))");
        card.run("00 22 F3 01");
        Self { desk, card, private: pick(private), public: pick(public) }
    }

    fn rsa(version: &str, packages: &str) -> Self {
        Self::new(version, packages, "openssl genrsa -out key 1024", &[2, 4], &[2, 3])
    }

    fn dsa(version: &str, packages: &str) -> Self {
        let keygen = "openssl genpkey -genparam -algorithm DSA -pkeyopt pbits:1024 \
            -pkeyopt qbits:160 -out group; openssl genpkey -paramfile group -out key";
        Self::new(version, packages, keygen, &[2, 3, 4, 6], &[2, 3, 4, 5])
    }

    /// Installs one half of the pair as object 01, from the last component to the first.
    fn install(&mut self, class: usize, half: u8, algorithm: u8) {
        let numbers = if half == PRIVATE { &self.private } else { &self.public };
        for (index, number) in numbers.iter().enumerate().rev() {
            let more = if index + 1 < numbers.len() { 0x20 } else { 0x00 };
            let address = format!("{:02X} 01", class + index);
            self.card.install(&address, more | half, algorithm, &format!("(00 {number})"));
        }
    }

    /// The result of `openssl pkeyutl` for `input`.
    fn openssl(&self, options: &str, input: &str) -> String {
        self.desk.write("in", hex(input));
        self.desk.ok(&format!("openssl pkeyutl -inkey key -in in -out out {options}"));
        spaced(&self.desk.read("out"))
    }

    fn rsa_signature(&self, pure: bool, input: &str) -> String {
        let fill = 128 - hex(input).len();
        let padding = if pure { format!("00*{fill}") } else { format!("00 01 FF*{} 00", fill - 3) };
        self.openssl("-decrypt -pkeyopt rsa_padding_mode:none", &format!("{padding} {input}"))
    }

    fn dsa_signature(&self, hash: &str) -> String {
        self.openssl("-sign", hash);
        let listing = self.desk.ok("openssl asn1parse -inform DER -in out");
        let halves = listing.lines().skip(1).filter_map(|line| line.rsplit(':').next());
        halves.map(|half| format!("{half:0>40}")).collect::<Vec<_>>().concat()
    }

    fn sha1(&self, input: &str) -> String {
        self.desk.write("in", hex(input));
        self.desk.ok("openssl dgst -sha1 -r in")[..40].to_owned()
    }

    fn answer(&mut self, header: &str, data: &str) -> String {
        spaced(&self.card.run(&format!("{header} ({data}) 00")))
    }

    /// Writes the DER of a SEQUENCE of two numbers.
    fn write_pair(&self, name: &str, first: &[u8], second: &[u8]) {
        let [a, b] = [first, second].map(|number| spaced(number).replace(' ', ""));
        self.desk.write("pair", format!("asn1=SEQUENCE:s\n[s]\na=INTEGER:0x{a}\nb=INTEGER:0x{b}"));
        self.desk.ok(&format!("openssl asn1parse -genconf pair -out {name}"));
    }
}

#[test]
fn the_four_rsa_signatures_with_and_without_a_dsi() {
    for (version, packages) in [("m4.00", "'leading-zeroes', 'dsi-extension'"), ("m4.01", "")] {
        let mut bench = Bench::rsa(version, packages);
        for prefix in ["", DIGEST_INFO] {
            if !prefix.is_empty() {
                bench.card.run(&format!("00 DA 02 C2 ({prefix})"));
            }
            for (algorithm, pure, input) in [
                (0x88, false, HASH_OF_ABC),
                (0x8C, true, HASH_OF_ABC),
                (0xC8, false, "\"abc\""),
                (0xCC, true, "\"abc\""),
            ] {
                let signature = bench.rsa_signature(pure, &format!("{prefix} {HASH_OF_ABC}"));
                bench.install(0x20, PRIVATE, algorithm);
                assert_eq!(bench.answer("00 2A 9E 9A", input), signature, "{algorithm:02X}");
                bench.card.refuses(&format!("00 2A 00 A8 (9A({input}) 9E({signature}))"), 0x6984);
                bench.install(0x20, PUBLIC, algorithm);
                bench.card.refuses(&format!("00 2A 9E 9A ({input}) 00"), 0x6984);
                bench.card.run(&format!("00 2A 00 A8 (9A({input}) 9E({signature}))"));
                bench.card.run(&format!("00 2A 00 A8 (9E({signature}) 9A({input}))"));
                bench.card.refuses(&format!("00 2A 00 A8 (9A(01*20) 9E({signature}))"), 0x6300);
            }
        }
        bench.install(0x20, PRIVATE, 0xC8);
        let pkcs1 = bench.openssl("-sign -pkeyopt digest:sha1", HASH_OF_ABC);
        assert_eq!(bench.answer("00 2A 9E 9A", "\"abc\""), pkcs1);
    }
}

#[test]
fn m4_00_without_packages_uses_a_dsi_only_when_it_hashes_and_wants_three_spare_bytes() {
    let mut bench = Bench::rsa("m4.00", "");
    bench.card.run(&format!("00 DA 02 C2 ({DIGEST_INFO})"));
    bench.install(0x20, PRIVATE, 0xC8);
    let pkcs1 = bench.openssl("-sign -pkeyopt digest:sha1", HASH_OF_ABC);
    assert_eq!(bench.answer("00 2A 9E 9A", "\"abc\""), pkcs1);
    bench.install(0x20, PRIVATE, 0x88);
    assert_eq!(bench.answer("00 2A 9E 9A", HASH_OF_ABC), bench.openssl("-sign", HASH_OF_ABC));
    bench.install(0x20, PRIVATE, 0x8C);
    assert_eq!(bench.answer("00 2A 9E 9A", "01*125"), bench.rsa_signature(true, "01*125"));
    bench.card.refuses("00 2A 9E 9A (01*126) 00", 0x6700);
}

#[test]
fn an_input_must_fit_the_modulus() {
    let mut bench = Bench::rsa("m4.01", "");
    for (algorithm, pure, longest) in [(0x88, false, 125), (0x8C, true, 128)] {
        bench.install(0x20, PRIVATE, algorithm);
        let input = format!("01*{longest}");
        assert_eq!(bench.answer("00 2A 9E 9A", &input), bench.rsa_signature(pure, &input));
        bench.card.refuses(&format!("00 2A 9E 9A ({input} 01) 00"), 0x6700);
    }
    bench.card.refuses("00 2A 9E 9A (FF*128) 00", 0x6A80);
}

/// Modes 1 and 3 of 3.25.3 and 3.25.4.
#[test]
fn the_internal_hash_is_verified_and_on_m4_01_signed() {
    const HASH: &str = "00 2A 90 80 (\"abc\") 00";
    for version in MANUAL {
        let mut bench = Bench::rsa(version, "");
        let signature = bench.openssl("-sign", HASH_OF_ABC);
        for algorithm in [0x88, 0xC8] {
            bench.install(0x20, PUBLIC, algorithm);
            bench.card.run(HASH);
            bench.card.run(&format!("00 2A 00 A8 (9E({signature}))"));
            bench.install(0x20, PRIVATE, algorithm);
            bench.card.run(HASH);
            if version == "m4.00" {
                bench.card.refuses("00 2A 9E 9A 00", 0x6A81);
            } else {
                assert_eq!(spaced(&bench.card.run("00 2A 9E 9A 00")), signature);
                bench.card.run("10 2A 90 80 (00*64)");
                bench.card.get(0x83);
                bench.card.refuses("00 2A 9E 9A 00", 0x6884);
            }
        }
    }
}

/// Mode 4.
#[test]
fn signing_and_verifying_chain_if_the_key_hashes() {
    for version in MANUAL {
        let mut bench = Bench::rsa(version, "");
        let signature = bench.openssl("-sign", &bench.sha1("01*64 02*128 03*5"));
        bench.install(0x20, PRIVATE, 0xC8);
        bench.card.refuses("10 2A 9E 9A (01*65)", 0x6700);
        assert_eq!(bench.card.run("10 2A 9E 9A (01*64)"), b"");
        bench.card.run("10 2A 9E 9A (02*128)");
        assert_eq!(bench.answer("00 2A 9E 9A", "03*5"), signature);

        bench.install(0x20, PUBLIC, 0xC8);
        let last = format!("00 2A 00 A8 (9A(03*5) 9E({signature}))");
        bench.card.run("10 2A 00 A8 (9A(01*64))");
        bench.card.run("10 2A 00 A8 (9A(02*128))");
        bench.card.run(&last);
        bench.card.refuses(&last, 0x6300);

        bench.install(0x20, PUBLIC, 0x88);
        bench.card.refuses("10 2A 00 A8 (9A(01*64))", 0x6884);
        bench.install(0x20, PRIVATE, 0x88);
        bench.card.refuses("10 2A 9E 9A (01*64)", 0x6884);
    }
}

#[test]
fn rsa_enciphers_and_deciphers_with_padding_and_without() {
    let mut bench = Bench::rsa("m4.01", "");
    for (algorithm, mode, plain) in [(0x08, "pkcs1", "00 AA 00 BB"), (0x0C, "none", "00 00 5A*126")]
    {
        let (padding, plain) = (format!("-pkeyopt rsa_padding_mode:{mode}"), spaced(&hex(plain)));
        bench.install(0x20, PUBLIC, algorithm);
        let answer = bench.answer("00 2A 86 80", &plain);
        let cryptogram = answer.strip_prefix("00 ").unwrap();
        assert_eq!(bench.openssl(&format!("-decrypt {padding}"), cryptogram), plain);
        assert_eq!(bench.answer("00 2A 86 80", &plain) == answer, mode == "none");

        bench.install(0x20, PRIVATE, algorithm);
        let cryptogram = bench.openssl(&format!("-encrypt {padding}"), &plain);
        assert_eq!(bench.answer("00 2A 80 86", &format!("00 {cryptogram}")), plain);
        bench.card.refuses("00 2A 9E 9A (01) 00", 0x6984);
    }
    bench.install(0x20, PRIVATE, 0x08);
    let type_1 = bench.openssl("-encrypt -pkeyopt rsa_padding_mode:none", "00 01 FF*124 00 AA");
    bench.card.refuses(&format!("00 2A 80 86 (00 {type_1}) 00"), 0x6A80);
}

#[test]
fn both_authentications_take_each_rsa_signature() {
    let mut bench = Bench::rsa("m4.01", "");
    for (algorithm, pure, hashes) in
        [(0x88, false, false), (0x8C, true, false), (0xC8, false, true), (0xCC, true, true)]
    {
        bench.install(0x00, PUBLIC, algorithm);
        bench.install(0x08, PRIVATE, algorithm);
        let challenge = spaced(&bench.card.run("00 84 00 00 10"));
        let signed = if hashes { bench.sha1(&challenge) } else { challenge.clone() };
        let signature = bench.rsa_signature(pure, &signed);
        assert_eq!(bench.answer("00 88 00 01", &challenge), signature);
        bench.card.run(&format!("00 82 00 01 ({signature})"));
        assert_eq!(bench.card.get(0x84), [0x01]);
        bench.card.run("00 84 00 00 10");
        bench.card.refuses(&format!("00 82 00 01 ({signature})"), 0x6300);
    }
}

#[test]
fn dsa_signs_and_verifies() {
    for version in MANUAL {
        let mut bench = Bench::dsa(version, "'dsa'");
        for (algorithm, input, hash) in [
            (0x89, HASH_OF_ABC, HASH_OF_ABC),
            (0x89, "AB", "00*19 AB"),
            (0xC9, "\"abc\"", HASH_OF_ABC),
        ] {
            for (class, header) in [(0x20, "00 2A 9E 9A"), (0x08, "00 88 00 01")] {
                bench.install(class, PRIVATE, algorithm);
                let signature = hex(&bench.answer(header, input));
                assert_eq!(signature.len(), 40);
                bench.write_pair("signature", &signature[..20], &signature[20..]);
                bench.openssl("-verify -sigfile signature", hash);
            }
            let signature = bench.dsa_signature(hash);
            bench.install(0x20, PUBLIC, algorithm);
            bench.card.run(&format!("00 2A 00 A8 (9A({input}) 9E({signature}))"));
            bench.card.refuses(&format!("00 2A 00 A8 (9A(01) 9E({signature}))"), 0x6300);
        }
        bench.install(0x20, PRIVATE, 0x89);
        bench.card.refuses("00 2A 9E 9A (01*21) 00", 0x6700);

        bench.install(0x00, PUBLIC, 0x89);
        let challenge = spaced(&bench.card.run("00 84 00 00 14"));
        bench.card.run(&format!("00 82 00 01 ({})", bench.dsa_signature(&challenge)));
        assert_eq!(bench.card.get(0x84), [0x01]);
    }
}

#[test]
fn dsa_needs_its_package() {
    let mut bench = Bench::dsa("m4.01", "");
    bench.install(0x20, PRIVATE, 0x89);
    bench.card.refuses("00 2A 9E 9A (01*20) 00", 0x6984);
}

#[test]
fn a_generated_key_has_the_sizes_asked_for_and_signs() {
    let mut bench = Bench::rsa("m4.01", "");
    bench.card.run(&format!("00 DA 02 C2 ({DIGEST_INFO})"));
    bench.card.run("00 E0 00 00 (6F(81(04 00) 82(05 21 00) 83(FE 01) 85(00 00 00) 86(00*9)))");
    for (modulus, options, exponent) in
        [(128, "", 20), (64, "0D 80 00 11", 3), (97, "00 00 00 40", 8)]
    {
        bench.card.install("20 01", 0x22, 0xC8, &format!("(00 FF*{modulus})"));
        bench.card.install("21 01", 0x02, 0xC8, &format!("(00 FF*{modulus})"));
        bench.card.run(&format!("00 46 00 00 (20 01 FE 01 {options})"));
        let [n, e] = ["10", "11"].map(|tag| bench.card.run(&format!("00 B2 {tag} 09 00")));
        assert_eq!((n.len() - 4, e.len() - 4), (modulus, exponent));
        assert!(n[4] >= 0x80 && e[4] > 0);
        bench.write_pair("public", &n[4..], &e[4..]);
        bench.desk.write("signature", bench.card.run("00 2A 9E 9A (\"abc\") 00"));
        bench.desk.ok("openssl rsa -RSAPublicKey_in -inform DER -in public -pubout -out public.pem
            printf abc | openssl dgst -sha1 -verify public.pem -signature signature");
    }
}

/// 2.4.2.2, condition 8a.
#[test]
fn m4_00_without_its_package_deciphers_block_type_0() {
    const RAW: &str = "-encrypt -pkeyopt rsa_padding_mode:none";
    let mut bench = Bench::rsa("m4.00", "");
    bench.install(0x20, PRIVATE, 0x0C);
    let [short, long] = ["00*126 AA BB", "00 00 AA*126"].map(|block| bench.openssl(RAW, block));
    assert_eq!(bench.answer("00 2A 80 86", &format!("00 {short}")), "AA BB");
    bench.card.refuses(&format!("00 2A 80 86 (00 {long}) 00"), 0x6A80);
}

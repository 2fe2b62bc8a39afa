//! What OpenSSL computes and checks for the tests.

use cardrig_test_support::{Desk, bytes};
use num_bigint::BigUint;

use crate::example::rsa::widen;
use crate::example::{shipped, tlv};

/// A key in a file of its own.
pub struct Key {
    desk: Desk,
    /// `-pubin` for a public key.
    form: &'static str,
}

impl Key {
    /// A built-in private key.
    pub fn shipped(name: &str) -> Self {
        let desk = Desk::default();
        desk.write("key", shipped(&format!("profiles/keys/private/oic-{name}.pem")).unwrap());
        Self { desk, form: "" }
    }

    /// The private key that `openssl genpkey` makes with `options`.
    pub fn generate(options: &str) -> Self {
        let desk = Desk::default();
        desk.ok(&format!("openssl genpkey {options} -out key"));
        Self { desk, form: "" }
    }

    /// A new private key, with explicit parameters.
    pub fn on_curve(name: &str) -> Self {
        Self::generate(&format!(
            "-algorithm EC -pkeyopt ec_paramgen_curve:{name} -pkeyopt ec_param_enc:explicit"
        ))
    }

    /// The public key of an X.509 certificate.
    pub fn of_certificate(der: &[u8]) -> Self {
        let desk = Desk::default();
        desk.write("in", der);
        desk.ok("openssl x509 -inform DER -in in -noout -pubkey -out key");
        Self { desk, form: "-pubin" }
    }

    pub fn path(&self) -> String {
        self.desk.path("key").display().to_string()
    }

    /// What `openssl pkeyutl` makes of `input`.
    #[track_caller]
    pub fn compute(&self, options: &str, input: &[u8]) -> Vec<u8> {
        self.desk.write("in", input);
        self.desk
            .ok(&format!("openssl pkeyutl {options} {} -inkey key -in in -out out", self.form));
        self.desk.read("out")
    }

    /// Panics unless `signature`, in OpenSSL's form, is one of `message`.
    #[track_caller]
    pub fn verify(&self, hash: &str, message: &[u8], signature: &[u8]) {
        self.desk.write("in", message);
        self.desk.write("signature", signature);
        let how = if self.form.is_empty() { "-prverify" } else { "-verify" };
        self.desk.shows(
            &format!("openssl dgst -{hash} {how} key -signature signature in"),
            &["Verified OK"],
        );
    }

    /// r and s of a DSA or ECDSA signature with SHA-1, each in `length` bytes.
    pub fn sign(&self, message: &[u8], length: usize) -> Vec<u8> {
        self.desk.write("in", message);
        self.desk.ok("openssl dgst -sha1 -sign key -out out in");
        let signature = self.desk.read("out");
        values(tlv::find(&signature, 0x30).unwrap()).iter().flat_map(|n| fit(n, length)).collect()
    }

    /// The fields of the domain parameters, and the public value.
    pub fn public(&self) -> (Vec<Vec<u8>>, Vec<u8>) {
        self.desk.ok(&format!("openssl pkey {} -in key -pubout -outform DER -out out", self.form));
        let info = values(&values(&self.desk.read("out"))[0]);
        (values(&values(&info[0])[1]), info[1][1..].to_vec())
    }

    /// The secret of Diffie-Hellman, as long as the prime.
    pub fn derive(&self, peer: &Self) -> Vec<u8> {
        let peer = peer.path();
        self.desk.ok(&format!(
            "openssl pkeyutl -derive -inkey key -peerkey {peer} -pkeyopt pad:1 -out out"
        ));
        self.desk.read("out")
    }
}

/// A point of P-256 times `factor`, as x and y. `openssl pkeyutl -derive` gives only x, so this
/// asks for the public key on a curve whose base point is `point`.
pub fn multiply(curve: &[Vec<u8>], point: &[u8], factor: &[u8]) -> Vec<u8> {
    let mut fields = curve.to_vec();
    fields[3] = [&[0x04], point].concat();
    let tags = [0x02, 0x30, 0x30, 0x04, 0x02, 0x02];
    let curve: Vec<u8> = tags.iter().zip(fields).flat_map(|(&t, v)| tlv::encode(t, &v)).collect();
    let curve = tlv::encode(0xA0, &tlv::encode(0x30, &curve));
    let desk = Desk::default();
    desk.write(
        "key",
        tlv::encode(0x30, &[bytes("020101"), tlv::encode(0x04, factor), curve].concat()),
    );
    desk.ok("openssl ec -inform DER -in key -pubout -outform DER -out out");
    values(&values(&desk.read("out"))[0])[1][2..].to_vec()
}

/// r and s, of equal length, in the form that OpenSSL verifies.
pub fn der_signature(signature: &[u8]) -> Vec<u8> {
    let integer = |half| {
        let number = BigUint::from_bytes_be(half);
        tlv::encode(0x02, &widen(&number, number.bits() as usize / 8 + 1))
    };
    tlv::encode(0x30, &signature.chunks(signature.len() / 2).flat_map(integer).collect::<Vec<_>>())
}

/// The values of the objects in `data`.
pub fn values(data: &[u8]) -> Vec<Vec<u8>> {
    tlv::parse(data).unwrap().into_iter().map(|(_, value)| value.to_vec()).collect()
}

/// A number in `length` bytes.
pub fn fit(number: &[u8], length: usize) -> Vec<u8> {
    widen(&BigUint::from_bytes_be(number), length)
}

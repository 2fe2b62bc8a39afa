//! RSA keys of OpenSSL's, and the signature formats that it lacks (appendix).

use cardrig_test_support::{Desk, bytes};
use num_bigint::BigUint;

use super::Hash;

/// A key pair in the file `key`.
pub struct Rsa {
    desk: Desk,
    pub modulus: Vec<u8>,
    private: BigUint,
}

impl Rsa {
    pub fn new(bits: usize) -> Self {
        Self::made_by(&format!("openssl genrsa -out key {bits}"))
    }

    pub fn built_in(name: &str) -> Self {
        Self::made_by(&format!("cp $REPO/profiles/keys/private/{name}.pem key"))
    }

    fn made_by(command: &str) -> Self {
        let desk = Desk::default();
        let listing =
            desk.ok(&format!("{command}; openssl pkey -in key -traditional | openssl asn1parse"));
        let number = |at| bytes(listing.lines().nth(at).unwrap().rsplit(':').next().unwrap());
        Self { modulus: number(2), private: BigUint::from_bytes_be(&number(4)), desk }
    }

    pub fn path(&self) -> String {
        self.desk.path("key").display().to_string()
    }

    /// The result of `openssl pkeyutl`.
    #[track_caller]
    pub fn openssl(&self, options: &str, input: &[u8]) -> Vec<u8> {
        self.desk.write("in", input);
        self.desk.ok(&format!("openssl pkeyutl -inkey key -in in -out out {options}"));
        self.desk.read("out")
    }

    /// OpenSSL's PKCS #1 signature.
    pub fn pkcs1(&self, hash: Hash, message: &[u8]) -> Vec<u8> {
        self.openssl(&format!("-sign -rawin -digest {}", hash.name()), message)
    }

    fn n(&self) -> BigUint {
        BigUint::from_bytes_be(&self.modulus)
    }

    fn written(&self, number: &BigUint) -> Vec<u8> {
        let digits = number.to_bytes_be();
        [vec![0; self.modulus.len() - digits.len()], digits].concat()
    }

    pub fn public(&self, block: &[u8]) -> Vec<u8> {
        self.written(&BigUint::from_bytes_be(block).modpow(&65537u32.into(), &self.n()))
    }

    pub fn private(&self, block: &[u8]) -> Vec<u8> {
        self.written(&BigUint::from_bytes_be(block).modpow(&self.private, &self.n()))
    }

    pub fn negated(&self, block: &[u8]) -> Vec<u8> {
        self.written(&(self.n() - BigUint::from_bytes_be(block)))
    }

    /// The ISO 9796-2 signature, and the part of the message that it does not hold.
    pub fn iso9796(&self, hash: Hash, message: &[u8]) -> (Vec<u8>, Vec<u8>) {
        let room = self.modulus.len() - 22;
        let (held, rest) = message.split_at(room.min(message.len()));
        let mut head = vec![0xBB; room - held.len() + 1];
        head[0] = if rest.is_empty() { 0x4B } else { 0x6B };
        *head.last_mut().unwrap() ^= 1;
        (self.private(&[&head, held, &hash.of(message), &[0xBC]].concat()), rest.to_vec())
    }

    /// The smaller of the signature and its negative.
    pub fn iso9796_minimal(&self, hash: Hash, message: &[u8]) -> Vec<u8> {
        let (signature, _) = self.iso9796(hash, message);
        self.negated(&signature).min(signature)
    }

    /// Checks a minimal signature of a message that ends in `rest`, and returns its beginning.
    pub fn recover_minimal(&self, hash: Hash, signature: &[u8], rest: &[u8]) -> Vec<u8> {
        assert!(signature < &self.negated(signature)[..]);
        let block = self.public(signature);
        let block =
            if block[block.len() - 1] & 0x0F == 0x0C { block } else { self.negated(&block) };
        let held = &block[1..block.len() - 21];
        assert_eq!(block, [&[0x6A], held, &hash.of(&[held, rest].concat()), &[0xBC]].concat());
        held.to_vec()
    }

    /// The DINSIG block for a hash or a message.
    pub fn dinsig(&self, random: &[u8], data: &[u8]) -> Vec<u8> {
        let mut head = vec![0; self.modulus.len() - 9 - data.len()];
        head[0] = 0x60;
        *head.last_mut().unwrap() |= 1;
        [&head, random, data, &[0xBC]].concat()
    }
}

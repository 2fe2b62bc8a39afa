//! What every PKCS#15 card must do with OpenSC, with OpenSSL as the judge.

use crate::Desk;

impl Desk {
    /// Signs with a key through PKCS#11, and verifies with the public key in the file `public`.
    /// `run` is what goes before each program, such as `cardrig run my.card --`.
    #[track_caller]
    pub fn sign_and_verify(&self, run: &str, pin: &str, id: &str, hash: &str, public: &str) {
        let script = format!(
            "echo 'a message' > message; rm -f signature
            {run} pkcs11-tool --login --pin {pin} --sign --id {id} -m {hash}-RSA-PKCS -i message -o signature
            openssl dgst -{hash} -verify {public} -signature signature message"
        );
        self.shows(&script, &["Verified OK"]);
    }

    /// Has a key decrypt what OpenSSL encrypted to the public key in the file `public`.
    #[track_caller]
    pub fn encrypt_and_decrypt(&self, run: &str, pin: &str, id: &str, public: &str) {
        self.ok(&format!(
            "echo 'a secret' > secret; rm -f plain
            openssl pkeyutl -encrypt -pubin -inkey {public} -in secret -out cryptogram
            {run} pkcs11-tool --login --pin {pin} --decrypt --id {id} -m RSA-PKCS -i cryptogram -o plain"
        ));
        assert_eq!(self.read("plain"), b"a secret\n");
    }

    /// Reads a certificate from the card, and writes its public key to `ID.pub`.
    #[track_caller]
    pub fn public_key_of_certificate(&self, run: &str, id: &str) -> String {
        self.ok(&format!(
            "{run} pkcs15-tool --read-certificate {id} | openssl x509 -pubkey -noout > {id}.pub"
        ));
        format!("{id}.pub")
    }

    /// Uses both keys of a ready card.
    #[track_caller]
    pub fn use_ready_card(&self, run: &str) {
        self.sign_and_verify(
            run,
            "123456",
            "45",
            "SHA256",
            &self.public_key_of_certificate(run, "45"),
        );
        self.encrypt_and_decrypt(run, "123456", "46", &self.public_key_of_certificate(run, "46"));
    }

    /// Changes a PIN of three tries, blocks it and unblocks it to 864200.
    #[track_caller]
    pub fn change_block_and_unblock(&self, run: &str, auth_id: &str, pin: &str, puk: &str) {
        let tool = format!("{run} pkcs15-tool --auth-id {auth_id}");
        self.ok(&format!("{tool} --change-pin --pin {pin} --new-pin 975310"));
        self.ok(&format!("{tool} --verify-pin --pin 975310"));
        for _ in 0..3 {
            self.fails(&format!("{tool} --verify-pin --pin {pin}"), &[]);
        }
        self.fails(&format!("{tool} --verify-pin --pin 975310"), &["blocked"]);
        self.fails(&format!("{tool} --unblock-pin --puk 00000000 --new-pin 864200"), &[]);
        self.ok(&format!("{tool} --unblock-pin --puk {puk} --new-pin 864200"));
        self.ok(&format!("{tool} --verify-pin --pin 864200"));
    }
}

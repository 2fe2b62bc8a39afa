//! A profile's `[passport]`, whose parts its files and keys name as `passport:dg1` and so on.

use cardrig_os::{Located, ReadFile, SetupError, Shelf, Spanned, load};
use cardrig_passport::{Mrz, Passport, Picture};
use cardrig_pkcs15::{Certificate, read_key};
use schemars::JsonSchema;
use serde::Deserialize;

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct PassportSpec {
    mrz: Spanned<Vec<String>>,
    picture: Spanned<String>,
    /// The document signer's.
    key: Spanned<String>,
    certificate: Spanned<String>,
}

pub fn issue(spec: &Spanned<PassportSpec>, read: ReadFile<'_>) -> Result<Passport, SetupError> {
    let PassportSpec { mrz, picture, key, certificate } = spec.get_ref();
    let zone = Mrz::parse(mrz.get_ref()).map_err(|error| error.to_string()).at(mrz)?;
    let picture = load(read, Shelf::Data, picture, Picture::read)?;
    let key = load(read, Shelf::Keys, key, read_key)?;
    let certificate =
        load(read, Shelf::Certificates, certificate, |file| Certificate::read(file, &key))?;
    Passport::issue(&zone, &picture, &key, certificate.der())
        .map_err(|error| error.to_string())
        .at(spec)
}

pub struct Parts(pub Option<Passport>);

impl Parts {
    /// `None` unless `name` is that of a part.
    pub fn get(&self, name: &Spanned<String>) -> Option<Result<Vec<u8>, SetupError>> {
        let part = name.get_ref().strip_prefix("passport:")?;
        let bytes = match (&self.0, part) {
            (None, _) => Err("the profile has no `[passport]`"),
            (Some(passport), "com") => Ok(&passport.com),
            (Some(passport), "dg1") => Ok(&passport.dg1),
            (Some(passport), "dg2") => Ok(&passport.dg2),
            (Some(passport), "sod") => Ok(&passport.sod),
            (Some(passport), "cipher-key") => Ok(&passport.cipher_key),
            (Some(passport), "mac-key") => Ok(&passport.mac_key),
            _ => Err("a passport has the parts com, dg1, dg2, sod, cipher-key and mac-key"),
        };
        Some(bytes.cloned().map_err(str::to_owned).at(name))
    }
}

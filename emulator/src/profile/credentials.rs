//! A user's own key, certificate and PIN, in place of those in a profile.

use std::path::Path;

use cardrig_os::Shelf;
use cardrig_pkcs15::{
    Certificate, Key, MaterialError, Token, Usage, read_key, unlock_bundle, unlock_key,
};
use cardrig_profiles::KEYS;
use schemars::JsonSchema;
use serde::Deserialize;
use toml::de::{DeTable, DeValue};

use crate::{Error, text};

/// The identifier of the key, as that of a ready card's signing key.
const ID: u8 = 0x45;

/// What a user puts on a card.
#[derive(Clone, Debug, Default)]
pub struct Credentials {
    /// The key, and the DER from which it was read.
    key: Option<(Key, Vec<u8>)>,
    pin: Option<String>,
}

/// Gives the passphrase for a file, or `None` if there is none to be had.
type Ask<'a> = &'a dyn Fn(&Path) -> Option<String>;

/// Opens `path` with the empty passphrase, or else with the one that `ask` gives.
fn unlock<T>(
    path: &Path,
    ask: Ask<'_>,
    open: fn(&[u8], &str) -> Result<T, MaterialError>,
) -> Result<T, Error> {
    let file = text::read_bytes(path)?;
    let opened = match open(&file, "") {
        Err(MaterialError::Passphrase) => {
            let missing = || Error::new(path.display(), "it is encrypted, and needs a passphrase");
            open(&file, &ask(path).ok_or_else(missing)?)
        }
        opened => opened,
    };
    opened.map_err(|error| Error::new(path.display(), error))
}

impl Credentials {
    /// From the file of an RSA key, and perhaps that of its certificate.
    pub fn of_key(key: &Path, certificate: Option<&Path>, ask: Ask<'_>) -> Result<Self, Error> {
        let file = certificate.map(|path| Ok((path, text::read_bytes(path)?))).transpose()?;
        Self::new((key, unlock(key, ask, unlock_key)?), file)
    }

    /// From a PKCS#12 file.
    pub fn of_bundle(path: &Path, ask: Ask<'_>) -> Result<Self, Error> {
        let (key, certificate) = unlock(path, ask, unlock_bundle)?;
        Self::new((path, key), certificate.map(|der| (path, der)))
    }

    fn new(
        (path, der): (&Path, Vec<u8>),
        certificate: Option<(&Path, Vec<u8>)>,
    ) -> Result<Self, Error> {
        let pair = read_key(&der).map_err(|error| Error::new(path.display(), error))?;
        let certificate = certificate.map(|(path, file)| {
            Certificate::read(&file, &pair).map_err(|error| Error::new(path.display(), error))
        });
        let key = Key {
            reference: None,
            id: vec![ID],
            label: path.file_stem().unwrap_or_default().to_string_lossy().into(),
            usage: Usage { sign: true, decrypt: true },
            pin: 0,
            certificate: certificate.transpose()?,
            pair,
        };
        Ok(Self { key: Some((key, der)), pin: None })
    }

    /// The same with another user PIN.
    pub fn with_pin(self, pin: Option<String>) -> Self {
        Self { pin, ..self }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.key.is_none() && self.pin.is_none()
    }

    /// The key takes the place of all test keys.
    pub(super) fn apply(&self, token: &mut Token) {
        if let Some((key, _)) = &self.key {
            token.keys = vec![key.clone()];
        }
        if let Some(pin) = &self.pin {
            token.pins[0].value = pin.clone();
        }
    }
}

/// A profile's `[stand-ins]`: what credentials replace on a card that has no `[pkcs15]`.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct StandIns {
    /// The name of a built-in key and of its certificate.
    key: String,
    /// The `value` of the PINs.
    pin: String,
}

impl StandIns {
    /// The card's files tell the size of its key, and have a place for its certificate.
    pub fn check(&self, own: &Credentials) -> Result<(), String> {
        let Some((key, _)) = &own.key else { return Ok(()) };
        let replaced = KEYS.bytes(&self.key).and_then(|file| read_key(file).ok());
        let replaced = replaced.ok_or("`stand-ins.key` must name a built-in RSA key")?;
        match [&key.pair, &replaced].map(|pair| 8 * pair.modulus.len()) {
            [bits, due] if bits != due => {
                Err(format!("the key has {bits} bits, and this card takes {due}"))
            }
            _ if key.certificate.is_none() => Err("this card needs the key's certificate".into()),
            _ => Ok(()),
        }
    }

    /// What `own` has in place of the built-in `name`.
    pub fn file(&self, own: &Credentials, shelf: Shelf, name: &str) -> Option<Vec<u8>> {
        let (key, der) = own.key.as_ref().filter(|_| name == self.key)?;
        match shelf {
            Shelf::Keys => Some(der.clone()),
            Shelf::Certificates => Some(key.certificate.as_ref()?.der().into()),
            Shelf::Data => None,
        }
    }

    pub fn replace_pins(&self, own: &Credentials, table: &mut DeTable<'_>) {
        for (key, value) in table.iter_mut() {
            match (value.get_mut(), &own.pin) {
                (DeValue::Table(inner), _) => self.replace_pins(own, inner),
                (DeValue::String(text), Some(pin))
                    if key.get_ref() == "value" && *text == self.pin =>
                {
                    *text = pin.clone().into();
                }
                _ => {}
            }
        }
    }
}

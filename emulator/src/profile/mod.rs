//! Profiles: cards described in TOML.

mod credentials;
mod link;
mod passport;
mod reader;
mod schema;
mod sources;
mod token;

use std::fmt::Display;
use std::ops::Range;

use cardrig_chip::ChipSpec;
use cardrig_os::{Located, SetupError, Shelf, Spanned};
use cardrig_pkcs15::Token;
use cardrig_profiles::{CERTIFICATES, DATA, KEYS};
use serde::de::DeserializeOwned;
use toml::de::{DeTable, ValueDeserializer};

use crate::error::nearest;
use crate::{Error, Fault, family, text};
pub use credentials::Credentials;
use credentials::StandIns;
pub use link::LinkSpec;
pub use reader::{Interface, ReaderSpec};
pub use schema::schema;
pub use sources::{Origin, Sources, is_profile};
use token::TokenSpec;

#[rustfmt::skip]
const SECTIONS: [&str; 14] = [
    "description", "story", "os", "extends", "chip", "link", "settings", "contents", "pkcs15",
    "passport", "stand-ins", "free-memory", "faults", "reader",
];

const MOST_FAULTS: usize = 256;

/// What a profile says that an image does not keep.
#[derive(Clone, Debug, Default)]
pub struct Extras {
    /// The PINs of `[pkcs15]`, as label and value.
    pub pins: Vec<(String, String)>,
    pub story: String,
    pub reader: Option<ReaderSpec>,
}

/// A profile, with all that it extends.
pub struct Profile<'a> {
    sources: &'a Sources,
    table: DeTable<'a>,
    own: Credentials,
    stand_ins: Option<StandIns>,
}

impl<'a> Profile<'a> {
    pub fn new(sources: &'a Sources) -> Result<Self, Error> {
        let table = sources.merged()?;
        if let Some(key) = table.keys().find(|key| !SECTIONS.contains(&&**key.get_ref())) {
            let cause = format!("unknown key `{key}`, expected one of: {}", SECTIONS.join(", "));
            return Err(sources.error(Some(key.span()), cause));
        }
        Ok(Self { sources, table, own: Credentials::default(), stand_ins: None })
    }

    /// The same with a user's `own` key or PIN.
    pub fn with(mut self, own: &Credentials) -> Result<Self, Error> {
        (self.own, self.stand_ins) = (own.clone(), self.section("stand-ins")?);
        if let Some(stand_ins) = &self.stand_ins {
            stand_ins.check(own).map_err(|cause| self.error(None, cause))?;
            stand_ins.replace_pins(own, &mut self.table);
        } else if !own.is_empty() && !self.table.contains_key("pkcs15") {
            let cause = "this card has no PKCS#15 key or PIN to replace: name a ready one";
            return Err(self.error(None, cause));
        }
        Ok(self)
    }

    pub fn error(&self, span: Option<Range<usize>>, cause: impl Display) -> Error {
        self.sources.error(span, cause)
    }

    pub fn lacks(&self, key: &str) -> Error {
        self.error(
            None,
            format!(
                "the profile has no `{key}`: give one, or name a card that has one in `extends`"
            ),
        )
    }

    pub fn section<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>, Error> {
        let parse =
            |value: &toml::Spanned<_>| T::deserialize(ValueDeserializer::from(value.clone()));
        self.table
            .get(key)
            .map(parse)
            .transpose()
            .map_err(|error| self.error(error.span(), in_plain_words(error.message())))
    }

    fn required<T: DeserializeOwned>(&self, key: &str) -> Result<T, Error> {
        self.section(key)?.ok_or_else(|| self.lacks(key))
    }

    pub fn description(&self) -> Result<String, Error> {
        Ok(self.section("description")?.unwrap_or_default())
    }

    pub fn os(&self) -> Result<(String, &'static family::Entry), Error> {
        let name: Spanned<String> = self.required("os")?;
        let entry =
            family::find(name.get_ref()).map_err(|cause| self.error(Some(name.span()), cause))?;
        Ok((name.into_inner(), entry))
    }

    pub fn chip(&self) -> Result<ChipSpec, Error> {
        self.required("chip")
    }

    pub fn link(&self) -> Result<LinkSpec, Error> {
        self.required("link")
    }

    pub fn token(&self) -> Result<Option<Token>, Error> {
        let Some(spec) = self.section::<Spanned<TokenSpec>>("pkcs15")? else { return Ok(None) };
        let mut token = token::read(&spec, &|shelf, name| self.read(shelf, name))
            .map_err(|error| self.error(error.span, error.message))?;
        self.own.apply(&mut token);
        Ok(Some(token))
    }

    /// What `[passport]` makes.
    pub fn passport(&self) -> Result<passport::Parts, Error> {
        let spec = self.section::<Spanned<passport::PassportSpec>>("passport")?;
        let parts = spec
            .map(|spec| passport::issue(&spec, &|shelf, name| self.read(shelf, name)))
            .transpose();
        Ok(passport::Parts(parts.map_err(|error| self.error(error.span, error.message))?))
    }

    /// A built-in file by its name, or else a file beside the profile that names it.
    pub fn read(&self, shelf: Shelf, name: &Spanned<String>) -> Result<Vec<u8>, SetupError> {
        let built_in = match shelf {
            Shelf::Keys => &KEYS,
            Shelf::Certificates => &CERTIFICATES,
            Shelf::Data => &DATA,
        };
        let own =
            self.stand_ins.as_ref().and_then(|own| own.file(&self.own, shelf, name.get_ref()));
        if let Some(bytes) = own.or_else(|| Some(built_in.bytes(name.get_ref())?.into())) {
            return Ok(bytes);
        }
        let path = self.sources.origin_of(name.span()).resolve(name.get_ref());
        let bytes = path.and_then(|path| text::read_bytes(&path)).map_err(|cause| {
            let near = nearest(name.get_ref(), built_in.names());
            let is_name =
                !name.get_ref().contains(['.', '/', '\\']) && name.get_ref().contains('-');
            if is_name {
                format!("{cause}; the nearest built-in is {near}")
            } else {
                cause.to_string()
            }
        });
        bytes.at(name)
    }

    pub fn extras(&self) -> Result<Extras, Error> {
        let token = self.section::<TokenSpec>("pkcs15")?;
        Ok(Extras {
            pins: token.map(|spec| spec.pin_values()).unwrap_or_default(),
            story: self.section("story")?.unwrap_or_default(),
            reader: self.section("reader")?,
        })
    }

    pub fn faults(&self) -> Result<Vec<Fault>, Error> {
        let texts: Vec<Spanned<String>> = self.section("faults")?.unwrap_or_default();
        if let Some(text) = texts.get(MOST_FAULTS) {
            let cause = format!("a profile has {MOST_FAULTS} faults at most");
            return Err(self.error(Some(text.span()), cause));
        }
        let parse = |text: &Spanned<String>| {
            text.get_ref().parse().map_err(|cause| self.error(Some(text.span()), cause))
        };
        texts.iter().map(parse).collect()
    }
}

/// A parser's `message` without the names of Rust's types.
fn in_plain_words(message: &str) -> String {
    let Some((found, expected)) = message.rsplit_once(", expected ") else { return message.into() };
    let (least, kind) = expected.strip_prefix("a nonzero ").map_or((0, expected), |kind| (1, kind));
    match kind {
        _ if least == 1 && found.ends_with("`0`") => format!("{found}, expected a nonzero number"),
        "u8" => format!("{found}, expected a number from {least} to {}", u8::MAX),
        "u16" => format!("{found}, expected a number from {least} to {}", u16::MAX),
        "u32" | "usize" => format!("{found}, expected a number from {least} to {}", u32::MAX),
        _ if kind.starts_with("struct ") || kind == "a map" => format!("{found}, expected a table"),
        _ => message.into(),
    }
}

//! Conditions by name, such as `user or (terminal and mac(session))`.

use std::iter::Peekable;
use std::str::SplitWhitespace;

use cardrig_os::iso::messaging::{crt, usage};
use cardrig_os::iso::rules::tag;
use cardrig_os::{Located, SetupError, Spanned};
use cardrig_wire::tlv::ber::emit;

use super::directory::Directory;
use crate::keys::KeyReference;

/// No more than this fit into a record.
const MOST_TERMS: usize = 36;
const DEEPEST: usize = 8;

/// Alternatives, each a list of security condition objects that must all be met.
type Ways = Vec<Vec<Vec<u8>>>;

/// The words for secure messaging, with their templates and qualifiers.
const MESSAGING: [(&str, u16, Option<u8>); 6] = [
    ("mac", crt::CHECKSUM, None),
    ("mac-in", crt::CHECKSUM, Some(usage::COMMAND)),
    ("mac-out", crt::CHECKSUM, Some(usage::RESPONSE)),
    ("enc", crt::CONFIDENTIALITY, None),
    ("enc-in", crt::CONFIDENTIALITY, Some(usage::COMMAND)),
    ("enc-out", crt::CONFIDENTIALITY, Some(usage::RESPONSE)),
];

fn template(tag: u16, usage: Option<u8>, reference: &[u8]) -> Ways {
    let usage = usage.map(|usage| emit(crt::USAGE, &[usage])).unwrap_or_default();
    vec![vec![emit(tag, &[usage, emit(crt::KEY, reference)].concat())]]
}

struct Parser<'a> {
    directory: &'a Directory<'a>,
    words: Peekable<SplitWhitespace<'a>>,
    depth: usize,
}

fn parse(directory: &Directory<'_>, text: &str, depth: usize) -> Result<Ways, String> {
    let spaced = text.replace('(', " ( ").replace(')', " ) ");
    let mut parser = Parser { directory, words: spaced.split_whitespace().peekable(), depth };
    let ways = parser.any()?;
    parser
        .words
        .next()
        .map_or(Ok(ways), |word| Err(format!("expected `and` or `or`, found `{word}`")))
}

fn bounded(ways: Ways) -> Result<Ways, String> {
    let terms: usize = ways.iter().map(|way| way.len().max(1)).sum();
    if terms > MOST_TERMS { Err("the condition is too long for a record".into()) } else { Ok(ways) }
}

impl Parser<'_> {
    fn any(&mut self) -> Result<Ways, String> {
        if self.depth > DEEPEST {
            return Err(format!(
                "brackets and named conditions nest {DEEPEST} deep at most, and none may hold itself"
            ));
        }
        let mut ways = self.all()?;
        while self.words.next_if_eq(&"or").is_some() {
            ways = bounded([ways, self.all()?].concat())?;
        }
        Ok(ways)
    }

    fn all(&mut self) -> Result<Ways, String> {
        let mut ways = self.one()?;
        while self.words.next_if_eq(&"and").is_some() {
            let more = self.one()?;
            let both = ways
                .iter()
                .flat_map(|way| more.iter().map(move |other| [&way[..], other].concat()));
            ways = bounded(both.collect())?;
        }
        Ok(ways)
    }

    fn expect(&mut self, word: &str) -> Result<(), String> {
        self.words.next_if_eq(&word).map(drop).ok_or(format!("a `{word}` is missing"))
    }

    fn one(&mut self) -> Result<Ways, String> {
        let word = self.words.next().ok_or("the condition ends too soon")?;
        if let Some(&(_, tag, usage)) = MESSAGING.iter().find(|(name, ..)| *name == word) {
            self.expect("(")?;
            let key = self.directory.key_reference(self.words.next().unwrap_or_default())?;
            return self.expect(")").map(|()| template(tag, usage, &key.emit()));
        }
        match word {
            "always" => Ok(vec![Vec::new()]),
            "never" => Ok(Vec::new()),
            "(" => {
                self.depth += 1;
                let ways = self.any()?;
                self.depth -= 1;
                self.expect(")").map(|()| ways)
            }
            name => self.named(name),
        }
    }

    fn named(&self, name: &str) -> Result<Ways, String> {
        if let Some((_, text)) = self.directory.look_up(name, |df| &df.conditions) {
            return parse(self.directory, text.get_ref(), self.depth + 1);
        }
        if let Some((depth, password)) = self.directory.look_up(name, |df| &df.passwords) {
            let is_own = depth + 1 == self.directory.path.len();
            if password.local_only && !is_own {
                return Err(format!("`{name}` is `local-only` in a DF above"));
            }
            self.directory.require_unhidden(name, depth, |df, is_own| {
                df.passwords.values().any(|other| {
                    let both_link = other.value.is_none() && password.value.is_none();
                    other.number == password.number && (is_own || !other.local_only) && !both_link
                })
            })?;
            let reference =
                KeyReference { local: depth > 0, number: password.number, version: None };
            return Ok(template(crt::AUTHENTICATION, Some(usage::USER), &reference.emit()));
        }
        if self.directory.look_up(name, |df| &df.keys).is_none() {
            return Err(format!(
                "`{name}` is no password, key or condition of this DF or one above"
            ));
        }
        let key = self.directory.key_reference(name)?;
        Ok(template(crt::AUTHENTICATION, Some(usage::CHECK), &key.emit()))
    }
}

impl Directory<'_> {
    pub fn key_reference(&self, name: &str) -> Result<KeyReference, String> {
        let (depth, key) = self
            .look_up(name, |df| &df.keys)
            .ok_or(format!("`{name}` is no key of this DF or one above"))?;
        self.require_unhidden(name, depth, |df, is_own| {
            df.keys
                .values()
                .any(|other| other.number == key.number && (is_own || !other.local_only))
        })?;
        Ok(KeyReference { local: depth > 0, number: key.number, version: Some(key.version) })
    }

    /// The security condition object for `text`.
    pub fn condition(&self, text: &Spanned<String>) -> Result<Vec<u8>, SetupError> {
        let joined = |tag, empty, parts: Vec<Vec<u8>>| match parts.len() {
            0 => emit(empty, &[]),
            1 => parts.concat(),
            _ => emit(tag, &parts.concat()),
        };
        let ways = parse(self, text.get_ref(), 0).at(text)?.into_iter();
        let condition = joined(
            tag::OR,
            tag::NEVER,
            ways.map(|way| joined(tag::AND, tag::ALWAYS, way)).collect(),
        );
        let is_sound = crate::rules::is_condition(&condition);
        is_sound
            .then_some(condition)
            .ok_or("a message has one MAC and one cryptogram at most".to_owned())
            .at(text)
    }
}

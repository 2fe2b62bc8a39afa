//! Security conditions as profiles write them, such as `user or (terminal and mac(session))`.

use std::cell::Cell;
use std::iter::Peekable;
use std::str::SplitWhitespace;

use cardrig_wire::tlv::ber::emit;

use super::messaging::{crt, usage};
use super::rules::tag;

/// No more than this fit into a command or a record.
const MOST_TERMS: usize = 36;
const DEEPEST: usize = 8;
/// The most text that is read for one condition, since names can multiply it.
const LONGEST: usize = 4096;

/// The words for secure messaging, with their templates and qualifiers.
const MESSAGING: [(&str, u16, Option<u8>); 6] = [
    ("mac", crt::CHECKSUM, None),
    ("mac-in", crt::CHECKSUM, Some(usage::COMMAND)),
    ("mac-out", crt::CHECKSUM, Some(usage::RESPONSE)),
    ("enc", crt::CONFIDENTIALITY, None),
    ("enc-in", crt::CONFIDENTIALITY, Some(usage::COMMAND)),
    ("enc-out", crt::CONFIDENTIALITY, Some(usage::RESPONSE)),
];

/// The names that a condition may use.
pub trait Vocabulary {
    /// The text of a named condition.
    fn condition(&self, name: &str) -> Option<&str>;
    /// The reference of a password. An error says why one of that name is out of reach.
    fn password(&self, name: &str) -> Result<Option<Vec<u8>>, String>;
    /// The same for a key.
    fn key(&self, name: &str) -> Result<Option<Vec<u8>>, String>;
}

/// The security condition object for `text`.
pub fn compile(text: &str, names: &dyn Vocabulary) -> Result<Vec<u8>, String> {
    let joined = |tag, empty, parts: Vec<Vec<u8>>| match parts.len() {
        0 => emit(empty, &[]),
        1 => parts.concat(),
        _ => emit(tag, &parts.concat()),
    };
    let ways = parse(names, text, 0, &Cell::new(LONGEST))?
        .into_iter()
        .map(|way| joined(tag::AND, tag::ALWAYS, way));
    Ok(joined(tag::OR, tag::NEVER, ways.collect()))
}

/// Alternatives, each a list of objects that must all be met.
type Ways = Vec<Vec<Vec<u8>>>;

fn template(tag: u16, usage: Option<u8>, reference: &[u8]) -> Ways {
    let usage = usage.map(|usage| emit(crt::USAGE, &[usage])).unwrap_or_default();
    vec![vec![emit(tag, &[usage, emit(crt::KEY, reference)].concat())]]
}

fn parse(
    names: &dyn Vocabulary,
    text: &str,
    depth: usize,
    room: &Cell<usize>,
) -> Result<Ways, String> {
    let too_long =
        || format!("a condition has {LONGEST} characters at most, with those that it names");
    room.set(room.get().checked_sub(text.len()).ok_or_else(too_long)?);
    let spaced = text.replace('(', " ( ").replace(')', " ) ");
    let mut parser = Parser { names, words: spaced.split_whitespace().peekable(), depth, room };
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

struct Parser<'a> {
    names: &'a dyn Vocabulary,
    words: Peekable<SplitWhitespace<'a>>,
    depth: usize,
    room: &'a Cell<usize>,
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
            let name = self.words.next().unwrap_or_default();
            let key = self
                .names
                .key(name)?
                .ok_or(format!("`{name}` is no key of this DF or one above"))?;
            return self.expect(")").map(|()| template(tag, usage, &key));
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
        if let Some(text) = self.names.condition(name) {
            return parse(self.names, text, self.depth + 1, self.room);
        }
        if let Some(password) = self.names.password(name)? {
            return Ok(template(crt::AUTHENTICATION, Some(usage::USER), &password));
        }
        let unknown = format!("`{name}` is no password, key or condition of this DF or one above");
        let key = self.names.key(name)?.ok_or(unknown)?;
        Ok(template(crt::AUTHENTICATION, Some(usage::CHECK), &key))
    }
}

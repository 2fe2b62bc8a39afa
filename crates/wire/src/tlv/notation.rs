//! Bytes as people write nested objects: `7B { 80 { 00 } 5F20 { "text" } }`.

use std::ops::Deref;

use schemars::JsonSchema;
use serde::Deserialize;

use super::ber;
use crate::hex;

/// Bytes from hex, "text" in quotes, and braces, which stand for the BER length and the bytes of
/// what they hold. `#` starts a comment.
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(try_from = "String")]
pub struct Notation(pub Vec<u8>);

impl Deref for Notation {
    type Target = [u8];
    fn deref(&self) -> &[u8] {
        &self.0
    }
}

impl TryFrom<String> for Notation {
    type Error = String;
    fn try_from(text: String) -> Result<Self, String> {
        const DEEPEST: usize = 32;
        let (mut rest, mut bytes, mut outer) = (&text[..], Vec::new(), Vec::new());
        loop {
            let (digits, tail) =
                rest.split_at(rest.find(['{', '}', '"', '#']).unwrap_or(rest.len()));
            for word in digits.split_whitespace() {
                bytes.extend(hex::decode(word).map_err(|error| format!("in `{word}`: {error}"))?);
            }
            let mut characters = tail.chars();
            let mark = characters.next();
            rest = characters.as_str();
            match mark {
                Some('{') if outer.len() == DEEPEST => {
                    return Err(format!("braces nest {DEEPEST} deep at most"));
                }
                Some('{') => outer.push(std::mem::take(&mut bytes)),
                Some('}') => {
                    let before = outer.pop().ok_or("a `}` has no `{`")?;
                    // With the tag 0, only length and value come out.
                    bytes = [before, ber::emit(0, &bytes)].concat();
                }
                Some('"') => {
                    let (quoted, after) = rest.split_once('"').ok_or("a `\"` is not closed")?;
                    bytes.extend(quoted.as_bytes());
                    rest = after;
                }
                Some(_) => rest = rest.split_once('\n').map_or("", |(_, after)| after),
                None if outer.is_empty() => return Ok(Self(bytes)),
                None => return Err("a `{` is not closed".into()),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Result<Vec<u8>, String> {
        Notation::try_from(text.to_owned()).map(|bytes| bytes.0)
    }

    #[test]
    fn braces_give_lengths() {
        let bytes = read("7B{80{} # one {\n 5F20 { \"a#}\" } }").unwrap();
        assert_eq!(bytes, b"\x7B\x08\x80\x00\x5F\x20\x03a#}");
    }

    #[test]
    fn mistakes_are_named() {
        for (text, cause) in [("30 {", "not closed"), ("}", "has no"), ("30 0G", "`0G`")] {
            assert!(read(text).unwrap_err().contains(cause), "{text}");
        }
    }
}

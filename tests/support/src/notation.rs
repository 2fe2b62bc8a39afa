//! A short way to write commands.

use crate::bytes;

/// Bytes as a dialogue writes them. Brackets put a BER length before what they hold, and
/// parentheses a length byte.
pub fn coded(text: &str) -> Vec<u8> {
    let mut open = vec![Vec::new()];
    for (index, piece) in text.split('"').enumerate() {
        if index % 2 == 1 {
            open.last_mut().unwrap().extend(piece.bytes());
            continue;
        }
        let apart = |text: String, mark| text.replace(mark, &format!(" {mark} "));
        for word in "()[]".chars().fold(piece.to_owned(), apart).split_whitespace() {
            let more = match (word, word.split_once('*')) {
                ("(" | "[", _) => {
                    open.push(Vec::new());
                    continue;
                }
                (")" | "]", _) => {
                    let inner = open.pop().unwrap();
                    let length = match (word, u16::try_from(inner.len()).unwrap().to_be_bytes()) {
                        ("]", [0, low @ 0x80..=0xFF]) => vec![0x81, low],
                        ("]", [high @ 1..=0xFF, low]) => vec![0x82, high, low],
                        _ => vec![inner.len().try_into().unwrap()],
                    };
                    [length, inner].concat()
                }
                (_, Some((byte, count))) => bytes(byte).repeat(count.parse().unwrap()),
                _ => bytes(word),
            };
            open.last_mut().unwrap().extend(more);
        }
    }
    assert_eq!(open.len(), 1, "{text}");
    open.remove(0)
}

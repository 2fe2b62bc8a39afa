//! BER-TLV as cards have it (ISO 7816-4, 5.2.2): tags of one or two bytes, and lengths below 65,536.
//!
//! Parsing takes one level at a time, so nesting costs the parser nothing.

use std::ops::Deref;

/// One object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Object<'a> {
    /// Its tag.
    pub tag: u16,
    /// Its value.
    pub value: &'a [u8],
    /// All its bytes, as they were written.
    pub raw: &'a [u8],
}

/// The objects of one level, in order.
#[derive(Clone, Debug, Default)]
pub struct Objects<'a>(Vec<Object<'a>>);

impl<'a> Objects<'a> {
    /// The values of those with `tag`.
    pub fn all(&self, tag: u16) -> impl Iterator<Item = &'a [u8]> {
        self.0.iter().filter(move |object| object.tag == tag).map(|object| object.value)
    }

    /// The value of the first with `tag`.
    pub fn value(&self, tag: u16) -> Option<&'a [u8]> {
        self.all(tag).next()
    }

    /// Whether each has one of `tags`.
    pub fn are_among(&self, tags: &[u16]) -> bool {
        self.0.iter().all(|object| tags.contains(&object.tag))
    }

    /// Whether no two have the same tag.
    pub fn are_distinct(&self) -> bool {
        self.0.iter().all(|object| self.all(object.tag).count() == 1)
    }
}

impl<'a> Deref for Objects<'a> {
    type Target = [Object<'a>];
    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

/// Whether the value of an object with `tag` is made of objects.
pub fn is_constructed(tag: u16) -> bool {
    let [high, low] = tag.to_be_bytes();
    (if high == 0 { low } else { high }) & 0x20 != 0
}

/// The first tag, and what follows it. `00` and `FF` alone are none.
pub fn split_tag(bytes: &[u8]) -> Option<(u16, &[u8])> {
    match *bytes {
        [first, second @ 0..=0x7F, ref rest @ ..] if first & 0x1F == 0x1F => {
            Some((u16::from_be_bytes([first, second]), rest))
        }
        [first @ 1..=0xFF, ref rest @ ..] if first & 0x1F != 0x1F => Some((first.into(), rest)),
        _ => None,
    }
}

/// The first tag and length, and what follows them. A header list has nothing else.
pub fn split_header(bytes: &[u8]) -> Option<(u16, usize, &[u8])> {
    let (tag, rest) = split_tag(bytes)?;
    match *rest {
        [length @ 0..=0x7F, ref rest @ ..] | [0x81, length, ref rest @ ..] => {
            Some((tag, length.into(), rest))
        }
        [0x82, high, low, ref rest @ ..] => {
            Some((tag, u16::from_be_bytes([high, low]).into(), rest))
        }
        _ => None,
    }
}

/// The first object, and what follows it.
pub fn split(bytes: &[u8]) -> Option<(Object<'_>, &[u8])> {
    let (tag, length, rest) = split_header(bytes)?;
    let (value, rest) = rest.split_at_checked(length)?;
    Some((Object { tag, value, raw: &bytes[..bytes.len() - rest.len()] }, rest))
}

/// The objects up to the first byte that starts none, and the bytes from there on.
pub fn parse_start(mut bytes: &[u8]) -> (Objects<'_>, &[u8]) {
    let mut objects = Vec::new();
    while let Some((object, rest)) = split(bytes) {
        objects.push(object);
        bytes = rest;
    }
    (Objects(objects), bytes)
}

/// The objects in `bytes`. `None` if anything is left over.
pub fn parse(bytes: &[u8]) -> Option<Objects<'_>> {
    let (objects, rest) = parse_start(bytes);
    rest.is_empty().then_some(objects)
}

/// The objects in a record, which may end in zeros.
pub fn parse_padded(bytes: &[u8]) -> Option<Objects<'_>> {
    let (objects, rest) = parse_start(bytes);
    rest.iter().all(|&byte| byte == 0).then_some(objects)
}

/// One object, with a tag of one or two bytes and the shortest length.
pub fn emit(tag: u16, value: &[u8]) -> Vec<u8> {
    let significant =
        |bytes: &[u8]| -> Vec<u8> { bytes.iter().copied().skip_while(|&byte| byte == 0).collect() };
    let mut object = significant(&tag.to_be_bytes());
    if value.len() < 0x80 {
        object.push(value.len() as u8);
    } else {
        let length = significant(&value.len().to_be_bytes());
        object.push(0x80 | length.len() as u8);
        object.extend(length);
    }
    object.extend(value);
    object
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ber_lengths_are_as_short_as_they_can_be() {
        assert_eq!(emit(0x04, &[0; 127])[..2], [0x04, 0x7F]);
        assert_eq!(emit(0x04, &[0; 128])[..3], [0x04, 0x81, 0x80]);
        assert_eq!(emit(0x7F49, &[0; 256])[..5], [0x7F, 0x49, 0x82, 0x01, 0x00]);
    }

    #[test]
    fn objects_keep_their_own_spelling() {
        let objects = parse(&[0x5F, 0x20, 0x82, 0x00, 0x01, 0x41, 0x90, 0x00]).unwrap();
        assert_eq!((objects.value(0x5F20), objects[0].raw.len()), (Some(&b"A"[..]), 6));
        assert_eq!(objects.value(0x90), Some(&[][..]));
    }

    #[test]
    fn what_is_cut_short_or_of_indefinite_length_is_refused() {
        for bytes in [&[0x5F][..], &[0x80], &[0x80, 2, 0], &[0x30, 0x80, 0, 0], &[0x80, 0, 0]] {
            assert!(parse(bytes).is_none(), "{bytes:02X?}");
        }
        assert_eq!(parse_padded(&[0x80, 0, 0, 0]).unwrap().len(), 1);
    }
}

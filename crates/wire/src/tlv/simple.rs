//! TLV with one byte of tag and one plain byte of length, so that `82` means 130.

/// The objects in `bytes`, in order. `None` if one is cut short.
pub fn parse(mut bytes: &[u8]) -> Option<Vec<(u8, &[u8])>> {
    let mut objects = Vec::new();
    while !bytes.is_empty() {
        let (tag, value, rest) = split(bytes)?;
        objects.push((tag, value));
        bytes = rest;
    }
    Some(objects)
}

/// The first object's tag and value, and what follows it.
pub fn split(bytes: &[u8]) -> Option<(u8, &[u8], &[u8])> {
    let (&[tag, length], rest) = bytes.split_first_chunk()?;
    let (value, rest) = rest.split_at_checked(length.into())?;
    Some((tag, value, rest))
}

/// One object. Of a longer value it holds the first 255 bytes.
pub fn emit(tag: u8, value: &[u8]) -> Vec<u8> {
    let length = u8::try_from(value.len()).unwrap_or(u8::MAX);
    [&[tag, length], &value[..length.into()]].concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_simple_length_is_never_a_long_form() {
        let object = [&[0x8F, 0x82][..], &[7; 130]].concat();
        assert_eq!(parse(&object), Some(vec![(0x8F, &[7; 130][..])]));
        assert_eq!(parse(&object[..131]), None);
        assert_eq!(parse(&[0x8F]), None);
    }
}

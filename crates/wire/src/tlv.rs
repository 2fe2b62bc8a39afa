//! Tag, length, value.

/// TLV with one byte of tag and one plain byte of length, so that `82` means 130.
pub mod simple {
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
}

/// BER-TLV (ISO 7816-4, 5.2.2).
pub mod ber {
    /// One object, with a tag of one or two bytes and the shortest length.
    pub fn emit(tag: u16, value: &[u8]) -> Vec<u8> {
        let significant = |bytes: &[u8]| -> Vec<u8> {
            bytes.iter().copied().skip_while(|&byte| byte == 0).collect()
        };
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
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_simple_length_is_never_a_long_form() {
        let object = [&[0x8F, 0x82][..], &[7; 130]].concat();
        assert_eq!(simple::parse(&object), Some(vec![(0x8F, &[7; 130][..])]));
        assert_eq!(simple::parse(&object[..131]), None);
        assert_eq!(simple::parse(&[0x8F]), None);
    }

    #[test]
    fn ber_lengths_are_as_short_as_they_can_be() {
        assert_eq!(ber::emit(0x04, &[0; 127])[..2], [0x04, 0x7F]);
        assert_eq!(ber::emit(0x04, &[0; 128])[..3], [0x04, 0x81, 0x80]);
        assert_eq!(ber::emit(0x7F49, &[0; 256])[..5], [0x7F, 0x49, 0x82, 0x01, 0x00]);
    }
}

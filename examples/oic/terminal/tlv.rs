//! BER-TLV, with tags of up to two bytes.

use super::Result;

pub fn encode(tag: u16, value: &[u8]) -> Vec<u8> {
    let mut object: Vec<u8> = tag.to_be_bytes().into_iter().skip_while(|&byte| byte == 0).collect();
    match (value.len() as u16).to_be_bytes() {
        [0, low @ ..0x80] => object.push(low),
        [0, low] => object.extend([0x81, low]),
        [high, low] => object.extend([0x82, high, low]),
    }
    object.extend(value);
    object
}

/// The tags and values in `data`, up to the zeros that fill a file.
pub fn parse(mut data: &[u8]) -> Result<Vec<(u16, &[u8])>> {
    let mut objects = Vec::new();
    while data.iter().any(|&byte| byte != 0) {
        let tag_length = if data[0] & 0x1F == 0x1F { 2 } else { 1 };
        let tag = number(take(&mut data, tag_length)?) as u16;
        let length = match take(&mut data, 1)?[0] {
            short @ ..=0x7F => short.into(),
            long @ (0x81 | 0x82) => number(take(&mut data, usize::from(long & 3))?),
            _ => return Err("a data object has a bad length".into()),
        };
        objects.push((tag, take(&mut data, length)?));
    }
    Ok(objects)
}

/// The value of the first object with `tag`.
pub fn find(data: &[u8], tag: u16) -> Result<&[u8]> {
    let found = parse(data)?.into_iter().find(|object| object.0 == tag);
    Ok(found.ok_or(format!("data object {tag:02X} is missing"))?.1)
}

/// Takes `count` bytes off the front of `data`.
pub fn take<'a>(data: &mut &'a [u8], count: usize) -> Result<&'a [u8]> {
    Ok(data.split_off(..count).ok_or("the data end early")?)
}

fn number(bytes: &[u8]) -> usize {
    bytes.iter().fold(0, |sum, &byte| sum << 8 | usize::from(byte))
}

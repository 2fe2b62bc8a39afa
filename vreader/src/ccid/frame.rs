//! CCID messages on a serial line: `03 06`, the message, and the exclusive-or of all that.

const START: [u8; 2] = [0x03, 0x06];
/// Asks the host to send its frame again.
pub const REFUSAL: [u8; 3] = [0x03, 0x15, 0x16];
/// Between frames, this asks the host to wait on.
pub const TIME_REQUEST: u8 = 0x80;

/// Type, length of the data, slot, sequence number, and three bytes that depend on the type.
pub const HEADER: usize = 10;
const LONGEST_MESSAGE: usize = 271;

/// What came on the line.
#[derive(Debug, PartialEq, Eq)]
pub enum Frame {
    /// It has a whole header.
    Message(Vec<u8>),
    /// Its length or its checksum is wrong.
    Damaged,
}

fn xor(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, byte| sum ^ byte)
}

/// The frame for `message`.
pub fn emit(message: &[u8]) -> Vec<u8> {
    [&START, message, &[xor(&START) ^ xor(message)]].concat()
}

/// Takes the first frame out of `input`, with all before it. `None` if there is no whole one yet.
pub fn take(input: &mut Vec<u8>) -> Option<Frame> {
    let start = input.windows(2).position(|pair| pair == START);
    input.drain(..start.unwrap_or(input.len().saturating_sub(1)));
    let length = u32::from_le_bytes(*input.get(START.len() + 1..)?.first_chunk()?) as usize;
    if length > LONGEST_MESSAGE - HEADER {
        input.drain(..START.len());
        return Some(Frame::Damaged);
    }
    let size = START.len() + HEADER + length + 1;
    let frame: Vec<_> = (input.len() >= size).then(|| input.drain(..size))?.collect();
    Some(if xor(&frame) == 0 {
        Frame::Message(frame[START.len()..size - 1].to_vec())
    } else {
        Frame::Damaged
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn frames_are_found_among_noise_and_in_pieces() {
        let message = [0x65, 0, 0, 0, 0, 0, 7, 0, 0, 0];
        let frame = [&[3, 6][..], &message, &[0x67]].concat();
        assert_eq!(emit(&message), frame);
        let mut input = [&[0xFF, 3], &frame[..9]].concat();
        assert_eq!(take(&mut input), None);
        input.extend(&frame[9..]);
        input.extend([3, 6, 0x6F, 0xFF, 0xFF, 0xFF, 0xFF]);
        assert_eq!(take(&mut input), Some(Frame::Message(message.into())));
        assert_eq!(take(&mut input), Some(Frame::Damaged));
        assert_eq!(take(&mut input), None);
    }
}

//! A PIN pad: it puts what is typed into a command (PC/SC part 10, 2.5.2 and 2.5.3).

use std::collections::VecDeque;
use std::ops::RangeInclusive;
use std::time::Duration;

use cardrig_wire::Status;

pub const TIMED_OUT: Status = Status(0x6400);
const CANCELLED: Status = Status(0x6401);
const MISMATCH: Status = Status(0x6402);
const WRONG_LENGTH: Status = Status(0x6403);
const INVALID: Status = Status(0x6B80);

/// The entry that stands for the cancel key.
const CANCEL: &str = "cancel";
const DEFAULT_TIME_OUT: u8 = 30;
/// A header and Lc.
const START: usize = 5;

/// How a PIN is written: bmFormatString, bmPINBlockString and bmPINLengthFormat.
#[derive(Clone, Copy)]
struct Coding([u8; 3]);

/// What a PIN_VERIFY or PIN_MODIFY structure asks for.
pub struct Request<'a> {
    coding: Coding,
    lengths: RangeInclusive<usize>,
    /// Where in the data the block of each PIN begins.
    offsets: Vec<usize>,
    /// Whether the last is typed twice.
    confirms: bool,
    command: &'a [u8],
}

/// How long the pad waits for the keys that a `structure` asks for.
pub fn time_out(structure: &[u8]) -> Duration {
    let seconds = structure.first().copied().filter(|&seconds| seconds > 0);
    Duration::from_secs(seconds.unwrap_or(DEFAULT_TIME_OUT).into())
}

impl<'a> Request<'a> {
    pub fn verify(structure: &'a [u8]) -> Result<Self, Status> {
        let (head, command) = split::<15>(structure)?;
        let lengths = head[6].into()..=head[5].into();
        Ok(Self {
            coding: Coding([head[2], head[3], head[4]]),
            lengths,
            offsets: vec![0],
            confirms: false,
            command,
        })
    }

    pub fn modify(structure: &'a [u8]) -> Result<Self, Status> {
        let (head, command) = split::<20>(structure)?;
        let [_, _, format, block, length, old, new, most, least, entries, ..] = *head;
        let offsets =
            if entries & 2 == 0 { vec![new.into()] } else { vec![old.into(), new.into()] };
        let (coding, lengths) = (Coding([format, block, length]), least.into()..=most.into());
        Ok(Self { coding, lengths, offsets, confirms: entries & 1 == 1, command })
    }

    fn command(&self, entries: &[String]) -> Result<Vec<u8>, Status> {
        if entries.iter().any(|entry| !self.lengths.contains(&entry.len())) {
            return Err(WRONG_LENGTH);
        }
        if self.confirms && entries[entries.len() - 2] != entries[entries.len() - 1] {
            return Err(MISMATCH);
        }
        let (mut data, mut end) = (self.command.get(START..).unwrap_or_default().to_vec(), 0);
        for (pin, &offset) in entries.iter().zip(&self.offsets) {
            // Where a PIN's block has no fixed size, the next follows it at once.
            let offset = if self.coding.block_size() == 0 { offset.max(end) } else { offset };
            end = self.coding.write(pin, &mut data, offset)?;
        }
        let length = u8::try_from(data.len()).map_err(|_| INVALID)?;
        Ok([&self.command[..START - 1], &[length], &data].concat())
    }
}

/// The fields before ulDataLength, and the command behind it.
fn split<const N: usize>(structure: &[u8]) -> Result<(&[u8; N], &[u8]), Status> {
    let (head, rest) = structure.split_first_chunk().ok_or(INVALID)?;
    let (&length, command) = rest.split_first_chunk().ok_or(INVALID)?;
    let fits = u32::from_le_bytes(length) as usize == command.len() && command.len() >= START - 1;
    // A pad that took any instruction could be made to give the PIN away.
    let takes_pin = matches!(command.get(1), Some(0x20 | 0x21 | 0x24 | 0x26 | 0x28 | 0x2C));
    if fits && takes_pin { Ok((head, command)) } else { Err(INVALID) }
}

impl Coding {
    fn block_size(self) -> usize {
        (self.0[1] & 0x0F).into()
    }

    /// Writes `pin` into the block at `offset`, and returns where that ends.
    fn write(self, pin: &str, data: &mut Vec<u8>, offset: usize) -> Result<usize, Status> {
        let [format, block, length] = self.0;
        let place =
            |count: u8, in_bytes: bool| usize::from(count & 0x0F) * if in_bytes { 8 } else { 1 };
        let (width, zero) = match format & 3 {
            0 => (8, b'0'),
            1 => (4, b'0'),
            2 => (8, 0),
            _ => return Err(INVALID),
        };
        if zero != 0 && !pin.bytes().all(|key| key.is_ascii_digit()) {
            return Err(INVALID);
        }
        let (position, bits) = (place(format >> 3, format & 0x80 != 0), pin.len() * width);
        let room =
            if self.block_size() == 0 { bits.next_multiple_of(8) } else { 8 * self.block_size() };
        // A block with a length in it starts at the offset; any other where its PIN does.
        let end =
            8 * offset + if block >> 4 == 0 { position + room } else { room.max(position + bits) };
        let spare = (end - 8 * offset - position).checked_sub(bits).ok_or(WRONG_LENGTH)?;
        data.resize(data.len().max(end.div_ceil(8)), 0xFF);

        let first = 8 * offset + position + if format & 4 == 0 { 0 } else { spare };
        for (index, key) in pin.bytes().enumerate() {
            put(data, first + index * width, width, (key - zero).into())?;
        }
        put(data, 8 * offset + place(length, length & 0x10 != 0), (block >> 4).into(), pin.len())?;
        Ok(end.div_ceil(8))
    }
}

/// Writes the low `width` bits of `value` from bit `first` on, counted from the left.
fn put(data: &mut [u8], first: usize, width: usize, value: usize) -> Result<(), Status> {
    for (bit, shift) in (first..).zip((0..width).rev()) {
        let (byte, mask) = (data.get_mut(bit / 8).ok_or(INVALID)?, 0x80 >> (bit % 8));
        *byte = if value >> shift & 1 == 1 { *byte | mask } else { *byte & !mask };
    }
    Ok(())
}

/// What has been typed and not used yet.
#[derive(Debug, Default)]
pub struct PinPad {
    pub typed: VecDeque<String>,
    /// How many of the preset entries are used.
    used: usize,
}

impl PinPad {
    /// The command for `request`, or the pad's own answer. `None` while entries are missing.
    pub fn fill(
        &mut self,
        request: &Request<'_>,
        preset: &[String],
    ) -> Option<Result<Vec<u8>, Status>> {
        let count = request.offsets.len() + usize::from(request.confirms);
        if preset.is_empty() && self.typed.len() < count && !self.typed.contains(&CANCEL.into()) {
            return None;
        }
        let mut entries = Vec::new();
        while entries.len() < count {
            let entry = self.typed.pop_front().or_else(|| {
                self.used += 1;
                preset.get(self.used - 1).or(preset.last()).cloned()
            })?;
            if entry == CANCEL {
                return Some(Err(CANCELLED));
            }
            entries.push(entry);
        }
        Some(request.command(&entries))
    }
}

#[cfg(test)]
mod tests {
    use cardrig_wire::hex::{decode, spaced};

    use super::*;

    fn fill(head: &str, command: &str, typed: &[&str]) -> Result<String, Status> {
        let (head, command) = (decode(head).unwrap(), decode(command).unwrap());
        let structure = [&head[..], &(command.len() as u32).to_le_bytes(), &command].concat();
        let request = if head.len() == 15 { Request::verify } else { Request::modify }(&structure)?;
        let typed = typed.iter().map(|entry| entry.to_string()).collect();
        PinPad { typed, used: 0 }.fill(&request, &[]).unwrap().map(|command| spaced(&command))
    }

    #[test]
    fn a_pin_goes_into_a_format_2_block_or_follows_the_header() {
        let format_2 = fill(
            "0000 89 47 04 0C04 02 00 0000 00 000000",
            "00200081 08 20FFFFFFFFFFFFFF",
            &["12345"],
        );
        assert_eq!(format_2.unwrap(), "00 20 00 81 08 25 12 34 5F FF FF FF FF");
        let ascii = "0000 82 00 00 0804 02 00 0000 00 000000";
        assert_eq!(fill(ascii, "00200001", &["1234"]).unwrap(), "00 20 00 01 04 31 32 33 34");
        assert_eq!(fill(ascii, "00200001", &["123"]), Err(WRONG_LENGTH));
        assert_eq!(fill(ascii, "00200001", &["cancel"]), Err(CANCELLED));
        assert_eq!(fill(ascii, "00D60000", &["1234"]), Err(INVALID));
    }

    #[test]
    fn a_new_pin_follows_the_old_one_and_is_confirmed() {
        let head = "0000 82 00 00 00 00 0804 03 02 00 0000 000000 000000";
        let changed = fill(head, "00240001 00", &["1111", "2222", "2222"]);
        assert_eq!(changed.unwrap(), "00 24 00 01 08 31 31 31 31 32 32 32 32");
        assert_eq!(fill(head, "00240001 00", &["1111", "2222", "2223"]), Err(MISMATCH));
    }
}

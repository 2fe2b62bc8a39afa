//! What the commands of all OSes have in common.

use cardrig_wire::apdu::Header;

/// Goes on if `condition` holds, and refuses with `refusal` if not.
pub fn ensure<E>(condition: bool, refusal: E) -> Result<(), E> {
    if condition { Ok(()) } else { Err(refusal) }
}

/// The short file identifier, if any, and the offset that a command on a transparent file names
/// (ISO 7816-4, 7.2.2). The identifier is all seven bits, of which the standard uses five.
pub fn binary_address(Header { p1, p2, .. }: Header) -> (Option<u8>, usize) {
    match p1 & 0x80 {
        0 => (None, u16::from_be_bytes([p1, p2]).into()),
        _ => (Some(p1 & 0x7F), p2.into()),
    }
}

/// The short file identifier, if any, and the mode in a parameter of a command on records (7.3.2).
pub fn record_address(parameter: u8) -> (Option<u8>, u8) {
    (Some(parameter >> 3).filter(|&short_id| short_id != 0), parameter & 7)
}

/// Which way a stored value is changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Change {
    Increase = 1,
    Decrease = -1,
}

impl Change {
    /// `value` changed by `amount`, both big-endian. `None` if the result does not fit.
    pub fn apply(self, value: &[u8], amount: &[u8]) -> Option<Vec<u8>> {
        let (mut result, mut amount, mut carry) = (value.to_vec(), amount.iter().rev(), 0);
        for digit in result.iter_mut().rev() {
            let sum =
                i16::from(*digit) + self as i16 * i16::from(*amount.next().unwrap_or(&0)) + carry;
            (*digit, carry) = (sum as u8, sum >> 8);
        }
        (carry == 0 && amount.all(|&digit| digit == 0)).then_some(result)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn carries_run_through_and_never_out() {
        assert_eq!(Change::Increase.apply(&[0, 0xFF, 0xFF], &[1]), Some(vec![1, 0, 0]));
        assert_eq!(Change::Decrease.apply(&[1, 0, 0], &[0, 1]), Some(vec![0, 0xFF, 0xFF]));
        assert_eq!(Change::Increase.apply(&[0xFF], &[1]), None);
        assert_eq!(Change::Decrease.apply(&[1, 0], &[1, 1]), None);
    }
}

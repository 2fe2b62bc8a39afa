//! What commands and status words are called.

use crate::Status;
use crate::apdu::Header;

/// Patterns with their texts. A pattern is the start of a header or a status word in hex, with `x`
/// for any digit. The first that fits counts.
type Terms = &'static [(&'static str, &'static str)];

/// The terms in which an OS differs from ISO 7816-4, -8 and -9.
#[derive(Debug)]
pub struct Glossary {
    /// Its commands.
    pub commands: Terms,
    /// Its status words.
    pub statuses: Terms,
}

fn find(own: Terms, standard: Terms, bytes: &[u8]) -> Option<&'static str> {
    let fits = |pattern: &str| {
        let digits = bytes.iter().flat_map(|byte| [byte >> 4, byte & 0x0F]);
        let mut pairs = pattern.chars().zip(digits);
        pairs.all(|(wanted, digit)| wanted.to_digit(16).is_none_or(|own| own == u32::from(digit)))
    };
    own.iter().chain(standard).find(|(pattern, _)| fits(pattern)).map(|&(_, text)| text)
}

impl Glossary {
    /// For a card that keeps to the standard, or that is not known.
    pub const ISO: Self = Self { commands: &[], statuses: &[] };

    /// The name of the command that starts with `bytes`.
    pub fn command(&self, bytes: &[u8]) -> String {
        let Some(Header { cla, ins, p1, p2 }) = Header::of(bytes) else { return "no APDU".into() };
        find(self.commands, COMMANDS, &[cla, ins, p1, p2])
            .map_or_else(|| format!("CLA {cla:02X} INS {ins:02X}"), String::from)
    }

    /// What the status word at the end of `response` means.
    pub fn status(&self, response: &[u8]) -> &'static str {
        let Some(status) = Status::ending(response) else { return "no status word" };
        find(self.statuses, STATUSES, &status.bytes()).unwrap_or("unknown status")
    }
}

const COMMANDS: Terms = &[
    ("FFCA", "GET DATA of the reader"),
    ("xx04", "DEACTIVATE FILE"),
    ("xx0E", "ERASE BINARY"),
    ("xx20", "VERIFY"),
    ("xx22F3", "MSE: RESTORE"),
    ("xx22x1", "MSE: SET"),
    ("xx22", "MANAGE SECURITY ENVIRONMENT"),
    ("xx24", "CHANGE REFERENCE DATA"),
    ("xx26", "DISABLE VERIFICATION REQUIREMENT"),
    ("xx28", "ENABLE VERIFICATION REQUIREMENT"),
    ("xx2A00A2", "PSO: VERIFY CHECKSUM"),
    ("xx2A00A8", "PSO: VERIFY SIGNATURE"),
    ("xx2A00xE", "PSO: VERIFY CERTIFICATE"),
    ("xx2A80", "PSO: DECIPHER"),
    ("xx2A8E", "PSO: COMPUTE CHECKSUM"),
    ("xx2A8x80", "PSO: ENCIPHER"),
    ("xx2A90", "PSO: HASH"),
    ("xx2A9E", "PSO: COMPUTE SIGNATURE"),
    ("xx2A", "PERFORM SECURITY OPERATION"),
    ("xx2C", "RESET RETRY COUNTER"),
    ("xx44", "ACTIVATE FILE"),
    ("xx46", "GENERATE KEY PAIR"),
    ("xx47", "GENERATE KEY PAIR"),
    ("xx70", "MANAGE CHANNEL"),
    ("xx82", "EXTERNAL AUTHENTICATE"),
    ("xx84", "GET CHALLENGE"),
    ("0x86", "GENERAL AUTHENTICATE"),
    ("xx87", "GENERAL AUTHENTICATE"),
    ("xx88", "INTERNAL AUTHENTICATE"),
    ("xxA2", "SEARCH RECORD"),
    ("xxA4", "SELECT"),
    ("xxB0", "READ BINARY"),
    ("xxB1", "READ BINARY"),
    ("xxB2", "READ RECORD"),
    ("xxC0", "GET RESPONSE"),
    ("xxC2", "ENVELOPE"),
    ("xxCA", "GET DATA"),
    ("xxCB", "GET DATA"),
    ("xxD0", "WRITE BINARY"),
    ("xxD2", "WRITE RECORD"),
    ("xxD6", "UPDATE BINARY"),
    ("xxDA", "PUT DATA"),
    ("xxDB", "PUT DATA"),
    ("xxDC", "UPDATE RECORD"),
    ("xxE0", "CREATE FILE"),
    ("xxE2", "APPEND RECORD"),
    ("xxE4", "DELETE FILE"),
    ("0xE6", "TERMINATE DF"),
    ("0xE8", "TERMINATE EF"),
    ("0xFE", "TERMINATE CARD USAGE"),
];

const STATUSES: Terms = &[
    ("9000", "done"),
    ("61", "more data waits"),
    ("6281", "the data may be damaged"),
    ("6282", "the end came early"),
    ("6283", "the file is deactivated"),
    ("6285", "the file is terminated"),
    ("62", "warning"),
    ("6300", "the check failed"),
    ("63C", "the last digit counts the tries left"),
    ("63", "warning, memory changed"),
    ("64", "error, memory unchanged"),
    ("65", "memory failure"),
    ("6700", "wrong length"),
    ("6881", "no such channel"),
    ("6882", "secure messaging is not supported"),
    ("6883", "the chain's last command is expected"),
    ("6884", "chaining is not supported"),
    ("6981", "wrong file structure"),
    ("6982", "access denied"),
    ("6983", "blocked"),
    ("6984", "the PIN or key is not usable"),
    ("6985", "the conditions of use are not met"),
    ("6986", "no current EF"),
    ("6987", "secure messaging is missing"),
    ("6988", "secure messaging is wrong"),
    ("69", "not allowed"),
    ("6A80", "wrong data"),
    ("6A81", "function not supported"),
    ("6A82", "file not found"),
    ("6A83", "record not found"),
    ("6A84", "not enough memory"),
    ("6A85", "Lc does not fit the TLV data"),
    ("6A86", "wrong P1 or P2"),
    ("6A87", "Lc does not fit P1 and P2"),
    ("6A88", "referenced data not found"),
    ("6A89", "the file exists"),
    ("6A8A", "the DF name exists"),
    ("6B00", "wrong offset or parameters"),
    ("6C", "wrong Le"),
    ("6D00", "unknown instruction"),
    ("6E00", "unknown class"),
    ("6F00", "unspecified error"),
];

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn own_terms_come_before_the_standard() {
        let own = Glossary { commands: &[("8x24", "CHANGE KEY")], statuses: &[("6A83", "gone")] };
        assert_eq!(own.command(&[0x84, 0x24, 0, 0]), "CHANGE KEY");
        assert_eq!(own.command(&[0x04, 0x24, 0, 0]), "CHANGE REFERENCE DATA");
        assert_eq!(own.command(&[0x80, 0x3A, 0, 0]), "CLA 80 INS 3A");
        assert_eq!([own.status(&[1, 0x6A, 0x83]), own.status(&[0x90])], ["gone", "no status word"]);
    }
}

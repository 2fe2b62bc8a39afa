//! Text, as people write it and editors save it.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::time::Duration;

use crate::Error;

/// The most bytes in a profile, a script or a key file.
const LONGEST_FILE: u64 = 4 << 20;

/// All bytes of a file that may not be huge.
pub fn read_bytes(path: &Path) -> Result<Vec<u8>, Error> {
    let file = File::open(path).map_err(|error| Error::new(path.display(), error))?;
    read_from(file, &path.display().to_string())
}

/// The same from a stream called `name`.
pub fn read_from(input: impl Read, name: &str) -> Result<Vec<u8>, Error> {
    let mut bytes = Vec::new();
    input
        .take(LONGEST_FILE + 1)
        .read_to_end(&mut bytes)
        .map_err(|error| Error::new(name, error))?;
    if bytes.len() as u64 > LONGEST_FILE {
        return Err(Error::new(
            name,
            format!("it is larger than the limit of {} MiB", LONGEST_FILE >> 20),
        ));
    }
    Ok(bytes)
}

/// Decodes UTF-16, or UTF-8 in which any other byte is Windows-1252, and ends each line with a
/// line feed alone.
pub fn decode(bytes: &[u8]) -> String {
    use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};
    let other = |bytes| WINDOWS_1252.decode_without_bom_handling(bytes).0;
    let text = match bytes {
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => UTF_16BE.decode(bytes).0,
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => UTF_16LE.decode(bytes).0,
        _ => bytes
            .utf8_chunks()
            .flat_map(|own| [own.valid().into(), other(own.invalid())])
            .collect::<String>()
            .into(),
    };
    text.trim_start_matches('\u{FEFF}').replace("\r\n", "\n").replace('\r', "\n")
}

/// Reads a span of time, such as `250ms` or `1.5s`.
pub fn duration(text: &str) -> Result<Duration, String> {
    /// A day, so that no sum of them overflows.
    const LONGEST: Duration = Duration::from_secs(86_400);
    let time = humantime::parse_duration(text).ok().filter(|&time| time <= LONGEST);
    time.ok_or("expected a time of a day at most, such as 250ms or 1.5s".into())
}

//! The bytes of an image. `docs/images.md` describes them.

use cardrig_chip::{ChipSpec, Eeprom};
use serde::{Deserialize, Serialize};

use crate::profile::LinkSpec;

const MAGIC: &[u8] = b"cardrig\x1A";
const VERSION: u32 = 1;
/// The magic, the version and three lengths.
const START: usize = MAGIC.len() + 4 * 4;
const CHECKSUM: usize = 4;

/// All of a card that is not in its EEPROM.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Header {
    pub description: String,
    pub os: String,
    pub chip: ChipSpec,
    pub link: LinkSpec,
    pub settings: serde_json::Value,
}

pub fn encode(header: &Header, eeprom: &Eeprom) -> Result<Vec<u8>, serde_json::Error> {
    let json = serde_json::to_vec(header)?;
    let lengths =
        [json.len(), eeprom.bytes().len(), eeprom.wear().len()].map(|length| length as u32);
    let mut bytes = MAGIC.to_vec();
    bytes.extend([VERSION].iter().chain(&lengths).flat_map(|number| number.to_be_bytes()));
    bytes.extend(json);
    bytes.extend(eeprom.bytes());
    bytes.extend(eeprom.wear().iter().flat_map(|count| count.to_be_bytes()));
    bytes.extend(crc32fast::hash(&bytes).to_be_bytes());
    Ok(bytes)
}

/// The header, the EEPROM's bytes and its wear.
pub fn decode(bytes: &[u8]) -> Result<(Header, Vec<u8>, Vec<u32>), String> {
    if bytes.is_empty() || !MAGIC.starts_with(&bytes[..bytes.len().min(MAGIC.len())]) {
        return Err("this is not a cardrig image, and a profile's name ends in .toml".into());
    }
    let cut =
        |needed: u64| format!("the image is cut short: it has {} bytes of {needed}", bytes.len());
    let numbers = |bytes: &[u8]| {
        bytes.as_chunks().0.iter().map(|&n| u32::from_be_bytes(n)).collect::<Vec<_>>()
    };
    let [version, json, eeprom, pages] =
        numbers(bytes.get(MAGIC.len()..START).unwrap_or_default())[..]
    else {
        return Err(cut(START as u64) + " or more");
    };
    if version == 0 {
        return Err("the image is damaged: there is no format 0".into());
    }
    if version != VERSION {
        return Err(format!(
            "the image has format {version}, and this cardrig reads format {VERSION}: use a newer one"
        ));
    }
    let needed =
        (START + CHECKSUM) as u64 + u64::from(json) + u64::from(eeprom) + 4 * u64::from(pages);
    if (bytes.len() as u64) < needed {
        return Err(cut(needed));
    }
    let (covered, checksum) = bytes.split_at(bytes.len() - CHECKSUM);
    if bytes.len() as u64 != needed || crc32fast::hash(covered).to_be_bytes() != checksum {
        return Err("the image is damaged: its checksum is wrong".into());
    }
    let (json, rest) = covered[START..].split_at(json as usize);
    let (eeprom, wear) = rest.split_at(eeprom as usize);
    let header = serde_json::from_slice(json).map_err(|error| {
        format!("the image's header cannot be read, and may be a newer cardrig's: {error}")
    })?;
    Ok((header, eeprom.to_vec(), numbers(wear)))
}

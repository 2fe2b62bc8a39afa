//! What a reader tells about itself: attributes (PC/SC part 3) and features (part 10).

use super::Slot;
use super::code::Code;

const CONTROL_BASE: u32 = 0x4200_0000;
const GET_FEATURE_REQUEST: u32 = CONTROL_BASE + 3400;
/// Where the codes of the features begin. This is libccid's choice; clients ask for it.
const FEATURE_BASE: u32 = CONTROL_BASE + 0x33_0000;

const GET_TLV_PROPERTIES: u8 = 0x12;
const PROPERTY_MAX_APDU_DATA_SIZE: u8 = 0x0A;
const LONGEST_DATA: u32 = 0x1_0000;

/// SCardControl.
pub fn control(code: u32) -> Result<Vec<u8>, Code> {
    let properties = FEATURE_BASE + u32::from(GET_TLV_PROPERTIES);
    match code {
        GET_FEATURE_REQUEST => {
            Ok([&[GET_TLV_PROPERTIES, 4], &properties.to_be_bytes()[..]].concat())
        }
        _ if code == properties => {
            Ok([&[PROPERTY_MAX_APDU_DATA_SIZE, 4], &LONGEST_DATA.to_le_bytes()[..]].concat())
        }
        _ => Err(Code::UnsupportedFeature),
    }
}

/// SCardGetAttrib.
pub fn attribute(slot: &Slot, id: u32) -> Result<Vec<u8>, Code> {
    let (state, link) = (slot.state(), slot.reader.parameters());
    let number = |number: u32| number.to_le_bytes().to_vec();
    let kilohertz = slot.reader.options().clock.hertz() / 1000;
    Ok(match id {
        // Vendor name, and the two names of the device.
        0x0001_0100 => b"cardrig\0".to_vec(),
        0x7FFF_0003 | 0x7FFF_0004 => [state.name.as_bytes(), &[0]].concat(),
        // The longest command, and the default and greatest clock.
        0x0007_A007 => number(LONGEST_DATA + 10),
        0x0003_0121 | 0x0003_0122 | 0x0008_0202 => number(kilohertz),
        // The current protocol, F, D, N and IFSC.
        0x0008_0201 => number(state.protocol),
        0x0008_0203 => number(link.rate.f().into()),
        0x0008_0204 => number(link.rate.d().into()),
        0x0008_0205 => number(link.extra_guard.into()),
        0x0008_0207 => number(link.ifsc.into()),
        // Whether a card is there, whether it has power, and its ATR.
        0x0009_0300 => vec![if slot.reader.card().is_some() { 2 } else { 0 }],
        0x0009_0301 => vec![slot.reader.atr().is_some().into()],
        0x0009_0303 | 0x0303 => state.atr,
        _ => return Err(Code::UnsupportedFeature),
    })
}

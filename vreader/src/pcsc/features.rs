//! What a reader tells about itself: attributes (PC/SC part 3) and features (part 10).

use cardrig_trace::Code;

use super::pin_pad::{self, Request};
use super::sharing::Handle;
use super::{Patient, Slot};
use crate::Rig;

const CONTROL_BASE: u32 = 0x4200_0000;
const GET_FEATURE_REQUEST: u32 = CONTROL_BASE + 3400;
/// Where the codes of the features begin. This is libccid's choice; clients ask for it.
const FEATURE_BASE: u32 = CONTROL_BASE + 0x33_0000;

const VERIFY_PIN_DIRECT: u8 = 0x06;
const MODIFY_PIN_DIRECT: u8 = 0x07;
const PIN_PROPERTIES: u8 = 0x0A;
const GET_TLV_PROPERTIES: u8 = 0x12;
const PROPERTY_MAX_APDU_DATA_SIZE: u8 = 0x0A;

/// SCardControl, through a handle or from pcscd. It waits for a PIN, unless its caller is `gone`.
pub async fn control(
    rig: &Rig,
    index: usize,
    (handle, code, data): (Option<Handle>, u32, Vec<u8>),
    gone: impl Future,
) -> Result<Vec<u8>, Code> {
    let patience = pin_pad::time_out(&data);
    let call = move |slot: &mut Slot| {
        handle.map(|handle| slot.handles.check_sharing(handle)).transpose()?;
        feature(slot, handle, code, &data)
    };
    let answer = rig.patiently((index, patience), call, gone).await;
    answer.unwrap_or(Ok(pin_pad::TIMED_OUT.bytes().into()))
}

fn feature(slot: &mut Slot, handle: Option<Handle>, code: u32, data: &[u8]) -> Patient<Vec<u8>> {
    let spec = slot.reader.spec();
    let all = [GET_TLV_PROPERTIES, VERIFY_PIN_DIRECT, MODIFY_PIN_DIRECT, PIN_PROPERTIES];
    let features = if spec.pin_pad { &all[..] } else { &all[..1] };
    let code_of = |feature: u8| FEATURE_BASE + u32::from(feature);
    let request = match features.iter().copied().find(|&own| code_of(own) == code) {
        None if code == GET_FEATURE_REQUEST => {
            let entry = |&own: &u8| [&[own, 4], &code_of(own).to_be_bytes()[..]].concat();
            return Ok(Some(features.iter().flat_map(entry).collect()));
        }
        None => return Err(Code::UNSUPPORTED_FEATURE),
        Some(GET_TLV_PROPERTIES) => {
            let entry =
                |size: u32| [&[PROPERTY_MAX_APDU_DATA_SIZE, 4], &size.to_le_bytes()[..]].concat();
            return Ok(Some(spec.advertised_data.map(entry).unwrap_or_default()));
        }
        // It has no display, and an entry ends with the OK key.
        Some(PIN_PROPERTIES) => return Ok(Some(vec![0, 0, 0x02, 0])),
        Some(VERIFY_PIN_DIRECT) => Request::verify(data),
        Some(_) => Request::modify(data),
    };
    handle.map(|handle| slot.check(handle)).transpose()?;
    match request.map_or_else(|status| Some(Err(status)), |own| slot.pad.fill(&own, &spec.typed)) {
        None => Ok(None),
        Some(Err(status)) => Ok(Some(status.bytes().into())),
        Some(Ok(command)) => slot.pass_on(&command).map(Some),
    }
}

/// SCardGetAttrib.
pub fn attribute(slot: &Slot, id: u32) -> Result<Vec<u8>, Code> {
    let (state, link) = (slot.state(), slot.reader.parameters());
    let number = |number: u32| number.to_le_bytes().to_vec();
    let kilohertz = slot.reader.clock().hertz() / 1000;
    Ok(match id {
        // Vendor name, and the two names of the device.
        0x0001_0100 => b"cardrig\0".to_vec(),
        0x7FFF_0003 | 0x7FFF_0004 => [state.name.as_bytes(), &[0]].concat(),
        // The longest command, and the default and greatest clock.
        0x0007_A007 => number(slot.reader.spec().longest_data + 10),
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
        0x0009_0303 | 0x0303 => state.atr.to_vec(),
        _ => return Err(Code::UNSUPPORTED_FEATURE),
    })
}

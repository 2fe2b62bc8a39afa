//! A driver with which pcscd shows a reader of `cardrig serve` beside real ones.
//!
//! These are the functions of pcsc-lite's IFD handler interface, version 3.
//!
//! # Safety
//!
//! pcscd passes valid pointers, and buffers of the lengths that go with them.

#![allow(non_snake_case, clippy::missing_safety_doc)]

mod channel;

use std::collections::BTreeMap;
use std::ffi::{CStr, c_char, c_int, c_long, c_ulong};
use std::sync::{Arc, Mutex};

use cardrig_trace::Code;
use cardrig_vreader::control::Call;
use cardrig_wire::Protocol;
use cardrig_wire::hex::Hex;
use nix::poll::PollTimeout;

use channel::{Channel, lock};

type Dword = c_ulong;
type Response = c_long;

const SUCCESS: Response = 0;
const ERROR_TAG: Response = 600;
const PROTOCOL_NOT_SUPPORTED: Response = 607;
const COMMUNICATION_ERROR: Response = 612;
const NOT_SUPPORTED: Response = 614;
const ICC_PRESENT: Response = 615;
const ICC_NOT_PRESENT: Response = 616;
const INSUFFICIENT_BUFFER: Response = 618;

const POWER_UP: Dword = 500;
const POWER_DOWN: Dword = 501;
const RESET: Dword = 502;

const THREAD_SAFE: Dword = 0x0FAD;
const SLOTS_NUMBER: Dword = 0x0FAE;
const SIMULTANEOUS_ACCESS: Dword = 0x0FAF;
const STOP_POLLING_THREAD: Dword = 0x0FB2;
const POLLING_THREAD_WITH_TIMEOUT: Dword = 0x0FB3;

const LONGEST_ATR: Dword = 33;

/// By pcscd's logical unit numbers.
static CHANNELS: Mutex<BTreeMap<Dword, Arc<Channel>>> = Mutex::new(BTreeMap::new());

/// `SCARD_IO_HEADER`.
#[repr(C)]
pub struct IoHeader {
    protocol: Dword,
    length: Dword,
}

fn channel(unit: Dword) -> Option<Arc<Channel>> {
    lock(&CHANNELS).get(&unit).cloned()
}

fn call(unit: Dword, call: Call) -> Result<Vec<u8>, Response> {
    channel(unit).ok_or(COMMUNICATION_ERROR)?.call(call).map_err(|code| match code {
        Code::NO_SMARTCARD | Code::READER_UNAVAILABLE => ICC_NOT_PRESENT,
        Code::PROTO_MISMATCH => PROTOCOL_NOT_SUPPORTED,
        Code::UNSUPPORTED_FEATURE => NOT_SUPPORTED,
        _ => COMMUNICATION_ERROR,
    })
}

unsafe fn take(bytes: *const u8, length: Dword) -> Hex {
    if bytes.is_null() {
        return Hex::default();
    }
    // SAFETY: the buffer has this length.
    Hex(unsafe { std::slice::from_raw_parts(bytes, length as usize) }.into())
}

/// Puts `result` into a `buffer` with so much `room`, and its size into `length`.
unsafe fn give(
    result: Result<Vec<u8>, Response>,
    (buffer, room): (*mut u8, Dword),
    length: *mut Dword,
) -> Response {
    let fits =
        |bytes: &Vec<u8>| bytes.is_empty() || !buffer.is_null() && bytes.len() as Dword <= room;
    let result =
        result.and_then(|bytes| if fits(&bytes) { Ok(bytes) } else { Err(INSUFFICIENT_BUFFER) });
    let bytes = result.as_deref().unwrap_or_default();
    // SAFETY: the bytes fit, and `length` is valid or null.
    unsafe {
        if !bytes.is_empty() {
            buffer.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
        }
        length.as_mut().into_iter().for_each(|length| *length = bytes.len() as Dword);
    }
    result.err().unwrap_or(SUCCESS)
}

extern "C" fn wait_for_card(unit: Dword, milliseconds: c_int) -> Response {
    let timeout = PollTimeout::try_from(milliseconds).unwrap_or(PollTimeout::NONE);
    channel(unit).inspect(|own| own.wait(timeout)).map_or(COMMUNICATION_ERROR, |_| SUCCESS)
}

extern "C" fn stop_waiting(unit: Dword) -> Response {
    channel(unit).inspect(|own| own.interrupt()).map_or(COMMUNICATION_ERROR, |_| SUCCESS)
}

/// Opens the reader that `DEVICENAME` names. Its rig need not run yet.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn IFDHCreateChannelByName(unit: Dword, name: *const c_char) -> Response {
    // SAFETY: it is a C string.
    let name = unsafe { CStr::from_ptr(name) }.to_string_lossy();
    let Some(channel) = Channel::open(name.trim_matches('"')) else { return COMMUNICATION_ERROR };
    lock(&CHANNELS).insert(unit, Arc::new(channel));
    SUCCESS
}

/// Fails, since a number names no socket.
#[unsafe(no_mangle)]
pub extern "C" fn IFDHCreateChannel(_unit: Dword, _number: Dword) -> Response {
    COMMUNICATION_ERROR
}

/// Takes the card's power, and closes the reader.
#[unsafe(no_mangle)]
pub extern "C" fn IFDHCloseChannel(unit: Dword) -> Response {
    let _ = call(unit, Call::PowerDown);
    lock(&CHANNELS).remove(&unit);
    SUCCESS
}

/// Tells what the driver can do, and a reader's attributes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn IFDHGetCapabilities(
    unit: Dword,
    tag: Dword,
    length: *mut Dword,
    value: *mut u8,
) -> Response {
    let function = |address: *const ()| Ok((address as usize).to_ne_bytes().to_vec());
    let result = match tag {
        THREAD_SAFE | SLOTS_NUMBER => Ok(vec![1]),
        SIMULTANEOUS_ACCESS => Ok(vec![16]),
        POLLING_THREAD_WITH_TIMEOUT => function(wait_for_card as *const ()),
        STOP_POLLING_THREAD => function(stop_waiting as *const ()),
        _ => call(unit, Call::Attribute(tag as u32)).map_err(|_| ERROR_TAG),
    };
    // SAFETY: `length` holds the room in `value`.
    unsafe { give(result, (value, *length), length) }
}

/// Fails, since no attribute can be set.
#[unsafe(no_mangle)]
pub extern "C" fn IFDHSetCapabilities(_: Dword, _: Dword, _: Dword, _: *const u8) -> Response {
    NOT_SUPPORTED
}

/// Starts a protocol. The reader chooses the rate.
#[unsafe(no_mangle)]
pub extern "C" fn IFDHSetProtocolParameters(
    unit: Dword,
    protocol: Dword,
    _flags: u8,
    _pts1: u8,
    _pts2: u8,
    _pts3: u8,
) -> Response {
    let protocol = match protocol {
        1 => Protocol::T0,
        2 => Protocol::T1,
        _ => return PROTOCOL_NOT_SUPPORTED,
    };
    call(unit, Call::Start(protocol)).err().unwrap_or(SUCCESS)
}

/// Gives or takes the power, or resets the card.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn IFDHPowerICC(
    unit: Dword,
    action: Dword,
    atr: *mut u8,
    length: *mut Dword,
) -> Response {
    let result = match action {
        POWER_UP => call(unit, Call::PowerUp),
        POWER_DOWN => call(unit, Call::PowerDown).map(|_| Vec::new()),
        RESET => call(unit, Call::Reset),
        _ => Err(NOT_SUPPORTED),
    };
    // SAFETY: `atr` has room for the longest.
    unsafe { give(result, (atr, LONGEST_ATR), length) }
}

/// Sends an APDU.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn IFDHTransmitToICC(
    unit: Dword,
    _protocol: IoHeader,
    command: *const u8,
    command_length: Dword,
    response: *mut u8,
    length: *mut Dword,
    _response_protocol: *mut IoHeader,
) -> Response {
    // SAFETY: `length` holds the room in `response`.
    unsafe {
        let result = call(unit, Call::Transmit(take(command, command_length)));
        give(result, (response, *length), length)
    }
}

/// Uses a feature of the reader, such as its PIN pad.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn IFDHControl(
    unit: Dword,
    code: Dword,
    input: *const u8,
    input_length: Dword,
    output: *mut u8,
    room: Dword,
    length: *mut Dword,
) -> Response {
    // SAFETY: each buffer has its length.
    unsafe {
        let result = call(unit, Call::Control(code as u32, take(input, input_length)));
        give(result, (output, room), length)
    }
}

/// Tells whether a card is there. Without a rig, none is.
#[unsafe(no_mangle)]
pub extern "C" fn IFDHICCPresence(unit: Dword) -> Response {
    if channel(unit).is_some_and(|own| own.has_card()) { ICC_PRESENT } else { ICC_NOT_PRESENT }
}

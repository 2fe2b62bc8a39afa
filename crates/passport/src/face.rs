//! The holder's picture, as a facial record of ISO/IEC 19794-5:2005.

use cardrig_wire::tlv::ber::emit;

use crate::Error;

/// What the offsets of READ BINARY leave for it, behind the headers.
pub const LARGEST: usize = 32_600;

const GROUP_TEMPLATE: u16 = 0x7F61;
const INFORMATION_TEMPLATE: u16 = 0x7F60;
const HEADER_TEMPLATE: u16 = 0xA1;
const DATA_BLOCK: u16 = 0x5F2E;

/// A picture whose size is known.
#[derive(Clone, Debug)]
pub struct Picture {
    bytes: Vec<u8>,
    is_jpeg_2000: bool,
    /// Width, then height.
    size: [u8; 4],
}

/// From the frame header, which is among the segments before the scan.
fn jpeg_size(mut segments: &[u8]) -> Option<[u8; 4]> {
    loop {
        segments = match *segments {
            [0xFF, 0xC0..=0xC3, _, _, _, h1, h0, w1, w0, ..] => return Some([w1, w0, h1, h0]),
            [0xFF, 0xFF, ..] => &segments[1..],
            [0xFF, _, high, low, ..] => {
                segments.get(2 + usize::from(u16::from_be_bytes([high, low]))..)?
            }
            _ => return None,
        };
    }
}

/// From the image header box.
fn jpeg_2000_size(boxes: &[u8]) -> Option<[u8; 4]> {
    boxes.windows(12).find_map(|bytes| match *bytes.strip_prefix(b"ihdr")? {
        [0, 0, h1, h0, 0, 0, w1, w0] => Some([w1, w0, h1, h0]),
        _ => None,
    })
}

impl Picture {
    /// From a JPEG or JPEG 2000 file.
    pub fn read(file: &[u8]) -> Result<Self, Error> {
        let jpeg = file.strip_prefix(&[0xFF, 0xD8]).and_then(jpeg_size);
        let jpeg_2000 = file.strip_prefix(b"\0\0\0\x0CjP  ").and_then(jpeg_2000_size);
        let size = jpeg.or(jpeg_2000).ok_or(Error::NotAPicture)?;
        if file.len() > LARGEST {
            return Err(Error::LargePicture(file.len()));
        }
        Ok(Self { bytes: file.to_vec(), is_jpeg_2000: jpeg.is_none(), size })
    }

    /// The content of DG2. All that the record could say of the face is left unspecified.
    pub(crate) fn group_template(&self) -> Vec<u8> {
        let length = |rest: &[u8], own: usize| ((rest.len() + own) as u32).to_be_bytes();
        let image = [&[0, self.is_jpeg_2000.into()], &self.size[..], &[0; 6], &self.bytes].concat();
        let face = [&length(&image, 20)[..], &[0; 16], &image].concat();
        let record = [&b"FAC\x00010\0"[..], &length(&face, 14), &[0, 1], &face].concat();

        // The header's version, then the format's owner (JTC 1/SC 37) and type (face image).
        let header = [emit(0x80, &[1, 1]), emit(0x87, &[1, 1]), emit(0x88, &[0, 8])].concat();
        let information = [emit(HEADER_TEMPLATE, &header), emit(DATA_BLOCK, &record)].concat();
        emit(GROUP_TEMPLATE, &[emit(0x02, &[1]), emit(INFORMATION_TEMPLATE, &information)].concat())
    }
}

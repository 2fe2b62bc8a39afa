//! File control information: what CREATE FILE and FORMAT take, and SELECT FILE gives.

use cardrig_os::FileId;
use cardrig_wire::Status;
use cardrig_wire::tlv::simple::emit;

use crate::card::Card;
use crate::file::{File, FileStatus, FileType, Header, NewFile};
use crate::memory::Kind;
use crate::settings::Rule;
use crate::status::{WRONG_DATA, ensure};
use crate::template::{Template, definitions, tag, word};

impl Header {
    /// From the type, record length and status bytes, and the AC and SM definitions in `fci`.
    pub fn parse(
        kind: u8,
        record_length: u8,
        status: u8,
        fci: &mut Template<'_>,
    ) -> Result<Self, Status> {
        let kind = FileType::from_byte(kind).ok_or(WRONG_DATA)?;
        let record_length = if kind.has_fixed_records() { record_length } else { 0 };
        let status = FileStatus::from_bits_truncate(status);
        ensure(kind.has_fixed_records() == (record_length > 0), WRONG_DATA)?;
        ensure(!status.contains(FileStatus::TERMINATED), WRONG_DATA)?;
        let access = definitions(fci.take(tag::ACCESS)?)?;
        Ok(Self { kind, record_length, status, access, messaging: fci.messaging()? })
    }
}

impl Card<'_> {
    /// The answer to SELECT FILE (table 3.32-2).
    pub fn fci(&self, file: &File) -> Vec<u8> {
        const DATA_CODING: u8 = 0x21;
        const LONGEST_TLV: u8 = 0xFE;
        let Header { kind, record_length, status, access, messaging } = &file.header;
        let (mut size, mut status) = (file.node.body().size, vec![status.bits()]);
        let counted = |length, count| [&[0, length][..], &word(count)].concat();
        let contents = match kind {
            FileType::Binary | FileType::Code => Vec::new(),
            FileType::LinearTlv => counted(LONGEST_TLV, file.record_count.into()),
            FileType::LinearFixed | FileType::CyclicFixed => {
                counted(*record_length, file.record_count.into())
            }
            FileType::Df => {
                status.extend(word(size));
                size = self.heap(self.layout.files).largest();
                let objects = [Kind::Object, Kind::Environment, Kind::Atr, Kind::Dsi, Kind::DfName];
                let counts = objects.map(|kind| self.children(file.node.id, kind).len());
                counted(LONGEST_TLV, counts.iter().sum())
            }
        };
        let parts = [
            emit(tag::SIZE, &word(size)),
            emit(tag::TYPE, &[&[*kind as u8, DATA_CODING], &contents[..]].concat()),
            emit(tag::ID, &file.id().bytes()),
            self.df_name(file).map(|name| emit(tag::NAME, &name)).unwrap_or_default(),
            emit(tag::STATUS, &status),
            emit(tag::ACCESS, access),
            emit(tag::MESSAGING, messaging),
        ];
        emit(tag::FCI, &parts.concat())
    }

    /// Reads the template of CREATE FILE, or with `is_mf` that of FORMAT.
    pub fn parse_new_file(&self, data: &[u8], is_mf: bool) -> Result<NewFile, Status> {
        let (outer, mut fci) = Template::unwrap(data)?;
        let id = if is_mf { FileId::MF } else { FileId(u16::from_be_bytes(fci.array(tag::ID)?)) };
        let new = match outer {
            tag::FCI => parse_fci(id, is_mf, &mut fci),
            tag::FCP if self.follows(Rule::FcpTemplate) => parse_fcp(id, is_mf, &mut fci),
            _ => Err(WRONG_DATA),
        }?;
        fci.finish()?;
        Ok(new)
    }
}

/// Tables 3.6-1 and 3.13-2.
fn parse_fci(id: FileId, is_mf: bool, fci: &mut Template<'_>) -> Result<NewFile, Status> {
    let [status, high, low] = fci.array(tag::STATUS)?;
    let (size, [kind, _, record_length]) = match is_mf {
        true => ([0; 2], [FileType::Df as u8, 0, 0]),
        false => (fci.array(tag::SIZE)?, fci.array(tag::TYPE)?),
    };
    let header = Header::parse(kind, record_length, status, fci)?;
    let size = if header.kind == FileType::Df { [high, low] } else { size };
    Ok(NewFile { id, header, size: u16::from_be_bytes(size), name: None })
}

/// The template of the later versions, as OpenSC writes it.
fn parse_fcp(id: FileId, is_mf: bool, fcp: &mut Template<'_>) -> Result<NewFile, Status> {
    const SHAREABLE: u8 = 0x40;
    let [status] = fcp.array(tag::STATUS)?;
    let descriptor = if is_mf { &[FileType::Df as u8] } else { fcp.take(tag::TYPE)? };
    let (kind, record_length) = match *descriptor {
        [kind] => (kind & !SHAREABLE, 0),
        [kind, _, 0, length, _] => (kind & !SHAREABLE, length),
        _ => return Err(WRONG_DATA),
    };
    if is_mf {
        // The tenth AC guards nothing that is known.
        fcp.shorten(tag::ACCESS, 10, 9);
    }
    let header = Header::parse(kind, record_length, status, fcp)?;
    let size = fcp.array(if header.kind == FileType::Df { tag::SIZE } else { tag::DATA_SIZE })?;
    let name = fcp.optional(tag::NAME).map(<[u8]>::to_vec);
    Ok(NewFile { id, header, size: u16::from_be_bytes(size), name })
}

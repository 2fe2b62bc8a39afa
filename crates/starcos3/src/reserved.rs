//! What the OS itself reads: the special files ("Special Data Fields") and its system record.

use cardrig_os::iso::{Descriptor, File, LifeCycle, NewFile, Structure, Volume};
use cardrig_os::{FileId, NodeId};
use cardrig_wire::tlv::ber;

pub const KEYS: FileId = FileId(0x0010);
pub const PASSWORDS: FileId = FileId(0x0012);
pub const KEY_DESCRIPTIONS: FileId = FileId(0x0013);
pub const PASSWORD_DESCRIPTIONS: FileId = FileId(0x0015);
pub const PASSWORD_COUNTERS: FileId = FileId(0x0016);
pub const ALIASES: FileId = FileId(0x0018);
pub const CERTIFICATE_PROFILES: FileId = FileId(0x0019);
pub const RULES: FileId = FileId(0x0030);
pub const DATA_OBJECTS: FileId = FileId(0x0031);
pub const PROPRIETARY_FCI: FileId = FileId(0x0032);
pub const ENVIRONMENTS: FileId = FileId(0x0033);
pub const CODES: FileId = FileId(0x0034);
pub const CODE_DESCRIPTIONS: FileId = FileId(0x0035);
pub const CODE_COUNTERS: FileId = FileId(0x0036);
pub const GLOBAL_DATA: FileId = FileId(0x2F02);
/// The high bytes of the identifiers of key files.
pub const PUBLIC_KEY_FILES: u8 = 0x0E;
pub const PRIVATE_KEY_FILES: u8 = 0x0F;

/// The tags that this OS adds to those of ISO.
pub mod tag {
    pub const SERIAL: u16 = 0x5A;
    pub const TAG_LIST: u16 = 0x5C;
    /// What holds in one security environment.
    pub const ENVIRONMENT: u16 = 0x7B;
    pub const ENVIRONMENT_NUMBER: u16 = 0x80;
    pub const SPACE: u16 = 0x85;
    /// An algorithm, or a format of a password.
    pub const IDENTIFIER: u16 = 0x89;
    pub const RULE: u16 = 0x8B;
    pub const OBJECT_RULES: u16 = 0xA0;
    pub const RULES: u16 = 0xA1;
    pub const PROPRIETARY: u16 = 0xA5;
}

/// The data coding byte of every file with records.
pub const CODING: u8 = 0x41;
pub const MOST_LEVELS: usize = 8;
/// Every DF has a name, and the manual gives none for the MF.
pub const MF_NAME: &[u8] = b"MF";

/// Whether no command may read the file, whatever its rule says.
pub fn is_secret(id: FileId) -> bool {
    id == KEYS || id.bytes()[0] == PRIVATE_KEY_FILES
}

/// The special file `id` of `df`, if it is there and in use.
pub fn file(volume: &Volume<'_>, df: NodeId, id: FileId) -> Option<File> {
    volume.child(df, id).filter(|file| file.node.is_intact() && !file.life.is_shut())
}

/// Its records. A file that is missing or not linear has none.
pub fn records(volume: &Volume<'_>, df: NodeId, id: FileId) -> Vec<Vec<u8>> {
    let linear = file(volume, df, id).filter(|file| file.structure() != Structure::Cyclic);
    linear.map(|file| volume.records(&file)).unwrap_or_default()
}

/// The value of tag 5A in EF_GDO.
pub fn serial(volume: &Volume<'_>) -> Option<Vec<u8>> {
    let data = volume.data(&file(volume, volume.mf()?.node.id, GLOBAL_DATA)?);
    ber::parse_start(&data).0.value(tag::SERIAL).map(<[u8]>::to_vec)
}

/// The MF of a card that has nothing yet. Its rule will be record 1 of its EF_ARR.
pub fn empty_mf() -> NewFile {
    let name = ber::emit(cardrig_os::iso::tag::NAME, MF_NAME);
    NewFile {
        id: FileId::MF,
        descriptor: Descriptor { byte: Structure::Df as u8, ..Descriptor::default() },
        short_id: None,
        life: LifeCycle::Creation,
        size: 0,
        parameters: [name, ber::emit(tag::RULES, &ber::emit(tag::RULE, &[1]))].concat(),
        annex: 0,
        fill: 0,
    }
}

/// A field of the system record: a byte of length, and room for [`Field::MOST`] more.
#[derive(Clone, Copy, Debug)]
pub enum Field {
    /// The CID, from which keys are derived.
    DerivationData = 0,
    /// Data object DF20.
    ProductionData = 1,
}

pub const SYSTEM_RECORD: usize = 2 * (1 + Field::MOST);

impl Field {
    pub const MOST: usize = 127;

    fn offset(self) -> usize {
        self as usize * (1 + Self::MOST)
    }

    /// `None` if it was never written.
    pub fn read(self, volume: &Volume<'_>) -> Option<Vec<u8>> {
        let record = volume.store.read(volume.layout.system);
        let (&length, rest) = record[self.offset()..][..=Self::MOST].split_first()?;
        rest.get(..length.into()).map(<[u8]>::to_vec)
    }

    pub fn write(self, volume: &mut Volume<'_>, value: &[u8]) {
        let start = volume.layout.system.start + self.offset();
        volume.store.write(start, &[&[value.len() as u8], value].concat());
    }
}

//! Rules by name, which become the expanded form.

use cardrig_os::iso::condition::{Vocabulary, compile};
use cardrig_os::iso::rules::{mode, tag};
use cardrig_os::{Located, Names, REST, SetupError, Spanned, Table, place_of};
use cardrig_wire::hex;
use cardrig_wire::tlv::ber::emit;

use super::files::FileSpec;
use crate::repository::LOCAL;

/// Each action's condition.
pub type Access = Table<Spanned<String>>;

pub const EF: &Names = &[
    ("read", mode::READ as usize),
    ("update", mode::UPDATE as usize),
    ("write", mode::WRITE as usize),
    ("deactivate", mode::DEACTIVATE as usize),
    ("activate", mode::ACTIVATE as usize),
    ("terminate", mode::TERMINATE as usize),
    ("delete", mode::DELETE as usize),
];
pub const DF: &Names = &[
    ("delete-child", mode::DELETE_CHILD as usize),
    ("create-ef", mode::CREATE_EF as usize),
    ("create-df", mode::CREATE_DF as usize),
    ("deactivate", mode::DEACTIVATE as usize),
    ("activate", mode::ACTIVATE as usize),
    ("terminate", mode::TERMINATE as usize),
    ("delete", mode::DELETE as usize),
];

/// The DFs whose PINs and keys a file can name.
pub struct Scope<'a> {
    pub mf: Option<&'a FileSpec>,
    /// Its own, unless that is the MF.
    pub df: Option<&'a FileSpec>,
}

impl Scope<'_> {
    /// The entry `name` of a `table`, and the bit that its reference has.
    pub fn look_up<T>(&self, name: &str, table: fn(&FileSpec) -> &Table<T>) -> Option<(&T, u8)> {
        [(self.df, LOCAL), (self.mf, 0)]
            .into_iter()
            .find_map(|(df, bit)| Some((table(df?).get(name)?, bit)))
    }

    fn compile(&self, text: &Spanned<String>) -> Result<Vec<u8>, SetupError> {
        compile(text.get_ref(), self).at(text)
    }

    /// The groups for a file's operations. What `access` does not name is refused.
    pub fn operations(&self, access: &Access, names: &Names) -> Result<Vec<u8>, SetupError> {
        let (mut groups, mut rest) = (Vec::new(), 0x7F);
        for (name, text) in access.iter().filter(|(name, _)| name.get_ref() != REST) {
            let bit = place_of(names, name, &[REST])? as u8;
            groups.extend([emit(tag::MODE, &[bit]), self.compile(text)?]);
            rest &= !bit;
        }
        if rest != 0 {
            groups.extend([
                emit(tag::MODE, &[rest]),
                access.get(REST).map_or(Ok(emit(tag::NEVER, &[])), |text| self.compile(text))?,
            ]);
        }
        Ok(groups.concat())
    }

    /// The groups for commands, each named by its INS and perhaps P1 and P2.
    pub fn commands(&self, commands: &Access) -> Result<Vec<u8>, SetupError> {
        let group = |(command, text): (&Spanned<String>, _)| {
            let bytes = hex::decode(command.get_ref()).unwrap_or_default();
            let tag = [0x84, 0x86, 0x87].get(bytes.len().wrapping_sub(1));
            let tag = tag
                .ok_or("a command is its INS, and perhaps P1 and P2, in hex".to_owned())
                .at(command)?;
            Ok([emit(*tag, &bytes), self.compile(text)?].concat())
        };
        Ok(commands.iter().map(group).collect::<Result<Vec<_>, SetupError>>()?.concat())
    }
}

impl Vocabulary for Scope<'_> {
    fn condition(&self, name: &str) -> Option<&str> {
        self.look_up(name, |df| &df.conditions).map(|(text, _)| text.get_ref().as_str())
    }

    fn password(&self, name: &str) -> Result<Option<Vec<u8>>, String> {
        Ok(self.look_up(name, |df| &df.pins).map(|(pin, bit)| vec![bit | pin.number]))
    }

    fn key(&self, name: &str) -> Result<Option<Vec<u8>>, String> {
        Ok(self.look_up(name, |df| &df.keys).map(|(key, bit)| vec![bit | key.number]))
    }
}

//! The memory areas of physical personalization.
//!
//! The manual does not say how an image is laid out, so this is our own way. An area becomes a file
//! or an object where it lies, at the moment when it gets its final tag. It starts with one byte
//! of length and a header of that many bytes; the rest is the content. The header has the TLVs of
//! CREATE FILE or PUT DATA less size and data, and the path of its DF.

use cardrig_os::{FileId, Node};
use cardrig_wire::Status;

use crate::card::Card;
use crate::commands::parse_seci;
use crate::file::{File, Header, LONGEST_NAME};
use crate::memory::{DESCRIPTOR, Kind};
use crate::object::Object;
use crate::session::Environment;
use crate::status::*;
use crate::template::{Template, tag};

/// The tag of an area that is still being written (3.19).
pub const OPEN: u8 = 0x80;

/// The DF's path from the MF on, the MF's identifier included.
const PATH: u8 = 0x51;
/// How many records a record file starts with.
const RECORD_COUNT: u8 = 0xC1;

impl Card<'_> {
    /// Makes `area` what `final_tag` says. With a tag that means nothing, it stays used space.
    pub fn finalize(&mut self, mut area: Node, final_tag: u8) -> Result<(), Status> {
        let is_descriptor = area.body().start >= self.descriptor_area().start;
        let kind = match final_tag {
            OPEN => Kind::Area,
            _ if is_descriptor => Kind::Descriptor,
            0x6F => Kind::File,
            0x6E => Kind::Object,
            0x6D => Kind::Environment,
            0xC0 => Kind::Atr,
            0xC2 => Kind::Dsi,
            0x84 => Kind::DfName,
            0x21 => Kind::SystemPackage,
            _ => Kind::Area,
        };
        (area.kind, area.name) = (kind as u8, final_tag.into());
        match kind {
            Kind::Descriptor => ensure(area.body().size == DESCRIPTOR, WRONG_DATA)?,
            Kind::Area | Kind::SystemPackage => {}
            _ => return self.finalize_in_tree(area, kind),
        }
        self.save(&area);
        Ok(())
    }

    fn finalize_in_tree(&mut self, mut node: Node, kind: Kind) -> Result<(), Status> {
        let bytes = self.content(&node);
        let (&length, rest) = bytes.split_first().ok_or(WRONG_DATA)?;
        let (header, content) = rest.split_at_checked(length.into()).ok_or(WRONG_DATA)?;
        let mut header = Template::parse(header)?;
        let df = header.optional(PATH).map(|path| self.df_at(path)).transpose()?;
        node.cede(u16::from(length) + 1);
        node.parent = df.as_ref().map(|df| df.node.id);
        node.name = 0;

        if kind == Kind::File {
            return self.finalize_file(node, df.as_ref(), header);
        }
        let df = df.ok_or(WRONG_DATA)?;
        let mut parameters = None;
        match kind {
            Kind::Object => {
                let (id, own) = self.parse_oci(&mut header)?;
                (node.name, parameters) = (id.name(), Some(own));
            }
            Kind::Environment => {
                let (id, restore) = parse_seci(&mut header)?;
                (node.name, node.attributes[0]) = (id.into(), restore);
                ensure(content.len() == size_of::<Environment>(), WRONG_DATA)?;
            }
            Kind::DfName => {
                ensure(
                    content.len() <= LONGEST_NAME && self.df_called(content).is_none(),
                    WRONG_DATA,
                )?;
            }
            _ => {}
        }
        header.finish()?;
        let length =
            u8::try_from(content.len()).ok().filter(|&length| length > 0).ok_or(WRONG_DATA)?;
        ensure(self.child(df.node.id, kind, node.name).is_none(), WRONG_DATA)?;
        match parameters {
            Some(parameters) => {
                self.save_object(&mut Object { node, parameters, length, depth: 0 })
            }
            None => self.save(&node),
        }
        Ok(())
    }

    fn finalize_file(
        &mut self,
        mut node: Node,
        df: Option<&File>,
        mut fci: Template<'_>,
    ) -> Result<(), Status> {
        let ([kind, _, record_length], [status]) = (fci.array(tag::TYPE)?, fci.array(tag::STATUS)?);
        let id = FileId(u16::from_be_bytes(fci.array(tag::ID)?));
        self.check_new_id(df, id)?;
        node.name = id.0;
        let mut file = File::new(node, Header::parse(kind, record_length, status, &mut fci)?);
        ensure(df.is_some() || file.is_df(), WRONG_DATA)?;
        if let Some(count) = fci.optional(RECORD_COUNT) {
            [file.record_count] = count.try_into().map_err(|_| WRONG_DATA)?;
            file.newest_record = file.record_count.saturating_sub(1);
            let present = file.records()?.numbers(&self.store, None).len();
            ensure(present == usize::from(file.record_count), WRONG_DATA)?;
        }
        fci.finish()?;
        self.save_file(&mut file);
        Ok(())
    }

    fn df_at(&self, path: &[u8]) -> Result<File, Status> {
        let file = self.file_at(&FileId::path(path).ok_or(WRONG_DATA)?)?;
        ensure(file.is_df(), FILE_NOT_FOUND)?;
        Ok(file)
    }
}

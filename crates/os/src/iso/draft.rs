//! A file as a profile describes it.

use cardrig_pkcs15::Certificate;
use cardrig_wire::tlv::Notation;

use super::{Descriptor, File, LifeCycle, NewFile, Structure, Volume, tag};
use crate::{FileId, ReadFile, SetupError, Shelf, Spanned, first_problem, load};

/// What a profile says of a file, in the terms that all such OSes share. What it leaves out
/// follows from the rest.
#[derive(Clone, Debug, Default)]
#[allow(missing_docs)]
pub struct Draft {
    pub structure: Option<Structure>,
    pub life: LifeCycle,
    pub short_id: Option<u8>,
    pub size: Option<u16>,
    pub record_length: Option<u8>,
    pub most_records: Option<u8>,
    pub names: Vec<Vec<u8>>,
    /// The data from each key that gives any. There must not be two.
    pub data: Vec<Vec<u8>>,
    pub records: Vec<Vec<u8>>,
}

impl Draft {
    /// The data from a profile's `data`, `text`, `file` and `certificate`.
    pub fn gather(
        read: ReadFile<'_>,
        (data, text): (&Option<Notation>, &Option<String>),
        (file, certificate): (&Option<Spanned<String>>, &Option<Spanned<String>>),
    ) -> Result<Vec<Vec<u8>>, SetupError> {
        let written = [data.as_deref(), text.as_deref().map(str::as_bytes)];
        let written = written.into_iter().flatten().map(|bytes| Ok(bytes.to_vec()));
        let files = file.iter().map(|name| read(Shelf::Data, name));
        let certificates = certificate
            .iter()
            .map(|name| load(read, Shelf::Certificates, name, Certificate::read_any));
        written.chain(files).chain(certificates).collect()
    }

    /// Its structure: a DF if it is the MF or has a name, and else what its content needs.
    pub fn structure(&self, path: &[FileId]) -> Structure {
        self.structure.unwrap_or(match () {
            () if path.len() == 1 || !self.names.is_empty() => Structure::Df,
            () if self.records.is_empty() && self.most_records.is_none() => Structure::Transparent,
            () => Structure::LinearVariable,
        })
    }

    /// The file at `path`, for the OS to add to.
    pub fn outline(&self, path: &[FileId]) -> Result<NewFile, String> {
        let structure = self.structure(path);
        let (is_df, has_records) = (structure == Structure::Df, structure.has_records());
        let needed = self.data.iter().chain(&self.records).map(Vec::len).sum();
        let longest = self.records.iter().map(Vec::len).max().and_then(|most| most.try_into().ok());
        let descriptor = Descriptor {
            byte: structure as u8,
            coding: 0,
            record_length: self.record_length.or(longest).unwrap_or(0),
            most_records: self.most_records.unwrap_or(self.records.len().min(254) as u8),
        };
        let sized = matches!(structure, Structure::Transparent | Structure::LinearVariable);
        let size = self.size.map_or(descriptor.records_size().max(needed), usize::from);
        let for_records = descriptor.record_length > 0 || descriptor.most_records > 0;
        first_problem(&[
            (path.len() == 1 && !is_df, "the MF must have the type \"df\""),
            (self.data.len() > 1, "give one of `data`, `text`, `file` and `certificate`"),
            (!self.data.is_empty() && (is_df || has_records), "only a transparent file has data"),
            (!self.names.is_empty() && !is_df, "only a DF has a name"),
            (
                self.names.iter().any(|name| !(1..=16).contains(&name.len())),
                "a name has 1 to 16 bytes",
            ),
            (for_records && !has_records, "a file with records needs a `type` that has them"),
            (
                has_records && descriptor.record_length == 0,
                "the file needs a `record-length` from 1 to 255",
            ),
            (
                has_records && !(1..=254).contains(&descriptor.most_records),
                "the file needs `most-records`, from 1 to 254",
            ),
            (
                self.size.is_some() && !sized,
                "only a transparent or linear variable file has a `size`",
            ),
            (
                self.short_id.is_some_and(|id| is_df || !(1..=30).contains(&id)),
                "only an EF has a `short-id`, from 1 to 30",
            ),
        ])?;
        if needed > size {
            return Err(format!("{needed} bytes do not fit into a size of {size}"));
        }
        let names =
            self.names.iter().flat_map(|name| cardrig_wire::tlv::ber::emit(tag::NAME, name));
        let (id, short_id, life) = (path[path.len() - 1], self.short_id, self.life);
        Ok(NewFile {
            id,
            descriptor,
            short_id,
            life,
            size,
            parameters: names.collect(),
            annex: 0,
            fill: 0,
        })
    }

    /// Makes `new` at `path`, with its content.
    pub fn create(
        &self,
        volume: &mut Volume<'_>,
        path: &[FileId],
        new: &NewFile,
    ) -> Result<File, String> {
        let above = &path[..path.len() - 1];
        let df = volume.at(above).filter(File::is_df).map(|df| df.node.id);
        first_problem(&[
            (df.is_none() && !above.is_empty(), "the DF that is to hold this file does not exist"),
            (
                df.is_some() && [0x3F00, 0x3FFF, 0xFFFF].contains(&new.id.0),
                "this identifier is reserved",
            ),
            (
                self.names.iter().any(|name| volume.named(name).is_some()),
                "another DF has this name",
            ),
        ])?;
        let mut file = volume.create(df, new).map_err(|error| error.to_string())?;
        for data in &self.data {
            volume.store.write(file.data().start, data);
        }
        for (record, number) in self.records.iter().zip(1..) {
            volume
                .append(&mut file, record)
                .map_err(|error| format!("record {number}: {error}"))?;
        }
        volume.store.commit().map_err(|error| error.to_string())?;
        Ok(file)
    }
}

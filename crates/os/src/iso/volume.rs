//! The files of a card.

use std::borrow::Cow;

use cardrig_chip::{Chip, WriteError};
use cardrig_wire::hex;
use cardrig_wire::tlv::ber;

use super::file::length_bytes;
use super::{File, LifeCycle, NewFile, Structure, tag};
use crate::{Charge, Extent, FileId, Heap, Item, Layout, NoRoom, Node, NodeId, RecordError, Store};

/// The kind of a file's node. An OS may add others.
const FILE: u8 = 1;
/// What a file costs beside its parameters and data. Neither manual gives a figure.
const OVERHEAD: u16 = 24;

/// The file system, during one command.
#[derive(Debug)]
pub struct Volume<'a> {
    /// The EEPROM.
    pub store: Store<'a>,
    /// Where things lie in it.
    pub layout: Layout,
}

impl<'a> Volume<'a> {
    /// The files on `chip`.
    pub fn new(layout: Layout, chip: &'a mut Chip) -> Self {
        Self { store: layout.store(chip), layout }
    }

    /// The free space.
    pub fn heap(&self) -> Heap {
        let nodes = self.layout.tree.nodes(&self.store);
        Heap::new(self.layout.files, nodes.iter().map(Node::extent))
    }

    /// The master file.
    pub fn mf(&self) -> Option<File> {
        self.layout.tree.child(&self.store, None, FILE, FileId::MF.0).map(File::of)
    }

    /// The file `id`, unless it is gone.
    pub fn get(&self, id: NodeId) -> Option<File> {
        self.layout.tree.get(&self.store, id).filter(|node| node.kind == FILE).map(File::of)
    }

    /// The file in `df` with the identifier `id`.
    pub fn child(&self, df: NodeId, id: FileId) -> Option<File> {
        self.layout.tree.child(&self.store, Some(df), FILE, id.0).map(File::of)
    }

    /// The files in `df`.
    pub fn children(&self, df: NodeId) -> Vec<File> {
        self.layout.tree.children(&self.store, Some(df), FILE).into_iter().map(File::of).collect()
    }

    /// The files from the MF down to `file`.
    pub fn lineage(&self, file: &File) -> Vec<File> {
        let nodes = self.layout.tree.lineage(&self.store, file.node.id);
        nodes.unwrap_or_default().into_iter().map(File::of).collect()
    }

    /// The file at `path`, which starts with the MF.
    pub fn at(&self, path: &[FileId]) -> Option<File> {
        let below = path.strip_prefix(&[FileId::MF])?;
        below.iter().try_fold(self.mf()?, |df, &id| self.child(df.node.id, id))
    }

    /// All DFs.
    pub fn directories(&self) -> impl Iterator<Item = File> {
        self.layout.tree.all(&self.store, FILE).into_iter().map(File::of).filter(File::is_df)
    }

    /// The DF that has the name `name`.
    pub fn named(&self, name: &[u8]) -> Option<File> {
        self.directories().find(|df| self.parameters(df, tag::NAME).iter().any(|own| own == name))
    }

    /// The parameters that were kept when `file` was made, as BER-TLV.
    pub fn kept_parameters(&self, file: &File) -> Cow<'_, [u8]> {
        self.store.read(Extent { start: file.node.body().start, size: file.parameters_size.into() })
    }

    /// The values of those with `tag`.
    pub fn parameters(&self, file: &File, tag: u16) -> Vec<Vec<u8>> {
        ber::parse_start(&self.kept_parameters(file)).0.all(tag).map(<[u8]>::to_vec).collect()
    }

    /// For each of `tags`, those values one after the other.
    pub fn joined_parameters<const N: usize>(&self, file: &File, tags: [u16; N]) -> [Vec<u8>; N] {
        let (kept, mut joined) = (self.kept_parameters(file), [const { Vec::new() }; N]);
        let mut rest = &*kept;
        while let Some((object, after)) = ber::split(rest) {
            let place = tags.iter().position(|&tag| tag == object.tag);
            place.into_iter().for_each(|place| joined[place].extend(object.value));
            rest = after;
        }
        joined
    }

    /// The data of a transparent file.
    pub fn data(&self, file: &File) -> Vec<u8> {
        self.store.read(file.data()).into()
    }

    /// All records of a file, from number 1 on.
    pub fn records(&self, file: &File) -> Vec<Vec<u8>> {
        file.records().map(|records| records.all(&self.store)).unwrap_or_default()
    }

    /// Adds a record, and returns its number.
    pub fn append(&mut self, file: &mut File, record: &[u8]) -> Result<u8, RecordError> {
        let mut records = file.records().ok_or(RecordError::NotFound)?;
        let number = records.append(&mut self.store, record)?;
        (file.record_count, file.newest_record) = (records.count, records.newest);
        self.save(file);
        Ok(number)
    }

    /// Replaces a record.
    pub fn update(&mut self, file: &File, number: u8, record: &[u8]) -> Result<(), RecordError> {
        file.records().ok_or(RecordError::NotFound)?.update(&mut self.store, number, record)
    }

    /// Makes a file in `df`, or the MF. The OS has checked that its names are free.
    pub fn create(&mut self, df: Option<NodeId>, new: &NewFile) -> Result<File, NoRoom> {
        let data = new.size + length_bytes(new.descriptor);
        let body = u16::try_from(new.parameters.len() + data + new.annex).map_err(|_| NoRoom)?;
        let (heap, charge) = (self.heap(), Charge { overhead: OVERHEAD, body });
        let tree = self.layout.tree;
        let node = tree.insert(&mut self.store, &heap, (df, FILE, new.id.0), charge, new.fill)?;
        self.store.write(node.body().start, &new.parameters);
        let mut file = File {
            descriptor: new.descriptor,
            short_id: new.short_id,
            life: new.life,
            parameters_size: new.parameters.len() as u16,
            data_size: data as u16,
            ..File::of(node)
        };
        self.store.prepare(file.annex(), 0);
        self.save(&mut file);
        Ok(file)
    }

    fn save(&mut self, file: &mut File) {
        let attributes = file.attributes();
        file.node.set_attributes(&attributes);
        self.layout.tree.save(&mut self.store, &file.node);
    }

    /// Puts a file into another state.
    pub fn set_life(&mut self, file: &mut File, life: LifeCycle) {
        file.life = life;
        self.save(file);
    }

    /// Deletes a file and all below it, at once.
    pub fn delete(&mut self, file: &File) -> Result<(), WriteError> {
        self.layout.tree.remove(&mut self.store, &file.node);
        self.store.commit()?;
        self.layout.tree.sweep(&mut self.store)
    }

    /// A line for each file, followed by those that `more` has for it.
    pub fn describe(&self, more: impl Fn(&File) -> Vec<String>) -> Vec<Item> {
        let mut waiting: Vec<_> = self.mf().map(|mf| (vec![FileId::MF], mf)).into_iter().collect();
        let mut items = Vec::new();
        while let Some((path, file)) = waiting.pop() {
            let lines = [self.summary(&file)].into_iter().chain(more(&file));
            items.extend(lines.map(|text| Item::new(path.iter().copied(), text)));
            let children = self.children(file.node.id).into_iter().rev();
            waiting.extend(children.map(|child| ([&path[..], &[child.id()]].concat(), child)));
        }
        items
    }

    fn summary(&self, file: &File) -> String {
        let (count, most) = (file.record_count, file.descriptor.most_records);
        let records = format!("{count} of {most} records");
        let mut parts = vec![match file.structure() {
            Structure::Df => "DF".to_owned(),
            Structure::Transparent => format!("transparent, {} bytes", file.size()),
            Structure::LinearFixed => {
                format!("linear fixed, {records} of {}", file.descriptor.record_length)
            }
            Structure::LinearVariable => {
                format!("linear variable, {} bytes, {records}", file.size())
            }
            Structure::Cyclic => format!("cyclic, {records} of {}", file.descriptor.record_length),
        }];
        let names = self.parameters(file, tag::NAME);
        parts.extend(names.iter().map(|name| format!("name {}", hex::encode(name))));
        parts.extend(file.short_id.map(|id| format!("short id {id}")));
        if file.life != LifeCycle::Activated {
            parts.push(format!("{:?}", file.life).to_lowercase());
        }
        parts.join(", ")
    }
}

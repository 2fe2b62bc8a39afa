//! Key records, and the rules for using them (Key Management).

use bitflags::bitflags;
use cardrig_crypto::des::{self, BLOCK};
use cardrig_os::{Node, ensure};

use crate::access::{Condition, State};
use crate::card::{Card, Kind, intact};
use crate::level::Level;
use crate::refusal::Refusal::{self, *};
use crate::settings::KidCoding;

/// What a record takes beside its value, so that one of eight bytes takes the manual's 20.
const OVERHEAD: u16 = 12;

/// A key identifier.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct KeyId {
    /// Whether it names a key of the current level, and not a global one.
    pub local: bool,
    pub number: u8,
}

impl KeyId {
    pub fn parse(byte: u8, coding: KidCoding) -> Option<Self> {
        let (local, number) = match (coding, byte & 0x60, byte & 0x07) {
            (KidCoding::Iso, 0, _) => (byte & 0x80 != 0, byte & 0x1F),
            (KidCoding::StarcosX, _, 4 | 5) => (byte & 1 == 1, byte >> 3),
            _ => return None,
        };
        (number > 0).then_some(Self { local, number })
    }

    /// In the ISO coding.
    pub fn byte(self) -> u8 {
        u8::from(self.local) << 7 | self.number
    }

    /// As a PUK's record points to its PIN.
    pub fn pointer(number: u8) -> u8 {
        number << 3 | 5
    }

    /// In the MF both levels are one, so a number there has one record.
    fn name_in(self, level: &Level) -> u16 {
        if level.is_mf() { self.number } else { self.byte() }.into()
    }
}

bitflags! {
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct Attributes: u8 {
        const PIN = 0x01;
        const PUK = 0x02;
        const CRYPT = 0x04;
        const AUTHENTICATE = 0x08;
        const SECURE_INCREASE = 0x20;
        const SECURE_DECREASE = 0x40;
        const HAS_DESCRIPTION = 0x80;
    }
}

/// The bits of the additional key description, for a DES key.
pub mod description {
    pub const INTERNAL: u8 = 0x01;
    pub const EXTERNAL: u8 = 0x02;
    pub const MUTUAL: u8 = 0x04;
}

/// The bits of WR-Info. Where the virgin bit lies is our guess.
pub mod write {
    pub const ONCE: u8 = 0x01;
    pub const OFTEN: u8 = 0x03;
    pub const VIRGIN: u8 = 0x04;
}

/// In SPK's consecutive state: there is no transition.
pub const STAY: u8 = 0x80;
/// SPK's algorithm byte for RSA.
pub const RSA: u8 = 0x09;

/// A key fault presentation counter: its initial value, then its current one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tries(pub u8);

impl Tries {
    pub const UNLIMITED: Self = Self(0xFF);

    pub fn full(count: u8) -> Self {
        Self(count << 4 | count)
    }

    pub fn left(self) -> u8 {
        self.0 & 0x0F
    }

    pub fn restored(self) -> Self {
        Self::full(self.0 >> 4)
    }
}

/// The nine bytes before a key's value.
#[derive(Clone, Copy, Debug)]
pub struct Header {
    pub access: Condition,
    /// The consecutive state; of a PUK, the pointer to its PIN.
    pub next: u8,
    pub write_access: Condition,
    pub tries: Tries,
    pub algorithm: u8,
    pub description: u8,
    pub write: u8,
    pub attributes: Attributes,
}

impl Header {
    pub const SIZE: usize = 9;

    pub fn parse(bytes: [u8; Self::SIZE]) -> Self {
        let [access, next, write_access, tries, _, algorithm, description, write, attributes] =
            bytes;
        Self {
            access: Condition(access),
            next,
            write_access: Condition(write_access),
            tries: Tries(tries),
            algorithm,
            description,
            write,
            attributes: Attributes::from_bits_retain(attributes),
        }
    }

    fn emit(&self) -> [u8; Self::SIZE] {
        let Self { access, next, write_access, tries, algorithm, description, write, attributes } =
            *self;
        [
            access.0,
            next,
            write_access.0,
            tries.0,
            0,
            algorithm,
            description,
            write,
            attributes.bits(),
        ]
    }

    /// The number of the PIN that a PUK unblocks.
    pub fn pin_number(&self) -> Option<u8> {
        KeyId::parse(self.next, KidCoding::StarcosX).filter(|pin| pin.local).map(|pin| pin.number)
    }
}

/// How much of its value a record has. SPK installs a header first, and takes a value in parts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Filling {
    /// It never had a whole one.
    New,
    Complete,
    /// Its value is being replaced.
    Changing,
}

/// A key record.
#[derive(Clone, Debug)]
pub struct Record {
    pub node: Node,
    pub header: Header,
    /// The identifier under which it was installed.
    pub id: KeyId,
    pub filling: Filling,
}

impl Record {
    pub fn of(node: Node) -> Self {
        let [local, filling] = node.attribute(Header::SIZE);
        let filling = *[Filling::New, Filling::Complete]
            .get(usize::from(filling))
            .unwrap_or(&Filling::Changing);
        let id = KeyId { local: local == 1, number: node.name as u8 & 0x1F };
        Self { header: Header::parse(node.attribute(0)), id, filling, node }
    }

    pub fn has(&self, attributes: Attributes) -> bool {
        self.header.attributes.contains(attributes)
    }
}

/// A key as a command finds it.
#[derive(Clone, Debug)]
pub struct Key {
    pub record: Record,
    /// The level that holds the record.
    pub level: Level,
    /// For a global key used in a DF: that DF, and its dummy record.
    pub dummy: Option<(Level, Record)>,
}

impl Card<'_> {
    pub fn key_id(&self, byte: u8) -> Result<KeyId, Refusal> {
        KeyId::parse(byte, self.settings.kid_coding).ok_or(WrongP1P2)
    }

    pub fn save_key(&mut self, record: &mut Record) {
        let rest = [record.id.local.into(), record.filling as u8];
        record.node.set_attributes(&[&record.header.emit()[..], &rest].concat());
        self.save(&record.node);
    }

    pub fn records_in(&self, level: &Level) -> impl Iterator<Item = Record> + use<> {
        self.children(&level.node, Kind::Key).into_iter().map(Record::of)
    }

    pub fn record_in(&self, level: &Level, id: KeyId) -> Result<Record, Refusal> {
        intact(self.child(&level.node, Kind::Key, id.name_in(level)).ok_or(KeyNotFound)?)
            .map(Record::of)
    }

    /// Adds a record with room for a value of `length` bytes.
    pub fn install_key(
        &mut self,
        level: &Level,
        id: KeyId,
        header: Header,
        length: u16,
    ) -> Result<Record, Refusal> {
        ensure(self.child(&level.node, Kind::Key, id.name_in(level)).is_none(), KeyExists)?;
        if header.attributes.contains(Attributes::PUK) {
            let pin = KeyId { local: true, number: header.pin_number().ok_or(WrongKeyType)? };
            ensure(
                self.record_in(level, pin).ok().is_none_or(|pin| pin.has(Attributes::PIN)),
                WrongKeyType,
            )?;
        }
        let isf = self.child(&level.node, Kind::Isf, 0).ok_or(System)?;
        let heap = Self::heap(isf.body(), &self.children(&level.node, Kind::Key));
        let node = self.allocate(
            &heap,
            (Some(&level.node), Kind::Key, id.name_in(level)),
            OVERHEAD,
            length,
        )?;
        let mut record = Record { node, header, id, filling: Filling::New };
        self.save_key(&mut record);
        Ok(record)
    }

    /// Adds a record with its value.
    pub fn put_key(
        &mut self,
        level: &Level,
        id: KeyId,
        header: Header,
        value: &[u8],
    ) -> Result<Record, Refusal> {
        let mut record =
            self.install_key(level, id, header, value.len().try_into().map_err(|_| NoMemory)?)?;
        self.write_value(&mut record, 0, value)?;
        Ok(record)
    }

    /// Writes a part of a key's value. With the last byte the key is complete.
    pub fn write_value(
        &mut self,
        record: &mut Record,
        offset: usize,
        bytes: &[u8],
    ) -> Result<(), Refusal> {
        let part = record.node.body().part(offset, bytes.len()).ok_or(WrongLength)?;
        self.store.write(part.start, bytes);
        record.filling = match record.filling {
            _ if part.end() == record.node.body().end() => Filling::Complete,
            Filling::New => Filling::New,
            _ => Filling::Changing,
        };
        self.save_key(record);
        Ok(())
    }

    /// The key `id`, whatever its conditions say. `missing` is the refusal if a dummy has no
    /// global key behind it.
    pub fn find_key(&self, id: KeyId, missing: Refusal) -> Result<Key, Refusal> {
        let level = self.level_to_search(KeyNotFound)?;
        let record = self.record_in(&level, id)?;
        if id.local || level.is_mf() {
            return Ok(Key { record, level, dummy: None });
        }
        let mf = self.mf()?;
        match self.record_in(&mf, id) {
            Ok(global) if !global.id.local => {
                Ok(Key { record: global, level: mf, dummy: Some((level, record)) })
            }
            Ok(_) | Err(KeyNotFound) => Err(missing),
            Err(refusal) => Err(refusal),
        }
    }

    /// Checks one of a key's conditions, first in its dummy record if it has one.
    pub fn require_of(
        &self,
        key: &Key,
        condition: fn(&Header) -> Condition,
    ) -> Result<(), Refusal> {
        if let Some((df, dummy)) = &key.dummy {
            self.require(df, condition(&dummy.header))?;
        }
        self.require(&key.level, condition(&key.record.header))
    }

    /// The key `id`, if it may be used now for what `attribute` stands for.
    pub fn usable_key(&self, id: KeyId, attribute: Attributes) -> Result<Key, Refusal> {
        let is_secret_number = (Attributes::PIN | Attributes::PUK).contains(attribute);
        let key = self.find_key(id, if is_secret_number { NoGlobalPin } else { KeyNotFound })?;
        self.require_of(&key, |header| header.access)?;
        self.check_usable(&key.record, attribute)?;
        Ok(key)
    }

    pub fn check_usable(&self, record: &Record, attribute: Attributes) -> Result<(), Refusal> {
        let is_whole = record.filling == Filling::Complete && record.node.body().size == BLOCK;
        ensure(record.has(attribute) && is_whole, WrongKeyType)?;
        ensure(record.header.tries.left() > 0, KeyLocked)
    }

    pub fn value(&self, record: &Record) -> Vec<u8> {
        self.store.read(record.node.body()).into()
    }

    pub fn des_key(&self, key: &Key) -> Result<des::Key, Refusal> {
        Ok(des::Key::new(&self.value(&key.record))?)
    }

    /// Counts a presentation. The try is spent before the result is known, so that a cut in the
    /// power cannot save it.
    pub fn count(
        &mut self,
        tries: Tries,
        passed: bool,
        mut save: impl FnMut(&mut Self, Tries),
    ) -> Result<(), Refusal> {
        ensure(tries.left() > 0, KeyLocked)?;
        if tries == Tries::UNLIMITED {
            return ensure(passed, WrongKey(tries.left()));
        }
        save(self, Tries(tries.0 - 1));
        self.store.commit()?;
        ensure(passed, WrongKey(tries.left() - 1))?;
        save(self, tries.restored());
        Ok(self.store.commit()?)
    }

    /// The same for a key record.
    pub fn present(&mut self, record: &mut Record, passed: bool) -> Result<(), Refusal> {
        self.count(record.header.tries, passed, |card, tries| {
            record.header.tries = tries;
            card.save_key(record);
        })
    }

    /// Moves to a key's consecutive state; with a global key, both machines move. A PUK has none.
    pub fn advance(&mut self, key: &Key) {
        for (level, record) in
            key.dummy.iter().map(|(df, dummy)| (df, dummy)).chain([(&key.level, &key.record)])
        {
            if record.has(Attributes::PUK) || self.is_spk() && record.header.next & STAY != 0 {
                continue;
            }
            let machine = if level.is_mf() {
                &mut self.session.mf_state
            } else {
                &mut self.session.df_state.0
            };
            *machine = State(record.header.next & 0x0F);
        }
    }
}

//! "Key Search Algorithm".

use super::description::Head;
use super::{Description, KeyPlace, KeyReference, Sort};
use crate::card::Card;
use crate::environment::Slot;
use crate::reserved::{self, KEY_DESCRIPTIONS};
use crate::rules::{DESCRIBED, Guard};
use crate::status::*;

/// A key's description, and where it is.
#[derive(Clone, Debug)]
pub struct Found {
    pub place: KeyPlace,
    /// Its record in EF_KEYD.
    pub record: u8,
    pub description: Description,
}

impl Found {
    pub fn guard(&self) -> Guard {
        Guard::new(
            self.place.depth,
            self.description.objects().value(reserved::tag::RULES),
            DESCRIBED,
        )
    }
}

/// The records of a group, each with its number.
pub type Group = Vec<(u8, Head, Vec<u8>)>;

impl Card<'_> {
    /// The nearest level, seen from the level `from`, that has keys with the reference's number,
    /// and those of them that are of `sort`.
    pub fn key_group(
        &self,
        from: usize,
        reference: KeyReference,
        sort: Sort,
    ) -> Result<(usize, Group), Status> {
        let levels = if reference.local { 1..from + 1 } else { 0..1 };
        let group_at = |depth| {
            let records = self.special(depth, KEY_DESCRIPTIONS).into_iter().zip(1..=u8::MAX);
            let heads =
                records.filter_map(|(record, number)| Some((number, Head::of(&record)?, record)));
            let is_member = |head: &Head| {
                head.id.number == reference.number && (depth == from || !head.local_only)
            };
            let mut group: Group = heads.filter(|(_, head, _)| is_member(head)).collect();
            group.first()?;
            group.retain(|(_, head, _)| sort == Sort::Any || head.sort == sort);
            Some((depth, group))
        };
        levels.rev().find_map(group_at).ok_or(NOT_FOUND)
    }

    /// The key that `reference` means from the level `from`. Those in RAM come first.
    pub fn find_key(
        &self,
        from: usize,
        reference: KeyReference,
        sort: Sort,
    ) -> Result<Found, Status> {
        let (depth, group) = self.key_group(from, reference, sort)?;
        let fitting = group.into_iter().filter(|(_, head, _)| reference.covers(head.id));
        let first =
            fitting.min_by_key(|(_, head, _)| !self.is_in_ram(KeyPlace { depth, id: head.id }));
        let (record, Head { id, .. }, bytes) = first.ok_or(NOT_FOUND)?;
        let description = Description::parse(&bytes).ok_or(INCONSISTENT)?;
        Ok(Found { place: KeyPlace { depth, id }, record, description })
    }

    /// The key at `place`.
    pub fn key_at(&self, place: KeyPlace, sort: Sort) -> Result<Found, Status> {
        self.find_key(place.depth, place.reference(), sort)
    }

    /// The key that the current environment selects for `slot`.
    pub fn find_selected(&self, slot: Slot) -> Result<Found, Status> {
        let (reference, sort) = self.selected_key(slot)?.ok_or(NOT_FOUND)?;
        self.find_key(self.channel.depth(), reference, sort)
    }

    fn is_in_ram(&self, place: KeyPlace) -> bool {
        self.is_session_key(place)
            || self.channel.derived.iter().any(|key| key.master == place)
            || self.channel.imported.as_ref().is_some_and(|key| key.place == place)
    }

    pub fn is_session_key(&self, KeyPlace { depth, id }: KeyPlace) -> bool {
        self.channel.session.as_ref().is_some_and(|keys| {
            let is_cipher_key = keys.cipher.as_ref().is_some_and(|(own, _)| *own == id);
            keys.negotiator.depth == depth && (keys.mac.0 == id || is_cipher_key)
        })
    }

    /// The key's name: its own, or the one that its certificate gave it.
    pub fn name_of(&self, key: &Found) -> Option<Vec<u8>> {
        let imported =
            self.channel.imported.as_ref().filter(|imported| imported.place == key.place);
        let own = key.description.name.clone().filter(|name| !name.is_empty());
        own.or_else(|| imported?.name.clone())
    }
}

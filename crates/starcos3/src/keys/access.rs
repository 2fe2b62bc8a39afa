//! What a key may do, and the counters that limit it ("Analysis of Additional Key Information",
//! "Access to the Key").

use std::ops::Deref;

use cardrig_os::Change;
use cardrig_os::iso::LifeCycle;
use cardrig_os::iso::messaging::{crt, usage};
use cardrig_wire::tlv::ber::{self, Objects};

use super::description::tag;
use super::{Description, Found};
use crate::algorithm::{Algorithm, Role};
use crate::card::Card;
use crate::channel::DerivedKey;
use crate::environment::{Slot, choose, environments, usage_in};
use crate::reserved::tag::IDENTIFIER;
use crate::reserved::{Field, KEY_DESCRIPTIONS};
use crate::status::*;

/// Where a key's value is.
#[derive(Clone, Debug)]
pub(super) enum Origin {
    /// Where its description says.
    Described,
    Derived(Vec<u8>),
    Session(Vec<u8>),
}

/// A key that was found fit for a use.
#[derive(Clone, Debug)]
pub struct Key {
    found: Found,
    pub algorithm: Algorithm,
    /// The template that allows the use: its tag and value.
    template: (u16, Vec<u8>),
    pub(super) origin: Origin,
}

impl Deref for Key {
    type Target = Found;
    fn deref(&self) -> &Found {
        &self.found
    }
}

impl Key {
    pub fn template(&self) -> Objects<'_> {
        ber::parse_start(&self.template.1).0
    }

    /// Whether that is a KMT.
    pub fn is_managed(&self) -> bool {
        self.template.0 == tag::MANAGEMENT
    }

    /// A byte of the template, such as its padding indicator.
    pub fn option(&self, tag: u16) -> Option<u8> {
        self.template().value(tag)?.first().copied()
    }

    pub fn is_session_key(&self) -> bool {
        matches!(self.origin, Origin::Session(_))
    }
}

/// The qualifier of a template that has none.
fn default_usage(template: u16, key: &Found, is_implied: bool) -> u8 {
    match template {
        crt::AUTHENTICATION => usage::CHECK | usage::COMPUTE,
        crt::CONFIDENTIALITY if key.description.is_symmetric && !is_implied => usage::COMMAND,
        _ if key.description.is_symmetric => usage::COMMAND | usage::RESPONSE,
        _ if key.description.is_private => usage::COMPUTE,
        _ => usage::CHECK,
    }
}

/// The first KMT or AT of a managing key, which is the only one that counts.
fn management(templates: &[u8]) -> Result<(u16, Vec<u8>), Status> {
    let objects = ber::parse(templates).ok_or(INCONSISTENT)?;
    let first =
        objects.iter().find(|object| matches!(object.tag, tag::MANAGEMENT | crt::AUTHENTICATION));
    first.map(|object| (object.tag, object.value.to_vec())).ok_or(UNFIT)
}

impl Card<'_> {
    /// The key, with the first of its templates for `slot` that the environment's algorithm and
    /// `accept` allow. A master key gives way to the key that is derived from it.
    pub fn key_for(
        &mut self,
        found: &Found,
        slot: Slot,
        accept: impl Fn(&Key) -> bool,
    ) -> Result<Key, Status> {
        // A challenge lasts until the next command at most ("Random Numbers"). If it outlived the
        // use of a key on another channel, the card could be made to answer it.
        self.session.channels.iter_mut().for_each(|other| other.handover.challenge = None);
        let is_messaging = slot.1 & (usage::COMMAND | usage::RESPONSE) != 0;
        let wanted = match slot {
            Slot::MUTUAL => self.selected_algorithm(Slot::EXTERNAL)?,
            _ if is_messaging => None,
            _ => self.selected_algorithm(slot)?,
        };
        let blocked =
            if is_messaging || slot.0 == crt::AUTHENTICATION { BLOCKED } else { INVALIDATED };
        ensure(found.description.counter(tag::FAULTS) != Some(0), blocked)?;

        let (mut role, mut origin) = (found.description.role, Origin::Described);
        let (mut templates, mut is_implied) = (self.templates(found)?, false);
        if let Some(keys) =
            self.channel.session.as_ref().filter(|_| self.is_session_key(found.place))
        {
            let key = if slot.0 == crt::CHECKSUM { Some(&keys.mac) } else { keys.cipher.as_ref() };
            let (_, value) =
                key.filter(|(id, _)| is_messaging && *id == found.place.id).ok_or(UNFIT)?;
            (role, origin) = (Role::Direct, Origin::Session(value.clone()));
            if let Some(implied) = &keys.templates {
                (templates, is_implied) = (implied.clone(), true);
            }
        } else if let Some([value, inner]) = self.derive(found, &templates, blocked)? {
            role = if role == Role::ManagingTwice { Role::Managing } else { Role::Direct };
            (origin, templates) = (Origin::Derived(value), inner);
        } else {
            ensure(found.description.counter(tag::USES) != Some(0), blocked)?;
            ensure(!(found.description.is_symmetric && found.description.is_volatile()), UNFIT)?;
        }

        let candidates = if found.description.is_symmetric && role != Role::Direct {
            ensure(slot == Slot::MUTUAL, UNFIT)?;
            vec![management(&templates)?]
        } else {
            let objects = ber::parse(&templates).ok_or(INCONSISTENT)?;
            objects.all(slot.0).map(|value| (slot.0, value.to_vec())).collect()
        };
        let fit = |template: (u16, Vec<u8>)| {
            let objects = ber::parse(&template.1)?;
            let allowed = usage_in(&objects).unwrap_or(default_usage(slot.0, found, is_implied));
            let id = objects
                .value(IDENTIFIER)
                .filter(|&id| wanted.as_deref().is_none_or(|wanted| wanted == id));
            let algorithm = Algorithm::of(id?, self.settings)?;
            let suits_key = algorithm.key_length().is_some() == found.description.is_symmetric
                && (algorithm.role() == role || algorithm == Algorithm::Generation);
            let key = Key { found: found.clone(), algorithm, template, origin: origin.clone() };
            (allowed & slot.1 == slot.1 && suits_key && accept(&key)).then_some(key)
        };
        let key = candidates.into_iter().find_map(fit).ok_or(UNFIT)?;

        let life = found.description.objects().value(tag::LIFE_CYCLE).map(<[u8]>::to_vec);
        let is_active = life.is_none_or(|life| life == [LifeCycle::Activated as u8]);
        ensure(
            is_active || found.description.is_symmetric || key.algorithm == Algorithm::Generation,
            UNFIT,
        )?;
        Ok(key)
    }

    /// What the description has for the active environment of its DF.
    pub fn templates(&self, found: &Found) -> Result<Vec<u8>, Status> {
        let active = self.channel.path[found.place.depth].environment;
        let all = environments(&found.description.objects())?;
        choose(all, active).map(<[u8]>::to_vec).ok_or(UNFIT)
    }

    /// If `found` is a master key: the key derived from it, and that key's templates.
    fn derive(
        &mut self,
        found: &Found,
        templates: &[u8],
        blocked: Status,
    ) -> Result<Option<[Vec<u8>; 2]>, Status> {
        if !found.description.is_symmetric || found.description.role == Role::Direct {
            return Ok(None);
        }
        let (tag::MANAGEMENT, inner) = management(templates)? else { return Ok(None) };
        let objects = ber::parse(&inner).ok_or(INCONSISTENT)?;
        let algorithm = objects.value(IDENTIFIER).and_then(|id| Algorithm::of(id, self.settings));
        let Some(Algorithm::Derivation(length)) = algorithm else { return Ok(None) };
        if let Some(key) = self.channel.derived.iter().find(|key| key.master == found.place) {
            return Ok(Some([key.value.clone(), inner]));
        }

        let uses = objects.value(tag::DERIVED_USES).and_then(|count| count.first().copied());
        ensure(found.description.counter(tag::USES) != Some(0) && uses != Some(0), blocked)?;
        let data = Field::DerivationData.read(&self.volume).ok_or(UNFIT)?;
        let mut value = self.card_specific_key(found, &data)?;
        value.truncate(length);
        self.count(found, tag::USES, Change::Decrease)?;
        self.channel.add_derived(DerivedKey { master: found.place, value: value.clone(), uses });
        Ok(Some([value, inner]))
    }

    /// Changes a field of a description, if it has that field, and returns the description as it
    /// then is.
    pub fn edit(
        &mut self,
        key: &Found,
        tag: u16,
        change: impl FnOnce(&[u8]) -> Option<Vec<u8>>,
    ) -> Result<Description, Status> {
        let records = self.special(key.place.depth, KEY_DESCRIPTIONS);
        let record = records.get(usize::from(key.record) - 1);
        let mut description =
            record.and_then(|record| Description::parse(record)).ok_or(INCONSISTENT)?;
        if let Some(place) = description.place_of(tag) {
            let new =
                change(&description.record[place.clone()]).filter(|new| new.len() == place.len());
            description.record[place].copy_from_slice(&new.ok_or(BLOCKED)?);
            self.update_special(
                key.place.depth,
                KEY_DESCRIPTIONS,
                key.record,
                &description.record,
            )?;
        }
        Ok(description)
    }

    /// Moves a counter by one, for good, and returns it.
    fn count(
        &mut self,
        key: &Found,
        counter: u16,
        change: Change,
    ) -> Result<Option<usize>, Status> {
        if key.description.counter(counter).is_none() {
            return Ok(None);
        }
        let description = self.edit(key, counter, |count| change.apply(count, &[1]))?;
        self.commit()?;
        Ok(description.counter(counter))
    }

    /// Counts a use of `key`, whatever comes of it.
    pub fn spend(&mut self, key: &Key) -> Result<(), Status> {
        match key.origin {
            Origin::Described => return self.count(key, tag::USES, Change::Decrease).map(drop),
            Origin::Derived(_) => {
                let own =
                    self.channel.derived.iter_mut().filter(|derived| derived.master == key.place);
                own.filter_map(|derived| derived.uses.as_mut()).for_each(|uses| *uses -= 1);
                self.channel.forget_derived(|derived| derived.uses == Some(0));
            }
            Origin::Session(_) => {}
        }
        Ok(())
    }

    /// Whether `key` was derived, and has had its last use.
    pub fn is_used_up(&self, key: &Key) -> bool {
        matches!(key.origin, Origin::Derived(_))
            && !self.channel.derived.iter().any(|derived| derived.master == key.place)
    }

    /// Runs a `check` with `key`, which passes by giving something. The fault is counted first and
    /// taken back after, so that cutting the power gains no try.
    pub fn attempt<T>(
        &mut self,
        key: &Key,
        check: impl FnOnce(&mut Self) -> Result<Option<T>, Status>,
    ) -> Result<T, Status> {
        self.spend(key)?;
        let left = self.count(key, tag::FAULTS, Change::Decrease)?;
        let result = check(self)?.ok_or(counter(left.unwrap_or(usize::MAX)))?;
        self.count(key, tag::FAULTS, Change::Increase)?;
        Ok(result)
    }
}

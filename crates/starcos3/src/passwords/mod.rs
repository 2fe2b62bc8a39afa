//! "Passwords": finding one in its three files, and checking it.

mod format;

use cardrig_chip::Work;
use cardrig_crypto::des::BLOCK;
use cardrig_os::iso::messaging::crt;
use cardrig_os::{Change, FileId};
use cardrig_wire::tlv::ber;

use crate::card::Card;
use crate::environment::{choose, environments};
use crate::keys::KeyId;
use crate::keys::description::tag::LOCAL_ONLY;
use crate::reserved::{self, tag};
use crate::rules::Guard;
use crate::status::*;
pub use format::{Storage, Transmission, Value};

/// The tags with which a description starts: its own, or a link to the MF's.
pub const DESCRIBED: u16 = 0x83;
pub const LINK: u16 = 0x84;
pub const HIGHEST_NUMBER: u8 = 7;

#[derive(Clone, Copy, Debug)]
pub struct PasswordReference {
    pub local: bool,
    pub number: u8,
}

impl PasswordReference {
    pub fn long(bytes: &[u8]) -> Option<Self> {
        let &[code @ (0x00 | 0x80), number @ 0..=HIGHEST_NUMBER] = bytes else { return None };
        Some(Self { local: code != 0, number })
    }
}

/// The files that hold one kind of secret.
#[derive(Clone, Copy, Debug)]
pub struct Files {
    pub descriptions: FileId,
    pub values: FileId,
    pub counters: FileId,
}

pub const PASSWORDS: Files = Files {
    descriptions: reserved::PASSWORD_DESCRIPTIONS,
    values: reserved::PASSWORDS,
    counters: reserved::PASSWORD_COUNTERS,
};
pub const CODES: Files = Files {
    descriptions: reserved::CODE_DESCRIPTIONS,
    values: reserved::CODES,
    counters: reserved::CODE_COUNTERS,
};

/// A password or a resetting code, as the active environment of its DF has it.
#[derive(Debug)]
pub struct Password {
    files: Files,
    pub depth: usize,
    pub number: u8,
    /// Its record in the files of values and of counters.
    record: u8,
    pub storage: Storage,
    /// `None` if the environment has nothing for it.
    transmission: Option<Transmission>,
    /// The key under which it may travel.
    pub key: Option<KeyId>,
    references: Option<Vec<u8>>,
    value: Vec<u8>,
    /// The initial tries, those left, and perhaps a length and the uses left.
    counters: Vec<u8>,
}

impl Password {
    pub fn guard(&self, mode: u8) -> Guard {
        Guard::new(self.depth, self.references.as_deref(), mode)
    }

    pub fn transmission(&self) -> Result<Transmission, Status> {
        let suits =
            |format: &Transmission| (*format != Transmission::Password) == self.storage.is_pin;
        self.transmission.filter(suits).ok_or(INCONSISTENT)
    }

    /// The characters of the stored one.
    pub fn length(&self) -> usize {
        self.value[0].into()
    }

    pub fn has_regular_length(&self) -> bool {
        self.storage.allows(self.length())
    }

    pub fn tries(&self) -> u8 {
        self.counters[1]
    }

    fn uses(&self) -> &[u8] {
        self.counters
            .get(3..)
            .and_then(|rest| rest.get(..self.counters[2].into()))
            .unwrap_or_default()
    }

    pub fn require_unblocked(&self) -> Result<(), Status> {
        let is_used_up = !self.uses().is_empty() && self.uses().iter().all(|&digit| digit == 0);
        ensure(self.tries() > 0 && !is_used_up, BLOCKED)
    }
}

impl Card<'_> {
    /// The first description of `number` at `depth`, with its first tag.
    ///
    /// A damaged record ends the search, which could else find another DF's password in its place.
    fn described(&self, files: Files, depth: usize, number: u8) -> Result<(u16, Vec<u8>), Status> {
        for record in self.special(depth, files.descriptions) {
            let (first, _) = ber::split(&record).ok_or(INCONSISTENT)?;
            let ((DESCRIBED, &[own, _]) | (LINK, &[own])) = (first.tag & !LOCAL_ONLY, first.value)
            else {
                return Err(INCONSISTENT);
            };
            if own == number {
                return Ok((first.tag, record));
            }
        }
        Err(NOT_FOUND)
    }

    /// The level that has a password, seen from the level `from` ("Algorithm for Password Search").
    pub fn password_level(
        &self,
        from: usize,
        reference: PasswordReference,
    ) -> Result<usize, Status> {
        let kind_at = |depth| {
            let (tag, _) = self.described(PASSWORDS, depth, reference.number)?;
            ensure(depth == from || tag & LOCAL_ONLY == 0, NOT_FOUND)?;
            Ok((depth, tag & !LOCAL_ONLY))
        };
        if reference.local {
            let nearest = (1..=from).rev().map(kind_at).find(|kind| *kind != Err(NOT_FOUND));
            if let (depth, DESCRIBED) = nearest.ok_or(NOT_FOUND)?? {
                return Ok(depth);
            }
        }
        ensure(kind_at(0)?.1 == DESCRIBED, NOT_FOUND).and(Ok(0))
    }

    /// "Verification of the Additional Information".
    pub fn password(&self, files: Files, depth: usize, number: u8) -> Result<Password, Status> {
        let (_, record) = self.described(files, depth, number)?;
        let objects = ber::parse_start(&record).0;
        let [first, format, ..] = objects[..] else { return Err(INCONSISTENT) };
        let (DESCRIBED, &[_, index @ 1..=254], tag::IDENTIFIER) =
            (first.tag & !LOCAL_ONLY, first.value, format.tag)
        else {
            return Err(INCONSISTENT);
        };
        let own = choose(environments(&objects)?, self.channel.path[depth].environment);
        let own = ber::parse_start(own.unwrap_or_default()).0;
        let row = |file| {
            self.special(depth, file).into_iter().nth(usize::from(index) - 1).ok_or(INCONSISTENT)
        };
        let password = Password {
            files,
            depth,
            number,
            record: index,
            storage: Storage::of(format.value).ok_or(INCONSISTENT)?,
            transmission: own.value(tag::IDENTIFIER).and_then(Transmission::of),
            key: own.value(crt::OTHER_KEY).and_then(|id| id.try_into().ok()).map(KeyId::of),
            references: objects.value(tag::RULES).or(own.value(tag::RULES)).map(<[u8]>::to_vec),
            value: row(files.values)?,
            counters: row(files.counters)?,
        };
        let counters_are_sound = match password.counters[..] {
            [most, left] => left <= most,
            [most, left, length, ref uses @ ..] => {
                left <= most && files.values == CODES.values && uses.len() >= length.into()
            }
            _ => false,
        };
        ensure(password.value.len() == 1 + BLOCK && counters_are_sound, INCONSISTENT)?;
        Ok(password)
    }

    /// Takes a try and a use, for good: a power cut after this gives neither back.
    pub fn count_try(&mut self, password: &mut Password) -> Result<(), Status> {
        password.require_unblocked()?;
        if let Some(left) = Change::Decrease.apply(password.uses(), &[1]) {
            password.counters[3..][..left.len()].copy_from_slice(&left);
        }
        self.set_tries(password, password.tries() - 1)?;
        self.commit()
    }

    /// Counts a try, and gives all tries back if `given` is right. `None` is a wrong one.
    pub fn present(
        &mut self,
        password: &mut Password,
        given: Option<&Value>,
    ) -> Result<(), Status> {
        self.count_try(password)?;
        self.chip().spend(Work::Des { blocks: 1 });
        ensure(
            given.is_some_and(|given| given.record() == password.value),
            counter(password.tries().into()),
        )?;
        self.restore_tries(password)
    }

    fn set_tries(&mut self, password: &mut Password, tries: u8) -> Result<(), Status> {
        password.counters[1] = tries;
        self.update_special(
            password.depth,
            password.files.counters,
            password.record,
            &password.counters,
        )
    }

    pub fn restore_tries(&mut self, password: &mut Password) -> Result<(), Status> {
        self.set_tries(password, password.counters[0])
    }

    pub fn set_value(&mut self, password: &Password, new: &Value) -> Result<(), Status> {
        self.chip().spend(Work::Des { blocks: 1 });
        self.update_special(password.depth, password.files.values, password.record, &new.record())
    }
}

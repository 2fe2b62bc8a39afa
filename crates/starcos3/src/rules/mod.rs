//! "Access Rules", and "Evaluation of Access Rules".

mod condition;

use cardrig_os::FileId;
use cardrig_os::iso::rules::{self, mode};
use cardrig_os::iso::{File, LifeCycle, Structure};
use cardrig_wire::apdu::Header;
use cardrig_wire::tlv::ber::{self, Object};

use crate::card::Card;
use crate::commands::{Request, ins};
use crate::environment::choose;
use crate::keys::{KeyPlace, Sort};
use crate::reserved::{self, tag};
use crate::status::*;
use condition::State;
pub use condition::{Alternative, Protection};

/// The mode of a command that has no bit in an access mode byte.
pub const DESCRIBED: u8 = 0;

/// The bits of an access mode byte for passwords and for data objects.
pub mod own_mode {
    pub const VERIFY: u8 = 0x01;
    pub const CHANGE: u8 = 0x02;
    pub const RESET: u8 = 0x04;
    pub const GET: u8 = 0x01;
    pub const PUT: u8 = 0x02;
    pub const SET: u8 = 0x04;
}

/// Where the rule for an access is.
#[derive(Clone, Debug)]
pub struct Guard {
    /// The level of the DF that holds the rule, and whose environment counts.
    pub depth: usize,
    /// The value of tag A1, which is empty if there is none.
    pub references: Vec<u8>,
    pub mode: u8,
    /// Whether a command that the rule does not name may run.
    pub optional: bool,
}

impl Guard {
    pub fn new(depth: usize, references: Option<&[u8]>, mode: u8) -> Self {
        Self { depth, references: references.unwrap_or_default().to_vec(), mode, optional: false }
    }

    pub fn optional(self) -> Self {
        Self { optional: true, ..self }
    }
}

/// The file and the record that the value of tag 8B names for `environment` ("Tag 8B").
pub fn locate(reference: &[u8], environment: u8) -> Result<Option<(FileId, u8)>, Status> {
    let file = |high, low| FileId(u16::from_be_bytes([high, low]));
    match *reference {
        [record] => Ok(Some((reserved::RULES, record))),
        [high, low, record] => Ok(Some((file(high, low), record))),
        [high, low, ref pairs @ ..] if !pairs.is_empty() && pairs.len() % 2 == 0 => {
            let record = choose(pairs.chunks(2).map(|pair| (pair[0], pair[1])), environment);
            Ok(record.map(|record| (file(high, low), record)))
        }
        _ => Err(INCONSISTENT),
    }
}

/// Whether `bytes` are a well-formed security condition.
pub fn is_condition(bytes: &[u8]) -> bool {
    ber::split(bytes).is_some_and(|(object, _)| condition::alternatives(&object).is_some())
}

/// Whether an access mode object names a command.
fn names(object: &Object<'_>, header: Header, mode: u8) -> Option<bool> {
    const PROPRIETARY: u8 = 0x80;
    match (object.tag, object.value) {
        (rules::tag::MODE, &[bits @ PROPRIETARY..=0xFF]) => Some(bits & 0x07 & mode != 0),
        (rules::tag::MODE, &[bits]) => Some(bits & mode != 0),
        _ => rules::describes(object, Header { cla: header.cla & !0x03, ..header }),
    }
}

impl Card<'_> {
    /// The guard of the current DF, or of a file in it.
    pub fn guard_of(&self, file: &File, mode: u8) -> Guard {
        let references = self.volume.parameters(file, tag::RULES).into_iter().next();
        Guard::new(self.channel.depth(), references.as_deref(), mode)
    }

    /// The guard of the data object `wanted` of the current DF ("Tag A0").
    pub fn guard_of_object(&self, wanted: u16, mode: u8) -> Result<Guard, Status> {
        let guard = self.guard_of(&self.current_df()?, mode);
        let references = ber::parse(&guard.references).ok_or(INCONSISTENT)?;
        for list in references.all(tag::OBJECT_RULES) {
            for pair in ber::parse(list).ok_or(INCONSISTENT)?.chunks(2) {
                let &[rule, Object { tag: tag::TAG_LIST, value: mut tags, .. }] = pair else {
                    return Err(INCONSISTENT);
                };
                while let Some((listed, rest)) = ber::split_tag(tags) {
                    if listed == wanted {
                        return Ok(Guard::new(guard.depth, Some(rule.raw), mode));
                    }
                    tags = rest;
                }
            }
        }
        Ok(Guard::new(guard.depth, None, mode))
    }

    /// Lets a command pass its rule, and returns its plain data.
    pub fn admit(&mut self, request: &Request<'_>, guard: &Guard) -> Result<Vec<u8>, Status> {
        let (depth, alternatives) = self.alternatives(request.header, guard)?;
        let mut refusal = DENIED;
        for alternative in alternatives {
            let Some(envelope) = &request.envelope else {
                if !alternative.needs_messaging() && self.has_reached(depth, &alternative, true) {
                    return Ok(request.data.to_vec());
                }
                continue;
            };
            if alternative.needs_messaging() {
                match self.keys_for(envelope, depth, &alternative.protection) {
                    Ok(keys) if self.has_reached(depth, &alternative, keys.keep_session()) => {
                        return self.open(envelope, keys);
                    }
                    Ok(_) | Err(DENIED) => {}
                    Err(SM_MISSING) => refusal = SM_MISSING,
                    Err(severe) => return Err(severe),
                }
            }
        }
        Err(refusal)
    }

    /// The ways in which a command may pass, and the level from which they name keys and passwords.
    fn alternatives(
        &self,
        header: Header,
        guard: &Guard,
    ) -> Result<(usize, Vec<Alternative>), Status> {
        let always = || vec![Alternative::default()];
        if self.is_being_created() {
            return Ok((guard.depth, always()));
        }
        if self.life_at(guard.depth).is_early() {
            // "Rule Analysis": whoever may create such a DF may do anything in it.
            let is_operational = |&depth: &usize| self.life_at(depth) == LifeCycle::Activated;
            let depth = (0..guard.depth).rfind(is_operational).ok_or(DENIED)?;
            let df = self.volume.get(self.df_at(depth)).ok_or(DENIED)?;
            let creation =
                Header { ins: ins::CREATE_FILE, p1: Structure::Df as u8, p2: 0, ..header };
            return self
                .alternatives(creation, &Guard { depth, ..self.guard_of(&df, mode::CREATE_DF) });
        }
        let named = self.read_rule(header, guard)?;
        Ok((guard.depth, named.or_else(|| guard.optional.then(always)).unwrap_or_default()))
    }

    /// `None` if there is no rule that names the command.
    fn read_rule(&self, header: Header, guard: &Guard) -> Result<Option<Vec<Alternative>>, Status> {
        let references = ber::parse(&guard.references).ok_or(INCONSISTENT)?;
        let environment = self.channel.path[guard.depth].environment;
        let place = references.value(tag::RULE).map(|reference| locate(reference, environment));
        let Some((file, number)) = place.transpose()?.flatten() else { return Ok(None) };
        let records = self.special(guard.depth, file);
        let record = records.get(usize::from(number).wrapping_sub(1)).ok_or(DENIED)?;

        let objects =
            ber::parse_padded(record).filter(|all| !all.is_empty()).ok_or(INCONSISTENT)?;
        let mut found: Option<Vec<_>> = None;
        for rule in rules::split(&objects).ok_or(INCONSISTENT)? {
            let [condition] = rule.conditions else { return Err(INCONSISTENT) };
            let ways = condition::alternatives(condition).ok_or(INCONSISTENT)?;
            let named = rule.modes.iter().map(|object| names(object, header, guard.mode));
            if named.collect::<Option<Vec<_>>>().ok_or(INCONSISTENT)?.contains(&true) {
                found.get_or_insert_default().extend(ways);
            }
        }
        Ok(found)
    }

    /// Whether the states are reached. That of the session keys counts only if they `stay`.
    fn has_reached(&self, from: usize, alternative: &Alternative, stay: bool) -> bool {
        let leaving = self.channel.session.as_ref().filter(|_| !stay).map(|keys| keys.negotiator);
        let is_reached = |state: &State| match *state {
            State::Password(reference) => self
                .password_level(from, reference)
                .is_ok_and(|depth| self.channel.path[depth].passwords.contains(&reference.number)),
            State::Key(reference) => {
                self.key_group(from, reference, Sort::Any).is_ok_and(|(depth, _)| {
                    let states = self.channel.path[depth].keys.iter();
                    let mut states = states.filter(|&&id| leaving != Some(KeyPlace { depth, id }));
                    states.any(|&id| reference.covers(id))
                })
            }
        };
        alternative.states.iter().all(|any| any.iter().any(is_reached))
    }
}

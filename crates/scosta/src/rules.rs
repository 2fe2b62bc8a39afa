//! Security attributes, compact and expanded (8.2).

use cardrig_os::iso::File;
use cardrig_os::iso::messaging::{crt, usage};
use cardrig_os::iso::rules::{self, tag};
use cardrig_wire::apdu::Header;
use cardrig_wire::tlv::ber::{self, Object};

use crate::card::Card;
use crate::environment::{Environment, Iv, Template};
use crate::repository::Repository;
use crate::status::*;

/// The tags of the two forms in an FCP.
pub const COMPACT: u16 = 0x8C;
pub const EXPANDED: u16 = 0xAB;

/// The bits of a security condition byte (ISO 7816-4, table 20).
const ALL: u8 = 0x80;
const MESSAGING: u8 = 0x40;
const EXTERNAL: u8 = 0x20;
const USER: u8 = 0x10;
const ENVIRONMENT: u8 = 0x0F;

const BOTH_WAYS: u8 = usage::COMMAND | usage::RESPONSE;

/// Conditions that must all be met.
enum Demand<'a> {
    Byte(u8),
    Objects(&'a [Object<'a>]),
}

/// Where `mode` stands among the bits of an access mode byte, from the highest on.
fn position(bits: u8, mode: u8) -> Option<usize> {
    (bits & mode != 0).then(|| (bits >> mode.trailing_zeros()).count_ones() as usize - 1)
}

/// What each group demands for `mode`. `None` if the coding is wrong.
fn compact_demands(mut bytes: &[u8], mode: u8) -> Option<Vec<Demand<'static>>> {
    let mut demands = Vec::new();
    while let Some(&bits) = bytes.split_off_first() {
        let conditions = bytes.split_off(..bits.count_ones() as usize).filter(|_| bits < 0x80)?;
        demands.extend(position(bits, mode).map(|index| Demand::Byte(conditions[index])));
    }
    Some(demands)
}

/// The same for the expanded form, whose groups may also describe the command with `header`.
fn expanded_demands<'a>(
    objects: &'a [Object<'a>],
    mode: u8,
    header: Option<Header>,
) -> Option<Vec<Demand<'a>>> {
    let mut demands = Vec::new();
    for rules::Rule { modes, conditions } in rules::split(objects)? {
        for object in modes {
            let own = match (object.tag, object.value) {
                (tag::MODE, &[bits @ 0..=0x7F]) => position(bits, mode).map(|index| {
                    let has_one_each = conditions.len() == bits.count_ones() as usize;
                    if has_one_each { &conditions[index..=index] } else { conditions }
                }),
                (tag::MODE, _) => return None,
                _ => {
                    let described = rules::describes(
                        object,
                        header.unwrap_or(Header { cla: 0, ins: 0, p1: 0, p2: 0 }),
                    )?;
                    (described && header.is_some()).then_some(conditions)
                }
            };
            demands.extend(own.map(Demand::Objects));
        }
    }
    Some(demands)
}

/// Whether the security attributes among a file's parameters are well-formed.
pub fn are_sound(parameters: &[u8]) -> bool {
    let objects = ber::parse_start(parameters).0;
    let is_expanded =
        |value| ber::parse(value).is_some_and(|all| expanded_demands(&all, 0, None).is_some());
    objects.all(COMPACT).all(|value| compact_demands(value, 0).is_some())
        && objects.all(EXPANDED).all(is_expanded)
}

impl Card<'_> {
    /// The security of commands, which the current DF has for all that are sent in it.
    pub fn require_command(&mut self, header: Header) -> Result<(), Status> {
        let df = self.current_df()?;
        self.judge(&df, 0, Some(header))
    }

    /// The security of `file` for an operation. An EF's rules may describe commands too.
    pub fn require(&mut self, file: &File, mode: u8, header: Header) -> Result<(), Status> {
        self.judge(file, mode, (!file.is_df()).then_some(header))
    }

    /// An operation that no group covers is free, and so is all before the file is activated.
    fn judge(&mut self, file: &File, mode: u8, header: Option<Header>) -> Result<(), Status> {
        if file.life.is_early() {
            return Ok(());
        }
        let [compact, expanded] = self.volume.joined_parameters(file, [COMPACT, EXPANDED]);
        let objects = ber::parse(&expanded).ok_or(DENIED)?;
        let mut demands = compact_demands(&compact, mode).ok_or(DENIED)?;
        demands.extend(expanded_demands(&objects, mode, header).ok_or(DENIED)?);
        if demands.is_empty() {
            return Ok(());
        }
        let df = if file.is_df() { file.clone() } else { self.parent(file).ok_or(DENIED)? };
        let is_met = |demand: &Demand<'_>| match *demand {
            Demand::Byte(byte) => self.meets_byte(&df, byte),
            Demand::Objects(objects) => {
                objects.iter().all(|object| self.meets(&df, object) == Some(true))
            }
        };
        ensure(demands.iter().any(is_met), DENIED)
    }

    /// `None` if the condition is malformed, which no negation mends.
    fn meets(&self, df: &File, object: &Object<'_>) -> Option<bool> {
        let parts = || {
            ber::parse(object.value)?
                .iter()
                .map(|part| self.meets(df, part))
                .collect::<Option<Vec<_>>>()
        };
        Some(match (object.tag, object.value) {
            (tag::ALWAYS, []) => true,
            (tag::NEVER, []) => false,
            (tag::CONDITION, &[byte]) => self.meets_byte(df, byte),
            (tag::OR, _) => parts()?.contains(&true),
            (tag::AND, [_, ..]) => !parts()?.contains(&false),
            (tag::NOT, [_, ..]) => !parts()?.contains(&true),
            (crt::AUTHENTICATION, value) => {
                let template = Template::new(object.tag).amend(value, &mut Iv::default())?;
                template.key?;
                let is_pin = template.usage & usage::USER != 0;
                let is_key = template.usage & usage::CHECK != 0 || !is_pin;
                (!is_pin || self.is_proven(df, &template, true))
                    && (!is_key || self.is_proven(df, &template, false))
            }
            (crt::CHECKSUM | crt::CONFIDENTIALITY, value) => {
                self.is_protected(df, &Template::new(object.tag).amend(value, &mut Iv::default())?)
            }
            _ => return None,
        })
    }

    fn meets_byte(&self, df: &File, byte: u8) -> bool {
        let environment = match byte & ENVIRONMENT {
            _ if byte == 0 => return true,
            0 => Some(self.session.environment.clone())
                .filter(|_| self.session.path.last() == Some(&df.node.id)),
            ENVIRONMENT => None,
            number => self.stored_environment(df, number),
        };
        let Some(Environment { templates, .. }) = environment else { return false };
        let proves = |uses: u8| {
            let mut own = templates.iter().filter(|template| {
                template.tag == crt::AUTHENTICATION && template.usage & uses != 0
            });
            own.any(|template| self.is_proven(df, template, uses == usage::USER))
        };
        let mut messaging: Vec<_> = templates
            .iter()
            .filter(|template| matches!(template.tag, crt::CHECKSUM | crt::CONFIDENTIALITY))
            .collect();
        if messaging.iter().any(|template| template.usage & BOTH_WAYS != 0) {
            messaging.retain(|template| template.usage & BOTH_WAYS != 0);
        }
        let is_protected = !messaging.is_empty()
            && messaging.iter().all(|template| self.is_protected(df, template));

        let all = [
            (MESSAGING, is_protected),
            (EXTERNAL, proves(usage::CHECK)),
            (USER, proves(usage::USER)),
        ];
        let results: Vec<_> =
            all.into_iter().filter(|(bit, _)| byte & bit != 0).map(|(_, is_met)| is_met).collect();
        results.contains(&true) && !(byte & ALL != 0 && results.contains(&false))
    }

    /// A PIN that is missing or not valid counts as verified (10.1), and a key that is not valid as
    /// authenticated (10.2).
    fn is_proven(&self, df: &File, template: &Template, is_pin: bool) -> bool {
        let repository = if is_pin { Repository::Pins } else { Repository::Keys };
        let Some(place) = template.key.and_then(|key| self.place(df.node.id, repository, key))
        else {
            return false;
        };
        match self.entry(place) {
            Ok(entry) => !entry.is_valid() || self.session.proven.contains(&place),
            Err(status) => is_pin && status == NOT_FOUND,
        }
    }

    /// Whether the command came, and its response will go, as a CCT or a CT demands. A key that
    /// is not valid demands nothing (10.2).
    fn is_protected(&self, df: &File, template: &Template) -> bool {
        let named = template.key.map(|key| self.place(df.node.id, Repository::Keys, key));
        if named.flatten().is_some_and(|place| self.entry(place).is_ok_and(|key| !key.is_valid())) {
            return true;
        }
        let is_key = |used: Option<_>| used.is_some() && named.is_none_or(|named| named == used);
        let own = &self.protection;
        if template.tag == crt::CHECKSUM {
            return own.checksums.iter().any(|&place| is_key(Some(place)));
        }
        let ways = Some(template.usage & BOTH_WAYS).filter(|&ways| ways != 0).unwrap_or(BOTH_WAYS);
        let command_is_met =
            ways & usage::COMMAND == 0 || !own.has_data || is_key(own.command_cipher);
        own.is_secured
            && command_is_met
            && (ways & usage::RESPONSE == 0 || is_key(own.response_cipher))
    }
}

//! "Security Condition Data Object".

use cardrig_os::iso::messaging::{crt, usage};
use cardrig_os::iso::rules::tag;
use cardrig_wire::tlv::ber::{self, Object, Objects};

use crate::environment::usage_in;
use crate::keys::description::tag::{MAC_HEADER, MAC_LENGTHS};
use crate::keys::{KeyReference, MacOptions};
use crate::messaging::Way;
use crate::passwords::PasswordReference;

/// A security state.
#[derive(Clone, Copy, Debug)]
pub enum State {
    Password(PasswordReference),
    Key(KeyReference),
}

/// The secure messaging of one message.
#[derive(Clone, Copy, Debug, Default)]
pub struct Protection {
    pub mac: Option<(KeyReference, MacOptions)>,
    pub cipher: Option<KeyReference>,
}

/// One way to meet a condition. The default is ALW.
#[derive(Clone, Debug, Default)]
pub struct Alternative {
    /// One state from each list must be reached.
    pub states: Vec<Vec<State>>,
    /// For each [`Way`].
    pub protection: [Protection; 2],
}

/// The ways to meet `condition`. `None` if it is malformed.
pub fn alternatives(condition: &Object<'_>) -> Option<Vec<Alternative>> {
    match condition.tag {
        tag::NEVER if condition.value.is_empty() => Some(Vec::new()),
        tag::OR => several(condition)?.iter().map(Alternative::parse).collect(),
        _ => Some(vec![Alternative::parse(condition)?]),
    }
}

fn several<'a>(template: &Object<'a>) -> Option<Objects<'a>> {
    ber::parse(template.value).filter(|parts| parts.len() >= 2)
}

impl Alternative {
    fn parse(condition: &Object<'_>) -> Option<Self> {
        let mut alternative = Self::default();
        match condition.tag {
            tag::ALWAYS if condition.value.is_empty() => {}
            tag::AND => several(condition)?.iter().try_for_each(|part| alternative.add(part))?,
            _ => alternative.add(condition)?,
        }
        Some(alternative)
    }

    fn add(&mut self, condition: &Object<'_>) -> Option<()> {
        let template = ber::parse(condition.value)?;
        if condition.tag == crt::AUTHENTICATION {
            let state = |reference| match usage_in(&template)? {
                usage::USER => PasswordReference::long(reference).map(State::Password),
                usage::CHECK => KeyReference::long(reference).map(State::Key),
                _ => None,
            };
            let states: Vec<_> = template.all(crt::KEY).map(state).collect::<Option<_>>()?;
            let is_whole = !states.is_empty() && states.len() + 1 == template.len();
            return is_whole.then(|| self.states.push(states));
        }

        let both = usage::COMMAND | usage::RESPONSE;
        let ways = Some(usage_in(&template).unwrap_or(both))
            .filter(|ways| ways & !both == 0 && *ways != 0)?;
        let order = [crt::USAGE, crt::KEY, MAC_HEADER, MAC_LENGTHS];
        let mut allowed = order.iter().take(if condition.tag == crt::CHECKSUM { 4 } else { 2 });
        template.iter().all(|object| allowed.any(|&tag| tag == object.tag)).then_some(())?;
        let key = KeyReference::long(template.value(crt::KEY)?)?;
        for way in Way::BOTH.into_iter().filter(|way| ways & way.usage() != 0) {
            let protection = &mut self.protection[way as usize];
            let is_first = match condition.tag {
                crt::CHECKSUM => {
                    protection.mac.replace((key, MacOptions::parse(&template)?)).is_none()
                }
                crt::CONFIDENTIALITY => protection.cipher.replace(key).is_none(),
                _ => false,
            };
            is_first.then_some(())?;
        }
        Some(())
    }

    pub fn needs_messaging(&self) -> bool {
        self.protection.iter().any(|way| way.mac.is_some() || way.cipher.is_some())
    }
}

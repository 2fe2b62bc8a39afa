//! Rules by name: a table of actions and their conditions becomes a record of EF_ARR.

use std::collections::BTreeMap;

use cardrig_os::iso::rules::{self, mode};
use cardrig_os::{Located, REST, SetupError, Spanned, Table};
use cardrig_wire::tlv::ber::emit;

use super::directory::Directory;
use super::unplaced;
use crate::commands::{ins, pso};
use crate::reserved::{RULES, tag};
use crate::rules::own_mode;

/// Each action's condition.
pub type Access = Table<Spanned<String>>;

pub fn by_name(entries: &[(&str, &str)]) -> Access {
    let text = |text: &str| unplaced(text.to_owned());
    entries.iter().map(|(action, condition)| (text(action), text(condition))).collect()
}

/// How a rule names an action.
#[derive(Clone, Copy, Debug)]
pub enum Mode {
    Bit(u8),
    Instruction(u8),
    /// An instruction with its P1.
    Variant(u8, u8),
    Operation(u16),
}

use Mode::*;

/// Each action's name and mode. A name may stand for several.
pub type Actions = [(&'static str, Mode)];

/// They are free unless a rule names them, so `default` leaves them out.
const FREE: [&str; 5] = ["select", "key-info", "hash", "manage-channel", "set"];

pub const EF: &Actions = &[
    ("read", Bit(mode::READ)),
    ("update", Bit(mode::UPDATE)),
    ("append", Bit(mode::WRITE)),
    ("deactivate", Bit(mode::DEACTIVATE)),
    ("activate", Bit(mode::ACTIVATE)),
    ("terminate", Bit(mode::TERMINATE)),
    ("delete", Bit(mode::DELETE)),
    ("select", Instruction(ins::SELECT)),
    ("key-info", Instruction(ins::GET_KEYINFO)),
];
pub const DF: &Actions = &[
    ("delete-child", Bit(mode::DELETE_CHILD)),
    ("create-ef", Bit(mode::CREATE_EF)),
    ("create-df", Bit(mode::CREATE_DF)),
    ("deactivate", Bit(mode::DEACTIVATE)),
    ("activate", Bit(mode::ACTIVATE)),
    ("terminate", Bit(mode::TERMINATE)),
    ("delete", Bit(mode::DELETE)),
    ("hash", Operation(pso::HASH)),
    ("manage-channel", Instruction(ins::MANAGE_CHANNEL)),
];
pub const OBJECT: &Actions =
    &[("get", Bit(own_mode::GET)), ("put", Bit(own_mode::PUT)), ("set", Bit(own_mode::SET))];
pub const KEY: &Actions = &[
    ("internal", Instruction(ins::INTERNAL_AUTHENTICATE)),
    ("external", Instruction(ins::EXTERNAL_AUTHENTICATE)),
    ("sign", Operation(pso::SIGN)),
    ("verify", Operation(pso::VERIFY_SIGNATURE)),
    ("verify-certificate", Operation(pso::VERIFY_CERTIFICATE)),
    ("encipher", Operation(pso::ENCIPHER)),
    ("decipher", Operation(pso::DECIPHER)),
    ("decipher", Operation(pso::AGREE)),
    ("generate", Instruction(ins::GENERATE)),
];

/// The actions on a password whose resetting code has `number`.
pub fn of_password(number: u8) -> [(&'static str, Mode); 6] {
    [
        ("verify", Bit(0x80 | own_mode::VERIFY)),
        ("change", Variant(ins::CHANGE_REFERENCE_DATA, 0)),
        ("replace", Variant(ins::CHANGE_REFERENCE_DATA, 1)),
        ("reset", Variant(ins::RESET_RETRY_COUNTER, number << 4)),
        ("reset", Variant(ins::RESET_RETRY_COUNTER, number << 4 | 1)),
        ("reset-without-code", Variant(ins::RESET_RETRY_COUNTER, 3)),
    ]
}

/// The number of an environment, as a table's key. 0 stands for all others.
pub fn environment_number(key: &Spanned<String>) -> Result<u8, SetupError> {
    let number = key.get_ref().parse().ok().filter(|number| ![0xEF, 0xFF].contains(number));
    number
        .ok_or(format!(
            "`{key}` is not an environment's number: expected 1 to 254 but 239, or 0 for all"
        ))
        .at(key)
}

/// The access mode objects for `modes`.
fn mode_objects(modes: &[Mode]) -> Vec<u8> {
    let mut values: BTreeMap<u16, Vec<u8>> = BTreeMap::new();
    for &mode in modes {
        match mode {
            Bit(bit) => values.entry(rules::tag::MODE).or_insert(vec![0])[0] |= bit,
            Instruction(ins) => values.entry(0x84).or_default().push(ins),
            Variant(ins, p1) => values.entry(0x86).or_default().extend([ins, p1]),
            Operation(parameters) => {
                let [p1, p2] = parameters.to_be_bytes();
                values.entry(0x87).or_default().extend([ins::PERFORM_SECURITY_OPERATION, p1, p2]);
            }
        }
    }
    values.into_iter().flat_map(|(tag, value)| emit(tag, &value)).collect()
}

impl Directory<'_> {
    /// Adds the records for `general`, and for each environment in which it is `amended`. Returns
    /// the object with tag 8B that refers to them, which is empty if there are none.
    pub fn rule(
        &mut self,
        general: &Access,
        amended: &Table<Access>,
        actions: &Actions,
    ) -> Result<Vec<u8>, SetupError> {
        let for_all = self.record(general, actions)?;
        if amended.is_empty() {
            return Ok(for_all.map(|record| emit(tag::RULE, &[record])).unwrap_or_default());
        }
        let mut pairs = Vec::new();
        for (key, changes) in amended {
            let (number, access) =
                (environment_number(key)?, general.clone().into_iter().chain(changes.clone()));
            pairs.extend(self.record(&access.collect(), actions)?.map(|record| [number, record]));
        }
        pairs.extend(for_all.map(|record| [0, record]));
        Ok(emit(tag::RULE, &[RULES.bytes().to_vec(), pairs.concat()].concat()))
    }

    fn record(&mut self, access: &Access, actions: &Actions) -> Result<Option<u8>, SetupError> {
        let mut names: Vec<_> = actions.iter().map(|(name, _)| *name).chain([REST]).collect();
        names.dedup();
        if let Some(name) = access.keys().find(|name| !names.contains(&name.get_ref().as_str())) {
            return Err(format!("unknown action `{name}`, expected one of: {}", names.join(", ")))
                .at(name);
        }
        let mut groups: BTreeMap<Vec<u8>, Vec<Mode>> = BTreeMap::new();
        for &(name, mode) in actions {
            if let Some(text) =
                access.get(name).or(access.get(REST).filter(|_| !FREE.contains(&name)))
            {
                groups.entry(self.condition(text)?).or_default().push(mode);
            }
        }
        let record = groups
            .into_iter()
            .flat_map(|(condition, modes)| [mode_objects(&modes), condition].concat());
        access
            .keys()
            .next()
            .map(|first| self.append_once(RULES, record.collect()).at(first))
            .transpose()
    }
}

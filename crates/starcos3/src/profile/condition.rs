//! What the names in a condition stand for.

use cardrig_os::iso::condition::{Vocabulary, compile};
use cardrig_os::{Located, SetupError, Spanned};

use super::directory::Directory;
use crate::keys::KeyReference;

impl Vocabulary for Directory<'_> {
    fn condition(&self, name: &str) -> Option<&str> {
        self.look_up(name, |df| &df.conditions).map(|(_, text)| text.get_ref().as_str())
    }

    fn password(&self, name: &str) -> Result<Option<Vec<u8>>, String> {
        let Some((depth, password)) = self.look_up(name, |df| &df.passwords) else {
            return Ok(None);
        };
        if password.local_only && depth + 1 != self.path.len() {
            return Err(format!("`{name}` is `local-only` in a DF above"));
        }
        self.require_unhidden(name, depth, |df, is_own| {
            df.passwords.values().any(|other| {
                let both_link = other.value.is_none() && password.value.is_none();
                other.number == password.number && (is_own || !other.local_only) && !both_link
            })
        })?;
        Ok(Some(KeyReference { local: depth > 0, number: password.number, version: None }.emit()))
    }

    fn key(&self, name: &str) -> Result<Option<Vec<u8>>, String> {
        let known = self.look_up(name, |df| &df.keys);
        known.map(|_| Ok(self.key_reference(name)?.emit())).transpose()
    }
}

impl Directory<'_> {
    pub fn key_reference(&self, name: &str) -> Result<KeyReference, String> {
        let (depth, key) = self
            .look_up(name, |df| &df.keys)
            .ok_or(format!("`{name}` is no key of this DF or one above"))?;
        self.require_unhidden(name, depth, |df, is_own| {
            df.keys
                .values()
                .any(|other| other.number == key.number && (is_own || !other.local_only))
        })?;
        Ok(KeyReference { local: depth > 0, number: key.number, version: Some(key.version) })
    }

    /// The security condition object for `text`.
    pub fn condition(&self, text: &Spanned<String>) -> Result<Vec<u8>, SetupError> {
        let condition = compile(text.get_ref(), self).at(text)?;
        let is_sound = crate::rules::is_condition(&condition);
        is_sound
            .then_some(condition)
            .ok_or("a message has one MAC and one cryptogram at most".to_owned())
            .at(text)
    }
}

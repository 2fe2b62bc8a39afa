//! Checking and deciphering a command, and settling how its response is protected
//! ("Securing Commands", "ICV Handling", "Handling of Session Keys").

use cardrig_crypto::des::Block;
use cardrig_crypto::padding;
use cardrig_os::iso::messaging::{ISO_PADDED, crt};

use super::envelope::{Body, Choice, Envelope};
use super::seal::{ResponseCipher, ResponseMac};
use super::{Seal, Way};
use crate::algorithm::{Algorithm, Icv};
use crate::card::Card;
use crate::environment::Slot;
use crate::keys::description::indicator::LINKED;
use crate::keys::description::tag;
use crate::keys::{Key, KeyReference, MacOptions, Secret, Sort};
use crate::rules::Protection;
use crate::status::*;

/// The keys for each way.
#[derive(Default)]
pub struct Keys {
    mac: [Option<(Key, MacOptions)>; 2],
    cipher: [Option<Key>; 2],
}

impl Keys {
    fn all(&self) -> impl Iterator<Item = &Key> {
        self.mac.iter().flatten().map(|(key, _)| key).chain(self.cipher.iter().flatten())
    }

    /// Whether session keys outlive a command that is protected so.
    pub fn keep_session(&self) -> bool {
        self.mac.iter().all(Option::is_some) && self.all().all(Key::is_session_key)
    }
}

impl Card<'_> {
    /// The keys with which `envelope` would meet a condition. [`DENIED`] and [`SM_MISSING`] say
    /// only that it cannot meet this one.
    pub fn keys_for(
        &mut self,
        envelope: &Envelope<'_>,
        from: usize,
        protection: &[Protection; 2],
    ) -> Result<Keys, Status> {
        let [command, response] = protection;
        let is_enciphered = matches!(envelope.body, Body::Enciphered(_));
        let lacks_cipher = command.cipher.is_some() && envelope.has_data() && !is_enciphered;
        ensure((command.mac.is_none() || envelope.mac.is_some()) && !lacks_cipher, SM_MISSING)?;
        ensure(command.mac.is_some() || envelope.mac.is_none(), DENIED)?;
        ensure(command.cipher.is_some() || !is_enciphered, DENIED)?;
        // Where there is nothing to encipher, a rule for cryptograms alone would let anyone pass.
        let has_cryptogram = is_enciphered || response.cipher.is_some() && envelope.is_answered;
        ensure(has_cryptogram || command.mac.or(response.mac).is_some(), DENIED)?;

        let mut keys = Keys::default();
        for way in Way::BOTH {
            let (index, Protection { mac, cipher }) = (way as usize, protection[way as usize]);
            let slot = Slot(crt::CHECKSUM, way.usage());
            let key =
                self.messaging_key(from, slot, mac.map(|(key, _)| key), envelope.checksum[index])?;
            if let Some((key, (_, demanded))) = key.zip(mac) {
                let options =
                    MacOptions::parse(&key.template()).and_then(|own| own.and(demanded, way));
                keys.mac[index] = Some((key, options.ok_or(INCONSISTENT)?));
            }
            let slot = Slot(crt::CONFIDENTIALITY, way.usage());
            keys.cipher[index] =
                self.messaging_key(from, slot, cipher, envelope.confidentiality[index])?;
        }
        ensure(keys.keep_session() || !keys.all().any(Key::is_session_key), DENIED)?;
        Ok(keys)
    }

    /// The key that the rule names, as the command or the environment narrows it down.
    fn messaging_key(
        &mut self,
        from: usize,
        slot: Slot,
        named: Option<KeyReference>,
        choice: Option<Choice<'_>>,
    ) -> Result<Option<Key>, Status> {
        let Some(named) = named else { return choice.map_or(Ok(None), |_| Err(DENIED)) };
        let selected = match named.version {
            // EF_SE only fills in; what the terminal has set must agree.
            Some(_) => self.channel.keys.get(&slot).copied().flatten(),
            None => self.selected_key(slot)?,
        };
        let chosen = choice.and_then(|choice| choice.key(named)).or(selected.map(|(key, _)| key));
        let reference =
            named.narrowed(chosen).ok_or(if chosen.is_some() { DENIED } else { SM_MISSING })?;
        let accept = |key: &Key| {
            let is_for_slot = match key.algorithm {
                Algorithm::Mac(..) => slot.0 == crt::CHECKSUM,
                Algorithm::Cipher(..) => slot.0 == crt::CONFIDENTIALITY,
                _ => false,
            };
            is_for_slot && key.option(tag::PADDING).is_none_or(|padding| padding == ISO_PADDED)
        };
        let found = self.find_key(from, reference, Sort::SecretOrPublic);
        match found.and_then(|found| self.key_for(&found, slot, accept)) {
            Err(NOT_FOUND | UNFIT) => Err(DENIED),
            key => key.map(Some),
        }
    }

    /// Returns the plain data.
    pub fn open(&mut self, envelope: &Envelope<'_>, keys: Keys) -> Result<Vec<u8>, Status> {
        if !keys.keep_session() {
            self.channel.end_session();
        }
        let Keys { mac: [command_mac, response_mac], cipher: [command_cipher, response_cipher] } =
            keys;
        let (mut mac_icv, mut mac_length) = (None, 0);
        if let Some(((key, options), (given, input))) = command_mac.zip(envelope.mac.as_ref()) {
            ensure(given.len() >= options.least_length(), SM_WRONG)?;
            ensure(envelope.covers_header || !options.covers_header, SM_WRONG)?;
            let secret = self.secret_of(&key)?;
            (mac_icv, mac_length) = (self.mac_icv(&key, &secret, Way::Command, None)?, given.len());
            let mac = self.try_messaging(&key, |card| {
                let mac = secret.mac(card.chip(), mac_icv.unwrap_or_default(), input)?;
                Ok(mac.starts_with(given).then_some(mac))
            })?;
            if key.option(tag::ICV) == Some(LINKED) {
                self.channel.handover.macs[Way::Command as usize] = Some(mac);
            }
        }

        let data = match (envelope.body, command_cipher) {
            (Body::Enciphered(blocks), Some(key)) => {
                let secret = self.secret_of(&key)?;
                let sent =
                    envelope.confidentiality[Way::Command as usize].and_then(|choice| choice.icv);
                let icv = cipher_icv(&key, &secret, mac_icv)?.or(sent).ok_or(SM_MISSING)?;
                self.try_messaging(&key, |card| {
                    let padded = secret.decipher(card.chip(), icv, blocks)?;
                    Ok(padding::strip_iso(&padded)
                        .ok()
                        .filter(|data| !data.is_empty())
                        .map(<[u8]>::to_vec))
                })?
            }
            _ => envelope.clear_data()?.to_vec(),
        };

        let mut seal =
            Seal { mac: None, cipher: None, room: envelope.room.min(self.settings.buffer()) };
        let mut mac_icv = None;
        if let Some((key, options)) = response_mac {
            let secret = self.secret_of(&key)?;
            let sent = envelope.checksum[Way::Response as usize].and_then(|choice| choice.icv);
            mac_icv = self.mac_icv(&key, &secret, Way::Response, sent)?;
            self.spend(&key)?;
            let (icv, length) = (mac_icv.unwrap_or_default(), options.response_length(mac_length));
            seal.mac = Some(ResponseMac {
                secret,
                icv,
                length,
                is_linked: key.option(tag::ICV) == Some(LINKED),
            });
        }
        if let Some(key) = response_cipher.filter(|_| envelope.is_answered) {
            let secret = self.secret_of(&key)?;
            self.spend(&key)?;
            seal.cipher = Some(ResponseCipher { icv: cipher_icv(&key, &secret, mac_icv)?, secret });
        }
        self.seal = Some(seal);
        Ok(data)
    }

    fn try_messaging<T>(
        &mut self,
        key: &Key,
        check: impl FnOnce(&mut Self) -> Result<Option<T>, Status>,
    ) -> Result<T, Status> {
        self.attempt(key, check)
            .map_err(|status| if is_warning(status) { SM_WRONG } else { status })
    }

    /// `None` if the mode takes no ICV.
    fn mac_icv(
        &mut self,
        key: &Key,
        secret: &Secret,
        way: Way,
        sent: Option<Block>,
    ) -> Result<Option<Block>, Status> {
        if secret.icv == Icv::Zero {
            return Ok(None);
        }
        if key.is_session_key() {
            let counter = self.channel.session.as_mut().and_then(|keys| keys.counter.as_mut());
            let counter = counter.ok_or(INCONSISTENT)?;
            *counter = counter.wrapping_add(1);
            return Ok(Some(counter.to_be_bytes()));
        }
        let last_mac =
            self.previous.macs[way as usize].filter(|_| key.option(tag::ICV) == Some(LINKED));
        let icv = match way {
            Way::Command => self.previous.challenge.or(last_mac),
            Way::Response => sent.or(last_mac).or(self.channel.response_icv),
        };
        icv.map(Some).ok_or(UNFIT)
    }
}

/// `None` if the sender of the cryptogram draws the ICV.
fn cipher_icv(key: &Key, secret: &Secret, of_mac: Option<Block>) -> Result<Option<Block>, Status> {
    match secret.icv {
        Icv::Zero => Ok(Some(Block::default())),
        _ if key.is_session_key() || key.option(tag::ICV) == Some(LINKED) => {
            of_mac.map(Some).ok_or(INCONSISTENT)
        }
        _ => Ok(None),
    }
}

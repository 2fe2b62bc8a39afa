//! "Negotiation Keys and Session Keys", and the "Formats of the EF_KEYD" for them.

use cardrig_os::iso::messaging::{crt, usage};
use cardrig_wire::tlv::ber::{self, emit};

use super::description::{indicator, tag};
use super::{Key, KeyId, KeyPlace, Sort};
use crate::algorithm::Algorithm::{self, ESignK, Negotiation};
use crate::algorithm::{DOUBLE, Icv, Role};
use crate::card::Card;
use crate::channel::SessionKeys;
use crate::environment::usage_in;
use crate::reserved::tag::IDENTIFIER;
use crate::status::*;

/// Under which descriptions session keys will go.
pub struct SessionNames {
    mac: KeyId,
    cipher: Option<KeyId>,
    /// The CTs of a KMT, which makes the keys go under the negotiating key's own description.
    implied: Option<Vec<u8>>,
}

impl SessionNames {
    pub fn of(card: &Card<'_>, key: &Key) -> Result<Self, Status> {
        let (own, template) = (key.place.id, key.template());
        if key.is_managed() {
            let ciphers = template.iter().filter(|object| object.tag == crt::CONFIDENTIALITY);
            let implied = Some(ciphers.flat_map(|object| object.raw).copied().collect());
            return Ok(Self { mac: own, cipher: Some(own), implied });
        }
        let (mac, cipher) =
            match (template.value(crt::KEY).ok_or(UNFIT)?.as_chunks(), key.algorithm) {
                ((&[both], []), Negotiation { keys: 1, .. }) => (both, Some(both)),
                (_, Negotiation { keys: 1, .. }) => return Err(UNFIT),
                ((&[mac], []), _) if key.description.is_private => (mac, None),
                ((&[mac, cipher], []), _) => (mac, Some(cipher)),
                _ => return Err(UNFIT),
            };
        let (mac, cipher) = (KeyId::of(mac), cipher.map(KeyId::of));

        let modes = |id, tag| card.session_modes(KeyPlace { id, ..key.place }, tag).ok_or(UNFIT);
        let [Algorithm::Mac(DOUBLE, icv)] = modes(mac, crt::CHECKSUM)?[..] else {
            return Err(UNFIT);
        };
        let has_counter = match key.algorithm {
            Negotiation { counter, .. } => counter,
            ESignK => true,
            // With key pairs, the description of the MAC key decides.
            _ => icv != Icv::Zero,
        };
        ensure(has_counter == (icv != Icv::Zero), UNFIT)?;
        if let Some(id) = cipher {
            let is_suited = match modes(id, crt::CONFIDENTIALITY)?[..] {
                [] => id == mac,
                [Algorithm::Cipher(DOUBLE, icv)] => has_counter || icv == Icv::Zero,
                _ => false,
            };
            ensure(is_suited, UNFIT)?;
        }
        Ok(Self { mac, cipher, implied: None })
    }

    /// `keys` are the key for enciphering and then the one for MACs, or one for both.
    pub fn establish(
        self,
        card: &mut Card<'_>,
        negotiator: KeyPlace,
        keys: &[u8],
        counter: Option<u64>,
    ) {
        let algorithm =
            Algorithm::Mac(DOUBLE, if counter.is_some() { Icv::Plain } else { Icv::Zero });
        let checksum = emit(crt::CHECKSUM, &emit(IDENTIFIER, algorithm.id()));
        card.channel.end_session();
        card.channel.set_key_state(negotiator, true);
        card.channel.session = Some(SessionKeys {
            negotiator,
            mac: (self.mac, keys[keys.len() - DOUBLE..].to_vec()),
            cipher: self.cipher.map(|id| (id, keys[..DOUBLE].to_vec())),
            counter,
            passwords: Vec::new(),
            templates: self.implied.map(|ciphers| [checksum, ciphers].concat()),
        });
    }
}

impl Card<'_> {
    /// The algorithms of a description's CCTs or CTs. `None` if it is not one for a session key.
    fn session_modes(&self, place: KeyPlace, kind: u16) -> Option<Vec<Algorithm>> {
        let found = self.key_at(place, Sort::SecretOrPublic).ok()?;
        let own = &found.description;
        (own.is_symmetric && own.is_volatile() && own.role == Role::Direct).then_some(())?;
        let mode = |value| {
            let template = ber::parse(value)?;
            let fits_macs = usage_in(&template)
                .is_none_or(|ways| ways == usage::COMMAND | usage::RESPONSE)
                && template.value(tag::ICV) != Some(&[indicator::LINKED]);
            (kind != crt::CHECKSUM || fits_macs).then_some(())?;
            Algorithm::of(template.value(IDENTIFIER)?, self.settings)
        };
        let templates = self.templates(&found).ok()?;
        ber::parse(&templates)?.all(kind).map(mode).collect()
    }
}

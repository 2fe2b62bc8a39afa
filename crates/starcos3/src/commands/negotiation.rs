//! Key negotiation with a key pair on each side: "Asymmetric Procedures", and OIC annex D for
//! signed Diffie-Hellman. Each side signs the other's challenge and identity.

use cardrig_crypto::des::{BLOCK, Block};
use cardrig_crypto::rsa::RsaKey;
use cardrig_crypto::{Hash, iso9796, xor};
use cardrig_os::Engine;
use cardrig_os::iso::messaging::{crt, first_counter};

use crate::algorithm::Algorithm::{Agreement, RsaNegotiation};
use crate::algorithm::{DOUBLE, Scheme};
use crate::card::Card;
use crate::channel::Half;
use crate::environment::Slot;
use crate::keys::{Key, KeyId, KeyPlace, SessionNames, Sort};
use crate::status::*;

/// The bytes of a side's half of the two keys.
const HALF: usize = 2 * DOUBLE;

/// The card's private key, and the terminal's public one.
struct Parties {
    own: Key,
    other: Key,
}

impl Parties {
    fn new(own: Key, other: Key) -> Result<Self, Status> {
        let partner = other.template().value(crt::OTHER_KEY).map(<[u8]>::to_vec);
        let belong_together = own.place.depth == other.place.depth
            && own.algorithm == other.algorithm
            && partner.is_none_or(|id| id == own.place.id.bytes());
        ensure(
            belong_together && own.description.is_private && !other.description.is_private,
            UNFIT,
        )?;
        Ok(Self { own, other })
    }

    fn places(&self) -> [KeyPlace; 2] {
        [self.own.place, self.other.place]
    }

    /// The first step, which must have been made if `by_card` is the side that begins.
    fn first_step(&self, card: &mut Card<'_>, by_card: bool) -> Result<Option<Half>, Status> {
        let card_first = !matches!(self.own.algorithm, RsaNegotiation { card_first: false, .. });
        let half = card
            .previous
            .half
            .take()
            .filter(|half| half.keys == self.places() && half.by_card == by_card);
        if card_first == by_card { half.map(Some).ok_or(UNFIT) } else { Ok(None) }
    }

    /// Both RSA keys, whose moduli must be equally long and fill their bytes.
    fn rsa(&self, card: &Card<'_>) -> Result<[RsaKey; 2], Status> {
        let keys = [card.numbers_of(&self.own)?.rsa()?, card.numbers_of(&self.other)?.rsa()?];
        let [own, other] = keys.each_ref().map(RsaKey::modulus);
        ensure(own.len() == other.len() && own[0] & other[0] >= 0x80, UNFIT)?;
        Ok(keys)
    }
}

/// The last eight bytes of a key's name.
fn identity(card: &Card<'_>, key: &Key) -> Result<Block, Status> {
    card.name_of(key).ok_or(UNFIT)?.last_chunk().copied().ok_or(WRONG_DATA)
}

/// The card's step, for INTERNAL AUTHENTICATE.
pub fn prove(card: &mut Card<'_>, own: Key, data: &[u8]) -> Result<Vec<u8>, Status> {
    let (&[challenge, named], []) = data.as_chunks::<BLOCK>() else { return Err(WRONG_LENGTH) };
    card.selected_key(Slot::EXTERNAL)?.ok_or(UNFIT)?;
    let other = card.key_for(&card.find_selected(Slot::EXTERNAL)?, Slot::EXTERNAL, |key| {
        key.algorithm == own.algorithm
    })?;
    let parties = Parties::new(own, other)?;
    let (names, first) = (SessionNames::of(card, &parties.own)?, parties.first_step(card, false)?);
    card.numbers_of(&parties.other)?;
    ensure(named == identity(card, &parties.other)?, WRONG_DATA)?;
    card.spend(&parties.own)?;

    let (secret, token) = match parties.own.algorithm {
        RsaNegotiation { hash, .. } => make_rsa_token(card, &parties, hash, data)?,
        Agreement(scheme) => make_signed_share(card, &parties, scheme, data)?,
        _ => return Err(UNFIT),
    };
    match first {
        Some(half) => {
            let counter = first_counter(half.challenge, challenge);
            names.establish(card, parties.other.place, &xor(&secret, &half.secret), Some(counter));
        }
        None => {
            card.channel.end_session();
            card.channel.handover.half =
                Some(Half { keys: parties.places(), by_card: true, secret, challenge });
        }
    }
    Ok(token)
}

/// The terminal's step, for EXTERNAL AUTHENTICATE.
pub fn check(
    card: &mut Card<'_>,
    other: Key,
    challenge: Block,
    token: &[u8],
) -> Result<(), Status> {
    let partner =
        other.template().value(crt::OTHER_KEY).and_then(|id| id.try_into().ok()).map(KeyId::of);
    let own = match (card.selected_key(Slot::INTERNAL)?, partner) {
        (None, Some(id)) => card.key_at(KeyPlace { id, ..other.place }, Sort::Private)?,
        _ => card.find_selected(Slot::INTERNAL)?,
    };
    let own = card.key_for(&own, Slot::INTERNAL, |key| key.algorithm == other.algorithm)?;
    let parties = Parties::new(own, other)?;
    let (names, first) = (SessionNames::of(card, &parties.own)?, parties.first_step(card, true)?);
    let outside = [challenge, identity(card, &parties.own)?].concat();

    let keys = match (parties.own.algorithm, &first) {
        (RsaNegotiation { hash, .. }, _) => {
            let secret = open_rsa_token(card, &parties, hash, token, &outside)?;
            let Some(half) = &first else {
                // The state comes with the session keys, and not before.
                card.channel.set_key_state(parties.other.place, false);
                card.channel.handover.half =
                    Some(Half { keys: parties.places(), by_card: false, secret, challenge });
                return Ok(());
            };
            xor(&secret, &half.secret)
        }
        (Agreement(scheme), Some(half)) => {
            open_signed_share(card, &parties, scheme, (token, &outside), &half.secret)?
        }
        _ => return Err(UNFIT),
    };
    let counter = first.map(|half| first_counter(challenge, half.challenge));
    names.establish(card, parties.other.place, &keys, counter);
    Ok(())
}

/// The card's half, and that half signed and enciphered ("Messages M0 and M1").
fn make_rsa_token(
    card: &mut Card<'_>,
    parties: &Parties,
    hash: Hash,
    outside: &[u8],
) -> Result<(Vec<u8>, Vec<u8>), Status> {
    let [own, other] = parties.rsa(card)?;
    let modulus = own.modulus();
    let inside = card.chip().random_bytes(modulus.len() - hash.length() - 2);
    let digest = card.chip().hash(hash, &[&inside, outside].concat());
    let signature = card.rsa(&own, &iso9796::partial(&inside, &digest))?;
    let token = card.rsa(&other, &iso9796::lesser(&signature, &modulus).map_err(unusable)?)?;
    Ok((inside[inside.len() - HALF..].to_vec(), token))
}

/// The terminal's half.
fn open_rsa_token(
    card: &mut Card<'_>,
    parties: &Parties,
    hash: Hash,
    token: &[u8],
    outside: &[u8],
) -> Result<Vec<u8>, Status> {
    let [own, other] = parties.rsa(card)?;
    let modulus = other.modulus();
    ensure(token.len() == modulus.len(), WRONG_LENGTH)?;
    card.spend(&parties.own)?;
    card.authenticate(&parties.other, |card| {
        let is_lesser =
            |signature: &Vec<u8>| iso9796::lesser(signature, &modulus).as_ref() == Ok(signature);
        let Some(signature) = card.rsa_if_in_range(&own, token)?.filter(is_lesser) else {
            return Ok(None);
        };
        let block = iso9796::unfold(&card.rsa(&other, &signature)?, &modulus).map_err(unusable)?;
        let message = card.recover(&block, outside, hash);
        Ok(message.and_then(|message| {
            Some(message.strip_suffix(outside)?.last_chunk::<HALF>()?.to_vec())
        }))
    })
}

/// The card's ephemeral key, and its public half with a signature (OIC annex D, 3).
fn make_signed_share(
    card: &mut Card<'_>,
    parties: &Parties,
    scheme: Scheme,
    outside: &[u8],
) -> Result<(Vec<u8>, Vec<u8>), Status> {
    let own = card.numbers_of(&parties.own)?;
    let (group, _) = own.clone().discrete()?;
    let secret = group.random_secret(card.chip().random()).map_err(unusable)?;
    card.work_in(&group, 1);
    let share = group.public(&secret).map_err(unusable)?;
    let digest = card.chip().hash(Hash::Sha1, &[outside, &share].concat());
    Ok((secret, [share, card.sign(&own, scheme, &(Hash::Sha1, digest))?].concat()))
}

/// The two session keys (OIC annex D, 4.2).
fn open_signed_share(
    card: &mut Card<'_>,
    parties: &Parties,
    scheme: Scheme,
    (token, outside): (&[u8], &[u8]),
    secret: &[u8],
) -> Result<Vec<u8>, Status> {
    let ((group, _), other) =
        (card.numbers_of(&parties.own)?.discrete()?, card.numbers_of(&parties.other)?);
    let (share, signature) = token.split_at_checked(group.element_length()).ok_or(WRONG_LENGTH)?;
    let shared = card.authenticate(&parties.other, |card| {
        let digest = card.chip().hash(Hash::Sha1, &[outside, share].concat());
        let is_signed = card.verify(&other, scheme, &(Hash::Sha1, digest), signature)?;
        card.work_in(&group, 2);
        Ok(group.agree(secret, share).ok().filter(|_| is_signed))
    })?;
    Ok(card.chip().derive_keys(&shared).concat())
}

//! HASH.

use cardrig_chip::Work;
use cardrig_crypto::{Hash, Hasher};
use cardrig_os::Engine;
use cardrig_wire::apdu::Response;
use cardrig_wire::tlv::ber;

use super::{DONE, Outcome, Request};
use crate::algorithm::Algorithm;
use crate::card::Card;
use crate::channel::Progress;
use crate::environment::Slot;
use crate::rules::DESCRIBED;
use crate::status::*;

/// A hash, or the state from which one goes on.
const STATE: u16 = 0x90;
const TEXT: u16 = 0x80;

pub fn hash(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    card.channel.hash = None;
    let data = card.admit(request, &card.guard_of(&card.current_df()?, DESCRIBED).optional())?;
    let selected = card.selected_algorithm(Slot::HASH)?.map(|id| Algorithm::of(&id, card.settings));
    let Some(Algorithm::Hash(hash)) = selected.unwrap_or(Some(Algorithm::Hash(Hash::Sha1))) else {
        return Err(UNFIT);
    };
    let objects = ber::parse(&data).ok_or(WRONG_DATA)?;
    let fields: Vec<_> = objects.iter().map(|object| (object.tag, object.value)).collect();

    let (mut hasher, text) = match (card.progress.take(), &fields[..], request.has_more()) {
        (Some(Progress::Hash(hasher)), &[(TEXT, text)], more) => {
            ensure(!more || text.len() % Hasher::BLOCK == 0, WRONG_DATA)?;
            (hasher, text)
        }
        (None, &[(STATE, digest)], false) if digest.len() == hash.length() => {
            card.channel.hash = Some((hash, digest.to_vec()));
            return DONE;
        }
        (None, &[(STATE, state), (TEXT, text)], false) => (start(hash, state)?, text),
        (None, &[(STATE, state)], true) => (start(hash, state)?, &[][..]),
        (None, &[(TEXT, []), (TEXT, other)], false) if card.settings.diffie_hellman => {
            return key_material(card, hash, other);
        }
        _ => return Err(WRONG_DATA),
    };
    hasher.update(text);
    card.chip().spend(Work::Hash { bytes: text.len() + usize::from(!request.has_more()) });
    if request.has_more() {
        card.progress = Some(Progress::Hash(hasher));
    } else {
        card.channel.hash = Some((hash, hasher.finish()));
    }
    DONE
}

/// From nothing, or from an intermediate value and its count of bits.
fn start(hash: Hash, state: &[u8]) -> Result<Hasher, Status> {
    let hasher = match state.split_last_chunk() {
        Some((value, &bits)) => Hasher::resume(hash, value, u64::from_be_bytes(bits)),
        None => Hasher::new(hash).filter(|_| state.is_empty()),
    };
    hasher.ok_or(WRONG_DATA)
}

/// The hash over the secret of a Diffie-Hellman decipherment, which never leaves the card itself
/// (OIC, 5.10.2).
fn key_material(card: &mut Card<'_>, hash: Hash, other: &[u8]) -> Outcome {
    let secret = card.previous.shared_secret.take().ok_or(UNFIT)?;
    let digest = card.chip().hash(hash, &[&secret, other].concat());
    card.channel.handover.shared_secret = Some(secret);
    Ok(Response::ok(digest))
}

//! GENERATE ASYMMETRIC KEY PAIR, and "Export of Public Keys".

use cardrig_chip::Work;
use cardrig_crypto::des::Block;
use cardrig_crypto::rsa::KeyPair;
use cardrig_crypto::{Hash, padding};
use cardrig_os::iso::messaging::{self, crt};
use cardrig_os::iso::{File, LifeCycle, Structure};
use cardrig_os::{Change, Engine};
use cardrig_wire::tlv::ber::emit;

use super::signatures::SIGNATURE;
use super::{DONE, Outcome, Request};
use crate::algorithm::{Algorithm, DOUBLE, Scheme};
use crate::card::Card;
use crate::environment::Slot;
use crate::keys::description::tag;
use crate::keys::numbers::{self, MODULUS_LENGTHS, long_object, private_records, public_exponent};
use crate::keys::{Found, Key, Sort};
use crate::reserved;
use crate::status::*;

/// By how many bits one prime is longer than the other ("Generation of RSA Keys").
const PRIME_DIFFERENCE: usize = 2;
/// An estimate of the RAM that a generation takes, in lengths of the modulus.
const WORKING_NUMBERS: usize = 6;
/// The object that says where a key was generated.
const ORIGIN: u16 = 0xC0;

pub fn generate(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let found = card.find_selected(Slot::SIGN)?;
    card.admit(request, &found.guard())?;
    let key = card.key_for(&found, Slot::SIGN, |key| {
        key.description.is_private && key.algorithm == Algorithm::Generation
    })?;
    let public = card.key_at(key.place, Sort::SecretOrPublic).ok();
    let halves: Vec<&Found> = [&found].into_iter().chain(&public).collect();
    for half in &halves {
        let objects = half.description.objects();
        ensure(matches!(objects.value(tag::LIFE_CYCLE), Some([0x03..=0x05])), UNFIT)?;
    }
    ensure(key.description.counter(tag::GENERATIONS) != Some(0), INVALIDATED)?;
    let public_file = public_file(card, &key, public.as_ref())?;
    let exporter = (request.header.p1 != 0).then(|| exporter(card)).transpose()?;
    ensure(exporter.is_none() || public_file.is_some(), INCONSISTENT)?;

    let length = key
        .description
        .length_of(numbers::tag::MODULUS)
        .filter(|length| MODULUS_LENGTHS.contains(length));
    let exponent = public_exponent(&key.description, &card.components_of(&key)?);
    let (length, exponent) = length.zip(exponent).ok_or(INCONSISTENT)?;
    ensure(exponent.last().is_some_and(|last| last % 2 == 1), INCONSISTENT)?;
    card.require_ram(0, WORKING_NUMBERS * length)?;

    card.chip().spend(Work::RsaGeneration { bits: 8 * length });
    let pair =
        KeyPair::with_exponent(card.chip().random(), 8 * length, PRIME_DIFFERENCE, &exponent);
    let pair = pair.map_err(|_| INCONSISTENT)?;
    let width = key.description.length_of(numbers::tag::EXPONENT).unwrap_or(exponent.len());
    let exponent = padding::leading_zeros(&exponent, width).map_err(|_| INCONSISTENT)?;
    let mut data = [
        long_object(numbers::tag::MODULUS, &pair.modulus),
        long_object(numbers::tag::EXPONENT, &exponent),
    ]
    .concat();
    if let Some(exporter) = exporter {
        data = export(card, &key, &exporter, &data)?;
    }
    ensure(public_file.as_ref().is_none_or(|file| data.len() <= file.size()), INCONSISTENT)?;

    set_life(card, &halves, LifeCycle::Deactivated)?;
    card.commit()?;
    if let Some(file) = public_file {
        data.resize(file.size(), 0);
        card.volume.store.write(file.data().start, &data);
    }
    store_private(card, &key, &pair)?;
    card.edit(&key, tag::GENERATIONS, |count| Change::Decrease.apply(count, &[1]))?;
    set_life(card, &halves, LifeCycle::Activated).and(DONE)
}

fn set_life(card: &mut Card<'_>, halves: &[&Found], life: LifeCycle) -> Result<(), Status> {
    halves
        .iter()
        .try_for_each(|half| card.edit(half, tag::LIFE_CYCLE, |_| Some(vec![life as u8])).map(drop))
}

/// The file for the public half, which either description may name.
fn public_file(
    card: &Card<'_>,
    key: &Found,
    public: Option<&Found>,
) -> Result<Option<File>, Status> {
    let named =
        [key.description.files.get(1), public.and_then(|public| public.description.files.first())];
    ensure(named[0].zip(named[1]).is_none_or(|(first, second)| first == second), UNFIT)?;
    named[0].or(named[1]).map(|&id| card.public_key_file(key.place.depth, id)).transpose()
}

fn store_private(card: &mut Card<'_>, key: &Found, pair: &KeyPair) -> Result<(), Status> {
    let file = reserved::file(&card.volume, card.df_at(key.place.depth), key.description.files[0])
        .ok_or(INCONSISTENT)?;
    let records = private_records(pair).map_err(unusable)?;
    // The sixth, the exponent, is there already.
    for (mut record, number) in records.into_iter().zip(1..=5) {
        if file.structure() == Structure::LinearFixed {
            record.resize(record.len().max(file.descriptor.record_length.into()), 0);
        }
        card.volume.update(&file, number, &record).map_err(|_| INCONSISTENT)?;
    }
    Ok(())
}

/// The key that vouches for the new one.
fn exporter(card: &mut Card<'_>) -> Result<Key, Status> {
    card.key_for(&card.find_selected(Slot::INTERNAL)?, Slot::INTERNAL, |key| {
        key.description.is_private || key.algorithm.key_length() == Some(DOUBLE)
    })
}

/// "Data Objects for Key Export".
fn export(
    card: &mut Card<'_>,
    key: &Found,
    exporter: &Key,
    public: &[u8],
) -> Result<Vec<u8>, Status> {
    let registered = card.components_of(key)?.remove(&crt::KEY);
    let reference =
        registered.or(reserved::serial(&card.volume)).unwrap_or(vec![0; size_of::<Block>()]);
    let template = emit(crt::SIGNATURE, &emit(crt::KEY, &reference));
    let signed =
        [template, long_object(numbers::tag::PUBLIC_KEY, public), emit(ORIGIN, &[0])].concat();
    card.spend(exporter)?;
    let (tag, proof) = if exporter.description.is_symmetric {
        let mac = card.secret_of(exporter)?.mac(
            card.chip(),
            Block::default(),
            &padding::zeros(&signed),
        )?;
        (numbers::tag::MAC_EXPORT, long_object(messaging::tag::MAC, &mac))
    } else {
        let (numbers, digest) = (card.numbers_of(exporter)?, card.chip().hash(Hash::Sha1, &signed));
        (
            numbers::tag::SIGNED_EXPORT,
            long_object(SIGNATURE, &card.sign(&numbers, Scheme::Pkcs1, &(Hash::Sha1, digest))?),
        )
    };
    Ok(long_object(tag, &[signed, proof].concat()))
}

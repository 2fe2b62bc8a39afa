//! Making RSA keys on the card.

use cardrig_chip::Work;
use cardrig_crypto::rsa::KeyPair;
use cardrig_os::FileId;
use cardrig_wire::Status;
use cardrig_wire::tlv::{ber, simple};

use super::{DONE, Outcome, Request};
use crate::algorithm::Material;
use crate::card::Card;
use crate::file::{self, File, FileType};
use crate::key::{LONGEST_NUMBER, ccms, private_components};
use crate::memory::Kind;
use crate::object::{self, Flags, Object, ObjectId};
use crate::status::*;

/// Our estimate of the XRAM that generation needs, in numbers as long as the modulus.
const SCRATCH_NUMBERS: usize = 8;

/// The data field (table 3.14-1).
struct Order {
    key: ObjectId,
    file: FileId,
    /// By how many bits p is longer than q.
    difference: usize,
    exponent_bits: usize,
}

impl Order {
    fn parse(data: &[u8]) -> Result<Self, Status> {
        const MOST_EXTRA_ROUNDS: u8 = 13;
        let (&[class, number, high, low], options) = data.split_first_chunk().ok_or(WRONG_LC)?;
        let (rounds, difference, exponent_bits) = match *options {
            [] => (0, 16, 160),
            [rounds] => (rounds, 16, 160),
            [rounds, difference] => (rounds, difference, 160),
            [rounds, difference, high, low] => {
                (rounds, difference, u16::from_be_bytes([high, low]))
            }
            _ => return Err(WRONG_LC),
        };
        ensure(rounds <= MOST_EXTRA_ROUNDS && (16..=1024).contains(&exponent_bits), WRONG_DATA)?;
        Ok(Self {
            key: ObjectId::parse([class, number])
                .filter(|id| id.component == 0)
                .ok_or(WRONG_DATA)?,
            file: FileId(u16::from_be_bytes([high, low])),
            difference: usize::from(difference & !7),
            exponent_bits: usize::from(exponent_bits).next_multiple_of(8),
        })
    }
}

/// GENERATE KEY PAIR (3.14).
pub fn generate_key_pair(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let df = card.current_df()?;
    let plain = card.receive(request, df.messaging(file::messaging::GENERATE))?;
    let order = Order::parse(&plain.data)?;
    let first = card.child(df.node.id, Kind::Object, order.key.name()).ok_or(OBJECT_NOT_FOUND)?;
    let mut components = card.components(&Object::of(first, card.session.channel.depth()))?;
    let mut file = card.file_in(&df, order.file)?;
    card.check_intact(&file)?;
    file.check_active()?;

    let mut conditions: Vec<_> =
        components.iter().map(|c| c.access(object::access::GENERATE)).collect();
    conditions.push(file.access(file::access::APPEND));
    conditions.sort_unstable();
    conditions.dedup();
    conditions.into_iter().try_for_each(|condition| card.require(condition))?;
    let spent = components[0].has(Flags::GENERATE_ENABLED) && !components[0].has(Flags::GENERATE);
    ensure(!spent, RIGHT_NOT_GRANTED)?;

    let material = card.known_algorithm(&components[0])?.material();
    ensure(components.len() == material.components(), WRONG_OBJECT_FORMAT)?;
    let sizes: Vec<_> = components.iter().map(|component| component.node.body().size).collect();
    let (length, structure) = match material {
        Material::Rsa if sizes[0] <= LONGEST_NUMBER + 2 => {
            (sizes[0].saturating_sub(2), FileType::LinearTlv)
        }
        Material::RsaCrt if sizes[0] <= LONGEST_NUMBER => (2 * sizes[0], FileType::Binary),
        _ => return Err(WRONG_OBJECT_FORMAT),
    };
    ensure(file.header.kind == structure, WRONG_FILE_STRUCTURE)?;
    let bits = 8 * length;
    ensure(bits >= KeyPair::LEAST_BITS, WRONG_OBJECT_FORMAT)?;
    ensure(order.difference <= bits / 4 && order.exponent_bits <= bits, WRONG_DATA)?;
    card.require_ram(SCRATCH_NUMBERS * length)?;

    // The five components are all of one size, so their primes are of one length.
    let difference = if material == Material::Rsa { order.difference } else { 0 };
    card.spend(Work::RsaGeneration { bits });
    let pair = KeyPair::generate(card.store.chip.random(), bits, difference, order.exponent_bits);
    let pair = pair.map_err(Refusal::status)?;
    for (component, data) in components.iter_mut().zip(private_components(&pair, material)) {
        ensure(data.len() <= component.node.body().size, NO_MEMORY)?;
        component.parameters.flags.remove(Flags::GENERATE);
        card.set_object_data(component, &data);
    }
    publish(card, &mut file, &pair)?;
    DONE
}

/// Appends the public key as two records. The later versions write a long one as one BER object.
fn publish(card: &mut Card<'_>, file: &mut File, pair: &KeyPair) -> Result<(), Status> {
    if let Ok(mut records) = file.records() {
        for (tag, number) in [(0x10, &pair.modulus), (0x11, &pair.public_exponent)] {
            records
                .append(&mut card.store, &simple::emit(tag, &ccms(number)))
                .map_err(Refusal::status)?;
        }
        card.save_records(file, records);
    } else {
        let numbers = [ber::emit(0x81, &pair.modulus), ber::emit(0x82, &pair.public_exponent)];
        let key = ber::emit(0x7F49, &numbers.concat());
        card.store.write(file.node.body().part(0, key.len()).ok_or(NO_MEMORY)?.start, &key);
        card.save_file(file);
    }
    Ok(())
}

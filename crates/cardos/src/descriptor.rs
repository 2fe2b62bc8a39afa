//! Application descriptors and their placeholders (2.2.2.2).

use cardrig_chip::Address;
use cardrig_os::Node;
use cardrig_wire::Status;

use crate::card::Card;
use crate::memory::Kind;
use crate::messaging::Protection;
use crate::status::{CHECKSUM_ERROR, OBJECT_NOT_FOUND};
use crate::system::SystemKey;

// The fields, in the manual's order.
const NUMBER: usize = 0;
const KEY: usize = 1;
const NEXT_PLACEHOLDER: usize = 18;
const SEQUENCE: usize = 20;

/// The offset that ends a list of placeholders.
pub const END: u16 = 0;

pub struct Descriptor(pub Node);

pub struct Placeholder {
    pub address: Address,
    pub protection: Protection,
    pub length: usize,
    pub next: u16,
}

impl Descriptor {
    fn field(&self, offset: usize) -> Address {
        self.0.body().start + offset
    }

    pub fn key(&self) -> SystemKey {
        SystemKey::Personalization(self.field(KEY))
    }

    pub fn sequence(&self, card: &Card<'_>) -> [u8; 2] {
        card.store.array(self.field(SEQUENCE))
    }

    /// Its entry in GET DATA 98.
    pub fn summary(&self, card: &Card<'_>) -> [u8; 4] {
        let ([number], [high, low]) = (card.store.array(self.field(NUMBER)), self.sequence(card));
        [number, high, low, card.key_tries(self.key())]
    }

    /// The first placeholder of its list.
    pub fn placeholder(&self, card: &Card<'_>) -> Result<Placeholder, Status> {
        let offset = u16::from_be_bytes(card.store.array(self.field(NEXT_PLACEHOLDER)));
        let address = card.layout.files.part(offset.into(), 4).filter(|_| offset != END);
        let address = address.ok_or(CHECKSUM_ERROR)?.start;
        let [control, length, high, low] = card.store.array(address);
        let protection = Protection::from_bits(control).ok_or(CHECKSUM_ERROR)?;
        Ok(Placeholder {
            address,
            protection,
            length: length.into(),
            next: u16::from_be_bytes([high, low]),
        })
    }

    /// Goes on to the placeholder at `next`.
    pub fn advance(&self, card: &mut Card<'_>, next: u16) {
        let sequence = u16::from_be_bytes(self.sequence(card)).wrapping_add(1);
        card.store.write(self.field(NEXT_PLACEHOLDER), &next.to_be_bytes());
        card.store.write(self.field(SEQUENCE), &sequence.to_be_bytes());
    }
}

impl Card<'_> {
    pub fn descriptors(&self) -> Vec<Descriptor> {
        self.all(Kind::Descriptor).into_iter().map(Descriptor).collect()
    }

    /// The descriptor with a personalization number.
    pub fn descriptor(&self, number: u8) -> Result<Descriptor, Status> {
        let mut all = self.descriptors().into_iter();
        all.find(|descriptor| self.store.array(descriptor.field(NUMBER)) == [number])
            .ok_or(OBJECT_NOT_FOUND)
    }
}

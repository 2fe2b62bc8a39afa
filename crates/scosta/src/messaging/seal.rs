//! Protecting a response.

use cardrig_crypto::des::BLOCK;
use cardrig_crypto::padding;
use cardrig_os::iso::messaging::{ISO_PADDED, mac_input, tag};
use cardrig_wire::apdu::Response;
use cardrig_wire::tlv::ber::{self, emit};

use super::ContextKey;
use crate::card::Card;
use crate::environment::{Environment, Iv};
use crate::repository::key_type;
use crate::status::*;

/// How a response is to be protected. The command cannot change that, whatever it selects or sets.
pub struct Seal {
    checksum: Option<(ContextKey, usize)>,
    /// A key that is unfit fails only a response that has data.
    cipher: Option<Result<ContextKey, Status>>,
    /// The environment's IVs for both, as the command left them.
    ivs: [Iv; 2],
}

impl Seal {
    pub(super) fn new(
        environment: &Environment,
        checksum: Option<(ContextKey, usize)>,
        cipher: Option<Result<ContextKey, Status>>,
    ) -> Self {
        Self { checksum, cipher, ivs: [environment.checksum_iv, environment.cipher_iv] }
    }

    /// The most plain bytes that fit into a short response.
    pub fn capacity(&self) -> usize {
        let left = 256 - 3 - self.checksum.as_ref().map_or(0, |(_, length)| 4 + 2 + length);
        if self.cipher.is_some() { (left - 1) / BLOCK * BLOCK - 1 } else { left }
    }

    /// With a checksum, the command's status goes into the data and the trailer is 9000 (9.1.6).
    pub fn close(
        self,
        card: &mut Card<'_>,
        Response { data, status }: Response,
    ) -> Result<Response, Status> {
        let (covered, [mut checksum_iv, mut cipher_iv]) =
            (u16::from(self.checksum.is_some()), self.ivs);
        let mut field = match self.cipher {
            _ if data.is_empty() => Vec::new(),
            None => emit(tag::PLAIN | covered, &data),
            Some(own) => {
                let ContextKey { key, mut iv } = own?;
                card.spend(&key, key_type::CIPHER).map_err(|_| SM_WRONG)?;
                let iv = iv.as_mut().unwrap_or(&mut cipher_iv);
                let cryptogram = card.encipher(&key, iv, &padding::iso(&data))?;
                if let Some(challenge) = &mut card.session.challenge {
                    challenge.cryptogram.clone_from(&cryptogram);
                }
                emit(tag::CRYPTOGRAM | covered, &[&[ISO_PADDED], &cryptogram[..]].concat())
            }
        };
        if let Some((ContextKey { key, mut iv }, length)) = self.checksum.clone() {
            field.extend(emit(tag::STATUS, &status.bytes()));
            let input = mac_input(None, &ber::parse_start(&field).0);
            let iv = iv.as_mut().unwrap_or(&mut checksum_iv);
            field.extend(emit(tag::MAC, &card.checksum(&key, Some(iv), &input, length)?));
        }
        if !card.has_new_ivs {
            let environment = &mut card.session.environment;
            (environment.checksum_iv, environment.cipher_iv) = (checksum_iv, cipher_iv);
        }
        Ok(Response {
            data: field,
            status: if self.checksum.is_some() { Status::OK } else { status },
        })
    }
}

//! Protecting a response.

use cardrig_crypto::des::{BLOCK, Block};
use cardrig_crypto::padding;
use cardrig_os::iso::messaging::{ISO_PADDED, crt, mac_input, tag};
use cardrig_wire::apdu::Response;
use cardrig_wire::tlv::ber::{self, emit};

use super::Way;
use crate::card::Card;
use crate::keys::Secret;
use crate::status::*;

pub(super) struct ResponseMac {
    pub secret: Secret,
    pub icv: Block,
    pub length: usize,
    /// Whether it is the next response's ICV.
    pub is_linked: bool,
}

pub(super) struct ResponseCipher {
    pub secret: Secret,
    /// Without one, the card draws one and sends it along.
    pub icv: Option<Block>,
}

/// How a response is to be protected.
pub struct Seal {
    pub(super) mac: Option<ResponseMac>,
    pub(super) cipher: Option<ResponseCipher>,
    pub(super) room: usize,
}

impl Seal {
    /// The most plain bytes that fit into the response.
    pub fn capacity(&self) -> usize {
        let header = if self.room > 256 { 4 } else { 3 };
        let mac = self.mac.as_ref().map_or(0, |mac| 2 + mac.length);
        let left = self.room - header - mac;
        self.cipher.as_ref().map_or(left, |cipher| {
            let template = if cipher.icv.is_none() { 4 + BLOCK } else { 0 };
            (left - template - 1) / BLOCK * BLOCK - 1
        })
    }

    pub fn close(
        self,
        card: &mut Card<'_>,
        Response { data, status }: Response,
    ) -> Result<Response, Status> {
        let covered = u16::from(self.mac.is_some());
        let mut field = match &self.cipher {
            _ if data.is_empty() => Vec::new(),
            None => emit(tag::PLAIN | covered, &data),
            Some(ResponseCipher { secret, icv: fixed }) => {
                let icv = fixed.unwrap_or_else(|| card.random_block());
                let template = emit(crt::CONFIDENTIALITY, &emit(crt::INITIAL_VALUE, &icv));
                let blocks = secret.encipher(card.chip(), icv, &padding::iso(&data))?;
                let cryptogram =
                    emit(tag::CRYPTOGRAM | covered, &[&[ISO_PADDED], &blocks[..]].concat());
                if fixed.is_some() { cryptogram } else { [template, cryptogram].concat() }
            }
        };
        if let Some(ResponseMac { secret, icv, length, is_linked }) = self.mac {
            if data.is_empty() || status != Status::OK {
                field.extend(emit(tag::STATUS, &status.bytes()));
            }
            let mac =
                secret.mac(card.chip(), icv, &mac_input(None, &ber::parse_start(&field).0))?;
            field.extend(emit(tag::MAC, &mac[..length]));
            card.channel.handover.macs[Way::Response as usize] = is_linked.then_some(mac);
        }
        ensure(field.len() <= self.room, WRONG_LENGTH)?;
        Ok(Response { data: field, status })
    }
}

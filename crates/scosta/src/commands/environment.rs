//! MANAGE SECURITY ENVIRONMENT (11.2.6).

use cardrig_os::iso::messaging::{crt, usage};
use cardrig_wire::tlv::ber;

use super::{DONE, Outcome, Request};
use crate::card::Card;
use crate::repository::key_type;
use crate::status::*;

const SET: u8 = 0x01;
const RESTORE: u8 = 0xF3;

pub fn manage(card: &mut Card<'_>, request: &Request) -> Outcome {
    match request.header.p1 {
        RESTORE => {
            ensure(request.data.is_empty(), WRONG_LENGTH)?;
            let environment = card.stored_environment(&card.current_df()?, request.header.p2);
            card.set_environment(environment.ok_or(NOT_FOUND)?);
            DONE
        }
        p1 if p1 & 0x0F == SET && p1 != SET => {
            set(card, request.header.p2.into(), p1 & 0xF0, &request.data)
        }
        _ => Err(WRONG_P1_P2),
    }
}

/// Nothing is set unless all is.
fn set(card: &mut Card<'_>, tag: u16, uses: u8, data: &[u8]) -> Outcome {
    let needed = match tag {
        crt::CONFIDENTIALITY => key_type::CIPHER,
        crt::CHECKSUM => key_type::CHECKSUM,
        crt::AUTHENTICATION => {
            let sides = [(usage::CHECK, key_type::EXTERNAL), (usage::COMPUTE, key_type::INTERNAL)];
            sides.into_iter().filter(|(side, _)| uses & side != 0).map(|(_, bit)| bit).sum()
        }
        crt::HASH => return Err(WRONG_DATA),
        _ => return Err(WRONG_P1_P2),
    };
    ensure(!data.is_empty(), WRONG_LENGTH)?;
    let mut environment = card.session.environment.clone();
    let (mut sets_iv, mut derives) = (false, false);
    for object in ber::parse(data).ok_or(WRONG_DATA)?.iter() {
        if object.tag != crt::DERIVATION_DATA {
            environment.iv(tag).and_then(|iv| iv.apply(object)).ok_or(WRONG_DATA)?;
            // Whoever could set the counter of a session could replay its commands.
            ensure(environment.session_keys.is_none() || card.is_in_session(), DENIED)?;
            sets_iv = true;
            continue;
        }
        let data = match object.value {
            [] => card
                .challenge
                .as_ref()
                .and_then(|challenge| challenge.bytes[..].try_into().ok())
                .ok_or(UNFIT)?,
            value => value.try_into().map_err(|_| WRONG_DATA)?,
        };
        // A template that has no bit for secure messaging serves it by its other bits.
        let index = [uses, usage::CHECK | usage::COMPUTE]
            .into_iter()
            .take(1 + usize::from(uses < usage::COMPUTE))
            .find_map(|bits| {
                environment
                    .templates
                    .iter()
                    .position(|template| template.tag == tag && template.usage & bits != 0)
            });
        let template = &mut environment.templates[index.ok_or(NOT_FOUND)?];
        ensure(template.derives, UNFIT)?;
        template.derivation = Some((data, uses));
        card.stored_key(template, uses, needed)?;
        derives = true;
    }
    card.session.environment = environment;
    card.has_new_ivs = sets_iv;
    // II 2: the new key takes the place of a session key.
    if derives && tag != crt::AUTHENTICATION {
        card.end_session();
    }
    DONE
}

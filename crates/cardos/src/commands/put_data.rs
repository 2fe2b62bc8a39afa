//! Installing objects, and changing file headers.

use cardrig_wire::Status;

use super::{DONE, Outcome, Request};
use crate::card::Card;
use crate::file::{File, access, messaging};
use crate::memory::Kind;
use crate::object::ObjectId;
use crate::settings::Rule;
use crate::status::*;
use crate::template::{NONE, Template, definitions, tag};

/// PUT DATA (3.28).
pub fn put_data(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let kind = match [request.header.p1, request.header.p2] {
        [0x01, 0x6F] => return put_fci(card, request),
        [0x01, 0x6E] => Kind::Object,
        [0x01, 0x6D] => Kind::Environment,
        [0x02, 0xC0] => Kind::Atr,
        [0x02, 0xC2] => Kind::Dsi,
        _ => return Err(WRONG_P1_P2),
    };
    let df = card.current_df()?;
    let data = admit_object(card, request, &df, kind)?;
    match kind {
        Kind::Object => put_oci(card, &df, &data)?,
        Kind::Environment => put_seci(card, &df, &data)?,
        Kind::Atr => put_atr(card, &df, &data)?,
        _ => card.install(&df.node, Kind::Dsi, 0, &data).map(drop)?,
    }
    DONE
}

/// Whether `data` describes an object that `df` holds already.
fn exists(card: &Card<'_>, df: &File, kind: Kind, data: &[u8]) -> bool {
    let id = Template::parse(data).ok().and_then(|mut template| template.optional(tag::ID));
    let name = match (kind, id) {
        (Kind::Object, Some(&[class, number])) => {
            ObjectId::parse([class, number]).map(ObjectId::name)
        }
        (Kind::Environment, Some(&[number])) => Some(number.into()),
        (Kind::Atr | Kind::Dsi, _) => Some(0),
        _ => None,
    };
    name.is_some_and(|name| card.child(df.node.id, kind, name).is_some())
}

/// Secure messaging and the right: those of UPDATE for an object that exists, else of APPEND.
fn admit_object(
    card: &mut Card<'_>,
    request: &Request<'_>,
    df: &File,
    kind: Kind,
) -> Result<Vec<u8>, Status> {
    // M4.00 has keys for each, and must look into the command to choose (2.5.2.1).
    let joint = card.follows(Rule::JointObjectMessaging);
    let as_update = joint || {
        let seen = card.peek(request, df.messaging(messaging::UPDATE));
        seen.is_some_and(|data| exists(card, df, kind, &data))
    };
    let keys = df.messaging(if as_update { messaging::UPDATE } else { messaging::APPEND });
    let data = card.receive(request, keys)?.data;
    let updates = exists(card, df, kind, &data);
    ensure(joint || updates == as_update, WRONG_SM_MODE)?;
    card.require(df.access(if updates { access::UPDATE } else { access::APPEND }))?;
    ensure(!data.is_empty(), WRONG_LC)?;
    Ok(data)
}

/// PUT DATA_ATR (3.28.1).
fn put_atr(card: &mut Card<'_>, df: &File, data: &[u8]) -> Result<(), Status> {
    ensure(df.node.parent.is_none(), WRONG_FILE_STRUCTURE)?;
    ensure(data.len() > 1, WRONG_LC)?;
    card.install(&df.node, Kind::Atr, 0, data).map(drop)
}

/// PUT DATA_FCI (3.28.3).
fn put_fci(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let mut file = card.current_file()?;
    file.check_active()?;
    let plain = card.receive(request, file.messaging(messaging::ADMIN))?;
    card.require(file.access(access::ADMIN))?;
    ensure(!plain.data.is_empty(), WRONG_LC)?;
    let mut fci = Template::parse(&plain.data)?;
    if let Some(name) = fci.optional(tag::NAME) {
        // The name comes alone.
        fci.finish()?;
        card.set_df_name(&file, name)?;
        return DONE;
    }
    if let Some(access) = fci.optional(tag::ACCESS) {
        file.header.access = definitions(access)?;
    }
    if let Some(messaging) = fci.optional(tag::MESSAGING) {
        file.header.messaging = definitions(messaging)?;
    }
    fci.finish()?;
    card.save_file(&mut file);
    DONE
}

/// PUT DATA_OCI (3.28.4).
fn put_oci(card: &mut Card<'_>, df: &File, data: &[u8]) -> Result<(), Status> {
    let mut oci = Template::parse(data)?;
    let (id, parameters) = card.parse_oci(&mut oci)?;
    let data = oci.take(tag::DATA)?;
    oci.finish()?;
    card.install_object(df, id, parameters, data)
}

/// PUT DATA_SECI (3.28.5).
fn put_seci(card: &mut Card<'_>, df: &File, data: &[u8]) -> Result<(), Status> {
    let mut seci = Template::parse(data)?;
    let (id, restore) = parse_seci(&mut seci)?;
    let environment = seci.array(tag::DATA)?;
    seci.finish()?;
    card.install_environment(df, id, restore, &environment)
}

/// An SE object's identifier and its AC RESTORE.
pub fn parse_seci(seci: &mut Template<'_>) -> Result<(u8, u8), Status> {
    let [id] = seci.array(tag::ID)?;
    let [restore, _store] = definitions(seci.take(tag::ACCESS)?)?;
    ensure(id != NONE, WRONG_DATA)?;
    Ok((id, restore))
}

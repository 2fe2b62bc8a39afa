//! A card's contents, for people.

use cardrig_os::iso::{File, Volume};
use cardrig_wire::hex;
use cardrig_wire::tlv::ber;

use crate::algorithm::Algorithm;
use crate::keys::Description;
use crate::keys::description::tag;
use crate::passwords::{CODES, Files, PASSWORDS};
use crate::reserved;

pub fn describe(volume: &Volume<'_>) -> cardrig_os::Description {
    let phase = volume.mf().map(|mf| format!("{:?}", mf.life).to_lowercase());
    let serial = reserved::serial(volume).unwrap_or_default();
    let mut description =
        cardrig_os::Description::new(&phase.unwrap_or_default(), &serial, &volume.heap());
    description.items = volume.describe(|file| {
        let keys = reserved::records(volume, file.node.id, reserved::KEY_DESCRIPTIONS);
        let keys =
            keys.iter().filter_map(|record| Description::parse(record)).map(|key| key_text(&key));
        let secrets = [(PASSWORDS, "password"), (CODES, "resetting code")];
        secrets
            .into_iter()
            .flat_map(|(files, kind)| secret_texts(volume, file, files, kind))
            .chain(keys)
            .collect()
    });
    description
}

fn secret_texts(volume: &Volume<'_>, df: &File, files: Files, kind: &str) -> Vec<String> {
    let counters = reserved::records(volume, df.node.id, files.counters);
    let text = |record: &Vec<u8>| {
        let &[number, index] = ber::split(record)?.0.value else { return None };
        let [most, left] = *counters.get(usize::from(index).checked_sub(1)?)?.first_chunk()?;
        Some(format!("{kind} {number}: {left} of {most} tries left"))
    };
    reserved::records(volume, df.node.id, files.descriptions).iter().filter_map(text).collect()
}

/// The names of the algorithms in `templates` and below.
fn algorithms(templates: &[u8], found: &mut Vec<String>) {
    for object in ber::parse_start(templates).0.iter() {
        if object.tag == reserved::tag::IDENTIFIER {
            found.push(
                Algorithm::name_of(object.value).map_or(hex::encode(object.value), str::to_owned),
            );
        } else if ber::is_constructed(object.tag) {
            algorithms(object.value, found);
        }
    }
}

fn key_text(key: &Description) -> String {
    let sort = match (key.is_symmetric, key.is_private) {
        (true, _) => "secret",
        (_, true) => "private",
        _ => "public",
    };
    let volatile = if key.is_volatile() { "volatile " } else { "" };
    let mut parts = Vec::new();
    algorithms(&key.record, &mut parts);
    for (tag, name) in
        [(tag::FAULTS, "faults"), (tag::USES, "uses"), (tag::GENERATIONS, "generations")]
    {
        parts.extend(key.counter(tag).map(|count| format!("{count} {name} left")));
    }
    format!(
        "{volatile}{sort} key {:02X} version {}: {}",
        key.id.number,
        key.id.version,
        parts.join(", ")
    )
}

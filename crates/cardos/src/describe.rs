//! A card's contents, for people.

use cardrig_os::{Description, FileId, Item, Node};
use cardrig_wire::hex;

use crate::algorithm::Algorithm;
use crate::card::Card;
use crate::file::{File, FileStatus, FileType};
use crate::memory::Kind;
use crate::object::{Object, ObjectId, UNLIMITED};

pub fn describe(card: &Card<'_>) -> Description {
    let heap = card.heap(card.layout.files);
    let phase = format!("{:?}", card.lasting_phase()).to_lowercase();
    let mut description = Description::new(&phase, &card.serial(), &heap);

    let mut waiting: Vec<_> = card.mf().map(|mf| (vec![FileId::MF], mf)).into_iter().collect();
    while let Some((path, file)) = waiting.pop() {
        let item = |text| Item::new(path.iter().copied(), text);
        description.items.push(item(file_text(card, &file)));
        let id = file.node.id;
        let objects =
            card.children(id, Kind::Object).into_iter().filter_map(|node| object_text(card, node));
        let environments = card.children(id, Kind::Environment).into_iter();
        let environments = environments
            .map(|se| format!("SE {:02X}: {}", se.name, hex::spaced(&card.content(&se))));
        let others =
            [(Kind::Atr, "ATR"), (Kind::Dsi, "DSI")].into_iter().filter_map(|(kind, name)| {
                Some(format!("{name}: {}", hex::spaced(&card.content(&card.child(id, kind, 0)?))))
            });
        description.items.extend(objects.chain(environments).chain(others).map(item));
        let children = card.children(id, Kind::File).into_iter().rev().map(File::of);
        waiting.extend(children.map(|child| ([&path[..], &[child.id()]].concat(), child)));
    }
    description
}

fn file_text(card: &Card<'_>, file: &File) -> String {
    let (size, count, length) =
        (file.node.body().size, file.record_count, file.header.record_length);
    let mut text = match file.header.kind {
        FileType::Df => {
            format!("DF, body {size} bytes ({} free)", card.body_heap(&file.node).free())
        }
        FileType::Binary => format!("binary, {size} bytes"),
        FileType::Code => format!("code, {size} bytes"),
        FileType::LinearTlv => format!("linear TLV, {size} bytes, {count} records"),
        FileType::LinearFixed => format!("linear fixed, {size} bytes, {count} records of {length}"),
        FileType::CyclicFixed => format!("cyclic, {size} bytes, {count} records of {length}"),
    };
    if let Some(name) = card.df_name(file) {
        text += &format!(", name {}", hex::encode(&name));
    }
    text += &format!(", AC {}", hex::spaced(&file.header.access));
    let states = [
        (file.is_package, ", active package"),
        (file.is(FileStatus::DEACTIVATED) && !file.is_package, ", deactivated"),
        (file.is(FileStatus::TERMINATED), ", terminated"),
        (card.check_intact(file).is_err(), ", damaged"),
    ];
    text.extend(states.into_iter().filter(|(applies, _)| *applies).map(|(_, state)| state));
    text
}

/// One line for all the components of an object.
fn object_text(card: &Card<'_>, node: Node) -> Option<String> {
    let id = ObjectId::parse(node.name.to_be_bytes()).filter(|id| id.component == 0)?;
    let object = Object::of(node, 0);
    let parameters = &object.parameters;
    let algorithm = object
        .algorithm()
        .map_or(format!("algorithm {:02X}", parameters.algorithm), Algorithm::name);
    let class = format!("{:?}", id.class).to_uppercase();
    let mut text =
        format!("{class} {:02X}: {algorithm}, AC {}", id.number, hex::spaced(&parameters.access));
    if parameters.most_tries > 0 {
        text += &format!(", {} of {} tries left", parameters.tries, parameters.most_tries);
    }
    if parameters.uses != UNLIMITED {
        text += &format!(", {} uses left", parameters.uses);
    }
    if card.components(&object).is_err() {
        text += ", incomplete";
    }
    Some(text)
}

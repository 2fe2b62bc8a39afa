//! A card's contents, for people.

use cardrig_os::Description;
use cardrig_os::iso::File;

use crate::card::Card;
use crate::repository::{NUMBER, Place, Repository, UNLIMITED};

pub fn describe(card: &Card<'_>) -> Description {
    let phase =
        card.volume.mf().map_or("blank".to_owned(), |mf| format!("{:?}", mf.life).to_lowercase());
    let mut description = Description::new(&phase, &card.serial(), &card.volume.heap());
    description.items = card.volume.describe(|file| {
        let objects = card
            .objects(file)
            .into_iter()
            .map(|node| format!("object {:02X}, {} bytes", node.name, node.body().size));
        secrets(card, file).into_iter().chain(objects).collect()
    });
    description
}

fn secrets(card: &Card<'_>, file: &File) -> Vec<String> {
    let Some((df, repository)) =
        file.node.parent.zip(Repository::of(file.descriptor, file.short_id))
    else {
        return Vec::new();
    };
    let text = |record: &Vec<u8>| {
        let entry = card.entry(Place { df, repository, number: record.first()? & NUMBER }).ok()?;
        let kind = if repository == Repository::Pins { "PIN" } else { "key" };
        let tries = match entry.tries() {
            (1.., UNLIMITED) => String::new(),
            (left, most) => format!(", {left} of {most} tries left"),
        };
        Some(format!(
            "{kind} {}{tries}{}",
            entry.place.number,
            if entry.is_valid() { "" } else { ", not valid" }
        ))
    };
    card.volume.records(file).iter().filter_map(text).collect()
}

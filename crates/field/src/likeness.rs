//! Which built-in card a log's card is like.

use cardrig_emulator::Card;
use cardrig_profiles::CARDS;
use cardrig_trace::session::{Step, What};
use cardrig_vreader::Options;
use cardrig_wire::Glossary;
use cardrig_wire::atr::Atr;

use crate::Player;

/// The exchanges that are tried on each card.
const TRIED: usize = 40;
/// Ready cards that have no `-blank` of their own, with what a copy of each starts from.
const BASES: [(&str, &str); 2] =
    [("starcos-3.4", "starcos-3.4-os"), ("scosta-passport", "scosta-cl-blank")];

/// A built-in card, and why it is taken for the log's.
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub struct Likeness {
    pub card: &'static str,
    /// The same without contents.
    pub base: String,
    pub os: String,
    pub atr: Vec<u8>,
    pub glossary: &'static Glossary,
    /// Whether the ATR tells, and not only the answers.
    pub is_certain: bool,
}

impl Likeness {
    /// The cards that a log's can be like.
    pub fn names() -> Vec<&'static str> {
        CARDS.names().into_iter().filter(|name| base_of(name).is_some()).collect()
    }

    /// The one of those called `name`.
    pub fn named(name: &str) -> Option<Self> {
        Some(candidate(Self::names().into_iter().find(|own| *own == name)?, "")?.0)
    }
}

fn base_of(name: &str) -> Option<String> {
    let blank = Some(format!("{name}-blank")).filter(|blank| CARDS.get(blank).is_some());
    blank.or(BASES.iter().find(|own| own.0 == name).map(|own| own.1.into()))
}

/// The card `name`, in the `state` that its name may end in.
fn candidate(name: &'static str, state: &str) -> Option<(Likeness, Player)> {
    let built_in = Some(format!("{name}{state}")).filter(|own| CARDS.get(own).is_some())?;
    let card = Card::open(&built_in, 0).ok()?;
    let (os, glossary) = (card.os().into(), card.glossary());
    let player = Player::new(card, Options::default(), Vec::new()).ok()?;
    let atr = player.reader.atr()?.into();
    Some((
        Likeness { card: name, base: base_of(name)?, os, atr, glossary, is_certain: true },
        player,
    ))
}

/// 2 for the same ATR, and 1 for that of the same product in another state or configuration.
fn nearness(seen: &[u8], own: &[u8]) -> usize {
    let (a, b) = (Atr::parse(seen), Atr::parse(own));
    let differing = seen.iter().zip(own).filter(|(a, b)| a != b).count();
    let is_near = a.historical().len() > 1 && a.historical() == b.historical()
        || a.historical().len() > 6 && seen.len() == own.len() && differing <= 2;
    usize::from(is_near || seen == own) + usize::from(seen == own)
}

/// The built-in card with the ATR in `steps`, or else one that gives most of their first answers.
pub fn likeness(steps: &[Step]) -> Option<Likeness> {
    ["", "-blank", "-factory"].into_iter().find_map(|state| likeness_in(state, steps))
}

fn likeness_in(state: &str, steps: &[Step]) -> Option<Likeness> {
    let atr = steps.iter().find_map(|step| match &step.what {
        What::StartUp { atr, .. } if !atr.is_empty() => Some(&atr[..]),
        _ => None,
    });
    let scored = Likeness::names()
        .into_iter()
        .filter_map(|name| candidate(name, state))
        .filter_map(|(card, mut player)| {
            let nearness = atr.map_or(0, |atr| nearness(atr, &card.atr));
            let (mut tried, mut same_status, mut same_data) = (0, 0, 0);
            for step in steps.iter().take(TRIED) {
                match &step.what {
                    What::StartUp { protocol, .. } => player.start(*protocol),
                    What::Exchange(seen) if seen.status().is_some() => {
                        let own = player.play(seen);
                        let has_data = seen.response().is_some_and(|bytes| bytes.len() > 2);
                        tried += 1;
                        same_status += usize::from(own.status() == seen.status());
                        same_data += usize::from(has_data && own.response() == seen.response());
                    }
                    _ => {}
                }
            }
            // Any card refuses what it does not know, so status words alone prove little.
            let behaves_so = tried >= 3 && same_data > 0 && 10 * same_status >= 7 * tried;
            let card = Likeness { is_certain: nearness > 0, ..card };
            (card.is_certain || behaves_so).then_some(((nearness, same_status + same_data), card))
        });
    scored.reduce(|best, next| if next.0 > best.0 { next } else { best }).map(|(_, card)| card)
}

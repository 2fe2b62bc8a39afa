//! Where two traces, or a trace and a card, part.

use std::fmt::Write;

use cardrig_emulator::Error;
use cardrig_trace::Bytes;
use cardrig_trace::secrets::{in_response, masked_command};
use cardrig_trace::selection::Selection;
use cardrig_trace::session::{Exchange, Outcome, Step, What};
use cardrig_wire::apdu::{Header, ins};
use cardrig_wire::hex;

use crate::{Log, Player};

/// The bytes of an APDU that are shown.
const SHOWN: usize = 24;

/// What a log is held against.
#[allow(missing_docs)]
pub enum Other {
    Log(Log),
    Card(Box<Player>),
}

/// What to compare.
#[derive(Clone, Copy, Debug, Default)]
pub struct Wishes {
    /// The reader, in each log.
    pub slot: usize,
    /// Whether to go on after the first difference.
    pub all: bool,
    /// Whether the data of responses does not count.
    pub status_only: bool,
}

type Steps = Box<dyn Iterator<Item = Result<Step, Error>>>;

/// The next exchange with its line. `started` is told of each start-up before it.
fn next(
    steps: &mut Steps,
    mut started: impl FnMut(What),
) -> Result<Option<(usize, Exchange)>, Error> {
    for step in steps {
        match step? {
            Step { line, what: What::Exchange(exchange), .. } => return Ok(Some((line, exchange))),
            Step { what, .. } => started(what),
        }
    }
    Ok(None)
}

fn keep_atr(first: &mut Option<Vec<u8>>, what: &What) {
    if let What::StartUp { atr, .. } = what {
        *first = first.take().or(Some(atr.clone()).filter(|atr| !atr.is_empty()));
    }
}

fn first_difference(a: &Bytes, b: &Bytes) -> usize {
    a.0.iter().zip(&b.0).take_while(|(a, b)| a.zip(**b).is_none_or(|(a, b)| a == b)).count()
}

/// Some of `bytes`, from a little before `at`.
pub fn excerpt(bytes: &Bytes, at: usize) -> String {
    let start = if bytes.0.len() > SHOWN { at.saturating_sub(4).min(bytes.0.len()) } else { 0 };
    let end = bytes.0.len().min(start + SHOWN);
    let before = if start > 0 { "... " } else { "" };
    let after =
        if end < bytes.0.len() { format!(" ... ({} bytes)", bytes.0.len()) } else { String::new() };
    format!("{before}{:#}{after}", Bytes(bytes.0[start..end].into()))
}

fn data_of(exchange: &Exchange) -> Bytes {
    let Outcome::Response(bytes) = &exchange.outcome else { return Bytes::default() };
    Bytes(bytes.0[..bytes.0.len().saturating_sub(2)].into())
}

/// How the outcomes differ, and from which byte of the data on.
fn compare(a: &Exchange, b: &Exchange, wishes: Wishes) -> Option<(String, usize)> {
    let data = [a, b].map(data_of);
    let at = first_difference(&data[0], &data[1]);
    let is_random = a.command.0.get(1) == Some(&Some(ins::GET_CHALLENGE));
    match (&a.outcome, &b.outcome) {
        (Outcome::Failure(a), Outcome::Failure(b)) if a == b => None,
        (Outcome::Unknown, _) | (_, Outcome::Unknown) => None,
        (Outcome::Failure(_), _) | (_, Outcome::Failure(_)) => Some(("its outcome".into(), 0)),
        _ if a.status() != b.status() => Some(("its status word".into(), 0)),
        _ if wishes.status_only => None,
        _ if data[0].0.len() != data[1].0.len() => Some(("the length of its response".into(), at)),
        _ => (at < data[0].0.len() && !is_random)
            .then(|| (format!("its response, from byte {at}"), at)),
    }
}

fn outcome(exchange: &Exchange, at: usize, is_secret: bool) -> String {
    let mut data = data_of(exchange);
    data.mask(0..if is_secret { data.0.len() } else { 0 });
    match (&exchange.outcome, exchange.status()) {
        (Outcome::Failure(code), _) => format!("{code}: {}", exchange.meaning),
        (_, Some(status)) => format!(
            "{} {} ({})",
            excerpt(&data, at),
            hex::spaced(&status.bytes()),
            exchange.meaning
        )
        .trim()
        .into(),
        _ => exchange.meaning.clone(),
    }
}

/// Calls `tell` with each difference in words. Returns how many commands were compared.
pub fn diff(
    log: Log,
    other: Other,
    wishes: Wishes,
    mut tell: impl FnMut(String) -> Result<(), Error>,
) -> Result<usize, Error> {
    let (name, mut steps): (_, Steps) = (log.name.clone(), Box::new(log.steps(wishes.slot)));
    let (other_name, mut other_steps, mut player): (String, Steps, _) = match other {
        Other::Log(log) => (log.name.clone(), Box::new(log.steps(wishes.slot)), None),
        Other::Card(player) => {
            let name = player.reader.card().map(|card| card.name().into()).unwrap_or_default();
            (name, Box::new(std::iter::empty()), Some(player))
        }
    };
    let mut atrs = [None, player.as_ref().and_then(|own| own.reader.atr()).map(Vec::from)];
    let (mut selection, mut is_secret, mut count) = (Selection::default(), false, 0);
    let mut unanswered = 0;
    loop {
        let ours = next(&mut steps, |what| {
            keep_atr(&mut atrs[0], &what);
            if let What::StartUp { protocol, .. } = what {
                selection.reset();
                player.iter_mut().for_each(|player| player.start(protocol));
            }
        })?;
        let theirs = match &mut player {
            Some(player) => ours.as_ref().map(|(_, exchange)| (None, player.play(exchange))),
            None => next(&mut other_steps, |what| keep_atr(&mut atrs[1], &what))?
                .map(|own| (Some(own.0), own.1)),
        };
        if let [Some(a), Some(b)] = &atrs
            && count == 0
            && a != b
        {
            tell(format!(
                "The ATRs differ\n  {name}\n    {}\n  {other_name}\n    {}",
                hex::spaced(a),
                hex::spaced(b)
            ))?;
        }

        count += 1;
        let place = |name: &str, line: Option<usize>| {
            line.map_or(name.into(), |line| format!("{name}:{line}"))
        };
        let command = |exchange: &Exchange, at| excerpt(&masked_command(&exchange.command), at);
        let only = |name, line, own: &Exchange| {
            format!(
                "Command {count}, {}, is only in {}\n    > {}",
                own.name,
                place(name, line),
                command(own, 0)
            )
        };
        let ((line, a), (other_line, b)) = match (ours, theirs) {
            (Some(ours), Some(theirs)) => (ours, theirs),
            (Some((line, own)), None) => {
                return tell(only(&name, Some(line), &own)).map(|()| count);
            }
            (None, Some((line, own))) => {
                return tell(only(&other_name, line, &own)).map(|()| count);
            }
            (None, None) => return Ok(count - 1 - unanswered),
        };
        let sides = [(place(&name, Some(line)), &a), (place(&other_name, other_line), &b)];
        if !a.is(&b.command, false) {
            let at = first_difference(&a.command, &b.command);
            let sides = sides.map(|(place, own)| {
                format!("\n  {place}\n    > {} ({})", command(own, at), own.name)
            });
            return tell(format!(
                "Command {count} is not the same, so no later one is compared{}",
                sides.concat()
            ))
            .map(|()| count);
        }

        let bytes = a.command.filled();
        let header = Header::of(&bytes).filter(|header| header.ins != ins::GET_RESPONSE);
        is_secret = header.map_or(is_secret, in_response);
        let file = selection.target(&bytes).map(|path| format!(" of {path}")).unwrap_or_default();
        selection.observe(&bytes, &a.response().unwrap_or_default());
        if let Some(side) = sides.iter().find(|own| matches!(own.1.outcome, Outcome::Unknown)) {
            tracing::warn!("{}: command {count} has no response, and is not compared", side.0);
            unanswered += 1;
        }
        let Some((difference, at)) = compare(&a, &b, wishes) else { continue };
        let mut text = format!(
            "Command {count}, {}{file}, differs in {difference}\n    > {}",
            a.name,
            command(&a, 0)
        );
        for (place, own) in sides {
            let _ = write!(text, "\n  {place}\n    < {}", outcome(own, at, is_secret));
        }
        if player.is_some() && bytes.get(1) == Some(&ins::VERIFY) {
            text += "\n  --pin says which PIN the card is to get.";
        } else if player.is_some() && !a.command.is_whole() {
            text += "\n  The card got FF for what is masked.";
        }
        tell(text)?;
        if !wishes.all {
            return Ok(count);
        }
    }
}

//! cardrig and its peers, measured side by side. `scripts/bench` starts this in namespaces of its
//! own, and `docs/speed.md` has the method and the figures.

mod clients;
mod growth;
mod load;
mod null;
mod speed;
mod stage;

use stage::Stage;

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;
type Part = fn(&Stage) -> Result;

const PARTS: [(&str, Part); 9] = [
    ("apdus", speed::apdus),
    ("start", speed::start),
    ("signatures", speed::signatures),
    ("growth", growth::growth),
    ("memory", load::memory),
    ("crowd", load::crowd),
    ("idle", load::idle),
    ("neighbours", load::neighbours),
    ("realtime", load::realtime),
];

fn main() -> Result {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    // libpcsclite reads its socket's name once, so each client is this program in another role.
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["as", "null-server", socket] => null::server(socket),
        ["as", "null-card"] => null::card(),
        ["as", "first"] => clients::first(),
        ["as", "challenges", count, reader] => clients::challenges(count.parse()?, reader.parse()?),
        ["as", "keys", command] => clients::keys(command),
        ["as", "paced"] => clients::paced(),
        ["as", "signer", module] => clients::signer(module),
        ["as", "holder", card, count] => clients::holder(card, count.parse()?),
        ref wanted => {
            if let Some(other) = wanted.iter().find(|own| PARTS.iter().all(|part| part.0 != **own))
            {
                return Err(format!("{other} is none of {:?}", PARTS.map(|part| part.0)).into());
            }
            let stage = Stage::new()?;
            println!("|What|cardrig|Against|Ratio|Target|\n|-|-|-|-|-|");
            let mut parts =
                PARTS.iter().filter(|part| wanted.is_empty() || wanted.contains(&part.0));
            parts.try_for_each(|(_, part)| part(&stage))
        }
    }
}

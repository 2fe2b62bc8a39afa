//! `atr`.

use cardrig_emulator::Error;
use cardrig_wire::atr::{Atr, Group};
use cardrig_wire::{Checksum, Convention, Cycles, Frequency, Parameters, Protocol, hex};
use clap::Args;
use serde_json::json;

use super::{DONE, Outcome, print};

#[derive(Debug, Args)]
pub struct Explain {
    /// The ATR, with or without spaces, colons or 0x
    #[arg(value_name = "HEX", required = true)]
    words: Vec<String>,
    /// Print a JSON object
    #[arg(long)]
    json: bool,
}

pub fn atr(arguments: &Explain) -> Outcome {
    let text = arguments.words.join(" ");
    let pasted = text.trim().trim_start_matches("ATR").trim_start_matches([':', '=', ' ']);
    let bytes = hex::decode(pasted.trim_matches(['[', ']', '{', '}']))
        .map_err(|error| Error::new(format!("ATR {pasted:?}"), error))?;
    if bytes.is_empty() {
        return Err(Error::new("ATR", "there are no bytes"));
    }
    let atr = Atr::parse(&bytes);
    let problems: Vec<_> = atr.problems().iter().map(ToString::to_string).collect();
    if arguments.json {
        let historical = hex::encode(atr.historical());
        print(
            json!({ "protocols": atr.protocols(), "f": atr.f(), "d": atr.d(), "historical": historical, "problems": problems }),
        )?;
        return DONE;
    }
    let problems = problems.into_iter().map(|problem| format!("Problem: {problem}"));
    [byte_lines(&atr), vec![String::new()], summary(&atr), problems.collect()]
        .concat()
        .into_iter()
        .try_for_each(print)?;
    DONE
}

fn byte_lines(atr: &Atr) -> Vec<String> {
    let mut lines = Vec::new();
    let mut line = |name: &str, bytes: &[u8], meaning: String| {
        if !bytes.is_empty() {
            lines.push(format!("{name:5}{}  {meaning}", hex::spaced(bytes)).trim_end().to_owned());
        }
    };
    let convention = match atr.convention() {
        Convention::Direct if atr.bytes()[0] == 0x3B => "direct convention",
        Convention::Inverse => "inverse convention",
        _ => "no known convention",
    };
    line("TS", &atr.bytes()[..1], convention.into());
    if let Some(format) = atr.bytes().get(1) {
        line("T0", &[*format], format!("{} historical bytes", format & 0x0F));
    }
    let mut protocol = 0;
    for (&Group { a, b, c, d }, i) in atr.groups().iter().zip(1..) {
        for (letter, byte) in "ABCD".chars().zip([a, b, c, d]) {
            if let Some(byte) = byte {
                line(
                    &format!("T{letter}{i}"),
                    &[byte],
                    interface_byte(atr, letter, i, protocol, byte),
                );
            }
        }
        protocol = d.unwrap_or(0) & 0x0F;
    }
    let printable =
        |&byte: &u8| if byte.is_ascii_graphic() || byte == b' ' { byte.into() } else { '.' };
    line(
        "T1…",
        atr.historical(),
        format!(
            "historical bytes, \"{}\"",
            atr.historical().iter().map(printable).collect::<String>()
        ),
    );
    line("TCK", atr.check().as_slice(), "checksum".into());
    lines
}

/// What byte `letter` of group `i` means, after a TD that named `protocol` (ISO 7816-3, 8.3, 11.4).
fn interface_byte(atr: &Atr, letter: char, i: usize, protocol: u8, byte: u8) -> String {
    let known = |value: Option<u16>| value.map_or("reserved".into(), |value| value.to_string());
    let (high, low) = (byte >> 4, byte & 0x0F);
    match (letter, i, protocol) {
        ('D', ..) if low == 15 => "global bytes follow".into(),
        ('D', ..) => format!("protocol T={low}"),
        ('A', 1, _) => format!("F {}, D {}", known(atr.f()), known(atr.d().map(u16::from))),
        ('B', 1 | 2, _) => "programming voltage, no longer used".into(),
        ('C', 1, _) if byte == 255 => "the least guard time".into(),
        ('C', 1, _) => format!("extra guard time of {byte} etu"),
        ('A', 2, _) => {
            let rate = if byte & 0x10 == 0 { "TA1's rate" } else { "an implicit rate" };
            format!(
                "specific mode: T={low} at {rate}; a warm reset {} change it",
                if byte & 0x80 == 0 { "may" } else { "does not" }
            )
        }
        ('C', 2, _) => format!("waiting time integer {byte}, for T=0"),
        ('A', _, 1) => format!("IFSC {byte}"),
        ('B', _, 1) => format!("BWI {high}, CWI {low}"),
        ('C', _, 1) => {
            if byte & 1 == 1 { "blocks end in a CRC" } else { "blocks end in an LRC" }.into()
        }
        ('A', _, 15) => {
            let classes: Vec<_> = ["5 V", "3 V", "1.8 V"]
                .into_iter()
                .zip(0..)
                .filter(|(_, bit)| byte >> bit & 1 == 1)
                .map(|(class, _)| class)
                .collect();
            let stop = ["may not stop", "may stop low", "may stop high", "may stop"]
                [usize::from(byte >> 6)];
            format!("supply {}; the clock {stop}", classes.join(", "))
        }
        ('B', _, 15) => "use of contact C6".into(),
        _ => format!("specific to T={protocol}"),
    }
}

/// The rate and the times that follow, at the default clock.
fn summary(atr: &Atr) -> Vec<String> {
    let clock = Frequency::DEFAULT;
    let mut link = Parameters::of(atr);
    if atr.specific_mode().is_none() {
        link.rate = atr.rate();
    }
    let time = |cycles: Cycles| format!("{:.3?}", clock.duration(cycles));
    let etu = f64::from(link.rate.f()) / f64::from(link.rate.d());
    let mode = if atr.specific_mode().is_some() { "Specific" } else { "Negotiable" };
    let (hertz, megahertz) = (f64::from(clock.hertz()), f64::from(clock.hertz()) / 1e6);
    let mut lines = vec![format!(
        "{mode} mode, {etu:.2} cycles per etu: {:.0} bit/s at {megahertz} MHz",
        hertz / etu
    )];
    for number in atr.protocols() {
        link.protocol = Protocol::from_number(number);
        let character = format!("a character takes {} etu", link.reader_spacing().0);
        lines.push(match link.protocol {
            Some(Protocol::T0) => {
                format!("T=0: {character}, WWT {}", time(link.work_waiting_time()))
            }
            Some(_) => {
                let code = if link.checksum == Checksum::Crc { "CRC" } else { "LRC" };
                let (cwt, bwt) = (link.character_waiting_time().0, time(link.block_waiting_time()));
                format!("T=1: {character}, IFSC {}, {code}, CWT {cwt} etu, BWT {bwt}", link.ifsc)
            }
            None => format!("T={number}: not a protocol of ISO 7816-3"),
        });
    }
    lines
}

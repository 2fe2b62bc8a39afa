//! `ctl`.

use std::env;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use cardrig_emulator::{Error, Fault};
use cardrig_vreader::control::{self, Action, Remote, Status};
use cardrig_vreader::pcsc;
use cardrig_wire::hex;
use clap::{Args, Subcommand};
use serde_json::json;

use super::{DONE, Outcome, print, system};
use crate::arguments::Seed;

#[derive(Debug, Args)]
pub struct Ctl {
    /// The rig's socket [default: $CARDRIG_SOCKET, or else $PCSCLITE_CSOCK_NAME]
    #[arg(long, global = true, value_name = "PATH")]
    socket: Option<PathBuf>,
    /// Which reader, counted from 0
    #[arg(long, global = true, value_name = "N", default_value_t = 0)]
    slot: usize,
    #[command(subcommand)]
    order: Order,
}

#[derive(Debug, Subcommand)]
enum Order {
    /// Show all readers, their cards and their faults
    Status {
        /// Print one JSON object per reader
        #[arg(long)]
        json: bool,
    },
    /// Pull the card out
    Remove,
    /// Put the card in again, or another one
    Insert {
        card: Option<OsString>,
        #[command(flatten)]
        seed: Seed,
    },
    /// Reset the card, as another program might
    Reset,
    /// Pull the reader out, with its card
    Unplug,
    /// Plug it in again
    Plug,
    /// Add faults, which count from now
    Fault {
        #[arg(value_name = "WHEN:WHAT", required_unless_present = "clear")]
        faults: Vec<Fault>,
        /// First take all earlier faults away
        #[arg(long)]
        clear: bool,
    },
    /// Keep the card's state in memory, or write it to an image
    Save {
        image: Option<PathBuf>,
        /// Replace IMAGE if it exists
        #[arg(long, requires = "image")]
        force: bool,
    },
    /// Take the card back to the state in memory, or to that in an image
    Restore { image: Option<PathBuf> },
    /// Type on the PIN pad; `cancel` is its cancel key
    Type {
        #[arg(value_name = "PIN", required = true)]
        entries: Vec<String>,
    },
}

pub fn ctl(arguments: Ctl) -> Outcome {
    let variables = [control::SOCKET_VARIABLE, pcsc::SOCKET_VARIABLE];
    let socket = arguments.socket.or_else(|| Some(variables.iter().find_map(env::var_os)?.into()));
    let unknown =
        "no rig is known: use it inside `run`, export what `serve` prints, or give --socket";
    let mut rig = Remote::connect(&socket.ok_or(Error::new("ctl", unknown))?)?;
    // The rig has a working directory of its own.
    let whole = |path: &Path| std::path::absolute(path).map(OsString::from).map_err(system);
    let action = match arguments.order {
        Order::Status { json } => {
            for status in rig.call::<Vec<Status>>(0, Action::Status)? {
                if json { print(json!(status)) } else { print(describe(&status)) }?;
            }
            return DONE;
        }
        Order::Remove => Action::Remove,
        Order::Insert { card: None, .. } => Action::Insert(None),
        Order::Insert { card: Some(name), seed } => {
            let is_file = Path::new(&name).is_file();
            Action::Insert(Some((if is_file { whole(name.as_ref())? } else { name }, seed.get()?)))
        }
        Order::Reset => Action::Reset,
        Order::Unplug => Action::Unplug,
        Order::Plug => Action::Plug,
        Order::Fault { faults, clear } => {
            if clear {
                rig.call::<()>(arguments.slot, Action::ClearFaults)?;
            }
            Action::AddFaults(faults)
        }
        Order::Save { image, force } => {
            Action::Save(image.as_deref().map(whole).transpose()?.map(|path| (path, force)))
        }
        Order::Restore { image } => Action::Restore(image.as_deref().map(whole).transpose()?),
        Order::Type { entries } => Action::Type(entries),
    };
    rig.call::<()>(arguments.slot, action)?;
    DONE
}

fn describe(status: &Status) -> String {
    let Status { slot, reader, handles, seconds, writes, .. } = status;
    let card = status.card.as_deref().unwrap_or(if status.plugged { "empty" } else { "unplugged" });
    let mut lines = vec![format!("{slot}: {reader}: {card}")];
    lines.extend(status.atr.as_ref().map(|atr| {
        let protocol = status.protocol.map_or("no protocol yet".into(), |own| own.to_string());
        format!("ATR {}, {protocol}", hex::spaced(atr))
    }));
    let lock = if status.locked { ", one in a transaction" } else { "" };
    lines.push(format!(
        "{handles} handles{lock}; {seconds:.3} s of card time, {writes} page writes"
    ));
    lines.extend(status.faults.iter().map(|(fault, has_struck)| {
        format!("fault {fault} {}", if *has_struck { "has struck" } else { "is waiting" })
    }));
    lines.join("\n   ")
}

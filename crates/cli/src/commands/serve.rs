//! `serve`.

use std::path::Path;
use std::process::ExitCode;

use cardrig_emulator::Error;
use cardrig_vreader::pcsc::{SOCKET_VARIABLE, Server};
use cardrig_vreader::{Rig, ccid};

use super::{DONE, Outcome, block_on, print, system};
use crate::arguments::Serve;
use crate::signals::Signals;

fn quoted(path: &Path) -> String {
    format!("'{}'", path.to_string_lossy().replace('\'', r"'\''"))
}

pub fn serve(arguments: &Serve) -> Outcome {
    if arguments.ccid.is_some() && arguments.cards.len() > 1 {
        return Err(Error::new("--ccid", "this reader has one slot, so it takes one card"));
    }
    let cards = arguments.rig.open(&arguments.cards)?;
    block_on(async {
        let mut signals = Signals::catch().map_err(system)?;
        let rig;
        if let Some(link) = &arguments.ccid {
            let mut terminal = ccid::Terminal::at(link)?;
            let mut options = arguments.rig.reader()?;
            options.clock = ccid::CLOCK;
            rig = Rig::new(cards, &options)?;
            print(format!("# ready: a GemPC Twin at {}", link.display()))?;
            tokio::select! {
                error = terminal.serve(&rig) => return Err(error),
                _ = signals.next() => {}
            }
        } else {
            let server = arguments.socket.as_deref().map_or_else(Server::private, Server::at)?;
            rig = Rig::new(cards, &arguments.rig.reader()?)?;
            print(format!("export {SOCKET_VARIABLE}={} # ready", quoted(server.path())))?;
            tokio::select! {
                never = server.serve(&rig) => never,
                _ = signals.next() => {}
            }
        }
        if rig.finish().await { DONE } else { Ok(ExitCode::FAILURE) }
    })
}

//! `serve`.

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;

use cardrig_emulator::Error;
use cardrig_vreader::pcsc::{self, Server};
use cardrig_vreader::{Rig, ccid, control, vpcd};
use clap::Args;

use super::{DONE, Outcome, block_on, print, quoted, system};
use crate::arguments::{CARD_HELP, RigOptions};
use crate::signals::Signals;

#[derive(Debug, Args)]
pub struct Serve {
    /// The socket for PC/SC, pcscd's driver and `ctl` [default: one in a private folder]
    #[arg(long, value_name = "PATH")]
    socket: Option<PathBuf>,
    /// Be a serial CCID reader on a pseudo-terminal, to which LINK will point
    #[arg(long, value_name = "LINK", group = "route")]
    #[arg(conflicts_with_all = ["protocol", "clock", "reader", "typed"])]
    ccid: Option<PathBuf>,
    /// Be the card of the vpcd that listens there
    #[arg(long, value_name = "HOST:PORT", group = "route")]
    vpcd: Option<String>,
    #[command(flatten)]
    rig: RigOptions,
    #[arg(value_name = "CARD", help = CARD_HELP)]
    cards: Vec<OsString>,
}

pub fn serve(arguments: &Serve) -> Outcome {
    if (arguments.ccid.is_some() || arguments.vpcd.is_some()) && arguments.cards.len() > 1 {
        return Err(Error::new("serve", "with --ccid or --vpcd there is one slot, for one card"));
    }
    let cards = arguments.rig.open(&arguments.cards)?;
    block_on(async {
        let mut signals = Signals::catch().map_err(system)?;
        let server = arguments.socket.as_deref().map_or_else(Server::private, Server::at)?;
        let mut terminal = arguments.ccid.as_deref().map(ccid::Terminal::at).transpose()?;
        let mut connection = None;
        if let Some(address) = &arguments.vpcd {
            connection = Some(vpcd::Connection::to(address).await?);
        }
        let mut options = arguments.rig.reader()?;
        if terminal.is_some() {
            options.reader = Some(ccid::model());
        }
        let rig = Rig::new(cards, &options)?;

        let has_pcsc = terminal.is_none() && connection.is_none();
        let variable = if has_pcsc { pcsc::SOCKET_VARIABLE } else { control::SOCKET_VARIABLE };
        print(format!("export {variable}={} # ready", quoted(server.path())))?;
        let route = async {
            match (&mut terminal, &mut connection) {
                (Some(terminal), _) => terminal.serve(&rig).await,
                (_, Some(connection)) => connection.serve(&rig).await,
                _ => server.serve(&rig).await,
            }
        };
        tokio::select! {
            error = route => return Err(error),
            never = server.serve_control(&rig), if !has_pcsc => never,
            _ = signals.next() => {}
        }
        if rig.finish().await { DONE } else { Ok(ExitCode::FAILURE) }
    })
}

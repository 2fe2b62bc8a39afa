//! A card reader, and the routes by which a host reaches it.
//!
//! A [`Reader`] drives one card over the link. A [`Rig`] shares readers among clients by the rules
//! of PC/SC. [`pcsc`], [`ccid`] and [`vpcd`] serve them, and [`control`] steers them. A
//! [`Dialogue`] talks to a reader in process.

mod background;
pub mod ccid;
pub mod control;
mod dialogue;
mod error;
mod options;
pub mod pcsc;
mod pseudo;
mod reader;
mod rig;
mod tracer;
pub mod vpcd;
mod waiting;

pub use background::Background;
pub use dialogue::{Dialogue, Exchange};
pub use error::ReaderError;
pub use options::{Options, draw_seed};
pub use reader::Reader;
pub use rig::Rig;
pub use tracer::Tracer;

//! A card reader, and the routes by which a host reaches it.
//!
//! A [`Reader`] drives one card over the link. A [`Rig`] shares readers among clients by the rules
//! of PC/SC, and [`pcsc`] and [`ccid`] serve them. A [`Dialogue`] talks to a reader in process.

pub mod ccid;
mod dialogue;
pub mod pcsc;
mod pseudo;
mod reader;
mod rig;
mod tracer;

pub use dialogue::{Dialogue, Exchange};
pub use reader::{Options, Reader, ReaderError};
pub use rig::Rig;
pub use tracer::Tracer;

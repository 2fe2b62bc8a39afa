//! A whole card: a chip, an OS on it, and the card's end of the link before it.
//!
//! A [`Card`] comes from a built-in name, a profile or an image, and is a
//! [`Line`](cardrig_wire::Line) that a reader can drive.

mod card;
mod catalogue;
mod contacts;
mod error;
mod family;
mod fault;
mod image;
mod opening;
mod profile;
mod recorder;
mod replay;
mod silicon;
pub mod text;

pub use card::{Card, Report};
pub use catalogue::{BuiltIn, Kind, built_ins};
pub use error::Error;
pub use fault::{Fault, ReaderEffect};
pub use profile::{Credentials, Interface, ReaderSpec, schema};
pub use replay::{Mismatch, Replay};

//! A whole card: a chip, an OS on it, and the card's end of the link before it.
//!
//! A [`Card`] comes from a built-in name, a profile or an image, and is a
//! [`Line`](cardrig_wire::Line) that a reader can drive.

mod card;
mod error;
mod family;
mod fault;
mod image;
mod profile;
mod recorder;
mod silicon;
pub mod text;

pub use card::{Card, Report, built_in_cards};
pub use error::Error;
pub use fault::Fault;

//! Tag, length, value.

pub mod ber;
mod notation;
pub mod simple;

pub use notation::Notation;

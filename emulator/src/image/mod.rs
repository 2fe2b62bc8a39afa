//! Images: cards that keep what is written to them.

mod file;
mod format;

pub use file::ImageFile;
pub use format::{Header, decode, encode};

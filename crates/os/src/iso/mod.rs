//! Files, access rules and secure messaging as ISO 7816-4 and -9 describe them.

pub mod condition;
mod draft;
mod file;
pub mod messaging;
pub mod rules;
pub mod status;
mod volume;

pub use draft::Draft;
pub use file::{Descriptor, File, LifeCycle, NewFile, Structure, tag};
pub use volume::Volume;

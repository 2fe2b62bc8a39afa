//! "Cryptographic Keys".
//!
//! A reference leads to a description (`search`), which says what the key may do in the active
//! environment (`access`). Only then is the key itself read (`secret`, `numbers`).

mod access;
pub mod description;
pub mod numbers;
mod reference;
mod search;
mod secret;
mod session;
mod signature;

pub use access::Key;
pub use description::{Description, MacOptions};
pub use numbers::{Components, Numbers};
pub use reference::{KeyId, KeyPlace, KeyReference, Sort};
pub use search::Found;
pub use secret::Secret;
pub use session::SessionNames;
pub use signature::is_in_range;

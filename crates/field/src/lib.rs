//! From a log or a real card to a virtual one.
//!
//! A [`Log`] is a trace, or what another program wrote. [`likeness`] finds the built-in card that
//! is nearest to it. A [`Player`] sends its commands to a card, which is how [`diff`] and
//! [`calibrate`] compare the two, and [`clone`] writes a profile of what it shows.

pub mod calibrate;
pub mod clone;
pub mod diff;
mod fit;
mod likeness;
mod log;
mod player;

pub use likeness::{Likeness, likeness};
pub use log::Log;
pub use player::Player;

/// `text` as a string in TOML, on one line.
fn quoted(text: &str) -> String {
    toml::Value::from(text.replace(char::is_control, " ")).to_string()
}

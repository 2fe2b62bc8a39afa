//! The `cardrig` program, as its users call it.

mod apdu;
mod images;
mod profiles;
mod run;
mod traces;

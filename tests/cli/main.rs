//! The `cardrig` program, as its users call it.

mod apdu;
mod credentials;
mod ctl;
mod images;
mod packaging;
mod profiles;
mod readers;
mod run;
mod traces;

//! STARCOS 3.0 against its manual, and 3.4 against OpenSC.

mod files;
mod opensc;
mod security;

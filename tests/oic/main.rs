//! The Office Identity Card against its specification, and against OpenSC.

mod opensc;

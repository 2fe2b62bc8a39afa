//! Faults, the field scenarios, and power cuts at every write.

mod effects;
mod scenarios;
mod sweep;
mod tear;
mod timing;

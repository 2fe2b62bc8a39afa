//! SCOSTA-CL against its specification, and the passport against outside readers.

mod os;
mod passport;

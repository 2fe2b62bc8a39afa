//! The OS against its specification.

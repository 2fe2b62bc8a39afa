//! The passport.

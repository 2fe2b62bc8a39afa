//! Files, rules and passwords.

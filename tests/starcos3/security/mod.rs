//! Keys and secure messaging, against a terminal written apart.

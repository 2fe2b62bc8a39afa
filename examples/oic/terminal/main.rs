//! A terminal for the Office Identity Card.

fn main() {}

//! The manual's names for commands and status words, where they are not the standard's.

use cardrig_wire::Glossary;

pub const GLOSSARY: Glossary = Glossary {
    commands: &[
        ("AxCA9F6C", "GET DATA: version"),
        ("BxEE", "GET KEYINFO"),
        ("xx2A80A6", "PSO: key agreement"),
        ("xx46", "GENERATE ASYMMETRIC KEY PAIR"),
        ("xx82", "EXTERNAL or MUTUAL AUTHENTICATE"),
    ],
    statuses: &[
        ("6400", "the card's data is missing or inconsistent"),
        ("6881", "channel conflict"),
        ("6982", "the access rule is not met"),
        ("6983", "the fault counter has run out"),
        ("6984", "the usage counter has run out"),
        ("6986", "command not allowed"),
        ("6A88", "key, password or object not found"),
    ],
};

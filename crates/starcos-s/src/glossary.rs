//! What each dialect calls its commands and status words.

use cardrig_wire::Glossary;

const COMMANDS: &[(&str, &str)] = &[
    ("00A4", "SELECT FILE"),
    ("8010", "CHECK KEY"),
    ("8012", "LOAD COMPLETION DATA"),
    ("8014", "COMPLETION END"),
    ("8024", "VERIFY AND CHANGE"),
    ("8030", "DECREASE"),
    ("8032", "INCREASE"),
    ("8034", "SECURE DECREASE"),
    ("8036", "SECURE INCREASE"),
    ("8052", "REGISTER DF"),
    ("8076", "LOCK FILE"),
    ("808A", "MUTUAL AUTHENTICATE"),
    ("80E0", "CREATE"),
    ("80E4", "DELETE MF"),
    ("80F0", "READ PUBLIC KEY"),
    ("80F2", "KEY STATUS"),
    ("80F4", "WRITE KEY"),
    ("80F6", "GET CARD DATA"),
    ("80F8", "CRYPT"),
];

pub const S: Glossary = Glossary {
    commands: COMMANDS,
    statuses: &[
        ("6284", "the file is locked"),
        ("6400", "GET RESPONSE is not expected"),
        ("6500", "memory or checksum error"),
        ("6900", "wrong state"),
        ("6981", "wrong type of file or key"),
        ("6982", "no EF is selected"),
        ("6983", "the key is locked"),
        ("6A00", "file, key or record not found"),
        ("6F00", "no data to get"),
        ("6F81", "system error"),
    ],
};

pub const SPK: Glossary = Glossary {
    commands: COMMANDS,
    statuses: &[
        ("6284", "the file is locked"),
        ("6600", "wrong security environment"),
        ("66F0", "no room for the padding"),
        ("6982", "wrong state"),
        ("6983", "the key is locked"),
        ("69F0", "the level is ended already"),
        ("6A88", "key not found"),
        ("6F01", "no public key"),
        ("6F03", "wrong sequence of commands"),
        ("6F05", "no security environment"),
        ("6F07", "the key is incomplete"),
        ("6F0A", "key in a wrong format"),
        ("6F81", "system error"),
    ],
};

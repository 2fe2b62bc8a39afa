//! pyscard, on the ATRs of real cards that pcsc-tools lists.

use cardrig_test_support::{Desk, bytes};
use cardrig_wire::atr::{Atr, Problem};
use serde_json::json;

const PYSCARD: &str = r#"
import json, re
from smartcard.ATR import ATR
for line in open("/usr/share/pcsc/smartcard_list.txt", errors="replace"):
    if re.fullmatch(r"([0-9A-F]{2} ?)+", line.rstrip("\n")):
        atr = ATR(list(bytes.fromhex(line)))
        print(json.dumps({
            "atr": line,
            "protocols": sorted(int(name[2:]) for name in atr.getSupportedProtocols()),
            "f": atr.getClockRateConversion(),
            "d": atr.getBitRateFactor(),
            "historical": atr.getHistoricalBytes(),
            "bad_check": atr.TCK is not None and not atr.checksumOK,
        }))
"#;

#[test]
fn all_listed_atrs_agree_or_the_standard_says_why_not() {
    let desk = Desk::default();
    desk.write("parse.py", PYSCARD);
    desk.ok("/usr/bin/python3 parse.py > parsed");
    let all = desk.json_lines("parsed");
    assert!(all.len() >= 3803, "the list has only {}", all.len());
    for theirs in all {
        let atr = Atr::parse(&bytes(theirs["atr"].as_str().unwrap()));
        let or_reserved = |value: Option<u16>| value.map_or(json!("RFU"), |value| json!(value));
        assert_eq!(or_reserved(atr.f()), theirs["f"], "{theirs}");
        assert_eq!(json!(atr.historical()), theirs["historical"], "{theirs}");

        // Table 8 of the 2006 edition gives code 7 to D = 64; pyscard has the older table.
        let d = if atr.d() == Some(64) && theirs["d"] == "RFU" {
            json!(64)
        } else {
            theirs["d"].clone()
        };
        assert_eq!(or_reserved(atr.d().map(u16::from)), d, "{theirs}");

        // 8.2.3: T=15 only announces global bytes, and a card that names no protocol has T=0.
        let mut expected: Vec<u8> = serde_json::from_value(theirs["protocols"].clone()).unwrap();
        expected.retain(|&number| number != 15);
        let mut protocols = atr.protocols();
        protocols.sort_unstable();
        assert_eq!(protocols, if expected.is_empty() { vec![0] } else { expected }, "{theirs}");

        // 8.2.5: with T=0 alone there is no TCK, so a last byte there is one too many.
        let complains = atr
            .problems()
            .iter()
            .any(|problem| matches!(problem, Problem::Check { .. } | Problem::Extra(_)));
        assert!(complains || theirs["bad_check"] == false, "{theirs}");
    }
}

//! ATR and PPS.

use cardrig_wire::atr::Problem;
use cardrig_wire::*;

use crate::bench::Bench;

/// T=0 and T=1, up to F 512 and D 12.
const BOTH: &str = "3B 90 98 80 01 89";

fn with_pps(policy: PpsPolicy) -> Bench {
    let mut options = CardOptions::default();
    options.pps = policy;
    Bench::new(BOTH, options)
}

#[test]
fn an_accepted_pps_changes_the_rate_at_both_ends() {
    let mut bench = with_pps(PpsPolicy::Accept);
    bench.start(Protocol::T1, 254).unwrap();
    let expected = ["> FF 11 98 76", "< FF 11 98 76", "> 00 C1 01 FE 3E", "< 00 E1 01 FE 1E"];
    assert_eq!(bench.wire.log[1..], expected);
    let rates: Vec<_> = bench.wire.bursts.iter().map(|burst| burst.format.rate.d()).collect();
    assert_eq!(rates, [1, 1, 1, 12, 12]);
    assert!(bench.wire.bursts.windows(2).all(|pair| pair[0].end() < pair[1].start));
}

#[test]
fn a_card_may_keep_the_default_rate() {
    let mut bench = with_pps(PpsPolicy::Defaults);
    bench.start(Protocol::T0, 254).unwrap();
    assert_eq!(bench.wire.log[1..], ["> FF 10 98 77", "< FF 00 FF"]);
    assert_eq!(bench.reader.parameters().rate, Rate::DEFAULT);
    assert_eq!(bench.apdu("00 44 00 00").unwrap(), "90 00");
}

#[test]
fn silence_costs_the_initial_waiting_time() {
    let mut bench = with_pps(PpsPolicy::Silent);
    assert_eq!(bench.start(Protocol::T1, 254), Err(LinkError::Pps));
    assert_eq!(bench.reader.now() - bench.wire.bursts[1].last_edge(), Cycles(9600 * 372));
}

#[test]
fn specific_mode_needs_no_pps() {
    let mut bench = Bench::new("3B 90 13 11 81 13", CardOptions::default());
    assert_eq!(bench.start(Protocol::T0, 32), Err(LinkError::NotOffered(Protocol::T0)));
    bench.start(Protocol::T1, 32).unwrap();
    assert_eq!(bench.apdu("00 44 00 00").unwrap(), "90 00");
    assert_eq!(bench.wire.log[2], "> 00 00 04 00 44 00 00 40");
    assert_eq!(bench.wire.bursts[2].format.rate.d(), 4);
}

#[test]
fn the_reader_follows_the_inverse_convention() {
    let mut bench = Bench::running("3F 00", Protocol::T0, CardOptions::default());
    assert_eq!(bench.apdu("00 44 00 00").unwrap(), "90 00");
    assert!(bench.wire.bursts.iter().all(|burst| burst.format.convention == Convention::Inverse));
}

#[test]
fn a_slow_start_sends_ts_first() {
    let mut bench = Bench::new(BOTH, CardOptions::default());
    bench.card().start_up = Cycles(1_000_000);
    bench.start(Protocol::T1, 32).unwrap();
    assert_eq!(bench.wire.log[..2], ["< 3B", "< 90 98 80 01 89"]);
}

#[test]
fn a_reader_forgives_a_wrong_tck_but_not_a_wrong_ts() {
    let start = |atr| Bench::new(atr, CardOptions::default()).start(Protocol::T1, 32);
    assert_eq!(start("3B 80 01 00"), Ok(()));
    assert_eq!(start("3A 80 01 81"), Err(LinkError::Atr(Problem::Start(0x3A))));
    assert_eq!(start("3B 80"), Err(LinkError::Atr(Problem::CutInInterface)));
    assert_eq!(start(""), Err(LinkError::Mute));
}

//! Any pattern of lost and damaged traffic.

use cardrig_wire::radio::Kind;
use cardrig_wire::*;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::bench::{Bench, Fate, T0_ATR, T1_ATR};
use crate::radio::{activated, antenna};
use crate::t1::echo;

fn fate() -> impl Strategy<Value = Fate> {
    prop_oneof![
        7 => Just(Fate::Fine),
        1 => Just(Fate::Lost),
        1 => any::<usize>().prop_map(Fate::Parity),
        1 => any::<usize>().prop_map(Fate::FlippedBit),
        1 => any::<usize>().prop_map(Fate::Cut),
    ]
}

proptest! {
    #![proptest_config(Config {
        cases: 3000,
        rng_seed: RngSeed::Fixed(7816),
        failure_persistence: None,
        ..Config::default()
    })]

    /// With `endless`, the pattern repeats for longer than the reader may go on trying.
    #[test]
    fn with_blocks_a_command_runs_exactly_once_or_the_exchange_fails(
        fates in prop::collection::vec(fate(), 1..60),
        endless in prop::bool::weighted(0.1),
        commands in prop::collection::vec((1..100_usize, 0..20_000_000_u64), 1..5),
        crc in any::<bool>(),
        wtx in 0..3_u8,
        radio in prop::option::weighted(0.3, prop_oneof![Just(Kind::A), Just(Kind::B)]),
    ) {
        let mut options = CardOptions::default();
        options.wtx = wtx;
        let atr = if crc { "3B 80 81 71 20 44 01 15" } else { T1_ATR };
        let mut bench = match radio {
            Some(kind) => activated(antenna(kind, "01020304", 212, 32)),
            None => Bench::running(atr, Protocol::T1, options),
        };
        for (length, work) in commands {
            let count = if endless { 50_000 } else { fates.len() };
            bench.wire.fates = fates.iter().cycle().take(count).cloned().collect();
            bench.card().work = Cycles(work);
            bench.card().executed.clear();
            let command = echo(length);
            let result = bench.transmit(&command);
            prop_assert!(!endless || !bench.wire.fates.is_empty(), "the reader never gave up");

            let executed = &bench.card().executed;
            prop_assert!(executed.len() <= 1 && executed.iter().all(|seen| *seen == command));
            if let Ok(response) = result {
                prop_assert_eq!(executed.len(), 1);
                prop_assert_eq!(response, [&command[7..7 + length], &[0x90, 0]].concat());
            }
        }
    }

    #[test]
    fn under_t0_repetition_hides_parity_errors(
        errors in prop::collection::vec(prop::option::of(0..20_usize), 0..5),
    ) {
        let mut bench = Bench::running(T0_ATR, Protocol::T0, CardOptions::default());
        bench.wire.fates = errors.iter().map(|at| at.map_or(Fate::Fine, Fate::Parity)).collect();
        prop_assert_eq!(bench.apdu("00 88 00 00 03 AA BB CC 00"), Ok("61 03".into()));
        prop_assert_eq!(bench.apdu("00 C0 00 00 03"), Ok("AA BB CC 90 00".into()));
        prop_assert_eq!(bench.card().executed.len(), 1);
    }

    #[test]
    fn no_atr_and_no_characters_panic_the_card(
        atr in prop::collection::vec(any::<u8>(), 0..12),
        blocks in prop::collection::vec(prop::collection::vec(any::<u8>(), 0..12), 0..8),
    ) {
        let mut bench = Bench::new(&format!("3B {}", hex::encode(&atr)), CardOptions::default());
        let _ = bench.start(Protocol::T1, 254).or_else(|_| bench.start(Protocol::T0, 254));
        for block in blocks {
            let before = bench.reader.now();
            let _ = bench.reader.exchange_block(&mut bench.wire, &block, 1);
            prop_assert!(bench.reader.now() > before);
        }
    }
}

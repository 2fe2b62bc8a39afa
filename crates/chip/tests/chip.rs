//! Time, wear and tearing.

use cardrig_chip::*;
use cardrig_wire::{Cycles, Frequency};

/// A chip at 1 MHz, so that a cycle is a microsecond.
fn chip(seed: u64) -> Chip {
    let spec: ChipSpec = toml::from_str(include_str!("chip.toml")).unwrap();
    let eeprom = Eeprom::erased(&spec.eeprom, 1024);
    let mut chip = Chip::new(spec, eeprom, seed);
    chip.set_frequency(Frequency::from_hertz(1_000_000).unwrap());
    chip
}

fn time(chip: &mut Chip, work: Work) -> u64 {
    let start = chip.now();
    chip.spend(work);
    (chip.now() - start).0
}

#[test]
fn a_write_costs_time_and_wear_for_each_page_that_it_touches() {
    let mut chip = chip(0);
    chip.write(Address(15), &[7; 18]).unwrap();
    assert_eq!(chip.now(), Cycles(3 * 5000));
    assert_eq!(chip.eeprom().wear()[..4], [1, 1, 1, 0]);
    assert_eq!(chip.eeprom().bytes()[14..34], [&[0xFF][..], &[7; 18], &[0xFF]].concat());
}

#[test]
fn a_page_grows_weak_and_then_fails() {
    let mut chip = chip(0);
    let mut write = |value: u8| (chip.write(Address(0), &[value]), chip.take_weakness());
    assert!((0..20).all(|value| write(value) == (Ok(()), false)));
    assert_eq!([write(20), write(21)], [(Ok(()), true); 2]);
    assert_eq!(write(22), (Err(WriteError::Worn), false));
    assert_eq!(chip.eeprom().bytes()[0], 21);
}

#[test]
fn a_power_cut_leaves_the_page_old_new_or_garbled_by_the_seed() {
    let torn = |seed| {
        let mut chip = chip(seed);
        chip.cut_power_at_write(2);
        assert_eq!(chip.write(Address(0), &[0; 48]), Err(WriteError::PowerLost));
        assert_eq!(chip.write(Address(64), &[0]), Err(WriteError::PowerLost));
        let bytes = chip.eeprom().bytes();
        assert!(bytes[..16] == [0; 16] && bytes[32..].iter().all(|&byte| byte == 0xFF));
        bytes[16..32].to_vec()
    };
    let pages: Vec<_> = (0..30).map(torn).collect();
    assert_eq!(pages, (0..30).map(torn).collect::<Vec<_>>());
    let [old, new] = [0xFF, 0].map(|byte| pages.iter().filter(|page| **page == [byte; 16]).count());
    assert!(old > 0 && new > 0 && old + new < 30, "{old} old, {new} new");
}

#[test]
fn only_cycle_costs_follow_the_clock() {
    let mut chip = chip(0);
    chip.set_frequency(Frequency::from_hertz(4_000_000).unwrap());
    assert_eq!(time(&mut chip, Work::Command), 1000);
    assert_eq!(time(&mut chip, Work::Des { blocks: 3 }), 1200);
}

#[test]
fn a_power_costs_by_modulus_and_exponent() {
    let power = |bits, exponent_bits| time(&mut chip(0), Work::Power { bits, exponent_bits });
    assert_eq!([power(1024, 1024), power(512, 512)], [400_000, 50_000]);
    assert_eq!([power(1024, 17), power(1024, 256)], [10_000, 100_000]);
}

#[test]
fn key_generation_varies_widely_around_its_mean() {
    let mut chip = chip(1);
    let mut times: Vec<_> =
        (0..2000).map(|_| time(&mut chip, Work::RsaGeneration { bits: 1024 })).collect();
    times.sort();
    assert!((1_900_000..2_100_000).contains(&(times.iter().sum::<u64>() / 2000)));
    assert!(times[1900] > 5 * times[100]);
}

#[test]
fn ram_is_a_budget() {
    let mut chip = chip(0);
    assert_eq!([chip.ram().require(100), chip.ram().require(101)], [Ok(()), Err(OutOfRam)]);
    assert_eq!(chip.ram().peak(), 100);
}

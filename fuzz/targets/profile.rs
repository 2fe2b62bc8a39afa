//! See the library's target of this name.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| (cardrig_fuzz::PROFILE.run)(input));

//! Any bytes through detection, and so through every decompressor.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| pagewalk_fuzz::read(None, bytes));

//! Any bytes, read as `byu`, `byu16`.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| pagewalk_fuzz::read_as(&["byu", "byu16"], bytes));

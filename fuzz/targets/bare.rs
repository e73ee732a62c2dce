//! Any bytes, read as `pages`, `addresses`.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| pagewalk_fuzz::read_as(&["pages", "addresses"], bytes));

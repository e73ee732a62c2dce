//! Any bytes, read as `scenario`.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| pagewalk_fuzz::read_as(&["scenario"], bytes));

//! Any bytes, read as `csc369`.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| pagewalk_fuzz::read_as(&["csc369"], bytes));

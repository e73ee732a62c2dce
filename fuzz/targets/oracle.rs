//! Any bytes, read as `oracleGeneral`.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| pagewalk_fuzz::read_as(&["oracleGeneral"], bytes));

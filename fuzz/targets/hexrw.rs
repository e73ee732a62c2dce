//! Any bytes, read as `hexrw`, `rwhex`.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| pagewalk_fuzz::read_as(&["hexrw", "rwhex"], bytes));

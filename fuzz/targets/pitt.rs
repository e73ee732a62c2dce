//! Any bytes, read as `pitt`, `pitt-cycles`, `pitt-pid`.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| pagewalk_fuzz::read_as(
    &["pitt", "pitt-cycles", "pitt-pid"],
    bytes
));

//! Any bytes, read as `champsim`, `cloudsuite`.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| pagewalk_fuzz::read_as(
    &["champsim", "cloudsuite"],
    bytes
));

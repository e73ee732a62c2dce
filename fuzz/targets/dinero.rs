//! Any bytes, read as `din`, `xdin`, `din-binary`.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| pagewalk_fuzz::read_as(
    &["din", "xdin", "din-binary"],
    bytes
));

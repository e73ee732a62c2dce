//! Any bytes as the payload of a native block.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| pagewalk_fuzz::read(
    None,
    &pagewalk_fuzz::native_file(bytes)
));

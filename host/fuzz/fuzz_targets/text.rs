//! Any bytes as an input; the first chooses the options.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    if let [flags, bytes @ ..] = data {
        momix_fuzz::read_all(*flags, bytes.to_vec());
    }
});

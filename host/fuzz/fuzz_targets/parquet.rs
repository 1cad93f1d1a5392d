//! Any bytes as a Parquet file. Start it from `tests/stored/simulated.parquet`.
#![no_main]

libfuzzer_sys::fuzz_target!(
    // The library panics at some damage, and the reader makes an error of that. The fuzzer's own hook
    // would abort first; a panic that gets out still does.
    init: std::panic::set_hook(Box::new(|_| {})),
    |data: &[u8]| momix_fuzz::read_in_time(0, data.to_vec())
);

//! Any text as a log with a clock, and as a schema; the first byte chooses the options.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    if let [flags, bytes @ ..] = data {
        let log = [b"time,sensor,value\n2026-03-27T10:00:00Z,a,1\n", bytes].concat();
        momix_fuzz::read_in_time(
            *flags,
            if flags & 0x80 == 0 {
                log
            } else {
                bytes.to_vec()
            },
        );
        if let Ok(schema) = String::from_utf8_lossy(bytes).parse::<momix::input::Schema>() {
            let _ = schema.options();
        }
    }
});

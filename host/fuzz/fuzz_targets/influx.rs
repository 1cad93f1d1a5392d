//! Any bytes after a line of Influx line protocol; the first chooses the options and that line's fields.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    if let [flags, bytes @ ..] = data {
        let fields = if flags & 0x80 == 0 { "x=1" } else { "x=1,y=2i" };
        let first = format!("pump,site=a {fields} 1774620309000000000\n");
        momix_fuzz::read_in_time(*flags, [first.as_bytes(), bytes].concat());
    }
});

//! Any chunks after the WAV magic, and any samples after a well-formed header.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let [flags, kind, channels, length, rest @ ..] = data else {
        return;
    };
    momix_fuzz::read_all(*flags, [b"RIFF\0\0\0\0WAVE", rest].concat());

    let (code, bytes) = ([1, 3][usize::from(kind % 2)], u16::from(kind / 2 % 8 + 1));
    let channels = u16::from(*channels);
    let format = [code, channels, 8000, 0, 0, 0, channels * bytes, 8 * bytes].map(u16::to_le_bytes);
    let length = (u32::from(*length) << (kind / 64 * 8)).to_le_bytes();
    let start = b"RIFF\0\0\0\0WAVEfmt \x10\0\0\0";
    momix_fuzz::read_all(
        *flags,
        [start, format.as_flattened(), b"data", &length, rest].concat(),
    );
});

//! Any bytes after the `.npy` magic, and any elements after a well-formed header.
#![no_main]

const DTYPES: [&str; 6] = ["<f8", ">f4", "<i8", ">i2", "|u1", "<u4"];

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let [flags, kind, rows, width, rest @ ..] = data else {
        return;
    };
    momix_fuzz::read_all(*flags, [b"\x93NUMPY", rest].concat());

    let dtype = DTYPES[usize::from(kind / 2) % DTYPES.len()];
    let order = ["False", "True"][usize::from(kind % 2)];
    let rows = u64::from(*rows) << (kind / 64 * 13);
    let header =
        format!("{{'descr': '{dtype}', 'fortran_order': {order}, 'shape': ({rows}, {width})}}");
    let length = (header.len() as u16).to_le_bytes();
    momix_fuzz::read_all(
        *flags,
        [b"\x93NUMPY\x01\x00", &length[..], header.as_bytes(), rest].concat(),
    );
});

//! NumPy arrays.

use super::*;

pub fn npy(
    dtype: &str,
    fortran_order: bool,
    shape: &str,
    elements: impl IntoIterator<Item = u8>,
) -> Vec<u8> {
    let order = if fortran_order { "True" } else { "False" };
    let header =
        format!("{{'descr': '{dtype}', 'fortran_order': {order}, 'shape': ({shape}), }}\n");
    let start = [
        b"\x93NUMPY\x01\x00",
        &(header.len() as u16).to_le_bytes()[..],
        header.as_bytes(),
    ]
    .concat();
    start.into_iter().chain(elements).collect()
}

pub fn array(rows: &[[f64; 3]]) -> Vec<u8> {
    npy(
        "<f8",
        false,
        &format!("{}, 3", rows.len()),
        rows.as_flattened()
            .iter()
            .flat_map(|value| value.to_le_bytes()),
    )
}

#[test]
fn each_element_type_is_read_in_either_byte_order() {
    macro_rules! check {
        ($($code:literal $number:ty),*) => {$(
            let values = [3 as $number, <$number>::MAX, <$number>::MIN];
            let expected = values.map(|value| value as f64);
            assert_eq!(read(npy(concat!("<", $code), false, "3,", values.map(<$number>::to_le_bytes).concat())).all.values, expected);
            assert_eq!(read(npy(concat!(">", $code), false, "3,", values.map(<$number>::to_be_bytes).concat())).all.values, expected);
        )*};
    }
    check!("f8" f64, "f4" f32, "i8" i64, "i4" i32, "i2" i16, "i1" i8, "u8" u64, "u4" u32, "u2" u16, "u1" u8);
}

#[test]
fn fortran_order_gives_the_same_rows_from_a_file_or_a_stream() {
    let rows = recording(20_000);
    let bytes = npy(
        "<f8",
        true,
        "20000, 3",
        (0..3).flat_map(|i| rows.iter().flat_map(move |row| row[i].to_le_bytes())),
    );
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, &bytes).unwrap();
    let from_file = Reader::open(file.path(), &ReadOptions::default())
        .and_then(Delivered::from)
        .unwrap();
    for read in [from_file, read(gzip(&bytes)), read(array(&rows))] {
        assert_eq!(read.all.values, rows.as_flattened());
        assert_eq!(read.batch_sizes, [8192, 8192, 3616]);
    }
    assert_refused(&bytes[..bytes.len() - 1], "cut short");
}

#[test]
fn clocks_and_infinities_are_treated_as_in_text() {
    let mut rows = recording(9000);
    rows[8500][1] = f64::INFINITY;
    let plain = read(array(&rows));
    assert_eq!(
        (
            plain.values()[3 * 8500 + 1],
            plain.lines_with(Fault::MissingValue)
        ),
        (None, vec![8501])
    );
    rows.iter_mut()
        .enumerate()
        .for_each(|(i, row)| row[0] = i as f64 / 50.0);
    let timed = read(array(&rows));
    assert_eq!(
        (timed.left_out(), timed.all.values[2 * 8999]),
        (vec![("ch1", Reason::Clock)], rows[8999][1])
    );
}

#[test]
fn a_cut_array_keeps_its_whole_rows() {
    let rows = recording(100);
    let bytes = array(&rows);
    let read = read(&bytes[..bytes.len() - 30]);
    assert!(read.all.values == rows[..98].as_flattened() && read.warns("after 98 of its 100 rows"));
}

#[test]
fn headers_past_the_limits_are_refused() {
    for (dtype, fortran_order, shape, words) in [
        ("<f8", false, "2, 2, 2", "3 dimensions"),
        ("<f8", false, "3, 4097", "limit of 4096 columns"),
        ("<f8", false, "99999999999999999999, 3", "limit"),
        ("<f8", false, "0, 3", "empty"),
        ("<f8", false, "-1, 3", "'shape'"),
        ("<f8", true, "1000000000, 3", "Fortran"),
        ("<c16", false, "2, 2", "<c16"),
        ("|O", false, "2, 2", "|O"),
    ] {
        assert_refused(npy(dtype, fortran_order, shape, [0; 64]), words);
    }
    assert_refused(b"\x93NUMPY\x02\x00\xff\xff\xff\xff", "header is longer");
}

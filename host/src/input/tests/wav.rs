//! WAV recordings.

use super::*;

fn chunk(name: &[u8; 4], body: &[u8]) -> Vec<u8> {
    let length = (body.len() as u32).to_le_bytes();
    [name, &length, body, &[0][..body.len() % 2]].concat()
}

fn format(code: u16, channels: u16, bytes: u16) -> Vec<u8> {
    let fields = [code, channels, 8000, 0, 0, 0, channels * bytes, 8 * bytes];
    fields.map(u16::to_le_bytes).concat()
}

fn riff(format: &[u8], rest: &[u8]) -> Vec<u8> {
    chunk(
        b"RIFF",
        &[b"WAVE", &chunk(b"fmt ", format)[..], rest].concat(),
    )
}

fn counts() -> Vec<[f64; 3]> {
    let rows = recording(100).into_iter();
    rows.map(|row| row.map(|value| (value * 1e3).round()))
        .collect()
}

fn samples(rows: &[[f64; 3]], bytes: usize) -> Vec<u8> {
    let sample = |&value: &f64| (value as i64).to_le_bytes().into_iter().take(bytes);
    rows.as_flattened().iter().flat_map(sample).collect()
}

#[test]
fn integers_are_counts_and_floats_are_as_they_are() {
    let (rows, floats) = (counts(), recording(100));
    for bytes in [2, 3, 4] {
        let data = chunk(b"data", &samples(&rows, bytes.into()));
        read(riff(&format(1, 3, bytes), &data)).assert_is("ch1,ch2,ch3", &rows);
    }
    let doubles = Vec::from_iter(
        floats
            .as_flattened()
            .iter()
            .flat_map(|value| value.to_le_bytes()),
    );
    let extensible = [
        &format(0xfffe, 3, 8)[..],
        &[22, 0, 64, 0, 0, 0, 0, 0, 3],
        &[0; 15],
    ]
    .concat();
    for format in [format(3, 3, 8), extensible] {
        read(riff(&format, &chunk(b"data", &doubles))).assert_is("ch1,ch2,ch3", &floats);
    }
    let unsigned = read(riff(&format(1, 1, 1), &chunk(b"data", &[128, 0, 255])));
    assert_eq!(unsigned.all.values, [128.0, 0.0, 255.0]);
    assert_eq!(unsigned.report.warnings, [""; 0]);
}

#[test]
fn other_chunks_are_not_samples() {
    let rows = counts();
    let chunks = [
        chunk(b"junk", &[7; 33]),
        chunk(b"data", &samples(&rows, 2)),
        chunk(b"LIST", &[9; 60]),
    ];
    let read = read_with(riff(&format(1, 3, 2), &chunks.concat()), copying("2"));
    read.assert_is("ch1,ch2,ch3", &rows);
    assert_eq!(read.report.warnings, [""; 0]);
    assert_eq!(
        read.copied,
        Vec::from_iter(rows.iter().map(|row| row[1].to_string()))
    );
}

#[test]
fn a_length_that_is_wrong_is_warned_of_unless_it_stands_for_unknown() {
    let rows = counts();
    let claiming = |length: u32| {
        let header = riff(&format(1, 3, 2), &[*b"data", length.to_le_bytes()].concat());
        read([header, samples(&rows, 2)].concat())
    };
    for length in [0, 0x7fff_ffff, u32::MAX] {
        claiming(length).assert_is("ch1,ch2,ch3", &rows);
        assert_eq!(claiming(length).report.warnings, [""; 0]);
    }
    claiming(3_000_000_000).assert_is("ch1,ch2,ch3", &rows);
    assert!(claiming(3_000_000_000).warns("cut short after 100 of"));
    assert!(claiming(60).warns("after the 10 rows"));
}

#[test]
fn a_slow_wave_is_not_a_clock() {
    let rows = Vec::from_iter(
        counts()
            .iter()
            .zip(0..)
            .map(|(row, i)| [f64::from(i), row[1], row[2]]),
    );
    read(riff(&format(1, 3, 2), &chunk(b"data", &samples(&rows, 2))))
        .assert_is("ch1,ch2,ch3", &rows);
}

#[test]
fn a_bad_header_is_refused_by_its_cause() {
    let data = chunk(b"data", &[1; 60]);
    assert_refused(riff(&format(0x11, 1, 1), &data), "compressed");
    assert_refused(riff(&format(1, 0, 2), &data), "0 channels");
    assert_refused(riff(&format(1, 4097, 2), &data), "4096 columns");
    assert_refused(
        riff(&format(1, 1, 2), b"junk\xff\xff\xff\xff"),
        "ends before its samples",
    );
    assert_refused(chunk(b"RIFF", &[b"WAVE", &data[..]].concat()), "no format");
}

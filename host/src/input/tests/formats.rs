//! Parquet, Influx line protocol, and JSON as pandas writes it.

use super::time::{in_time, timed};
use super::*;

/// pyarrow wrote it: 40 rows in two groups, with another compression for each column.
const PARQUET: &[u8] = include_bytes!("../../../../tests/stored/simulated.parquet");

#[test]
fn parquet_gives_its_plain_columns_and_its_clock() {
    let row = |i: u32| {
        let x = (i != 3).then_some(f64::from(i * 7 % 11) / 4.0);
        let others = [
            4e9 + f64::from(i * 5 % 7),
            f64::from(i.is_multiple_of(3)),
            (f64::from(i * 3 % 5) - 2.0) / 4.0,
        ];
        [x].into_iter().chain(others.map(Some))
    };
    let read = read(gzip(PARQUET));
    assert_eq!(read.report.columns, names("x,count,on,price"));
    assert_eq!(read.values(), Vec::from_iter((0..40).flat_map(row)));
    assert!(read.warns("the lists in wave"));
    let even = in_time(PARQUET, timed());
    assert_eq!(
        (even.rate, &*even.texts[7]),
        (Some(0.1), "2026-03-27T00:01:10Z")
    );
}

#[test]
fn damaged_parquet_is_an_error_or_other_rows() {
    assert_refused(&PARQUET[..PARQUET.len() / 2], "Parquet");
    let mut random = Random(5);
    let mut spoilt = || {
        let mut bytes = PARQUET.to_vec();
        let place = 5 + random.below(bytes.len() - 5);
        bytes[place] ^= 1 << random.below(8);
        try_read(bytes, &ReadOptions::default()).is_err()
    };
    assert!((0..300).filter(|_| spoilt()).count() > 30);
}

#[test]
fn line_protocol_is_read_in_each_of_its_layouts() {
    let rows = recording(300);
    let time = |i: usize| (1_774_620_309 + 10 * i as u64) * 1_000_000_000;
    let wide = lines(&rows, |i, [x, y, z]| {
        format!("pump,site=a x={x},y={y},z={z},note=\"a b\" {}", time(i))
    });
    let export = String::from_iter((0..3).map(|k| {
        lines(&rows, |i, row| {
            format!("pump,site=a {}={} {}", ["x", "y", "z"][k], row[k], time(i))
        })
    }));
    let apart = lines(&rows, |i, [x, y, z]| {
        format!("a x={x},y={y} {0}\nb z={z},w=1i {0}", time(i))
    });
    for (text, columns) in [
        (format!("# DML\n{wide}"), "x,y,z"),
        (export, "pump.a.x,pump.a.y,pump.a.z"),
        (apart, "a.x,a.y,b.z"),
    ] {
        let even = in_time(text, timed());
        assert_eq!(
            (&even.report.columns, even.rate),
            (&names(columns), Some(0.1))
        );
        assert_eq!(even.values, rows.as_flattened());
        assert_eq!(even.texts[1], time(1).to_string());
    }
    let torn = read(wide.replacen('\n', "\npump,site=a x=\n", 1));
    assert_eq!(torn.lines_with(Fault::Garbled), [2]);
}

#[test]
fn pandas_by_column_and_by_index_keeps_its_times() {
    for count in [5, 200] {
        let rows = recording(count);
        let key = |i: usize| 1_774_620_309_000 + 250 * i;
        let object = |members: Vec<String>| format!("{{{}}}", members.join(","));
        let column = |k: usize| {
            object(Vec::from_iter(
                (0..count).map(|i| format!("\"{}\":{}", key(i), rows[i][k])),
            ))
        };
        let by_column = format!(
            "{{\"x\":{},\"y\":{},\"z\":{}}}",
            column(0),
            column(1),
            column(2)
        );
        let record = |(i, [x, y, z]): (usize, &[f64; 3])| {
            format!("\"{}\":{{\"x\":{x},\"y\":{y},\"z\":{z}}}", key(i))
        };
        for text in [
            by_column,
            object(rows.iter().enumerate().map(record).collect()),
        ] {
            let even = in_time(text, timed());
            assert_eq!(
                (&even.report.columns, even.rate),
                (&names("x,y,z"), Some(4.0))
            );
            assert_eq!(even.values, rows.as_flattened());
        }
    }
}

#[test]
fn booleans_are_ones_and_zeros() {
    let read = read("{\"on\":true,\"x\":1.5}\n{\"on\":false,\"x\":2}\n{\"on\":true,\"x\":0}\n");
    assert_eq!(read.all.values, [1.0, 1.5, 0.0, 2.0, 1.0, 0.0]);
}

#[test]
fn pandas_split_and_a_log_without_names_keep_their_clocks_through_a_schema() {
    let rows = recording(40);
    let list = |item: &dyn Fn(usize) -> String| Vec::from_iter((0..40).map(item)).join(",");
    let time = |row: usize| (1_774_569_600 + 10 * row).to_string();
    let split = format!(
        r#"{{"columns":["a","b"],"index":[{}],"data":[{}]}}"#,
        list(&time),
        list(&|row| format!("{:?}", &rows[row][..2]))
    );
    let series = |name: &str, place: usize| {
        let values = list(&|row| format!("[{},{}]", time(row), rows[row][place]));
        format!(r#"{{"metric":{{"name":"{name}"}},"values":[{values}]}}"#)
    };
    let log = format!(
        r#"{{"kind":"matrix","result":[{},{}]}}"#,
        series("a", 0),
        series("b", 1)
    );
    for text in [split, log] {
        let guessed = in_time(&text, timed());
        let mut options = guessed.schema.options().unwrap();
        options.time.clock_use = ClockUse::Even;
        for read in [in_time(&text, options), guessed] {
            assert_eq!(
                read.values,
                Vec::from_iter(rows.iter().flat_map(|&[a, b, _]| [a, b]))
            );
            assert_eq!(read.rate, Some(0.1));
        }
    }
}

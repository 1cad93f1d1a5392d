//! What looks like data and is not: codes, stamps, ids, near names and trailing bytes.

use super::npy::array;
use super::*;

fn coded(code: &str, reading: impl Fn(f64) -> f64) -> String {
    let rows = recording(3000);
    "x,y\n".to_owned()
        + &lines(&rows, |i, [_, y, _]| match i {
            2500.. if i % 20 == 0 => format!("{code},{y}"),
            _ => format!("{},{y}", reading(rows[i][0])),
        })
}

#[test]
fn a_far_value_that_recurs_is_named_and_can_be_blanked() {
    let cases: [(_, fn(_) -> f64); 4] = [
        ("-9999", |x| x),
        ("999.9", |x| x),
        ("-200", |x| (100.0 * x.abs()).round()),
        ("65535", |x| (x + 500.0).round()),
    ];
    for (code, reading) in cases {
        let text = coded(code, reading);
        assert!(read(&text).warns(&format!("recurs in x, far from the other values; if it stands for no reading, give --missing={code}")));
        let options = ReadOptions {
            missing: vec![code.parse().unwrap()],
            ..Default::default()
        };
        let read = read_with(&text, options);
        assert_eq!(
            read.all
                .values
                .iter()
                .filter(|value| value.is_nan())
                .count(),
            25
        );
        assert!(!read.warns("--missing"));
    }
}

#[test]
fn rest_clipping_and_few_levels_are_not_codes() {
    for text in [
        coded("0", |x| x + 500.0),
        coded("15", |x| x.clamp(-15.0, 15.0)),
        coded("1", |x| x.signum()),
    ] {
        assert_eq!(read(text).report.warnings, [""; 0]);
    }
}

#[test]
fn stamps_dates_and_abscissas_are_not_channels() {
    let rows = recording(300);
    let cases: [(_, fn(usize) -> _); 4] = [
        (
            "imu.header.seq,imu.header.stamp.secs,imu.header.stamp.nsecs",
            |i| {
                format!(
                    "{},{},{}",
                    500 + i + i / 3,
                    17 + i / 50,
                    i % 50 * 20_000_000 + i * i % 997
                )
            },
        ),
        ("yy,mo,dd,hh,mi,ss", |i| {
            format!(
                "2026,3,{},{},{},{}",
                30 + i / 240,
                i / 10 % 24,
                i % 10 * 6,
                i * 7 % 60
            )
        }),
        ("a,b,c,d,e,f", |i| {
            format!("30,3,26,10,{},{}", i / 60, i % 60)
        }),
        ("X_Value", |i| format!("{:.4}", (i as f64).powf(1.3))),
    ];
    for (header, stamp) in cases {
        let text = lines(&rows, |i, row| format!("{},{}", stamp(i), row.join(",")));
        read(format!("{header},x,y,z\n{text}")).assert_is("x,y,z", &rows);
    }
    let header = "X_Value,Y_Value,Z_Value";
    read(format!("{header}\n{}", csv(&rows))).assert_is(header, &rows);
}

#[test]
fn ids_in_and_under_the_header_leave_it_whole() {
    let rows = recording(50);
    let header = "x (S/N: 123),y (S/N: 123),z (S/N: 124)";
    read(format!("{header}\n{}", csv(&rows))).assert_is(header, &rows);
    let text = lines(&rows, |i, row| format!("10:00:{i:02},{}", row.join(",")));
    read(format!("TIME,x,y,z\nISO 8601,mg,mg,mg\n,10,14,55\n{text}")).assert_is("x,y,z", &rows);
}

#[test]
fn a_loose_match_never_joins_different_numbers() {
    let matches = |wanted: &str, found: &str| {
        let options = ReadOptions {
            expected: Some(names(wanted)),
            ..Default::default()
        };
        try_read(format!("{found},y,z\n{}", csv(&recording(9))), &options).is_ok()
    };
    for (a, b) in [
        ("PM1.0", "PM10"),
        ("ch1_2", "ch12"),
        ("rail -5V", "rail +5V"),
        ("PM .5", "PM 5"),
    ] {
        assert!(!matches(a, b) && !matches(b, a), "{a} {b}");
    }
    assert!(matches("PM2.5", "pm2_5") && matches("ch-1", "CH 1"));
}

#[test]
fn what_follows_an_array_is_checked() {
    let rows = recording(100);
    let twice = read(array(&rows).repeat(2));
    twice.assert_is("ch1,ch2,ch3", &rows);
    assert!(twice.warns("a second array"));
    let mut bytes = gzip(&array(&rows));
    let checksum = bytes.len() - 6;
    bytes[checksum] ^= 1;
    assert_refused(bytes, "checksum");
}

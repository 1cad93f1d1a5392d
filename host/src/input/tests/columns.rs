//! Which columns become channels.

use super::*;

type Series = fn(f64, f64) -> f64;

/// Why a column of this name, whose values follow from the row's index and some noise, is left out.
fn reason(name: &str, series: Series) -> Option<Reason> {
    let header = if name.is_empty() {
        String::new()
    } else {
        format!("{name},y\n")
    };
    let rows = recording(500);
    let read = read(
        header
            + &lines(&rows, |i, row| {
                format!("{},{}", series(i as f64, rows[i][0] / 20.0), row[1])
            }),
    );
    read.report.left_out.first().map(|column| column.reason)
}

#[test]
fn clocks_counters_and_labels_are_left_out() {
    let cases: [(&str, Series, Reason); 14] = [
        ("", |i, _| i * 0.01, Reason::Clock),
        (
            "",
            |i, noise| (i % 170.0 * 20.0 + 3.0 * noise).round(),
            Reason::Clock,
        ),
        (
            "",
            |i, noise| (i * 20.0 + 7.0 * noise).round(),
            Reason::Clock,
        ),
        ("", |i, _| (i * 1000.0) % 65536.0, Reason::Clock),
        ("", |i, _| 1.7e9 + (i / 100.0).floor(), Reason::Clock),
        ("", |i, _| (i / 25.0).floor(), Reason::Clock),
        ("aika", |i, noise| i * 0.5 + 0.01 * noise, Reason::Clock),
        ("t", |i, noise| i + 0.5 * noise, Reason::Clock),
        ("Timestamp (ms)", |_, noise| noise, Reason::Clock),
        ("", |i, _| i % 8.0, Reason::Counter),
        ("packet", |i, _| (i / 3.0).floor(), Reason::Counter),
        ("label", |_, noise| noise.round(), Reason::Annotation),
        (
            "activity_class",
            |_, noise| noise.round(),
            Reason::Annotation,
        ),
        ("x", |_, _| 3.3, Reason::Constant),
    ];
    for (case, (name, series, expected)) in cases.into_iter().enumerate() {
        assert_eq!(reason(name, series), Some(expected), "case {case}");
    }
}

#[test]
fn sensors_are_kept() {
    let cases: [(&str, Series); 14] = [
        ("", |i, noise| 0.01 * i + 0.1 * noise),
        ("", |i, _| 20.0 - 5.0 * (-i / 300.0).exp()),
        ("", |i, _| 4.2 - 1e-4 * i),
        ("", |i, _| (i / 40.0).sin()),
        ("", |_, noise| 1e7 + noise),
        ("", |_, noise| 1.7e9 + noise),
        ("", |_, noise| 1e-6 * noise),
        ("", |i, noise| if i == 0.0 { -32768.0 } else { noise }),
        ("", |i, noise| if i % 3.0 == 0.0 { f64::NAN } else { noise }),
        ("temperature", |i, _| 20.0 + 0.001 * i),
        ("T", |i, _| 20.0 + 0.1 * (i / 50.0).floor()),
        ("time_of_flight", |_, noise| noise),
        ("target_temp", |_, noise| noise.round()),
        ("second", |_, noise| noise),
    ];
    for (case, (name, series)) in cases.into_iter().enumerate() {
        assert_eq!(reason(name, series), None, "case {case}");
    }
}

#[test]
fn sorted_and_tiny_tables_keep_their_columns() {
    for scale in [1.0, 1000.0] {
        let mut rows: Vec<[f64; 3]> = recording(500)
            .iter()
            .map(|row| row.map(|value| (value * scale).round()))
            .collect();
        rows.sort_by(|a, b| a[0].total_cmp(&b[0]));
        assert_eq!(read(csv(&rows)).left_out(), []);
    }
    assert_eq!(read("1,2\n2,4\n3,6\n").left_out(), []);
}

#[test]
fn a_sparse_column_is_warned_of_and_a_very_sparse_one_left_out() {
    let every = |step| {
        read(lines(&recording(200), |i, [x, y, _]| {
            format!("{x},{}", if i % step == 0 { &y } else { "nan" })
        }))
    };
    assert!(every(4).warns("ch2 has no value in most rows"));
    assert_eq!(every(20).left_out(), [("ch2", Reason::Empty)]);
}

#[test]
fn no_usable_column_is_an_error_that_says_why() {
    assert_refused(
        "time,x,state\n1,5,on\n2,5,off\n",
        "time (clock); x (constant); state (text)",
    );
}

#[test]
fn a_constant_column_is_watched_and_can_be_kept() {
    let wakes_at = WINDOW_ROWS + 500;
    let text = "x,valve\n".to_owned()
        + &lines(&recording(3000), |i, row| {
            format!("{},{}", row[0], u8::from(i >= wakes_at))
        });
    let first = read(&text);
    assert_eq!(
        first.report.woke,
        [Woke {
            name: "valve".into(),
            line: wakes_at as u64 + 2
        }]
    );
    assert!(first.warns("valve"));
    let second = read_with(
        &text,
        ReadOptions {
            keep: names("valve"),
            ..Default::default()
        },
    );
    assert!(second.report.columns == ["x", "valve"] && second.report.woke.is_empty());
}

#[test]
fn an_idle_start_is_not_a_refusal() {
    assert_eq!(
        read("0,0,0\n".repeat(WINDOW_ROWS) + &csv(&recording(9)))
            .report
            .columns
            .len(),
        3
    );
}

const TABLE: &str = "time,x,1,w,state\n0,1.5,7,2,on\n1,0.5,7,,off\n";

#[test]
fn columns_are_chosen_by_name_before_position() {
    let chosen = read_with(
        TABLE,
        ReadOptions {
            columns: names("1,time,2"),
            ..Default::default()
        },
    );
    assert_eq!(chosen.all.values, [7.0, 0.0, 1.5, 7.0, 1.0, 0.5]);
    assert_eq!(
        read_with(
            "x,y\n1,5\n3,2\n",
            ReadOptions {
                ignore: names("1"),
                ..Default::default()
            }
        )
        .report
        .columns,
        ["y"]
    );
    assert_refused_with(
        TABLE,
        ReadOptions {
            columns: names("q"),
            ..Default::default()
        },
        "--columns: no column \"q\"",
    );
    assert_refused_with(
        TABLE,
        ReadOptions {
            ignore: names("6"),
            ..Default::default()
        },
        "--ignore",
    );
    assert_refused_with(
        TABLE,
        ReadOptions {
            weights: Some("state".into()),
            ..Default::default()
        },
        "--weights",
    );
}

#[test]
fn weights_are_not_a_channel() {
    let read = read_with(
        TABLE,
        ReadOptions {
            weights: Some("w".into()),
            ..Default::default()
        },
    );
    assert_eq!(read.all.values, [1.5, 0.5]);
    assert!(matches!(read.all.weights[..], [2.0, missing] if missing.is_nan()));
}

#[test]
fn expected_channels_match_by_name_and_else_by_position() {
    let expecting = |list| ReadOptions {
        expected: Some(names(list)),
        ..Default::default()
    };
    assert_eq!(
        read_with(TABLE, expecting("1,X")).all.values,
        [7.0, 1.5, 7.0, 0.5]
    );
    assert_refused_with(TABLE, expecting("x,y,z"), "missing channels y, z");
    assert_eq!(
        read_with(
            TABLE,
            ReadOptions {
                columns: names("x"),
                ..expecting("y")
            }
        )
        .all
        .values,
        [1.5, 0.5]
    );

    let rows = recording(50);
    let unnamed = lines(&rows, |i, row| format!("{i},{}", row.join(",")));
    assert_eq!(
        read_with(&unnamed, expecting("ch4,ch2")).all.values[..2],
        [rows[0][2], rows[0][0]]
    );
    let by_position = read_with(&unnamed, expecting("x,y,z"));
    assert!(by_position.all.values == rows.as_flattened() && by_position.warns("by position"));
    assert_refused_with(&unnamed, expecting("x,y"), "missing channels x, y");
}

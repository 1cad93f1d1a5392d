//! The debris of serial captures, reboots and lost power.

use super::*;

const BANNER: &str = "ets Jun  8 2016 00:22:57\n\nrst:0x1 (POWERON_RESET),boot:0x13 (SPI_FAST_FLASH_BOOT)\nload:0x3fff0018,len:4\n";

/// The values that `debris` adds to a recording, which must be the same inside and past the first lines.
#[track_caller]
fn added_by(debris: &str, delimiter: &str) -> Vec<Option<f64>> {
    let [early, late] = [100, WINDOW_ROWS + 100].map(|at| {
        let rows = recording(at + 100);
        let [before, after] = [format!("x,y,z\n{}", csv(&rows[..at])), csv(&rows[at..])]
            .map(|text| text.replace(',', delimiter));
        let read = read(before + debris + &after);
        let end = read.all.values.len() - 300;
        assert!(
            read.all.values[..3 * at] == *rows[..at].as_flattened()
                && read.all.values[end..] == *rows[at..].as_flattened()
        );
        read.values()[3 * at..end].to_vec()
    });
    assert_eq!(early, late);
    early
}

#[test]
fn lines_that_are_not_data_give_no_row() {
    for debris in [
        "\n",
        "  \n",
        ",,\n",
        "# 1,2,3\n",
        "// paused\n",
        "x,y,z\n",
        "\u{feff}x,y,z\n",
        BANNER,
        "\0\0\0\0",
        "\x1a\n",
    ] {
        assert_eq!(added_by(debris, ","), [], "{debris:?}");
    }
    assert_eq!(added_by(&format!("{BANNER}Found 2 sensors\n"), " "), []);
    assert_eq!(added_by(&"\0".repeat(3 * MAX_LINE_BYTES), ","), []);
}

#[test]
fn a_bad_value_is_nan_and_spares_its_row() {
    for value in [
        "", "NaN", "-inf", "1e999", "n/a", "#DIV/0!", "ovf", "about 3", "3 V",
    ] {
        assert_eq!(
            added_by(&format!("{value},2.000,3.000\n"), ","),
            [None, Some(2.0), Some(3.0)],
            "{value}"
        );
    }
    assert_eq!(added_by("nan,nan,nan\n", ","), [None; 3]);
}

#[test]
fn a_torn_or_glued_line_is_all_nan() {
    let torn = [
        "1.000,2.0\n",
        "1.0\n",
        "1.000,2.04.000,5.000,6.000\n",
        "1.000,2.05.000,6.000\n",
        "1.000,2.000,3.0\0\0\0\n",
    ];
    for debris in torn.into_iter().chain([
        "1.000,2.000,3.0\nBooting\n",
        "1.000,2ets Jun  8 2016\n",
        "1.000,\"2.0\n",
    ]) {
        assert_eq!(added_by(debris, ","), [None; 3], "{debris:?}");
    }
}

#[test]
fn a_glued_line_does_not_hide_behind_a_trailing_delimiter() {
    let read = read("1.5,2.5,\n3.5,1.5,\n7.5,0.5,4.5,\n2.5,3.5,\n");
    assert_eq!(read.lines_with(Fault::FieldCount), [3]);
}

#[test]
fn a_cut_anywhere_in_the_last_line_gives_no_wrong_number() {
    let rows = recording(100);
    let scientific: String = rows
        .iter()
        .map(|[x, y, z]| format!("{x},{y},{:.4e}\n", z + 100.0))
        .collect();
    for text in [csv(&rows), scientific] {
        let whole = read(&text).values();
        for end in text.len() - 45..text.len() {
            let cut = read(&text[..end]).values();
            assert!(
                cut.iter()
                    .zip(&whole)
                    .all(|(cut, whole)| cut.is_none() || cut == whole),
                "{:?}",
                &text[end - 25..end]
            );
        }
        assert_eq!(read(text.trim_end()).values(), whole);
    }
}

#[test]
fn a_last_line_that_may_be_cut_is_kept_with_a_warning() {
    let read = read("x,y\n1,50\n3,20\n2,4");
    assert!(read.report.damaged.is_empty() && read.warns("line 4 has no line end"));
}

#[test]
fn a_capture_may_start_anywhere_in_a_line() {
    let rows = recording(100);
    for start in ["0,3.000\n", "50,2.000,3.000\n"] {
        let read = read(start.to_owned() + &csv(&rows));
        assert_eq!(read.values()[..3], [None; 3]);
        assert_eq!(read.all.values[3..], *rows.as_flattened());
    }
    let reset = read(format!(
        "{}{BANNER}x,y,z\n{}",
        csv(&rows[..5]),
        csv(&rows[5..])
    ));
    assert_eq!(
        (reset.report.columns, reset.report.rows),
        (names("x,y,z"), 100)
    );
}

#[test]
fn a_flaw_in_the_first_row_does_not_make_it_a_header() {
    for (header, first) in [
        ("", "oops,2,3"),
        ("x,y,z\n", "oops,2,3"),
        ("x,y,z\n", "nan,nan,nan"),
        ("x,y,z\n", ",,3"),
    ] {
        let read = read(format!("{header}{first}\n{}", csv(&recording(30))));
        assert_eq!((read.report.rows, read.values()[0]), (31, None), "{first}");
    }
}

#[test]
fn a_footer_under_the_clock_is_not_a_reading() {
    let read = read(format!(
        "time,x,y,z\n{}Mean,1,2,3\n",
        lines(&recording(30), |i, row| format!("{i},{}", row.join(",")))
    ));
    assert_eq!(read.values()[90..], [None; 3]);
}

#[test]
fn a_banner_is_not_a_row_when_one_column_is_chosen() {
    let text = format!(
        "{0}Found 2 sensors\n{0}",
        csv(&recording(30)).replace(',', " ")
    );
    assert_eq!(
        read_with(
            text,
            ReadOptions {
                columns: names("2"),
                ..Default::default()
            }
        )
        .report
        .rows,
        60
    );
}

#[test]
fn a_header_in_another_order_stops_the_reading() {
    assert_refused(
        format!("x,y,z\n{0}y,x,z\n{0}", csv(&recording(30))),
        "line 32 repeats the header in another order",
    );
}

#[test]
fn many_misfits_are_counted_in_fixed_memory_and_warned_of() {
    let read = read(lines(&recording(300), |i, row| {
        row[..if i % 3 == 2 { 2 } else { 3 }].join(",")
    }));
    assert_eq!(
        (
            read.report.damaged[0].count,
            read.lines_with(Fault::FieldCount)
        ),
        (100, vec![3, 6, 9, 12, 15])
    );
    assert!(read.warns("100 lines do not fit"));
}

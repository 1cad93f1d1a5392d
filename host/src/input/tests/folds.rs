//! Lines that hold many samples, or one sensor's part of one.

use super::streams::live;
use super::*;

fn log(header: &str, rows: &[[f64; 3]], line: impl Fn(usize, usize, &str) -> String) -> String {
    let sample = |index, values: [String; 3]| {
        [0, 1, 2]
            .map(|sensor| line(index, sensor, &values[sensor]))
            .join("\n")
    };
    format!("{header}{}", lines(rows, sample))
}

#[test]
fn a_line_of_many_samples_gives_a_row_for_each() {
    let rows = recording(6000);
    let windows = |samples: usize, line: &dyn Fn(usize, String) -> String| -> String {
        let texts = rows
            .chunks(samples)
            .map(|window| csv(window).trim().replace('\n', ","));
        texts
            .enumerate()
            .map(|(index, text)| line(index, text) + "\n")
            .collect()
    };
    for samples in [30, 2000] {
        let text = windows(samples, &|_, text| text.replace(',', " "));
        read_with(&text, axes(3)).assert_is("ch1,ch2,ch3", &rows);
        assert_refused(&text, "--axes");
        assert_refused_with(&text, axes(7), "whole samples of 7");
    }
    let text = windows(30, &|index, text| {
        format!("10:{:02}:{:02},{text},idle", index / 60, index % 60)
    });
    let read = read_with(
        text,
        ReadOptions {
            copy_clock: true,
            ..axes(3)
        },
    );
    read.assert_is("ch1,ch2,ch3", &rows);
    assert_eq!(read.copied[29..31], ["10:00:00", "10:00:01"]);
    assert_eq!(read.all.lines[29..31], [1, 2]);
    assert_refused_with(
        "1,".repeat(MAX_LINE_VALUES) + "1\n",
        axes(1),
        "65536 values",
    );
}

#[test]
fn sensors_that_take_turns_get_a_column_each() {
    let (rows, name) = (recording(1000), ["x", "y", "z"]);
    for text in [
        log("time,sensor,value\n", &rows, |i, s, v| {
            format!("{i},{},{v}", name[s])
        }),
        log("what;reading;unit;ms\n", &rows, |i, s, v| {
            format!("{};{v};V;{}", name[s], 30 * i + 7 * s)
        }),
        log("", &rows, |_, s, v| format!("{}\t{v}", name[s])),
    ] {
        let read = read(text);
        read.assert_is("x,y,z", &rows);
        assert!(read.warns("names a sensor on each line"));
    }
    let text = log("time,sensor_id,value\n", &rows, |i, s, v| {
        format!("{i},{},{v}", s + 1)
    });
    let options = ReadOptions {
        expected: Some(names("1,2,3")),
        ..copying("time")
    };
    let read = read_with(text, options);
    read.assert_is("1,2,3", &rows);
    assert_eq!(read.copied[..3], ["0", "1", "2"]);
}

#[test]
fn a_slower_sensor_holds_its_last_value() {
    let rows = recording(200);
    let text = lines(&rows, |i, [x, _, z]| match i % 10 {
        2 => format!("{},fast,{x}\n{},slow,{z}", 10 * i, 10 * i + 3),
        _ => format!("{},fast,{x}", 10 * i),
    });
    let held = |i: usize| i.checked_sub(2).map(|since| rows[i - since % 10][2]);
    let wanted = Vec::from_iter((0..200).flat_map(|i| [Some(rows[i][0]), held(i)]));
    assert_eq!(read(format!("time,type,value\n{text}")).values(), wanted);
}

#[test]
fn a_live_sample_is_handed_over_with_its_last_sensor() {
    let start = log("time,sensor,value\n", &recording(11), |i, s, v| {
        format!("{i},{},{v}", ["x", "y", "z"][s])
    });
    let mut pieces = vec![&b""[..]; 12];
    (pieces[0], pieces[11]) = (start.as_bytes(), b"11,x,1.125\n11,y,2.125\n11,z,3.125\n");
    assert_eq!(live("z,x", &pieces)[11], [3.125, 1.125]);
}

#[test]
fn a_state_beside_a_reading_is_not_a_sensor() {
    let rows = recording(300);
    for header in ["time,level,pump\n", "time,value,state\n", ""] {
        let state = |i: usize| if rows[i][1] > 0.0 { "on" } else { "off" };
        let read =
            read(header.to_owned() + &lines(&rows, |i, [x, ..]| format!("{i},{x},{}", state(i))));
        assert_eq!(
            read.all.values,
            Vec::from_iter(rows.iter().map(|row| row[0]))
        );
    }
}

#[test]
fn sensors_in_blocks_are_warned_of_and_any_log_can_be_read_as_it_is() {
    let rows = recording(3000);
    let text = |name: fn(usize) -> &'static str| {
        "sensor,value\n".to_owned() + &lines(&rows, |i, [x, ..]| format!("{},{x}", name(i)))
    };
    assert!(read(text(|i| ["a", "b"][i / 2500])).warns("changes from a to b at line 2502"));
    let options = ReadOptions {
        ignore: names("sensor"),
        ..Default::default()
    };
    let read = read_with(text(|i| ["a", "b"][i % 2]), options);
    assert_eq!(
        (read.report.rows, read.report.columns),
        (3000, names("value"))
    );
}

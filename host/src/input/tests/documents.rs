//! JSON and CBOR.

use serde_json::{Value, json};

use super::streams::{live, try_dribble};
use super::*;

fn objects(rows: &[[f64; 3]]) -> Vec<Value> {
    let object = |(i, [x, y, z]): (usize, &[f64; 3])| json!({"time": i, "x": x, "y": y, "z": z});
    rows.iter().enumerate().map(object).collect()
}

fn json_lines(values: impl IntoIterator<Item = Value>) -> String {
    values
        .into_iter()
        .map(|value| format!("{value}\n"))
        .collect()
}

fn acquisition(sensors: &[&str], values: Value) -> Value {
    let sensors = Vec::from_iter(
        sensors
            .iter()
            .map(|name| json!({"name": name, "units": "g"})),
    );
    json!({"protected": {"ver": "v1"}, "payload": {"interval_ms": 10, "sensors": sensors, "values": values}})
}

/// Maps are ended by a mark and lists are counted, so that both ways are met.
fn cbor(value: &Value) -> Vec<u8> {
    let start =
        |kind: u8, length: usize| [&[kind | 25][..], &(length as u16).to_be_bytes()].concat();
    let text = |text: &str| [&[0x60 | text.len() as u8], text.as_bytes()].concat();
    match value {
        Value::Number(number) => [&[0xfb][..], &number.as_f64().unwrap().to_be_bytes()].concat(),
        Value::String(word) => text(word),
        Value::Array(items) => start(0x80, items.len())
            .into_iter()
            .chain(items.iter().flat_map(cbor))
            .collect(),
        Value::Object(members) => {
            let members = members
                .iter()
                .flat_map(|(key, value)| [text(key), cbor(value)].concat());
            [0xbf].into_iter().chain(members).chain([0xff]).collect()
        }
        _ => vec![0xf6],
    }
}

#[test]
fn every_shape_gives_the_recording_however_it_arrives() {
    for rows in [recording(20), recording(300)] {
        let column = |index: usize| Vec::from_iter(rows.iter().map(|row| row[index]));
        let objects = objects(&rows);
        let batches = Vec::from_iter(
            objects
                .chunks(10)
                .map(|batch| json!({"device": 7, "readings": batch})),
        );
        let mut files = vec![
            json_lines(objects.clone()).into_bytes(),
            json_lines(batches.clone()).into_bytes(),
        ];
        for document in [
            json!(objects),
            json!(batches),
            json!({"x": column(0), "y": column(1), "z": column(2)}),
            json!({"data": rows, "names": ["x", "y", "z"]}),
            acquisition(&["x", "y", "z"], json!(rows)),
        ] {
            let texts = [
                format!("{document}"),
                format!("\u{feff}// v2\r\n{document:#}\r\n"),
            ];
            files.extend(texts.map(String::into_bytes));
            files.extend([cbor(&document), gzip(&cbor(&document))]);
        }
        for bytes in files {
            let read = try_dribble(&bytes, &ReadOptions::default()).unwrap();
            read.assert_is("x,y,z", &rows);
            assert_eq!(read.report.warnings, [""; 0]);
        }
    }
}

#[test]
fn a_list_of_values_is_a_vector_in_a_record_and_a_signal_alone() {
    let rows = recording(100);
    read(json_lines(
        rows.iter().map(|row| json!({"imu": {"acc": row}})),
    ))
    .assert_is("imu.acc.1,imu.acc.2,imu.acc.3", &rows);
    let flat = json!(rows.as_flattened());
    for (document, name) in [
        (flat.clone(), "ch1"),
        (acquisition(&["audio"], flat), "audio"),
    ] {
        let read = read(document.to_string());
        assert!(read.report.columns == [name] && read.all.values == rows.as_flattened());
    }
    let windows = json_lines(
        rows.chunks(5)
            .map(|window| json!({"w": window.as_flattened()})),
    );
    assert!(read(&windows).warns("give --axes"));
    read_with(&windows, axes(3)).assert_is("w.1,w.2,w.3", &rows);
}

#[test]
fn records_of_one_sensor_each_are_turned_into_columns() {
    let rows = recording(50);
    let sample = |(i, row): (usize, &[f64; 3])| {
        [0, 1, 2].map(|s| json!({"n": (["x", "y", "z"][s]), "t": 1_700_000_000 + i, "v": row[s]}))
    };
    read(json_lines(rows.iter().enumerate().flat_map(sample))).assert_is("x,y,z", &rows);
}

#[test]
fn a_long_stamp_is_copied_with_all_its_digits() {
    let text = "{\"time\":1700000000000000001,\"x\":1.5}\n{\"x\":2,\"time\":1700000000000000003}\n";
    let read = read_with(text, copying("time"));
    assert_eq!(read.copied, ["1700000000000000001", "1700000000000000003"]);
    assert_eq!(read.all.values, [1.5, 2.0]);
}

#[test]
fn a_damaged_line_spoils_no_other() {
    let text = r#"{"x":1,"y":"2.5"}
rebooting
{"x":NaN,"y":null}
{"x":3,"y":4{"x":5}
{"y":-1}
{"x":7,"y":8}
"#;
    let read = read(text);
    let wanted = [
        Some(1.0),
        Some(2.5),
        None,
        None,
        None,
        None,
        None,
        Some(-1.0),
        Some(7.0),
        Some(8.0),
    ];
    assert_eq!(read.values(), wanted);
    assert_eq!(read.all.lines, [1, 3, 4, 5, 6]);
    assert_eq!(read.lines_with(Fault::Text), [2]);
}

#[test]
fn a_live_line_is_handed_over_at_once() {
    let pieces: [&[u8]; 2] = [b"{\"y\":2,\"x\":1}\n", b"{\"x\":3.5,\"y\":4}\n{\"x\""];
    assert_eq!(live("x,y", &pieces), [[1.0, 2.0], [3.5, 4.0]]);
}

#[test]
fn a_cut_document_keeps_its_whole_rows() {
    let rows = recording(40);
    let document = json!({"values": rows});
    for bytes in [document.to_string().into_bytes(), cbor(&document)] {
        for end in bytes.len() / 2..bytes.len() / 2 + 30 {
            let read = read(&bytes[..end]);
            assert!(read.report.rows >= 18 && read.warns("cut short"));
            assert!(rows.as_flattened().starts_with(&read.all.values));
        }
    }
}

#[test]
fn numbers_that_are_not_read_are_warned_of() {
    let mut objects = objects(&recording(WINDOW_ROWS + 9));
    assert!(
        read(json!({"a": objects[..30], "b": objects[..20]}).to_string()).warns("the numbers in b")
    );
    objects[WINDOW_ROWS + 5]["w"] = json!(1);
    assert!(read(json_lines(objects)).warns("w: not in the first rows"));
}

#[test]
fn an_object_above_a_table_is_its_preamble() {
    let rows = recording(30);
    let settings = json!({"rate": 100, "unit": "g"});
    for preamble in [format!("{settings}"), format!("{settings:#}")] {
        read(format!("{preamble}\nx,y,z\n{}", csv(&rows))).assert_is("x,y,z", &rows);
    }
}

#[test]
fn cbor_has_small_numbers_too() {
    // 1.5 and -2 as half floats, 0.25 as a single, 500, -100, and null.
    let read =
        read(b"\xa1\x61x\x86\xf9\x3e\x00\xf9\xc0\x00\xfa\x3e\x80\0\0\x19\x01\xf4\x38\x63\xf6");
    assert_eq!(
        read.values(),
        [
            Some(1.5),
            Some(-2.0),
            Some(0.25),
            Some(500.0),
            Some(-100.0),
            None
        ]
    );
}

#[test]
fn a_list_too_long_to_hold_is_streamed_with_its_names() {
    // Few large rows pass the limit sooner than many small ones.
    let note = "a".repeat(1 << 16);
    let rows = recording(MAX_DOCUMENT_HELD_BYTES / note.len() + 100);
    let mut bytes = b"\xa2\x65names\x84\x61x\x61y\x61z\x61n\x64rows\x9f".to_vec();
    for row in &rows {
        bytes.push(0x84);
        bytes.extend(row.iter().flat_map(|value| cbor(&json!(value))));
        bytes.extend_from_slice(b"\x7a\0\x01\0\0");
        bytes.extend_from_slice(note.as_bytes());
    }
    bytes.push(0xff);
    read(&bytes).assert_is("x,y,z", &rows);
    // As one list of values, they cannot be.
    let value = [b"\x7a\0\x01\0\0", note.as_bytes()].concat();
    assert_refused(
        [b"\xa1\x61x\x9f", &value.repeat(rows.len())[..]].concat(),
        "bytes to hold",
    );
}

#[test]
fn documents_past_the_limits_are_refused() {
    let nested = |depth: usize| {
        format!(
            "{}[1,5],[2,3]{}",
            "[".repeat(depth - 1),
            "]".repeat(depth - 1)
        )
    };
    assert_eq!(read(nested(MAX_DEPTH)).all.values, [1.0, 5.0, 2.0, 3.0]);
    assert_refused(nested(MAX_DEPTH + 1), "32 levels");
    assert_refused([&b"\xa1\x61a"[..], &[0x81; 99]].concat(), "32 levels");
    assert_refused(
        b"\xa1\x61a\x9b\x7f\xff\xff\xff\xff\xff\xff\xff\x01",
        "cut short",
    );
    assert_refused(
        [&b"\xa1\x61a\x7a\xff\xff\xff\xff"[..], &vec![b'a'; 2 << 20]].concat(),
        "1048576 bytes",
    );
    assert_refused(
        json!({"a": "b".repeat(2 << 20)}).to_string(),
        "1048576 bytes",
    );
    assert_refused(
        json!({"k".repeat(MAX_KEY_BYTES + 1): 1}).to_string(),
        "1024 bytes",
    );
    let wide = Value::from_iter((0..=MAX_COLUMNS).map(|index| (format!("k{index}"), 1)));
    assert_refused(wide.to_string(), "4096 columns");
    assert_refused("[\n{\"x\": 1},\n{\"x\": @}\n]\n", "line 3");
}

//! The files that sensor tools write, and the flags that describe them.

use serde_json::json;

use super::*;

/// Whole-numbered rows of two clusters, also saved as `clean.csv`, with their model in `clean.json`.
fn recording() -> (Folder, Vec<[i16; 2]>) {
    let folder = Folder::new();
    folder.save_model("truth.json", &["x", "y"], 1, (100.0, 50.0));
    folder.run("simulate --model truth.json --rows 400 -o drawn.csv");
    let values = folder.values("drawn.csv");
    let rows = Vec::from_iter(
        values
            .as_chunks()
            .0
            .iter()
            .map(|row: &[f64; 2]| row.map(|value| value as i16)),
    );
    folder.write(
        "clean.csv",
        text("x,y\n", &rows, |_, [x, y]| format!("{x},{y}\n")),
    );
    folder.run("fit clean.csv -k 2 -o clean.json");
    (folder, rows)
}

fn text(header: &str, rows: &[[i16; 2]], line: impl Fn(usize, [i16; 2]) -> String) -> String {
    let lines = rows
        .iter()
        .enumerate()
        .map(|(index, &row)| line(index, row));
    header.to_owned() + &String::from_iter(lines)
}

fn notices(folder: &Folder, line: &str) -> String {
    let output = folder.call(line);
    assert!(output.status.success(), "{line}: {output:?}");
    String::from_utf8(output.stderr).unwrap()
}

#[test]
fn each_form_gives_the_model_and_the_labels_of_the_clean_file() {
    let (folder, rows) = recording();
    let header = b"RIFF\xff\xff\xff\xffWAVEfmt \x10\0\0\0\x01\0\x02\0\x40\x1f\0\0\0\x7d\0\0\x04\0\x10\0data\xff\xff\xff\xff";
    let samples = rows
        .as_flattened()
        .iter()
        .flat_map(|value| value.to_le_bytes());
    folder.write(
        "a.wav",
        Vec::from_iter(header.iter().copied().chain(samples)),
    );
    let sensors = json!([{"name": "x"}, {"name": "y"}]);
    folder.write(
        "a.json",
        json!({"payload": {"sensors": sensors, "values": rows}}).to_string(),
    );
    folder.write(
        "a.jsonl",
        text("", &rows, |i, [x, y]| {
            format!("{}\n", json!({"time": i, "x": x, "y": y}))
        }),
    );
    folder.write(
        "long.csv",
        text("time,sensor,value\n", &rows, |i, [x, y]| {
            format!("{i},x,{x}\n{i},y,{y}\n")
        }),
    );
    folder.write(
        "wide.txt",
        text("", &rows, |i, [x, y]| {
            format!("{x} {y}{}", if i % 40 == 39 { '\n' } else { ' ' })
        }),
    );
    folder.write(
        "ids.csv",
        text("time,id,value\n", &rows, |i, [x, y]| {
            format!("{i},1,{x}\n{i},2,{y}\n")
        }),
    );
    assert!(
        folder
            .run("fit ids.csv -k 2")
            .contains("over 2 channels, from 400 rows")
    );
    let labels = folder.run("predict clean.json clean.csv");
    for input in [
        "a.wav",
        "a.json",
        "a.jsonl",
        "long.csv",
        "wide.txt --axes 2",
    ] {
        folder.run(&format!("fit {input} -k 2 -o model.json"));
        assert!(folder.error("model.json", "clean.json") < 1e-9, "{input}");
        assert_eq!(
            folder.run(&format!("predict model.json {input}")),
            labels,
            "{input}"
        );
        let (name, flags) = input.split_at(input.find(' ').unwrap_or(input.len()));
        folder.pipe(name, &format!("predict model.json - -o live.csv{flags}"));
        assert_eq!(folder.read("live.csv"), labels.as_bytes(), "{input}");
    }
    folder.assert_refused("fit wide.txt -k 2", 1, "--axes");
}

#[test]
fn a_code_for_missing_values_is_named_and_then_left_out() {
    let (folder, rows) = recording();
    let gap = |i: usize| if i % 20 == 7 { "-9999,5\n" } else { "" };
    folder.write(
        "gaps.csv",
        text("x,y\n", &rows, |i, [x, y]| format!("{}{x},{y}\n", gap(i))),
    );
    assert!(notices(&folder, "fit gaps.csv -k 2").contains("--missing=-9999"));
    assert!(
        !notices(
            &folder,
            "fit gaps.csv -k 2 --missing -9999,-1e30 -o model.json"
        )
        .contains("--missing")
    );
    assert!(folder.error("model.json", "clean.json") < 1e-9);
}

#[test]
fn a_model_or_a_data_frame_is_not_read_as_rows() {
    let folder = Folder::new();
    folder.save_model("model.json", &["x", "y"], 1, (0.0, 1.0));
    folder.assert_refused("fit model.json -k 1", 1, "a model");
    let mut newer: Value = serde_json::from_slice(&folder.read("model.json")).unwrap();
    newer["version"] = 99.into();
    folder.write("newer.json", newer.to_string());
    folder.assert_refused("fit newer.json -k 1", 1, "99");
    folder.write("a.parquet", b"PAR1\x15\x04\x15\x20");
    folder.assert_refused("fit a.parquet -k 1", 1, "this Parquet file");
    folder.write("a.arrow", b"ARROW1\0\0");
    folder.assert_refused("fit a.arrow -k 1", 1, "Python package");
}

#[test]
fn direction_and_line_controls_in_names_are_escaped() {
    let (folder, rows) = recording();
    let header = "x\u{202e}1,y\u{2028}2,still\u{2066},time\u{200f}\n";
    folder.write(
        "odd.csv",
        text(header, &rows, |i, [x, y]| format!("{x},{y},1,{i}\n")),
    );
    for line in [
        "fit odd.csv -k 2 -o odd.json",
        "inspect odd.json",
        "predict odd.json odd.csv --keep 1,4",
        "predict odd.json clean.csv",
    ] {
        let output = folder.call(line);
        let shown = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert!(shown.contains(r"x\u{202e}1"), "{line}: {shown}");
        assert!(
            !shown.contains(['\u{202e}', '\u{2028}', '\u{2066}', '\u{200f}']),
            "{line}: {shown}"
        );
    }
    assert_eq!(
        folder.model("odd.json").channels().inputs()[0],
        "x\u{202e}1"
    );
}

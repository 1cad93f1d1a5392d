//! `momix predict`.

use std::io::{BufRead, BufReader};
use std::sync::mpsc;
use std::time::Duration;

use super::*;

fn with_model() -> Folder {
    let folder = Folder::new();
    folder.save_model("model.json", &["a", "b"], 1, (0.0, 1.0));
    folder
}

#[test]
fn there_is_a_line_for_each_row_and_columns_are_matched_by_name() {
    let folder = with_model();
    folder.write(
        "rows.csv",
        "note,b,extra,a\nx,0.1,7,0.2\nx,,7,0.2\nx,10.1,7,9.9\nx,50.0,7,0.5\n",
    );
    let table = folder.run("predict model.json rows.csv");
    let lines = Vec::from_iter(table.lines().map(|line| Vec::from_iter(line.split(','))));
    assert_eq!(
        lines[0],
        ["cluster", "probability", "log_density", "anomaly"]
    );
    assert_eq!(
        Vec::from_iter(lines[1..].iter().map(|line| (line[0], line[3]))),
        [("0", "0"), ("", ""), ("1", "0"), ("1", "1")]
    );
    let wanted = (0.7 / std::f64::consts::TAU).ln() - 0.025;
    assert!((lines[1][2].parse::<f64>().unwrap() - wanted).abs() < 1e-6);
    folder.write("other.csv", "a,c\n1,2\n3,5\n");
    folder.assert_refused("predict model.json other.csv", 1, "--columns");
    assert_eq!(
        folder
            .run("predict model.json other.csv --columns a,c")
            .lines()
            .count(),
        3
    );
}

#[test]
fn a_pipe_is_answered_before_it_ends() {
    let folder = with_model();
    let mut child = folder.spawn("predict model.json -");
    let (mut input, output) = (
        child.stdin.take().unwrap(),
        BufReader::new(child.stdout.take().unwrap()),
    );
    let (sender, answers) = mpsc::channel();
    std::thread::spawn(move || {
        output
            .lines()
            .try_for_each(|line| sender.send(line.unwrap()))
    });
    // The wait only keeps a failure from hanging.
    let next = || answers.recv_timeout(Duration::from_secs(60)).unwrap();
    input.write_all(b"a,b\n0.5,0.25\n").unwrap();
    assert!(next().starts_with("cluster") && next().starts_with("0,"));
    input.write_all(b"9.5,10.25\n").unwrap();
    assert!(next().starts_with("1,"));
    drop(input);
    assert!(child.wait().unwrap().success());
}

#[test]
fn a_closed_pipe_ends_it_quietly() {
    let folder = with_model();
    folder.run("simulate --model model.json --rows 1e5 -o rows.npy");
    let mut child = folder.spawn("predict model.json rows.npy");
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert!(
        output.status.success() && output.stderr.is_empty(),
        "{output:?}"
    );
}

#[test]
fn a_delay_separates_vibrations_that_differ_only_in_frequency() {
    let folder = Folder::new();
    let fast = |t: usize| t / 2000 % 2 == 1;
    let value = |t: usize| {
        (t as f64 * if fast(t) { 1.9 } else { 0.7 }).sin() + 0.1 * ((t * t) as f64).sin()
    };
    folder.write(
        "shaft.csv",
        (0..20_000)
            .map(|t| format!("{:.4}\n", value(t)))
            .collect::<String>(),
    );
    let right = [1, 6].map(|delay| {
        folder.run(&format!(
            "fit shaft.csv -k 2 --memory 32K --delay {delay} -o model.json"
        ));
        let table = folder.run("predict model.json shaft.csv");
        assert_eq!(
            (table.lines().count(), table.matches(",,,").count()),
            (20_001, delay - 1)
        );
        let same = table
            .lines()
            .skip(1)
            .enumerate()
            .filter(|(t, line)| line.starts_with('0') == fast(*t))
            .count();
        same.max(20_000 - same)
    });
    assert!(right[0] < 12_000 && right[1] > 19_700, "{right:?}");
}

#[test]
fn a_column_that_was_constant_is_watched_where_the_input_has_it() {
    let folder = Folder::new();
    let rows = (0..300).map(|row| format!("{},7\n", (f64::from(row) * 1.7).sin()));
    folder.write(
        "healthy.csv",
        format!("x,valve\n{}", rows.collect::<String>()),
    );
    folder.write("later.csv", "valve,x\n7,0.1\n8,0.1\n7,0.1\n");
    folder.write("bare.csv", "x\n0.1\n0.2\n");
    let flags = |input: &str| {
        String::from_iter(
            folder
                .run(&format!("predict model.json {input}"))
                .lines()
                .skip(1)
                .flat_map(|line| line.chars().last()),
        )
    };
    folder.run("summarize healthy.csv -o healthy.momix");
    assert!(
        folder
            .run("fit healthy.momix -k 1 -o model.json")
            .contains("valve = 7")
    );
    assert_eq!([flags("later.csv"), flags("bare.csv")], ["010", "00"]);
    folder.run("fit healthy.csv later.csv -k 1 -o model.json");
    assert_eq!(
        folder.model("model.json").channels().inputs(),
        ["x", "valve"]
    );
}

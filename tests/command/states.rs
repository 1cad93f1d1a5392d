//! `--window`, from the fit to the segments and the alarms.

use super::*;

const FAN: &str = include_str!("../../docs/data/simulated_fan.csv");
const FAULT: &str = include_str!("../../docs/data/simulated_fan_fault.csv");

fn fan() -> Folder {
    let folder = Folder::new();
    folder.write("fan.csv", FAN);
    folder.write("fault.csv", FAULT);
    folder
}

fn table(text: &str) -> Vec<Vec<&str>> {
    text.lines().map(|line| line.split(',').collect()).collect()
}

/// The recording is off, low, high, low, off and high, for 2,000 rows each.
#[track_caller]
fn assert_segments(folder: &Folder, model: &str) {
    let text = folder.run(&format!("segments {model} fan.csv"));
    let (lines, rows) = (table(&text), table(FAN));
    assert_eq!(
        lines[0],
        [
            "start",
            "end",
            "cluster",
            "start_time",
            "end_time",
            "seconds"
        ]
    );
    let [off, low, high] = [1, 2, 3].map(|line| lines[line][2]);
    assert_eq!(
        Vec::from_iter(lines[1..].iter().map(|line| line[2])),
        [off, low, high, low, off, high]
    );
    assert_ne!(off, high);
    for (index, line) in lines[1..].iter().enumerate() {
        let [start, end] = [0, 1].map(|field| line[field].parse::<usize>().unwrap());
        assert!(start.abs_diff(2000 * index) <= 64, "{text}");
        assert_eq!(line[3..5], [rows[1 + start][3], rows[end][3]]);
        assert_eq!(line[5].parse(), Ok((end - start) as f64 / 400.0));
    }
}

#[test]
fn a_pipe_gives_the_states_that_a_file_does() {
    let folder = fan();
    let report = folder.run("fit fan.csv -k auto --window auto -o file.json");
    assert!(
        report.starts_with("3 states") && report.contains("100-200 Hz"),
        "{report}"
    );
    assert_segments(&folder, "file.json");
    folder.pipe(
        "fan.csv",
        "fit - -k auto --window auto --threads 1 -o pipe.json",
    );
    assert!(folder.read("file.json") == folder.read("pipe.json"));
    let json: Value = serde_json::from_slice(&folder.read("file.json")).unwrap();
    assert_eq!(
        (&json["version"], &json["rows"]),
        (&3.into(), &12_000.into())
    );
}

#[test]
fn summaries_merge_and_fit() {
    let (folder, lines) = (fan(), Vec::from_iter(FAN.lines()));
    folder.write("a.csv", lines[..5001].join("\n"));
    folder.write("b.csv", [&lines[..1], &lines[5001..]].concat().join("\n"));
    folder.run("summarize a.csv --window auto -o a.momix");
    folder.run("summarize b.csv --window 32 --memory 16K -o b.momix");
    folder.run("merge a.momix b.momix -o both.momix");
    assert!(folder.run("inspect both.momix").contains("12000 used"));
    folder.run("fit both.momix -k auto -o merged.momix");
    assert_segments(&folder, "merged.momix");
    folder.run("summarize a.csv -o rows.momix");
    folder.assert_refused("merge a.momix rows.momix -o mixed.momix", 1, "single rows");
}

#[test]
fn predict_flags_the_fault_and_names_its_cause() {
    let folder = fan();
    folder.run("fit fan.csv -k 3 --window 64 -o model.json");
    let text = folder.run("predict model.json fault.csv");
    let lines = table(&text);
    assert_eq!(
        lines[0],
        ["cluster", "probability", "log_density", "anomaly", "cause"]
    );
    assert_eq!((lines.len(), &lines[63][..]), (3001, &[""; 5][..]));
    let alarms = |lines: &[Vec<&str>]| {
        lines
            .iter()
            .filter(|line| line[3] == "1" && line[4].ends_with(" Hz"))
            .count()
    };
    assert!(alarms(&lines[64..1500]) < 50 && alarms(&lines[1600..]) > 1300);
}

#[test]
fn plot_draws_the_chosen_channels() {
    let folder = fan();
    folder.run("fit fan.csv -k 3 --window 32 -o model.json");
    let svg = folder.run("plot model.json fan.csv --show ax,az -o -");
    let document = roxmltree::Document::parse(&svg).unwrap();
    let shown = |text: &str| {
        document
            .descendants()
            .any(|node| node.text().is_some_and(|own| own.trim() == text))
    };
    assert_eq!(
        ["ax", "ay", "az", "state 2", "slowest direction"].map(shown),
        [true, false, true, true, true]
    );
}

#[test]
fn segments_takes_a_model_of_single_rows() {
    let folder = Folder::new();
    folder.save_model("model.json", &["x"], 1, (0.0, 1.0));
    let level = |row: usize| {
        if row == 40 || (100..250).contains(&row) {
            "6\n"
        } else {
            "3\n"
        }
    };
    folder.write(
        "rows.csv",
        String::from("x\n") + &String::from_iter((0..300).map(level)),
    );
    assert_eq!(
        folder.run("segments model.json rows.csv"),
        "start,end,cluster\n0,100,0\n100,250,1\n250,300,0\n"
    );
}

#[test]
fn what_is_short_is_named() {
    let folder = fan();
    folder.assert_refused("fit fault.csv -k auto --window 512", 1, "4096");
    folder.assert_refused("fit fan.csv -k auto --window 64 --memory 1K", 1, "bytes");
    folder.assert_refused("fit fan.csv -k auto --window 5", 2, "from 8 to 4096");
}

//! Clocks, rates and durations, on simulated telemetry.

use std::io::{BufRead, BufReader};

use super::*;

const FAN: &str = include_str!("../../docs/data/simulated_fan.csv");

fn objects(text: &str) -> Vec<Value> {
    text.lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
}

/// A plug that sends each 10 s while it is on, for an hour from each even hour's start, and once when it goes off.
fn plug(hours: u32) -> Vec<String> {
    let is_sent = |step: &u32| step % 720 <= 360;
    let line = |step: u32| {
        let watts = if step % 720 == 360 {
            1.0
        } else {
            400.0 + 9.0 * (f64::from(step).powi(2) % 977.0).sin()
        };
        format!("{},{watts:.1}\n", 1_774_569_600 + 10 * step)
    };
    (0..=360 * hours).filter(is_sent).map(line).collect()
}

fn with_plug() -> Folder {
    let folder = Folder::new();
    folder.write("plug.csv", format!("time,power\n{}", plug(48).concat()));
    folder.run("fit plug.csv -k 2 --window 160s --hold -o plug.momix");
    folder
}

#[test]
fn usage_counts_time_and_not_rows() {
    let folder = with_plug();
    for line in objects(&folder.run("usage plug.momix plug.csv --per day --json"))[..4].iter() {
        assert!(
            (line["time"].as_f64().unwrap() - 43_200.0).abs() < 2000.0,
            "{line}"
        );
        assert!(
            (12..=13).contains(&line["visits"].as_u64().unwrap()),
            "{line}"
        );
        assert!(line["period"] == "2026-03-27" || line["period"] == "2026-03-28");
    }
    assert!(
        folder
            .run("inspect plug.momix")
            .contains("a row every 10 s")
    );
}

#[test]
fn predict_answers_each_input_row_in_its_place() {
    let folder = with_plug();
    let forward = folder.run("predict plug.momix plug.csv --keep time");
    assert_eq!(forward.lines().count(), 1 + plug(48).len());
    folder.write(
        "newest.csv",
        format!(
            "time,power\n{}",
            String::from_iter(plug(48).into_iter().rev())
        ),
    );
    let backward = folder.run("predict plug.momix newest.csv --keep time");
    assert!(
        Vec::from_iter(backward.lines().skip(1))
            .into_iter()
            .rev()
            .eq(forward.lines().skip(1))
    );
}

#[test]
fn a_pipe_is_put_on_the_models_grid() {
    let folder = with_plug();
    let events = folder.run("watch plug.momix plug.csv");
    assert!(
        objects(&events).len() > 40 && !events.contains("gap"),
        "{events}"
    );
    let mut child = folder.spawn("watch plug.momix -");
    child
        .stdin
        .take()
        .unwrap()
        .write_all(&folder.read("plug.csv"))
        .unwrap();
    assert_eq!(
        String::from_utf8(child.wait_with_output().unwrap().stdout).unwrap(),
        events
    );
}

#[test]
fn durations_need_a_rate_and_another_rate_gets_a_warning() {
    let folder = Folder::new();
    folder.write("fan.csv", FAN);
    folder.run("fit fan.csv -k 3 --window 160ms --half-life 1h -o a.json");
    folder.run("fit fan.csv -k 3 --window 64 --half-life 1440000 -o b.json");
    assert!(folder.read("a.json") == folder.read("b.json"));
    folder.assert_refused("fit fan.csv -k 3 --window 160ms --no-clock", 1, "--rate");
    folder.assert_refused("fit fan.csv -k 3 --window 1h", 1, "1440000 rows");
    let said = String::from_utf8(folder.call("segments a.json fan.csv --rate 200").stderr).unwrap();
    assert!(
        said.contains("warning: the rate is 200 Hz") && said.contains("400 Hz"),
        "{said}"
    );
    let said = folder.pipe("fan.csv", "watch c.json - --learn 20s --window 160ms");
    assert!(said.contains("watches from row 8000"), "{said}");
}

#[test]
fn no_segment_spans_an_outage_and_watch_tells_of_it() {
    let folder = Folder::new();
    let late = |(row, line): (usize, &str)| {
        let fields = Vec::from_iter(line.split(','));
        format!(
            "{},{}\n",
            fields[..3].join(","),
            row as f64 / 400.0 + if row >= 3000 { 900.0 } else { 0.0 }
        )
    };
    folder.write(
        "fan.csv",
        "ax,ay,az,time_s\n".to_owned()
            + &String::from_iter(FAN.lines().skip(1).enumerate().map(late)),
    );
    folder.run("fit fan.csv -k 3 --window 64 -o fan.json");
    let segments = folder.run("segments fan.json fan.csv");
    let seconds = segments
        .lines()
        .skip(1)
        .map(|line| line.rsplit(',').next().unwrap().parse::<f64>().unwrap());
    assert!(
        segments.contains("\n3000,") && (seconds.sum::<f64>() - 30.0).abs() < 1e-4,
        "{segments}"
    );
    let events = objects(&folder.run("watch fan.json fan.csv"));
    let gaps = Vec::from_iter(events.iter().filter(|event| event["event"] == "gap"));
    assert!(
        gaps.len() == 1 && gaps[0]["row"] == 3000 && gaps[0]["kind"] == "outage",
        "{gaps:?}"
    );
}

#[test]
fn watch_says_which_device_has_gone_silent() {
    let folder = Folder::new();
    folder.write("fan.csv", FAN);
    folder.run("fit fan.csv -k 3 --window 64 -o fan.json");
    let mut child = folder.spawn("watch fan.json - --by id --silence 300ms");
    let mut input = child.stdin.take().unwrap();
    input.write_all(b"id,ax,ay,az\nb,1,2,1000\n").unwrap();
    let line = BufReader::new(child.stdout.take().unwrap())
        .lines()
        .next()
        .unwrap()
        .unwrap();
    let event = &objects(&line)[0];
    assert!(
        event["kind"] == "silent" && event["device"] == "b" && event["event"] == "gap",
        "{line}"
    );
    drop(input);
    assert!(child.wait().unwrap().success());
}

#[test]
fn a_column_that_is_constant_in_one_summary_merges_as_a_channel() {
    let folder = Folder::new();
    let wave = |row: u32, pace: u32| f64::from(row * row % pace).sin();
    let rows = |valve: &dyn Fn(u32) -> f64| {
        "x,valve,y\n".to_owned()
            + &String::from_iter((0..3000).map(|row| {
                format!(
                    "{},{},{}\n",
                    wave(row, 1009),
                    valve(row),
                    wave(row, 1009) + wave(row, 733)
                )
            }))
    };
    folder.write("a.csv", rows(&|_| 7.0));
    folder.write("b.csv", rows(&|row| 9.0 + wave(row, 911)));
    for (flags, order) in [
        ("--no-gate", "a.momix b.momix"),
        ("--delay 2", "b.momix a.momix"),
        ("--window 16", "a.momix b.momix"),
    ] {
        folder.run(&format!("summarize a.csv {flags} -o a.momix"));
        folder.run(&format!("summarize b.csv {flags} -o b.momix"));
        folder.run(&format!("merge {order} -o both.momix"));
        for k in [1, 2] {
            folder.run(&format!("fit both.momix -k {k} -o merged.json"));
            folder.run(&format!("fit a.csv b.csv -k {k} {flags} -o direct.json"));
            if flags.contains("window") {
                let segments = |model| {
                    folder
                        .run(&format!("segments {model} a.csv"))
                        .lines()
                        .count()
                };
                let marks = folder.run("inspect merged.json");
                assert!(
                    segments("merged.json") == 2 && (k == 1 || marks.contains("valve level: 7,")),
                    "{marks}"
                );
            } else {
                assert!(
                    folder.error("merged.json", "direct.json") < if k == 1 { 1e-6 } else { 0.05 },
                    "{flags} {k}"
                );
            }
        }
    }
    folder.assert_refused(
        "fit b.csv -k 2 --memory 1K",
        1,
        "for 3 channels, and has 1024; give --memory",
    );
}

#[test]
fn a_long_stretch_of_unusable_rows_is_no_states_time() {
    let folder = with_plug();
    let mut lines = plug(48);
    // From the middle of one hour's run to the middle of the third after it.
    for line in &mut lines[180..180 + 3 * 361] {
        *line = format!("{},unavailable\n", &line[..10]);
    }
    folder.write("dead.csv", format!("time,power\n{}", lines.concat()));
    let usage = objects(&folder.run("usage plug.momix dead.csv --json"));
    let figure = |key: &'static str| usage.iter().map(move |line| line[key].as_f64().unwrap());
    assert!(
        (figure("time").sum::<f64>() / 3600.0 - 42.0).abs() < 0.1,
        "{usage:?}"
    );
    assert!(
        figure("longest").all(|longest| longest < 3700.0),
        "{usage:?}"
    );
}

#[test]
fn summaries_with_other_constants_merge_in_any_order() {
    let folder = Folder::new();
    for (name, base, swing) in [("a", 1.0, 0.0), ("b", 2.0, 0.0), ("v", 3.0, 1.0)] {
        let wave = |row: u32, pace: u32| f64::from(row * row % pace).sin();
        let line = |row| format!("{},{}\n", wave(row, 1009), base + swing * wave(row, 911));
        folder.write(
            "rows.csv",
            format!("x,valve\n{}", String::from_iter((0..500).map(line))),
        );
        folder.run(&format!("summarize rows.csv -o {name}.momix"));
    }
    assert!(
        folder
            .run("merge a.momix b.momix v.momix -o all.momix")
            .contains("valve")
    );
}

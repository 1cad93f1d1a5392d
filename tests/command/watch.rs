//! `momix watch` and `momix accept`.

use std::io::{BufRead, BufReader, Read};

use super::*;

const FAN: &str = include_str!("../../docs/data/simulated_fan.csv");
const FAULT: &str = include_str!("../../docs/data/simulated_fan_fault.csv");

fn rows_of(text: &str) -> &str {
    text.split_once('\n').unwrap().1
}

/// The header, and the rows of the fault alone.
fn faulty() -> String {
    let lines = FAULT.lines().take(1).chain(FAULT.lines().skip(1501));
    lines.map(|line| format!("{line}\n")).collect()
}

/// `both.csv` is the healthy fan's 12,000 rows, and then the 3,000 whose second half is faulty.
fn fan() -> Folder {
    let folder = Folder::new();
    folder.write("fan.csv", FAN);
    folder.write("fault.csv", FAULT);
    folder.write("faulty.csv", faulty());
    folder.write("both.csv", [FAN, rows_of(FAULT)].concat());
    folder
}

fn fitted() -> Folder {
    let folder = fan();
    folder.run("fit fan.csv -k auto --window 64 -o fan.json");
    folder
}

fn events(text: &str, name: &str) -> Vec<Value> {
    let all = text
        .lines()
        .map(|line| serde_json::from_str::<Value>(line).unwrap());
    all.filter(|event| event["event"] == name).collect()
}

fn counts(text: &str) -> [usize; 2] {
    ["alarm", "clear"].map(|name| events(text, name).len())
}

fn row(event: &Value) -> usize {
    event["row"].as_u64().unwrap() as usize
}

/// A `watch` on a pipe that stays open.
struct Live {
    child: Child,
    output: BufReader<std::process::ChildStdout>,
}

impl Live {
    fn start(folder: &Folder, line: &str) -> Self {
        let mut child = folder.spawn(line);
        let output = BufReader::new(child.stdout.take().unwrap());
        Self { child, output }
    }

    fn send(&mut self, text: &str) {
        self.child
            .stdin
            .as_ref()
            .unwrap()
            .write_all(text.as_bytes())
            .unwrap();
    }

    fn wait_for(&mut self, name: &str) -> Value {
        let mut lines = self.output.by_ref().lines();
        lines
            .find_map(|line| events(&line.unwrap(), name).pop())
            .unwrap()
    }
}

#[test]
fn a_fault_is_one_alarm_with_its_time_and_reason() {
    let folder = fitted();
    let model = folder.read("fan.json");
    let healthy = folder.run("watch fan.json fan.csv");
    assert_eq!(
        (events(&healthy, "state").len(), healthy.lines().count()),
        (6, 6)
    );

    let text = folder.run("watch fan.json fault.csv");
    let [alarm] = &events(&text, "alarm")[..] else {
        panic!("{text}")
    };
    let clock = |row: &Value| {
        FAULT
            .lines()
            .nth(1 + row.as_u64().unwrap() as usize)
            .unwrap()
            .split(',')
            .nth(3)
            .unwrap()
    };
    assert!(
        alarm["time"] == clock(&alarm["row"]) && alarm["since_time"] == clock(&alarm["since"]),
        "{alarm}"
    );
    assert!(
        alarm["why"]
            .as_str()
            .unwrap()
            .starts_with(alarm["channel"].as_str().unwrap())
    );
    let [value, low, high] = ["value", "low", "high"].map(|key| alarm[key].as_f64().unwrap());
    assert!(low < high && !(low..high).contains(&value), "{alarm}");
    assert_eq!(
        counts(&folder.run("watch fan.json fault.csv --sensitivity 0.01")),
        [0, 0]
    );
    assert!(folder.read("fan.json") == model);
}

#[test]
fn it_learns_saves_and_resumes_with_its_settings_and_its_alarm() {
    for model in ["fan.momix", "fan.json"] {
        let folder = fan();
        let first = folder.run(&format!(
            "watch {model} both.csv --learn 12000 --window 64 --sensitivity 0.9"
        ));
        assert!(
            matches!(events(&first, "alarm")[..], [ref alarm] if (13_500..13_800).contains(&row(alarm))),
            "{first}"
        );
        let again = folder.call(&format!("watch {model} faulty.csv --learn 12000"));
        assert!(String::from_utf8_lossy(&again.stderr).contains("an alarm is still open"));
        assert_eq!(counts(&String::from_utf8_lossy(&again.stdout)), [0, 0]);
        assert_eq!(
            counts(&folder.run(&format!("watch {model} fan.csv"))),
            [0, 1]
        );
        let json: Value =
            serde_json::from_str(&folder.run(&format!("inspect {model} --json"))).unwrap();
        assert_eq!(
            (&json["watch"]["sensitivity"], &json["watch"]["alarm"]),
            (&0.9.into(), &Value::Null)
        );
    }
}

#[test]
fn a_kill_loses_neither_the_model_nor_the_alarm() {
    let folder = fan();
    let mut live = Live::start(&folder, "watch fan.momix - --learn 12000 --window 64");
    live.send(&[FAN, rows_of(FAULT)].concat());
    live.wait_for("alarm");
    live.child.kill().unwrap();
    live.child.wait().unwrap();
    assert_eq!(counts(&folder.run("watch fan.momix fan.csv")), [0, 1]);
}

#[cfg(unix)]
#[test]
fn a_signal_while_it_learns_keeps_the_rows_so_far() {
    let folder = fan();
    let mut live = Live::start(&folder, "watch fan.momix - --learn 24000 --window 64");
    // A pipe holds far less than this, so most of it has been learnt when the write ends.
    live.send(FAN);
    assert!(
        Command::new("kill")
            .arg(live.child.id().to_string())
            .status()
            .unwrap()
            .success()
    );
    let _input = live.child.stdin.take();
    assert!(!live.child.wait().unwrap().success());

    folder.write(
        "twice.csv",
        &[FAN, rows_of(FAN)].concat()[..FAN.len() * 19 / 10],
    );
    let notices = folder.pipe("twice.csv", "watch fan.momix - --learn 24000 --window 64");
    assert!(
        notices.contains("goes on learning") && notices.contains("learnt 3 states"),
        "{notices}"
    );
    assert!(!folder.0.path().join("fan.momix.learning").exists());
}

#[test]
fn an_accepted_alarm_becomes_normal_in_a_running_watch() {
    let folder = fan();
    let mut live = Live::start(&folder, "watch fan.json - --learn 12000 --window 64");
    live.send(&[FAN, rows_of(FAULT)].concat());
    live.wait_for("alarm");
    // The gap says that every row before it has been taken.
    live.send("1,,1000,7.5,low\n");
    live.wait_for("gap");
    folder.run("accept fan.json");
    // It looks at the file once a second.
    std::thread::sleep(std::time::Duration::from_millis(1100));
    live.send(rows_of(&faulty()));
    drop(live.child.stdin.take());
    let rest = std::io::read_to_string(live.output).unwrap();
    assert!(
        live.child.wait().unwrap().success() && counts(&rest) == [0, 1],
        "{rest}"
    );
}

#[test]
fn accepted_rows_of_a_recording_become_normal() {
    let folder = fitted();
    folder.assert_refused("accept fan.json", 1, "give the healthy rows");
    folder.assert_refused("accept fan.json fault.csv --from 2990", 1, "fill a window");
    folder.run("accept fan.json fault.csv --to 1400 -o same.json");
    assert_eq!(counts(&folder.run("watch same.json fault.csv")), [1, 0]);
    folder.run("accept fan.json fault.csv --from 1500");
    assert_eq!(counts(&folder.run("watch fan.json both.csv")), [0, 0]);
}

#[test]
fn a_closed_output_is_an_error_and_an_unheard_alarm_is_raised_again() {
    let folder = fitted();
    let mut live = Live::start(&folder, "watch fan.json - --adapt");
    let (healthy, rest) = FAULT.split_at(FAULT.match_indices('\n').nth(1400).unwrap().0 + 1);
    live.send(healthy);
    live.wait_for("state");
    drop(live.output);
    let _ = live.child.stdin.take().unwrap().write_all(rest.as_bytes());
    let output = live.child.wait_with_output().unwrap();
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(
        output.status.code() == Some(1) && message.contains("could not be written"),
        "{output:?}"
    );
    assert_eq!(
        counts(&folder.run("watch fan.json faulty.csv --no-adapt")),
        [1, 0]
    );
}

/// Three devices in turn, as JSON Lines. The second has the fault, and the third starts late.
fn fleet() -> String {
    let line = |device: &str, row: &str| {
        let cells = Vec::from_iter(row.split(','));
        format!(
            "{{\"id\":\"{device}\",\"ax\":{},\"ay\":{},\"az\":{}}}\n",
            cells[0], cells[1], cells[2]
        )
    };
    let healthy = rows_of(FAN).lines().cycle();
    let faulty = rows_of(FAN).lines().chain(rows_of(FAULT).lines());
    let each = healthy
        .zip(faulty)
        .enumerate()
        .map(|(t, (healthy, faulty))| {
            let late = if t >= 14_000 {
                line("c", healthy)
            } else {
                String::new()
            };
            [line("a", healthy), line("../b", faulty), late].concat()
        });
    each.collect()
}

#[test]
fn each_device_has_its_own_monitor() {
    let folder = fitted();
    folder.write("fleet.jsonl", fleet());
    for call in [
        "fan.json fleet.jsonl --by id",
        "models fleet.jsonl --by id --learn 12000 --window 64",
    ] {
        let text = folder.run(&format!("watch {call}"));
        let [alarm] = &events(&text, "alarm")[..] else {
            panic!("{text}")
        };
        assert!(
            alarm["device"] == "../b" && (27_000..27_600).contains(&row(alarm)),
            "{alarm}"
        );
    }
    let files = fs::read_dir(folder.0.path().join("models")).unwrap();
    let mut names = Vec::from_iter(files.map(|file| file.unwrap().file_name()));
    names.sort();
    assert_eq!(names, ["%2E%2E%2Fb.momix", "a.momix"]);
    assert_eq!(
        counts(&folder.run("watch models fleet.jsonl --by id")),
        [1, 1]
    );

    let limited = folder.call("watch fan.json fleet.jsonl --by id --max-devices 1");
    assert_eq!(counts(&String::from_utf8_lossy(&limited.stdout)), [0, 0]);
    assert!(String::from_utf8_lossy(&limited.stderr).contains("past the limit of 1 devices"));
    folder.assert_refused("watch fan.json fleet.jsonl --by serial", 1, "--by");
}

#[test]
fn a_constant_that_moves_is_an_alarm() {
    let folder = fan();
    let with_door = |opens: usize| {
        let door = |t: usize| match t {
            0 => "door",
            _ if t == opens => "1",
            _ => "0",
        };
        String::from_iter(
            FAN.lines()
                .enumerate()
                .map(|(t, line)| format!("{line},{}\n", door(t))),
        )
    };
    folder.write("shut.csv", with_door(0));
    folder.write("opened.csv", with_door(9001));
    folder.run("fit shut.csv -k auto --window 64 -o fan.json");
    let text = folder.run("watch fan.json opened.csv");
    let [alarm] = &events(&text, "alarm")[..] else {
        panic!("{text}")
    };
    assert_eq!(
        (row(alarm), &alarm["channel"], &alarm["kind"]),
        (9000, &"door".into(), &"moved".into())
    );
    assert_eq!(counts(&text), [1, 1]);
    assert_eq!(
        counts(&folder.run("watch fan.json opened.csv --noise 0.5")),
        [0, 0]
    );
    folder.run("accept fan.json opened.csv");
    assert_eq!(counts(&folder.run("watch fan.json opened.csv")), [0, 0]);
}

#[test]
fn fit_tries_a_model_on_rows_that_it_held_back() {
    let folder = fan();
    let trust = |input: &str| {
        let report: Value =
            serde_json::from_str(&folder.run(&format!("fit {input} -k 3 --window 64 --json")))
                .unwrap();
        report["report"]["trust"].clone()
    };
    assert_eq!(
        trust("fan.csv"),
        serde_json::json!({"held_back_rows": 3000, "false_alarms": 0, "is_enough": true})
    );
    assert_eq!(trust("both.csv")["false_alarms"], 1);
    assert!(
        folder
            .run("fit fault.csv -k 2 --window 64")
            .contains("warning: the recording is too short")
    );
}

#[test]
fn plot_shades_the_alarms() {
    let folder = fitted();
    let shaded = |input: &str| {
        folder
            .run(&format!("plot fan.json {input} -o -"))
            .matches("#FCD6DA")
            .count()
    };
    // The legend has one, and then each of the four strips.
    assert_eq!([shaded("fan.csv"), shaded("fault.csv")], [1, 5]);
}

#[test]
fn bad_calls_name_their_cause_and_overwrite_nothing() {
    let folder = fitted();
    folder.write("damaged.json", "{\"format\": \"momix-model\"");
    folder.assert_refused("watch damaged.json fan.csv --learn 5000", 1, "damaged.json");
    assert_eq!(folder.read("damaged.json"), b"{\"format\": \"momix-model\"");
    folder.assert_refused(
        "watch new.json fan.csv --learn 20000",
        1,
        "after 12000 rows",
    );
    folder.assert_refused("watch new.json fan.csv --learn 20", 1, "at least 128 rows");
    folder.assert_refused("watch new.json fan.csv", 1, "--learn");
    folder.assert_refused(
        "watch absent/new.json fan.csv --learn 5000",
        2,
        "does not exist",
    );
    folder.assert_refused("watch fan.json fan.csv --rest 3", 1, "0 to 2");
    folder.assert_refused("watch fan.json fan.csv --noise 1,2", 1, "3 channels");
    folder.assert_refused("watch fan.json fan.csv --sensitivity 0", 2, "0.01 to 100");
    folder.run("fit fan.csv -k 2 -o rows.json");
    folder.assert_refused("watch rows.json fan.csv", 1, "single rows");
}

//! Compiles exported trackers, and compares their readings and events with the library's.

use std::fs;
use std::path::Path;

use momix::export::{Options, Target, export_states};

use super::compile::{STRICT, run};
use super::watch::{eventful_rows, linked_model, said};
use super::*;

const C_DRIVER: &str = r#"
#include "model.h"
#include <stdio.h>
int main(void) {
    static momix_tracker tracker;
    double given[MOMIX_CHANNELS];
    momix_real row[MOMIX_CHANNELS];
    momix_reading r;
    FILE *file = fopen("rows", "rb");
    while (fread(given, sizeof given, 1, file)) {
        for (int i = 0; i < MOMIX_CHANNELS; i++) row[i] = (momix_real)given[i];
        if (!momix_push(&tracker, row, &r)) puts("none");
        else printf("%d %.17g %.17g %d %d %d\n", r.state, (double)r.probability, (double)r.score, r.anomaly, r.channel, r.band);
    }
    return 0;
}
"#;

const RUST_DRIVER: &str = r#"
fn main() {
    let mut tracker = model::Tracker::new();
    for bytes in std::fs::read("rows").unwrap().chunks(8 * model::CHANNELS) {
        match tracker.push(&std::array::from_fn(|i| f64::from_ne_bytes(bytes[8 * i..][..8].try_into().unwrap()) as _)) {
            Some(r) => println!("{} {} {} {} {} {}", r.state, r.probability, r.score, r.anomaly as u8, r.channel, r.band),
            None => println!("none"),
        }
    }
}
"#;

const C_WATCHER: &str = r#"
#include "model.h"
#include <stdio.h>
int main(void) {
    static momix_watcher watcher;
    double given[MOMIX_CHANNELS];
    momix_real row[MOMIX_CHANNELS];
    momix_model_event events[2];
    FILE *file = fopen("rows", "rb");
    for (int t = 0; fread(given, sizeof given, 1, file); t++) {
        for (int i = 0; i < MOMIX_CHANNELS; i++) row[i] = (momix_real)given[i];
        for (int i = 0, count = momix_watch(&watcher, row, events); i < count; i++) {
            const momix_model_event e = events[i];
            printf("%d %d %d", t, e.event, e.state);
            if (e.event == MOMIX_EVENT_ALARM)
                printf(" %d %lu %d %d %.17g %.17g %.17g", e.kind, e.rows, e.channel, e.band, (double)e.value, (double)e.low, (double)e.high);
            puts("");
        }
    }
    return 0;
}
"#;

const RUST_WATCHER: &str = r#"
use model::Event;
fn main() {
    let mut watcher = model::Watcher::new();
    for (t, bytes) in std::fs::read("rows").unwrap().chunks(8 * model::CHANNELS).enumerate() {
        for event in watcher.push(&std::array::from_fn(|i| f64::from_ne_bytes(bytes[8 * i..][..8].try_into().unwrap()) as _)) {
            match event {
                Event::State(state) => println!("{t} 0 {state}"),
                Event::Alarm(a) => println!("{t} 1 {} {} {} {} {} {} {} {}", a.state, a.kind as u8, a.rows, a.channel, a.band, a.value, a.low, a.high),
                Event::Clear => println!("{t} 2 0"),
                _ => println!("{t} 3 0"),
            }
        }
    }
}
"#;

fn write_rows(folder: &Path, rows: &[f64]) {
    fs::write(
        folder.join("rows"),
        Vec::from_iter(rows.iter().flat_map(|x| x.to_ne_bytes())),
    )
    .unwrap();
}

fn compare_events(target: Target, build: impl Fn(&Path, String)) {
    let folder = tempfile::tempdir().unwrap();
    let model = linked_model(|_| {});
    let rows = eventful_rows();
    write_rows(folder.path(), &rows);
    let expected = said(&model, &rows, |_| {});
    for (double, tolerance) in [(true, 1e-9), (false, 2e-3)] {
        let mut options = Options::new(target);
        options.double = double;
        build(folder.path(), export_states(&model, &options).unwrap().text);
        let output = run(folder.path(), folder.path().join("main"), &[]);
        assert_eq!(output.lines().count(), expected.len(), "{output}");
        for (line, event) in output.lines().zip(&expected) {
            let mut wanted = vec![
                event.row as f64,
                event.event as u8 as f64,
                event.state.unwrap_or(0) as f64,
            ];
            if let Some(reason) = &event.reason {
                let channel = AXES
                    .iter()
                    .position(|&name| reason.channel.as_deref() == Some(name));
                let whole = [
                    reason.kind as usize,
                    (event.row - reason.since) as usize,
                    channel.unwrap_or(0),
                    reason.band.unwrap_or(0),
                ];
                wanted.extend(whole.map(|count| count as f64));
                wanted
                    .extend([reason.value, reason.low, reason.high].map(Option::unwrap_or_default));
            }
            let found = Vec::from_iter(line.split(' ').map(|word| word.parse::<f64>().unwrap()));
            assert_eq!(
                (found.len(), found[0]),
                (wanted.len(), wanted[0]),
                "{line} against {event:?}"
            );
            for (found, wanted) in found.into_iter().zip(wanted) {
                assert!(
                    (found - wanted).abs() < tolerance * (1.0 + wanted.abs()),
                    "{line} against {event:?}"
                );
            }
        }
    }
}

/// `build` makes a program, `main`, from the source that it is given.
fn compare(target: Target, build: impl Fn(&Path, String)) {
    let (folder, mut rows) = (
        tempfile::tempdir().unwrap(),
        fan(&[OFF, LOW, HIGH, (0.09, 60.0), LOW], 500, 2),
    );
    change(&mut rows, 2, |t, x| if t > 2200 { 1000.0 } else { x });
    (rows[3 * 700], rows[3 * 1200 + 1]) = (f64::NAN, 1e6);
    rows.iter_mut().for_each(|x| *x = f64::from(*x as f32));
    write_rows(folder.path(), &rows);

    let (rich, plain) = (
        fit(&learner(&workday(1), |_| {}), None),
        fit(&learner(&workday(1), on_a_device), None),
    );
    for (model, double) in [(&rich, true), (&rich, false), (&plain, false)] {
        let mut options = Options::new(target);
        options.double = double;
        build(folder.path(), export_states(model, &options).unwrap().text);
        let (output, tolerance) = (
            run(folder.path(), folder.path().join("main"), &[]),
            if double { 1e-9 } else { 2e-3 },
        );
        assert_eq!(output.lines().count(), rows.len() / 3);
        for (line, expected) in output.lines().zip(readings(model, &rows)) {
            let Some(Reading {
                state,
                probability,
                score,
                anomaly,
                cause,
                ..
            }) = expected
            else {
                assert_eq!(line, "none");
                continue;
            };
            let wanted = [
                state as f64,
                probability,
                score,
                anomaly.into(),
                cause.channel as f64,
                cause.band as f64,
            ];
            for (found, wanted) in line.split(' ').zip(wanted) {
                assert!(
                    (found.parse::<f64>().unwrap() - wanted).abs() < tolerance * (1.0 + wanted),
                    "{line} against {expected:?}"
                );
            }
        }
    }
}

fn in_c(driver: &str) -> impl Fn(&Path, String) {
    move |folder, source| {
        fs::write(folder.join("model.h"), source).unwrap();
        fs::write(folder.join("main.c"), driver).unwrap();
        fs::write(folder.join("unused.c"), "#include \"model.h\"\n").unwrap();
        run(
            folder,
            "cc",
            &[&STRICT[..], &["-std=c99", "main.c", "-o", "main"]].concat(),
        );
        run(
            folder,
            "cc",
            &[
                &STRICT[..],
                &["-xc++", "-std=c++11", "-nostdinc", "-c", "unused.c"],
            ]
            .concat(),
        );
    }
}

fn in_rust(driver: &str) -> impl Fn(&Path, String) {
    move |folder, source| {
        fs::write(folder.join("model.rs"), format!("#![no_std]\n{source}")).unwrap();
        fs::write(folder.join("main.rs"), driver).unwrap();
        run(
            folder,
            "rustc",
            &[
                "--edition=2021",
                "--crate-type=rlib",
                "-Dwarnings",
                "model.rs",
            ],
        );
        run(
            folder,
            "rustc",
            &["--edition=2021", "--extern=model=libmodel.rlib", "main.rs"],
        );
    }
}

#[test]
fn c_reads_as_the_library_does() {
    compare(Target::C, in_c(C_DRIVER));
}

#[test]
fn rust_reads_as_the_library_does_without_std() {
    compare(Target::Rust, in_rust(RUST_DRIVER));
}

#[test]
fn c_gives_the_librarys_events() {
    compare_events(Target::C, in_c(C_WATCHER));
}

#[test]
fn rust_gives_the_librarys_events() {
    compare_events(Target::Rust, in_rust(RUST_WATCHER));
}

#[test]
fn a_program_that_only_tracks_gets_no_warning_for_the_watcher() {
    let folder = tempfile::tempdir().unwrap();
    let source = export_states(
        &fit(&learner(&workday(1), on_a_device), None),
        &Options::new(Target::Rust),
    )
    .unwrap();
    fs::write(folder.path().join("model.rs"), source.text).unwrap();
    fs::write(
        folder.path().join("main.rs"),
        format!("mod model;\n{RUST_DRIVER}"),
    )
    .unwrap();
    run(
        folder.path(),
        "rustc",
        &["--edition=2021", "-Dwarnings", "--emit=metadata", "main.rs"],
    );
}

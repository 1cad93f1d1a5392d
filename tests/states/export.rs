//! Compiles exported trackers, and compares their readings with the library's.

use std::fs;
use std::path::Path;

use momix::export::{Options, Target, export_states};

use super::compile::{STRICT, run};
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

/// `build` makes a program, `main`, from the source that it is given.
fn compare(target: Target, build: impl Fn(&Path, String)) {
    let (folder, mut rows) = (
        tempfile::tempdir().unwrap(),
        fan(&[OFF, LOW, HIGH, (0.09, 60.0), LOW], 500, 2),
    );
    change(&mut rows, 2, |t, x| if t > 2200 { 1000.0 } else { x });
    (rows[3 * 700], rows[3 * 1200 + 1]) = (f64::NAN, 1e6);
    rows.iter_mut().for_each(|x| *x = f64::from(*x as f32));
    fs::write(
        folder.path().join("rows"),
        Vec::from_iter(rows.iter().flat_map(|x| x.to_ne_bytes())),
    )
    .unwrap();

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

#[test]
fn c_reads_as_the_library_does() {
    compare(Target::C, |folder, source| {
        fs::write(folder.join("model.h"), source).unwrap();
        fs::write(folder.join("main.c"), C_DRIVER).unwrap();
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
    });
}

#[test]
fn rust_reads_as_the_library_does_without_std() {
    compare(Target::Rust, |folder, source| {
        fs::write(folder.join("model.rs"), format!("#![no_std]\n{source}")).unwrap();
        fs::write(folder.join("main.rs"), RUST_DRIVER).unwrap();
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
    });
}

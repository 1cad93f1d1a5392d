//! Compiles exported scorers with `cc` and `rustc`, and compares their scores with the library's.

mod compile;

use std::fs;
use std::path::Path;

use compile::{STRICT, run};
use momix::export::{Options, Prefix, Target, export};
use momix::momix_core::SplitMix64;
use momix::simulate::{Simulator, random_mixture};
use momix::{Channels, Dynamic, Mixture, Model, Predictor};

const AWKWARD_NAMES: [&str; 6] = [
    "a */ b /* // c",
    "\"quoted\" \\",
    "line\nbreak\r\t1",
    "what??/",
    "°C µ7 温度 🌡\u{202e}",
    "$real$ {0} %s $",
];

struct Case {
    name: String,
    model: Model,
    double: bool,
    rows: Vec<f64>,
}

/// A random mixture, with every mean moved by `offset`.
fn model(
    columns: &[&str],
    delay: usize,
    components: usize,
    offset: f64,
    threshold: Option<f64>,
) -> Model {
    let n = columns.len() * delay;
    let base = random_mixture(n, components, 2.0, &mut SplitMix64::new(7)).unwrap();
    let parts = base.components().iter();
    let weights: Vec<f64> = parts.clone().map(|part| part.weight()).collect();
    let means: Vec<f64> = parts
        .clone()
        .flat_map(|part| part.mean())
        .map(|mean| mean + offset)
        .collect();
    let covariances: Vec<f64> = parts.flat_map(|part| part.covariance()).copied().collect();
    let mut mixture =
        Mixture::new(Dynamic::new(n).unwrap(), &weights, &means, &covariances).unwrap();
    mixture.set_threshold(threshold);
    Model::new(Channels::new(columns, delay).unwrap(), mixture).unwrap()
}

fn cases() -> Vec<Case> {
    let models = [
        ("awkward", model(&AWKWARD_NAMES, 1, 4, 0.0, Some(-11.0))),
        ("delayed", model(&["x", "y"], 3, 2, 0.0, Some(-12.0))),
        ("offset", model(&["x", "y"], 1, 32, 1e5, Some(-4.5))),
        ("single", model(&["x"], 1, 1, 0.0, None)),
    ];
    let case = |(name, model): &(&str, Model), double: bool| {
        let mut rows = Simulator::new(model.mixture(), 1).rows(300).0;
        for (place, value) in [
            (40, f64::NAN),
            (80, f64::INFINITY),
            (120, 1e3),
            (160, -3e38),
            (200, 25.0),
        ] {
            rows[place] = value;
        }
        if !double {
            rows.iter_mut()
                .for_each(|value| *value = f64::from(*value as f32));
        }
        let name = format!("{name}{}", if double { 64 } else { 32 });
        Case {
            name,
            model: model.clone(),
            double,
            rows,
        }
    };
    models
        .iter()
        .flat_map(|model| [case(model, false), case(model, true)])
        .collect()
}

impl Case {
    /// Writes its source and its rows.
    fn write(&self, folder: &Path, target: Target, extension: &str) {
        let mut options = Options::new(target);
        (options.prefix, options.double) = (self.name.parse().ok(), self.double);
        let text = export(&self.model, &options).unwrap().text;
        assert!(text.is_ascii());
        fs::write(folder.join(&self.name).with_extension(extension), text).unwrap();
        let bytes: Vec<u8> = self
            .rows
            .iter()
            .flat_map(|value| value.to_ne_bytes())
            .collect();
        fs::write(folder.join(&self.name).with_extension("rows"), bytes).unwrap();
    }

    /// `output` has the column names, each ended by a zero byte, then a line for each row.
    fn check(&self, output: &str) {
        let (names, scores) = output.rsplit_once('\0').unwrap();
        assert_eq!(
            Vec::from_iter(names.split('\0')),
            self.model.channels().inputs()
        );
        let mut predictor = Predictor::new(&self.model, None).unwrap();
        let expected = predictor.predict(&self.rows).unwrap();
        assert_eq!(scores.lines().count(), expected.len());
        let tolerance = if self.double { 1e-12 } else { 2e-5 };
        for (line, expected) in scores.lines().zip(expected) {
            let context = format!("{}: {line} against {expected:?}", self.name);
            let Some(expected) = expected else {
                assert_eq!(line, "none", "{context}");
                continue;
            };
            let fields: Vec<f64> = line
                .split(' ')
                .map(|field| field.parse().expect(&context))
                .collect();
            assert_eq!(fields[3] == 1.0, expected.anomaly, "{context}");
            if !self.double && expected.log_density < -1e30 {
                assert!((-1e30..-1e29).contains(&fields[2]), "{context}");
                continue;
            }
            let slack = tolerance * (1.0 + expected.log_density.abs());
            assert_eq!(fields[0] as usize, expected.cluster, "{context}");
            assert!(
                (fields[1] - expected.probability).abs() < slack,
                "{context}"
            );
            assert!(
                (fields[2] - expected.log_density).abs() < slack,
                "{context}"
            );
        }
    }
}

const C_DRIVER: &str = r#"
#include "NAME.h"
#include "NAME.h"
#include <stdio.h>
int main(void) {
    double given[UPPER_CHANNELS];
    NAME_real row[UPPER_CHANNELS];
    NAME_prediction p;
    FILE *file = fopen("NAME.rows", "rb");
    for (int i = 0; i < UPPER_CHANNELS; i++) printf("%s%c", NAME_column(i), 0);
    while (fread(given, sizeof given, 1, file)) {
        for (int i = 0; i < UPPER_CHANNELS; i++) row[i] = (NAME_real)given[i];
#if UPPER_DELAY > 1
        static NAME_stream stream;
        int scored = NAME_push(&stream, row, &p);
#else
        int scored = NAME_predict(row, &p);
#endif
        if (!scored) puts("none");
        else printf("%d %.17g %.17g %d\n", p.cluster, (double)p.probability, (double)p.log_density, p.anomaly);
    }
    return 0;
}
"#;

#[test]
fn c_scores_as_the_library_does() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, mut includes) = (folder.path(), String::new());
    for case in cases() {
        case.write(folder, Target::C, "h");
        let driver = C_DRIVER
            .replace("NAME", &case.name)
            .replace("UPPER", &case.name.to_uppercase());
        fs::write(folder.join("main.c"), driver).unwrap();
        run(
            folder,
            "cc",
            &[&STRICT[..], &["-std=c99", "main.c", "-o", "main"]].concat(),
        );
        case.check(&run(folder, folder.join("main"), &[]));
        includes += &format!("#include \"{}.h\"\n", case.name);
    }
    // Side by side, unused, and with no system headers.
    fs::write(folder.join("all.c"), includes).unwrap();
    for language in [["-xc", "-std=c99"], ["-xc++", "-std=c++11"]] {
        run(
            folder,
            "cc",
            &[&STRICT[..], &language, &["-nostdinc", "-c", "all.c"]].concat(),
        );
    }
}

const RUST_DRIVER: &str = r#"
if std::env::args().any(|name| name == "NAME") {
    use scorers::NAME_model::*;
    COLUMNS.iter().for_each(|name| print!("{name}\0"));
    let mut score = SCORER;
    for bytes in std::fs::read("NAME.rows").unwrap().chunks(8 * CHANNELS) {
        let row = std::array::from_fn(|i| f64::from_ne_bytes(bytes[8 * i..][..8].try_into().unwrap()) as _);
        match score(row) {
            Some(p) => println!("{} {} {} {}", p.cluster, p.probability, p.log_density, p.anomaly as u8),
            None => println!("none"),
        }
    }
}
"#;

#[test]
fn rust_scores_as_the_library_does_without_std() {
    let (folder, cases) = (tempfile::tempdir().unwrap(), cases());
    let folder = folder.path();
    // A private module with no prefix, of which firmware uses one function.
    let plain = export(&cases[2].model, &Options::new(Target::Rust)).unwrap();
    fs::write(folder.join("plain.rs"), plain.text).unwrap();
    let mut library = String::from("#![no_std]\nmod plain;\npub use plain::predict;\n");
    let mut driver = String::new();
    for case in &cases {
        case.write(folder, Target::Rust, "rs");
        library += &format!("include!(\"{}.rs\");\n", case.name);
        let scorer = match case.model.channels().delay() {
            1 => "|row| predict(&row)",
            _ => "{ let mut stream = Stream::new(); move |row| stream.push(&row) }",
        };
        driver += &RUST_DRIVER
            .replace("NAME", &case.name)
            .replace("SCORER", scorer);
    }
    fs::write(folder.join("scorers.rs"), library).unwrap();
    fs::write(folder.join("main.rs"), format!("fn main() {{{driver}}}")).unwrap();
    run(
        folder,
        "rustc",
        &[
            "--edition=2021",
            "--crate-type=rlib",
            "-Dwarnings",
            "scorers.rs",
        ],
    );
    run(
        folder,
        "rustc",
        &[
            "--edition=2021",
            "--extern=scorers=libscorers.rlib",
            "main.rs",
        ],
    );
    for case in &cases {
        case.check(&run(folder, folder.join("main"), &[&case.name]));
    }
}

#[test]
fn what_f32_cannot_hold_is_warned_of_or_refused() {
    let warnings = |offset: f64, double: bool| {
        let mut options = Options::new(Target::C);
        options.double = double;
        export(&model(&["x"], 1, 2, offset, None), &options).map(|source| source.warnings.len())
    };
    assert_eq!(warnings(1e3, false).unwrap(), 0);
    assert_eq!(warnings(1e7, false).unwrap(), 1);
    assert!(
        warnings(1e40, false)
            .unwrap_err()
            .to_string()
            .contains("f64")
    );
    assert_eq!(warnings(1e7, true).unwrap(), 0);
}

#[test]
fn a_prefix_is_an_identifier() {
    for name in ["", "1st", "_x", "a-b", "a b", "é", "x;"] {
        assert!(name.parse::<Prefix>().is_err(), "{name}");
    }
}

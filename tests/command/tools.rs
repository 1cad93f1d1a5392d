//! `momix simulate`, `sweep`, `plot` and `export`, run as a user would.

use std::collections::BTreeSet;

use super::*;

#[test]
fn simulated_rows_fit_back_to_their_truth_as_the_sweep_says() {
    let folder = Folder::new();
    let instance = "-n 3 -k 2 --separation 6 --rows 3e4 --seed 4";
    folder.run(&format!(
        "simulate {instance} --truth truth.json --rate 50 -o rows.csv"
    ));
    folder.run("fit rows.csv -k 2 --seed 4 -o fit.json");
    let error = parameter_error(
        folder.model("truth.json").mixture(),
        folder.model("fit.json").mixture(),
    )
    .unwrap();
    assert!(error < 0.1, "{error}");
    let sweep: Value =
        serde_json::from_str(&folder.run(&format!("sweep {instance} --seeds 1 --json"))).unwrap();
    assert!(
        (sweep[0]["error"]["median"].as_f64().unwrap() - error).abs() < 0.01,
        "{sweep} against {error}"
    );
    assert_eq!(
        sweep[0]["summary_bytes"],
        folder.model("fit.json").origin.summary_bytes
    );
}

#[test]
fn every_format_holds_the_same_rows_and_labels_name_their_components() {
    let folder = Folder::new();
    folder.save_model("model.json", &["a, \"b\"", "c"], 1, (1e6, 1e-3));
    for output in ["rows.npy", "rows.csv.gz --threads 1", "rows.csv --no-label"] {
        folder.run(&format!(
            "simulate --model model.json --rows 40000 --dwell 50 -o {output}"
        ));
    }
    let (exact, text) = (folder.values("rows.npy"), folder.values("rows.csv"));
    assert_eq!((exact.len(), text.len()), (80_000, 80_000));
    assert!(
        exact
            .iter()
            .zip(&text)
            .all(|(exact, text)| (exact - text).abs() < 1e-8)
    );
    assert_eq!(text, folder.values("rows.csv.gz"));
    let rows = folder.run("simulate --model model.json --rows 40000 --dwell 50");
    let labels = Vec::from_iter(
        rows.lines()
            .skip(1)
            .map(|line| line.rsplit_once(",c").unwrap().1),
    );
    let predicted = folder.run("predict model.json rows.csv");
    assert!(
        predicted
            .lines()
            .skip(1)
            .map(|line| &line[..1])
            .eq(labels.iter().copied())
    );
    assert!((700..900).contains(&labels.chunk_by(PartialEq::eq).count()));
}

#[test]
fn a_sweep_improves_with_rows_and_outlives_what_cannot_run() {
    let folder = Folder::new();
    let call = "sweep -n 2 -k 2 --separation 6 --rows 300,3e4 --memory 100,32K --seeds 3";
    let lines: Vec<Value> = serde_json::from_str(&folder.run(&format!("{call} --json"))).unwrap();
    assert_eq!(lines.len(), 4);
    assert!(lines[0]["error"]["median"].is_null());
    assert!(
        lines[0]["failures"][2]["cause"]
            .as_str()
            .unwrap()
            .contains("bytes")
    );
    for figure in ["error", "nats_behind"] {
        let value = |line: usize, which: &str| lines[line][figure][which].as_f64().unwrap();
        assert!(value(3, "median") < 0.5 * value(2, "median"), "{lines:?}");
        assert!(value(2, "median") < value(2, "worst"));
    }
    assert!(folder.run(call).contains("[1] 3 of 3 seeds failed"));
}

#[test]
fn a_sweep_reads_twice_where_order_6_does_not_fit() {
    let call =
        "sweep -n 12 -k 2 --zero-mean --method cumulant --memory 128K --rows 1e5 --seeds 1 --json";
    let lines: Value = serde_json::from_str(&Folder::new().run(call)).unwrap();
    assert_eq!(lines[0]["second_pass"], true, "{lines}");
    assert!(
        lines[0]["error"]["median"].as_f64().unwrap() < 0.5,
        "{lines}"
    );
}

/// Each distinct value of an attribute, or of the text, among a picture's elements of one kind.
fn distinct(svg: &str, tag: &str, attribute: Option<&str>) -> BTreeSet<String> {
    let document = roxmltree::Document::parse(svg).unwrap();
    let elements = document.descendants().filter(|node| node.has_tag_name(tag));
    let values =
        elements.filter_map(|node| attribute.map_or(node.text(), |name| node.attribute(name)));
    values.map(|value| value.trim().into()).collect()
}

#[test]
fn column_names_stay_text_in_a_picture() {
    let folder = Folder::new();
    folder.save_model(
        "model.json",
        &[
            "<script>alert(1)</script>",
            "a&b \"c\" 'd'",
            "bell\u{7}\u{ffff}]]>",
        ],
        1,
        (0.0, 1.0),
    );
    folder.run("simulate --model model.json --rows 500 -o rows.npy");
    let svg = folder.run("plot model.json rows.npy -o -");
    let texts = distinct(&svg, "text", None);
    for text in [
        "<script>alert(1)</script>",
        "a&b \"c\" 'd'",
        "bell  ]]>",
        "cluster 1",
    ] {
        assert!(texts.contains(text), "{text} in {texts:?}");
    }
    assert!(!svg.contains("<script"));
    folder.run("plot model.json rows.npy -o picture.PNG");
    assert!(
        fs::read(folder.0.path().join("picture.PNG"))
            .unwrap()
            .starts_with(b"\x89PNG")
    );
}

#[test]
fn one_spike_shows_in_a_long_recording_whose_picture_stays_small() {
    let folder = Folder::new();
    folder.save_model("model.json", &["a", "b"], 1, (0.0, 1.0));
    let rows = folder.run("simulate --model model.json --rows 3e5 --dwell 2e4 --no-label");
    let mut lines = Vec::from_iter(rows.lines());
    let plot = |lines: &[&str]| {
        folder.write("rows.csv", lines.join("\n"));
        folder.run("plot model.json rows.csv --smooth -o -")
    };
    let calm = plot(&lines);
    (lines[1000], lines[123_456]) = ("nan,1", "1e9,0");
    let spiked = plot(&lines);
    // One arrowhead on the channel, and one on the score.
    assert_eq!(
        [&calm, &spiked].map(|svg| distinct(svg, "polygon", Some("points")).len()),
        [0, 2]
    );
    assert!(distinct(&spiked, "text", None).contains("not scored"));
    assert!(spiked.len() < 1 << 20, "{}", spiked.len());
}

#[test]
fn any_shape_and_scale_of_model_can_be_drawn() {
    let folder = Folder::new();
    for scale in [(0.0, 1.0), (101_325.0, 0.01), (0.0, 1e-30), (1e120, 1e110)] {
        folder.save_model("single.json", &["a"], 1, scale);
        folder.save_model("delayed.json", &["a"], 4, scale);
        for (model, rows) in [
            ("single", 1),
            ("single", 2000),
            ("delayed", 5),
            ("delayed", 2000),
        ] {
            folder.run(&format!(
                "simulate --model single.json --rows {rows} --dwell 100 -o rows.npy"
            ));
            let texts = distinct(
                &folder.run(&format!("plot {model}.json rows.npy -o -")),
                "text",
                None,
            );
            assert!(
                texts.contains(&format!("share of {rows} rows")),
                "{texts:?}"
            );
            assert!(
                texts
                    .iter()
                    .all(|text| !text.contains("NaN") && !text.contains("inf")),
                "{texts:?}"
            );
        }
    }
    folder.run("simulate -n 64 -k 32 --rows 2000 --truth wide.json -o rows.npy");
    let svg = folder.run("plot wide.json rows.npy -o -");
    assert!(distinct(&svg, "text", None).contains("ch64"));
    assert!(distinct(&svg, "rect", Some("fill")).len() > 32);
}

#[test]
fn wrong_calls_and_bad_input_are_told_apart() {
    let folder = Folder::new();
    folder.save_model("model.json", &["a"], 1, (0.0, 1.0));
    folder.save_model("delayed.json", &["a"], 4, (0.0, 1.0));
    folder.write("short.csv", "a\n1.5\n2.5\n");
    let calls = [
        ("simulate -n 65", 2, "65"),
        ("simulate --rows 1.5", 2, "whole number"),
        ("simulate --model model.json -k 2", 2, "--model"),
        (
            "simulate --model model.json --truth model.json",
            2,
            "replace",
        ),
        ("simulate --truth out.csv -o ./out.csv", 2, "--truth"),
        ("simulate --rate 5 -o out.npy", 2, "CSV"),
        ("simulate --model delayed.json -o out.csv", 1, "delay"),
        (
            "simulate -n 20 --smoothed --rho 1 -o out.csv",
            1,
            "too large",
        ),
        ("sweep --model missing.json", 1, "missing.json"),
        ("plot model.json short.csv -o out.jpg", 2, ".svg or .png"),
        (
            "plot delayed.json short.csv -o out.svg",
            1,
            "no row could be scored",
        ),
        ("export model.json --to c --name 2nd", 2, "letter"),
        ("export model.json --to c -o model.json", 2, "replace"),
    ];
    for (line, status, cause) in calls {
        let output = folder.call(line);
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(status) && message.contains(cause),
            "{line}: {message}"
        );
    }
    assert_eq!(fs::read_dir(&folder.0).unwrap().count(), 3);
    assert!(
        folder
            .run("export model.json --to c --name pump --f64")
            .contains("pump_predict(const double")
    );
}

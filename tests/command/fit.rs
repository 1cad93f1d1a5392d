//! `momix fit`.

use super::*;

fn pump() -> Folder {
    let folder = Folder::new();
    folder.write("pump.csv", PUMP);
    folder.write(
        "truth.json",
        include_str!("../../docs/data/simulated_pump.json"),
    );
    folder
}

#[test]
fn the_readmes_recording_gives_its_regimes_and_the_documented_file() {
    let folder = pump();
    let report = folder.run("fit pump.csv -k auto -o model.json");
    assert!(
        report.starts_with("3 components over 3 channels") && report.contains("candidates:"),
        "{report}"
    );
    assert!(folder.error("model.json", "truth.json") < 2.0);
    let json: Value = serde_json::from_slice(&folder.read("model.json")).unwrap();
    assert_eq!(
        (&json["format"], &json["version"], &json["rows"]),
        (&"momix-model".into(), &1.into(), &6000.into())
    );
    assert_eq!(
        json["columns"],
        serde_json::json!(["flow_l_min", "pressure_bar", "current_a"])
    );
    assert!(
        json["weights"][0].as_f64() > json["weights"][1].as_f64() && json["summary_bytes"].is_u64()
    );
}

#[test]
fn a_recording_saved_in_other_ways_gives_the_same_model() {
    let folder = pump();
    folder.run("fit pump.csv -k 3 --memory 32K -o clean.json");
    let german = PUMP
        .replace(',', ";")
        .replace('.', ",")
        .replace('\n', "\r\n");
    let utf16 = format!("\u{feff}{}", PUMP.replace(',', "\t"))
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let (header, rows) = PUMP.split_once('\n').unwrap();
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(PUMP.as_bytes()).unwrap();
    let variants: [Vec<u8>; 6] = [
        format!("\u{feff}{german}").into(),
        utf16,
        [b"Pumpe S\xfcd\n\n", german.as_bytes(), b";;;;\r\n"].concat(),
        format!("# logger 2.1\n{header}\ns,l/min,bar,A,\n{rows}").into(),
        PUMP.lines()
            .map(|line| format!("\"{}\"\r", line.replace(',', "\",\"")))
            .collect::<String>()
            .into(),
        gzip.finish().unwrap(),
    ];
    for variant in variants {
        folder.write("saved", variant);
        folder.run("fit saved -k 3 --memory 32K -o file.json");
        folder.pipe("saved", "fit - -k 3 --memory 32K --threads 1 -o pipe.json");
        assert!(
            folder.read("file.json") == folder.read("clean.json")
                && folder.read("pipe.json") == folder.read("clean.json")
        );
    }
}

#[test]
fn refining_reaches_the_batch_answer() {
    let folder = Folder::new();
    folder.run("simulate -n 3 -k 2 --separation 4 --rows 12000 -o rows.npy");
    folder.run("fit rows.npy -k 2 --method cells --memory 6K -o rough.json");
    folder.run("fit rows.npy -k 2 --method cells --memory 6K --refine -o refined.json");
    // At the batch answer each mean is its rows' mean under the responsibilities.
    let drift = |name: &str| {
        let (model, rows, mut shares, mut sums) = (
            folder.model(name),
            folder.values("rows.npy"),
            [0.0; 2],
            [0.0; 2],
        );
        for row in rows.chunks(3) {
            model.mixture().responsibilities(row, &mut shares).unwrap();
            sums = [sums[0] + shares[1], sums[1] + shares[1] * row[0]];
        }
        (sums[1] / sums[0] - model.mixture().components()[1].mean()[0]).abs()
    };
    let (refined, rough) = (drift("refined.json"), drift("rough.json"));
    assert!(refined < 1e-4 && rough > 5e-4, "{refined} and {rough}");
}

#[test]
fn the_paper_takes_order_6_from_a_second_pass_or_from_later_rows() {
    let folder = Folder::new();
    folder.run("simulate -n 12 -k 2 --zero-mean --rows 4e5 --truth truth.json -o rows.npy");
    let fit = "-k 2 --zero-mean --method paper --memory";
    folder.run(&format!("fit rows.npy {fit} 4M -o stored.json"));
    folder.run(&format!("fit rows.npy {fit} 64K -o second.json"));
    let notes = folder.pipe("rows.npy", &format!("fit - {fit} 64K -o later.json"));
    assert!(folder.error("stored.json", "second.json") < 1e-6);
    assert!(notes.contains("order 4 came from the first"), "{notes}");
    assert!(
        folder.error("later.json", "truth.json") < 2.0 * folder.error("stored.json", "truth.json")
    );
}

#[test]
fn a_weight_counts_as_that_many_rows() {
    let folder = Folder::new();
    folder.write("weighted.csv", "x,w\n1,3\n5,1\n2,2\n7,0\n");
    folder.run("fit weighted.csv -k 1 --weights w --noise 0.01 -o model.json");
    let model = folder.model("model.json");
    let only = &model.mixture().components()[0];
    assert!(
        (only.mean()[0] - 2.0).abs() < 1e-9 && (only.covariance()[0] - 2.0).abs() < 1e-9,
        "{only:?}"
    );
}

#[test]
fn bad_calls_and_bad_input_are_named_and_overwrite_nothing() {
    let folder = pump();
    folder.write("model.json", "precious");
    folder.write("empty.csv", "");
    for (line, status, cause) in [
        ("pump.csv -k 0", 2, "from 1 to 32"),
        ("pump.csv -k 33", 2, "from 1 to 32"),
        ("pump.csv -k 2 --memory lots", 2, "--memory"),
        ("pump.csv -k 2 --regimes --method paper", 2, "--regimes"),
        ("- -k 2 --refine", 2, "pipe"),
        ("absent.csv -k 2", 1, "absent.csv"),
        ("empty.csv -k 2", 1, "empty.csv"),
        ("truth.json -k 2", 1, "it is a model"),
        ("pump.csv -k 2 --memory 1K", 1, "needs at least"),
        (
            "pump.csv -k 2 --method paper --zero-mean",
            1,
            "at least 9 channels",
        ),
        ("pump.csv -k 2 --columns speed", 1, "speed"),
    ] {
        folder.assert_refused(&format!("fit {line} -o model.json"), status, cause);
    }
    folder.assert_refused("fit pump.csv -k 2 -o pump.csv", 2, "pump.csv");
    assert!(folder.read("model.json") == b"precious" && folder.read("pump.csv") == PUMP.as_bytes());
}

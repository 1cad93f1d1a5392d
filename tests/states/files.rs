//! Saving and loading, stored files, and damage.

use std::path::Path;

use momix::Stored;

use super::*;

fn stored(name: &str) -> Vec<u8> {
    std::fs::read(
        Path::new(env!("CARGO_MANIFEST_DIR"))
            .join("../tests/stored")
            .join(name),
    )
    .unwrap()
}

fn summary_of(bytes: &[u8]) -> StateLearner {
    Stored::from_bytes(bytes)
        .unwrap()
        .into_state_summary()
        .unwrap()
}

fn model_of(bytes: &[u8]) -> StateModel {
    Stored::from_bytes(bytes)
        .unwrap()
        .into_state_model()
        .unwrap()
}

#[test]
fn a_restored_summary_goes_on_as_an_unbroken_one() {
    let rows = workday(1);
    let fading = |options: &mut WindowOptions| {
        (options.windows, options.half_life) = (vec![16, WINDOW], 5000.try_into().ok())
    };
    let (before, after) = rows.split_at(3 * 7777);
    let mut resumed = summary_of(&learner(before, fading).to_bytes().unwrap());
    resumed.update_rows(after).unwrap();
    assert!(resumed.to_bytes().unwrap() == learner(&rows, fading).to_bytes().unwrap());
}

#[test]
fn a_model_reads_the_same_from_either_format() {
    let rows = workday(2);
    let model = fit(&learner(&rows, |_| {}), None);
    let json = model_of(model.to_json().unwrap().as_bytes());
    assert_eq!(json.origin, model.origin);
    for restored in [json, model_of(&model.to_bytes().unwrap())] {
        assert!(readings(&restored, &rows) == readings(&model, &rows));
    }
}

/// These come from `docs/data/simulated_fan.csv`, with `--window 64 --memory 8K`.
#[test]
fn version_2_opens_whole() {
    let (summary, binary, json) = (
        stored("v2-state-summary.momix"),
        stored("v2-state-model.momix"),
        stored("v2-state-model.json"),
    );
    let mut learner = summary_of(&summary);
    assert_eq!(learner.counts().offered, 12_000);
    assert!(learner.to_bytes().unwrap() == summary);
    assert!(model_of(&json).to_bytes().unwrap() == binary);
    assert!(model_of(&json).to_json().unwrap().as_bytes() == json);
    for model in [fit(&learner, Some(3)), model_of(&binary), model_of(&json)] {
        assert_eq!(model.channels().inputs(), AXES);
        assert_workday(&segments(&model, &workday(3)));
    }
}

#[test]
fn version_3_opens_whole() {
    let binary = stored("v3-monitor.momix");
    let json = stored("v3-monitor.json");
    assert!(model_of(&json).to_bytes().unwrap() == binary);
    assert!(model_of(&json).to_json().unwrap().as_bytes() == json);
    for model in [model_of(&binary), model_of(&json)] {
        assert_workday(&segments(&model, &workday(3)));
        let mut monitor = momix::states::Monitor::new(&model).unwrap();
        assert!(monitor.is_alarmed() && monitor.options().sensitivity == 0.9);
        monitor.push(&fan(&[LOW], 2000, 4)).unwrap();
        assert!(!monitor.is_alarmed());
    }
}

#[test]
fn version_3_keeps_a_rate_and_names() {
    let [summary, binary] = ["v3-timed-summary.momix", "v3-timed-model.momix"].map(stored);
    let mut learner = Stored::from_bytes(&summary)
        .unwrap()
        .into_state_summary()
        .unwrap();
    assert!(learner.channels().rate() == Some(400.0) && learner.to_bytes().unwrap() == summary);
    let model = model_of(model_of(&binary).to_json().unwrap().as_bytes());
    assert!(model.channels().rate() == Some(400.0) && model.to_bytes().unwrap() == binary);
    let found = segments(&model, &fan(&[LOW], 2000, 4));
    assert_eq!(model.names().get(found[0].cluster), Some("low"));
}

#[test]
fn damage_is_refused() {
    for name in ["v2-state-summary.momix", "v2-state-model.momix"] {
        let whole = stored(name);
        for place in (0..whole.len()).step_by(13) {
            let mut flipped = whole.clone();
            flipped[place] ^= 1 << (place % 8);
            assert!(
                Stored::from_bytes(&flipped).is_err()
                    && Stored::from_bytes(&whole[..place]).is_err(),
                "{name}, byte {place}"
            );
        }
    }
    let json: serde_json::Value = serde_json::from_slice(&stored("v2-state-model.json")).unwrap();
    for key in ["columns", "weights", "dwells", "features", "states"] {
        let mut shorter = json.clone();
        shorter[key].as_array_mut().unwrap().pop();
        assert!(
            StateModel::from_json(&shorter.to_string()).is_err(),
            "{key}"
        );
    }
}

//! Any bytes as a summary or model, with the checksums mended so that they reach the decoder.
#![no_main]

use momix::states::{Segmenter, StateFitOptions, StatePredictor};
use momix::{FitOptions, Stored};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let _ = Stored::from_bytes(data);
    if data.len() < 32 {
        return;
    }
    let mut bytes = data.to_vec();
    bytes[20..24].copy_from_slice(&(data.len() as u32).to_le_bytes());
    for end in [24, data.len() - 4] {
        let sum = crc32fast::hash(&bytes[..end]);
        bytes[end..end + 4].copy_from_slice(&sum.to_le_bytes());
    }
    match Stored::from_bytes(&bytes) {
        Ok(Stored::Summary(mut learner)) => {
            let rows = vec![0.5; 40 * learner.channels().inputs().len()];
            learner.update_rows(&rows, None).unwrap();
            learner.merge(&mut learner.clone()).unwrap();
            // A solve is slow, so few inputs get one.
            if bytes[data.len() - 1] < 16 {
                let _ = learner.fit(&FitOptions::new(2));
            }
        }
        Ok(Stored::Model(model)) => {
            let row = vec![0.5; model.mixture().channels()];
            assert!(model.mixture().log_density(&row).unwrap().is_finite());
        }
        Ok(Stored::StateSummary(mut learner)) => {
            let rows = Vec::from_iter(
                (0..200 * learner.channels().inputs().len()).map(|t| (t as f64).sin()),
            );
            learner.update_rows(&rows).unwrap();
            learner.merge(&learner.clone()).unwrap();
            if bytes[data.len() - 1] < 32 {
                let _ = learner.fit(&StateFitOptions::new(Some(2)));
            }
        }
        Ok(Stored::StateModel(model)) => {
            let rows = Vec::from_iter(
                (0..200 * model.channels().inputs().len()).map(|t| (t as f64).sin()),
            );
            StatePredictor::new(&model)
                .unwrap()
                .predict(&rows, &[])
                .unwrap();
            Segmenter::of_states(&model).unwrap().push(&rows).unwrap();
        }
        _ => {}
    }
});

//! The binary format: its exact bytes, stored files of each version, and damage.

use std::convert::Infallible;
use std::io::Read;
use std::num::NonZeroU32;
use std::path::PathBuf;

use momix::momix_core::wire::{Fault, Labels, WireError};
use momix::momix_core::{Method, summary};
use momix::{Channels, Model, Stored};

use super::*;

type Device = summary!(f32, channels = 3, order = 6, cells = 32, sample = 256);

fn crc(bytes: &[u8]) -> [u8; 4] {
    let mut sum = flate2::Crc::new();
    sum.update(bytes);
    sum.sum().to_le_bytes()
}

/// Mends both checksums, so that a change reaches the decoder's own checks.
fn seal(bytes: &mut [u8]) {
    for end in [24, bytes.len() - 4] {
        let sum = crc(&bytes[..end]);
        bytes[end..end + 4].copy_from_slice(&sum);
    }
}

fn saved(summary: &mut Device) -> Vec<u8> {
    let (mut bytes, mut page) = (Vec::new(), [0; 20]);
    let sink = |page: &[u8]| {
        bytes.extend(page);
        Ok::<(), Infallible>(())
    };
    summary.save(Labels::NONE, &mut page, sink).unwrap();
    bytes
}

fn load(summary: &mut Device, mut bytes: &[u8]) -> Result<(), WireError<()>> {
    summary
        .load(&mut [0; 7], |page| bytes.read(page).map_err(drop))
        .map(drop)
}

fn device_rows(count: usize, dwell: f64) -> Vec<f32> {
    let mut rows = Simulator::new(&mixture(3, 2, 5.0, 1), 1)
        .dwelling(dwell)
        .unwrap()
        .rows(count)
        .0;
    rows[3 * 700] = 1e9;
    rows.iter().map(|&value| value as f32).collect()
}

#[test]
fn a_models_bytes_are_those_of_the_spec() {
    let mut mixture =
        Mixture::new(dynamic(2), &[1.0], &[0.5, -2.0], &[4.0, 1.0, 1.0, 3.0]).unwrap();
    mixture.set_threshold(Some(-7.0));
    mixture.set_steps(&[0.25, 0.0]).unwrap();
    let model = Model::new(Channels::new(&["x", "yz"], 1).unwrap(), mixture).unwrap();
    let mut wanted =
        b"\x89MMX\x01\x00\x02\x02\x01\x00\x05\x00\x01\0\0\0\0\0\0\0\x6e\0\0\0....x\0yz\0\x01"
            .to_vec();
    wanted.extend(
        [-7.0, 1.0, 0.5, -2.0, 4.0, 1.0, 3.0, 0.25, 0.0]
            .into_iter()
            .flat_map(f64::to_le_bytes),
    );
    wanted.extend([0; 4]);
    seal(&mut wanted);
    assert_eq!(model.to_bytes().unwrap(), wanted);
}

#[test]
fn a_summarys_bytes_are_those_of_the_spec() {
    let mut summary = momix::new_summary::<f64>(momix::Shape::new(1, 2, 8, 16).unwrap()).unwrap();
    summary.set_row_order(momix::RowOrder::Dwelling);
    summary.update_rows(&[1.0, 3.0], None).unwrap();
    summary.flush();
    summary.set_half_life(NonZeroU32::new(1000));
    summary
        .update_rows(&[2.5, 1e6, f64::NAN], Some(&[3.0, 0.5, 1.0]))
        .unwrap();
    summary.update(&[]);
    let mut bytes = Vec::new();
    summary
        .save(Labels::NONE, &mut [0; 64], |page| {
            std::io::Write::write_all(&mut bytes, page)
        })
        .unwrap();

    let doubles =
        |values: &[f64]| Vec::from_iter(values.iter().flat_map(|value| value.to_le_bytes()));
    let singles =
        |values: &[f32]| Vec::from_iter(values.iter().flat_map(|value| value.to_le_bytes()));
    let count = |count: u32| count.to_le_bytes().to_vec();
    // The cells and the sample keep 1 and 3 as -1 and 0. Their one cell has a deviation of 1.
    let (frame, deviation) = (doubles(&[3.0, 0.5]), 1.0 + f64::from(f32::EPSILON));
    let margin = 18.0 * deviation + 2.0 * f64::EPSILON * (3.0 * deviation - 2.0);
    let fence = [
        2.0 - 3.0 * deviation - margin,
        2.0 + 3.0 * deviation + margin,
    ];
    let (gamma, mut draws) = (0x9e37_79b9_7f4a_7c15u64, 0u64);
    let [first, second] = [1.0f32, 3.0].map(|salt| {
        draws = draws.wrapping_add(gamma);
        let bits = rng((draws ^ u64::from(salt.to_bits())).wrapping_sub(gamma)).next_u32();
        (bits as f32 + 0.5) / 2f32.powi(32)
    });
    let head = [
        b"\x89MMX\x02\x00\x01\x01\x01\x02\0\0\x08\0\0\0\x10\0\0\0LLLL....".to_vec(),
        doubles(&[2.0, 0.0, 2.0, 2.0, 1.0]),
        [6, 1, 0, 0, 1].map(u64::to_le_bytes).concat(),
        [count(1000), count(0), vec![0]].concat(),
        [
            doubles(&fence),
            singles(&[0.0]),
            count(1),
            doubles(&[0.5, 1.0, 1e6]),
        ]
        .concat(),
        [count(1), doubles(&[2.5, 3.0])].concat(),
        [
            vec![1],
            vec![0; 8],
            count(1),
            singles(&[0.0, 0.0, 2.0, 0.0, 1.0]),
        ]
        .concat(),
        singles(&[0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 1.0, 0.25]),
        [count(0), count(1), frame.clone(), singles(&[2.0, 0.0])].concat(),
    ]
    .concat();
    // These two are rounded by momix's own logarithm.
    let rounded = &bytes[head.len()..][..8];
    for (found, wanted) in rounded.as_chunks().0.iter().zip([0.375025f32.ln(), 1e37]) {
        assert!((f32::from_le_bytes(*found) / wanted - 1.0).abs() < 1e-4);
    }
    let sample = [
        count(2),
        singles(&[0.0]),
        draws.to_le_bytes().to_vec(),
        frame,
        singles(&[first, 1.0, -1.0, second, 1.0, 0.0]),
    ]
    .concat();
    let mut wanted = [
        &head[..],
        rounded,
        &singles(&[0.0, -0.5, 0.25]),
        &sample,
        &[0; 4],
    ]
    .concat();
    let length = (wanted.len() as u32).to_le_bytes();
    wanted[20..24].copy_from_slice(&length);
    seal(&mut wanted);
    assert_eq!(bytes, wanted);
}

const BINARY_FILES: [&str; 4] = [
    "v1-summary.momix",
    "v1-model.momix",
    "v2-summary.momix",
    "v2-model.momix",
];

fn stored(name: &str) -> PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "../tests/stored", name]
        .iter()
        .collect()
}

#[test]
fn files_of_version_1_open_whole() {
    let json = Model::open(&stored("v1-model.json")).unwrap();
    let binary = Model::open(&stored("v1-model.momix")).unwrap();
    assert_eq!(
        json.to_bytes().unwrap(),
        std::fs::read(stored("v1-model.momix")).unwrap()
    );
    assert_eq!(
        format!("{:?}", json.mixture()),
        format!("{:?}", binary.mixture())
    );
    assert_eq!(
        json.to_json().unwrap(),
        std::fs::read_to_string(stored("v1-model.json")).unwrap()
    );

    let mut learner = Learner::open(&stored("v1-summary.momix")).unwrap();

    assert_eq!(learner.channels().inputs(), json.channels().inputs());
    let fit = learner.fit(&FitOptions::new(3)).unwrap();
    let rows = draw(json.mixture(), 5000, 1);
    assert_eq!(fit.model.origin.rows, 6000);
    assert!(
        mean_log_density(fit.model.mixture(), &rows)
            > mean_log_density(json.mixture(), &rows) - 0.1
    );
}

/// Its 2,000 simulated rows have a glitch, and end with 20 of a distant state that the gate still held.
#[test]
fn the_held_rows_of_version_1_are_kept_on_a_host_and_a_device() {
    let bytes = std::fs::read(stored("v1-held.momix")).unwrap();
    let mut device = Box::new(<summary!(f32, channels = 2, memory = 8 * 1024)>::new());
    let mut source = &bytes[..];
    device.load(&mut [0; 32], |page| source.read(page)).unwrap();
    let mut host = Stored::from_bytes(&bytes).unwrap().into_summary().unwrap();
    let on_device = solve(&mut device, (2, Method::Auto), false).unwrap();
    let on_host = host.fit(&FitOptions::new(2)).unwrap();
    let means = [
        f64::from(on_device.model.components()[1].mean()[0]),
        on_host.model.mixture().components()[1].mean()[0],
    ];
    assert!(largest_gap(&means, &[500.0; 2]) < 1.0, "{means:?}");
    assert_eq!(
        [on_device.report.rows.used(), on_host.report.rows.used()],
        [1999; 2]
    );
}

#[test]
fn files_of_version_2_open_whole() {
    let read = |name| std::fs::read(stored(name)).unwrap();
    let mut learner = Learner::open(&stored("v2-summary.momix")).unwrap();
    assert!(learner.to_bytes().unwrap() == read("v2-summary.momix"));
    let fit = learner.fit(&FitOptions::new(2)).unwrap();
    assert_eq!(fit.report.rows.glitches, 1);
    let json = Model::open(&stored("v2-model.json")).unwrap();
    assert!(
        json.to_json().unwrap().into_bytes() == read("v2-model.json")
            && json.to_bytes().unwrap() == read("v2-model.momix")
    );
    for model in [
        fit.model,
        json,
        Model::open(&stored("v2-model.momix")).unwrap(),
    ] {
        assert_eq!(model.channels().constants(), [("mode".to_owned(), 2.5)]);
    }
}

/// A device's flash is loaded into a type that its budget gives, so that must never change.
#[test]
fn a_budget_keeps_its_shape() {
    let shapes = [
        (3, 8),
        (3, 32),
        (6, 32),
        (8, 32),
        (12, 64),
        (30, 128),
        (8, 4096),
    ]
    .map(|(n, kib)| {
        let shape = momix::Shape::for_memory(n, kib << 10).unwrap();
        (shape.order(), shape.cells(), shape.sample())
    });
    assert_eq!(
        shapes,
        [
            (6, 32, 61),
            (6, 64, 1200),
            (6, 48, 184),
            (4, 61, 195),
            (4, 62, 263),
            (2, 40, 142),
            (6, 128, 16384)
        ]
    );
}

#[test]
fn saving_and_going_on_equals_the_unbroken_run() {
    for (dwell, breaks) in [(1.0, [5, 701, 3333]), (200.0, [40, 256, 5001])] {
        let rows = device_rows(8000, dwell);
        let [mut unbroken, mut resumed] = [(); 2].map(|()| Box::new(Device::new()));
        unbroken.set_half_life(NonZeroU32::new(3000));
        load(&mut resumed, &saved(&mut unbroken)).unwrap();
        for (index, row) in rows.chunks(3).enumerate() {
            if breaks.contains(&index) {
                let bytes = saved(&mut resumed);
                *resumed = Device::new();
                load(&mut resumed, &bytes).unwrap();
            }
            unbroken.update(row);
            resumed.update(row);
        }
        assert!(saved(&mut resumed) == saved(&mut unbroken), "dwell {dwell}");
    }
}

#[test]
fn a_devices_summary_opens_on_the_host_and_back() {
    let mut device = Box::new(Device::new());
    device.update_rows(&device_rows(5000, 1.0), None).unwrap();
    let mut host = Stored::from_bytes(&saved(&mut device))
        .unwrap()
        .into_summary()
        .unwrap();
    let mut again = Box::new(Device::new());
    load(&mut again, &host.to_bytes().unwrap()).unwrap();
    assert!(saved(&mut again) == saved(&mut device));
    let mut options = FitOptions::new(2);
    options.method = Method::Matching;
    let on_device = solve(&mut again, (2, Method::Matching), false)
        .unwrap()
        .model;
    let gap =
        momix::simulate::parameter_error(&on_device, host.fit(&options).unwrap().model.mixture())
            .unwrap();
    let error = momix::simulate::parameter_error(&on_device, &mixture(3, 2, 5.0, 1)).unwrap();
    assert!(gap < error / 3.0 && error < 0.3, "{gap} beside {error}");
}

#[test]
fn a_wrong_header_is_named_and_leaves_the_summary_as_it_was() {
    let mut device = Box::new(Device::new());
    device.update_rows(&device_rows(1000, 1.0), None).unwrap();
    let bytes = saved(&mut device);
    let mut later = bytes.clone();
    later[4] = 255;
    assert_eq!(
        load(&mut device, &later),
        Err(WireError::Format(Fault::Version(255)))
    );
    assert_eq!(
        load(&mut device, &[0xff; 64]),
        Err(WireError::Format(Fault::NotMomix))
    );
    let other = learner(2, |_| {}).to_bytes().unwrap();
    assert!(matches!(
        load(&mut device, &other),
        Err(WireError::Format(Fault::Mismatch(_)))
    ));
    assert!(saved(&mut device) == bytes);
}

#[test]
fn every_cut_and_flipped_bit_is_refused() {
    for name in BINARY_FILES {
        let bytes = std::fs::read(stored(name)).unwrap();
        for place in (0..bytes.len()).filter(|place| *place < 300 || place % 7 == 0) {
            let mut flipped = bytes.clone();
            flipped[place] ^= 1 << (place % 8);
            assert!(
                Stored::from_bytes(&flipped).is_err()
                    && Stored::from_bytes(&bytes[..place]).is_err(),
                "{name} at {place}"
            );
        }
    }
}

#[test]
fn damage_under_a_sound_checksum_never_panics() {
    let (mut rng, mut opened, mut refused) = (rng(1), 0, 0);
    for name in BINARY_FILES {
        let original = std::fs::read(stored(name)).unwrap();
        for _ in 0..300 {
            let mut bytes = original.clone();
            for _ in 0..1 + rng.next_u32() % 6 {
                let place = (uniform(&mut rng).powi(2) * bytes.len() as f64) as usize;
                bytes[place] = [0, 0x7e, 0xff, rng.next_u32() as u8][rng.next_u32() as usize % 4];
            }
            seal(&mut bytes);
            match Stored::from_bytes(&bytes) {
                Ok(Stored::Summary(mut learner)) => {
                    let n = learner.channels().inputs().len();
                    learner.update_rows(&vec![0.5; 40 * n], None).unwrap();
                    learner.merge(&mut learner.clone()).unwrap();
                    if let Ok(fit) = learner.fit(&FitOptions::new(2)) {
                        Model::from_json(&fit.model.to_json().unwrap()).unwrap();
                    }
                    opened += 1;
                }
                Ok(_) => opened += 1,
                Err(_) => refused += 1,
            }
        }
    }
    assert!(
        opened > 50 && refused > 50,
        "{opened} opened, {refused} refused"
    );
}

//! A monitor's life.

use std::io::{Read, Write};

use momix::Stored;
use momix::momix_core::Error;
use momix::momix_core::states::{self, Phase, StateOptions, Status};

use super::*;

pub type Monitor = states::Monitor<Device>;

pub fn push(monitor: &mut Monitor, rows: &[f64]) -> Vec<Status> {
    singles(rows).map(|row| monitor.push(&row)).collect()
}

pub fn solve(monitor: &mut Monitor) {
    monitor
        .watch(&StateOptions::up_to(4).false_alarm_rate(0.001))
        .unwrap();
    while monitor.work().unwrap() {}
}

pub fn watching(rows: &[f64]) -> Monitor {
    let mut monitor = Monitor::new();
    push(&mut monitor, rows);
    solve(&mut monitor);
    monitor
}

pub fn bytes(monitor: &mut Monitor) -> Vec<u8> {
    let mut bytes = Vec::new();
    monitor
        .save(&mut [0; 64], |page| bytes.write_all(page))
        .unwrap();
    bytes
}

/// The alarms' share of the rows, once the windows are whole.
fn alarmed(monitor: &mut Monitor, rows: &[f64]) -> f64 {
    let all = &push(monitor, rows)[4 * WINDOW..];
    all.iter().filter(|status| status.alarm.is_some()).count() as f64 / all.len() as f64
}

fn offset(rows: usize, seed: u64) -> Vec<f64> {
    let mut rows = fan(&[LOW], rows, seed);
    change(&mut rows, 0, |_, x| x + 150.0);
    rows
}

#[test]
fn it_has_enough_only_after_a_stretch_with_nothing_new() {
    let statuses = push(&mut Monitor::new(), &fan(&[OFF, HIGH], 6000, 1));
    assert_eq!(
        [3000, 5999, 7000, 11_999].map(|row| statuses[row].enough),
        [false, true, false, true]
    );
}

#[test]
fn faults_stay_flagged_and_are_never_learnt() {
    let mut monitor = watching(&fan(&[OFF, LOW, OFF, LOW], 3000, 2));
    let learnt = (monitor.summary().windows(), monitor.model().threshold());
    let mut frozen = fan(&[LOW], 30_000, 4);
    change(&mut frozen, 2, |_, _| 1000.0);
    for fault in [
        offset(30_000, 3),
        frozen,
        fan(&[(2.2 * LOW.0, LOW.1)], 30_000, 5),
    ] {
        assert_eq!(alarmed(&mut monitor, &fault), 1.0);
        assert!(alarmed(&mut monitor, &fan(&[LOW], 20_000, 6)[..]) < 0.02);
    }
    assert_eq!(
        (monitor.summary().windows(), monitor.model().threshold()),
        learnt
    );
}

#[test]
fn an_accepted_stretch_becomes_normal_and_the_old_states_keep_their_numbers() {
    let mut monitor = watching(&fan(&[LOW, HIGH, LOW, HIGH], 20_000, 7));
    let numbers = |monitor: &mut Monitor| {
        [LOW, HIGH].map(|hum| push(monitor, &fan(&[hum], 500, 8))[499].state.unwrap())
    };
    let before = numbers(&mut monitor);
    monitor.accept().unwrap();
    push(&mut monitor, &offset(8000, 9));
    solve(&mut monitor);
    let share = alarmed(&mut monitor, &offset(50_000, 10));
    assert!(share < 0.02, "{share}");
    assert_eq!(numbers(&mut monitor), before);
}

#[test]
fn the_sensitivity_and_the_hold_off_shape_the_alarm() {
    let (monitor, rows) = (watching(&fan(&[LOW], 8000, 11)), offset(1000, 12));
    let first = |sensitivity, hold_off| {
        let mut monitor = monitor.clone();
        monitor.set_sensitivity(sensitivity).unwrap();
        monitor.set_hold_off(hold_off);
        let statuses = push(&mut monitor, &rows);
        assert!(statuses.iter().all(|status| status.score <= 100 && (status.alarm.is_none() || status.score >= 50)));
        statuses.iter().position(|status| status.alarm.is_some())
    };
    assert_eq!(first(1.0, 300), Some(first(1.0, 0).unwrap() + 300));
    assert_eq!(first(0.01, 0), None);
    assert!(monitor.clone().set_sensitivity(f32::NAN).is_err());
}

#[test]
fn calibrating_sets_the_threshold_above_healthy_rows() {
    for pitch in [1.4, 1.8] {
        let mut monitor = watching(&fan(&[LOW], 8000, 13));
        let rougher = fan(&[(LOW.0 * pitch, LOW.1)], 6000, 14);
        assert!(alarmed(&mut monitor, &rougher) > 0.2, "{pitch}");
        monitor.calibrate().unwrap();
        assert!(matches!(
            monitor.end_calibration(),
            Err(Error::TooFewRows { needed: 4096, .. })
        ));
        assert_eq!(alarmed(&mut monitor, &rougher), 0.0);
        monitor.end_calibration().unwrap();
        assert_eq!(alarmed(&mut monitor, &rougher), 0.0);
        let mut shifted = rougher;
        change(&mut shifted, 0, |_, x| x + 1000.0);
        assert_eq!(alarmed(&mut monitor, &shifted), 1.0);
    }
}

#[test]
fn counts_are_taken_as_their_values() {
    let rows = Vec::from_iter(workday(16).into_iter().map(f64::round));
    let mut counted = Monitor::new();
    singles(&rows).for_each(|row| _ = counted.push_counts(&row.map(|x| x as i16)));
    solve(&mut counted);
    assert!(bytes(&mut counted) == bytes(&mut watching(&rows)));
}

#[test]
fn a_block_is_taken_to_its_end_and_a_part_of_a_row_is_counted() {
    let counts = Vec::from_iter(workday(16).into_iter().map(|x| x.round() as i16));
    let mut monitor = Monitor::new();
    let mut block = &counts[..counts.len() - 1];
    monitor.push_block(&mut block);
    let found = monitor.summary().counts();
    assert_eq!(
        (block.len(), found.offered, found.wrong_length),
        (0, 12_000, 1)
    );

    solve(&mut monitor);
    let mut block = &counts[..];
    let mut states = 0;
    while !block.is_empty() {
        monitor.push_block(&mut block);
        states += monitor
            .events()
            .filter(|event| matches!(event, states::Event::State(_)))
            .count();
    }
    assert_eq!(states, 6);
}

#[test]
fn models_pass_between_a_host_and_a_device() {
    let rows = workday(17);
    let host = fit(&learner(&rows, on_a_device), None);
    let (file, mut monitor) = (host.to_bytes().unwrap(), Monitor::new());
    let mut unread = &file[..];
    monitor
        .load_model(&mut [0; 32], |page| unread.read(page))
        .unwrap();
    assert_eq!(monitor.phase(), Phase::Watching);
    let expected = readings(&host, &rows)
        .into_iter()
        .map(|reading| reading.map(|reading| reading.state));
    assert!(
        push(&mut monitor, &rows)
            .iter()
            .map(|status| status.state)
            .eq(expected)
    );

    let Ok(Stored::Monitor(summary, model)) = Stored::from_bytes(&bytes(&mut watching(&rows)))
    else {
        panic!("it is no monitor's file")
    };
    assert_eq!(summary.counts().offered, 12_000);
    assert_workday(&segments(&model, &rows));
}

#[test]
fn calls_out_of_order_change_nothing() {
    let mut monitor = Monitor::new();
    assert_eq!(
        [
            monitor.accept(),
            monitor.calibrate(),
            monitor.end_calibration()
        ],
        [Err(Error::OutOfOrder); 3]
    );
    assert!(matches!(
        monitor.watch(&StateOptions::up_to(4)),
        Err(Error::TooFewRows { needed: 512, .. })
    ));
    assert!(bytes(&mut monitor) == bytes(&mut Monitor::new()));
}

#[test]
fn a_dead_channel_is_an_alarm_and_one_bad_row_is_not() {
    let (mut monitor, mut rows) = (watching(&fan(&[LOW], 8000, 18)), fan(&[LOW], 1000, 19));
    rows[3 * 500 + 1] = f64::NAN;
    assert_eq!(alarmed(&mut monitor, &rows), 0.0);
    change(&mut rows, 1, |t, x| if t % 50 == 0 { f64::NAN } else { x });
    assert_eq!(alarmed(&mut monitor, &rows), 1.0);
    assert_eq!(push(&mut monitor, &rows)[0].alarm.unwrap().channel, 1);
}

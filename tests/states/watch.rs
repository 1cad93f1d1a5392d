//! Events, on simulated streams whose faults are known.

use std::io::Read;

use momix::Stored;
use momix::momix_core::states::{self as core, Phase, StateOptions};
use momix::states::{AlarmKind, Event, EventKind, Monitor, Reason, WatchOptions};

use super::*;

fn monitor_of(model: &StateModel, adjust: impl FnOnce(&mut WatchOptions)) -> Monitor {
    let mut options = WatchOptions::default();
    adjust(&mut options);
    let mut monitor = Monitor::new(model).unwrap();
    monitor.configure(&options).unwrap();
    monitor
}

pub fn said(
    model: &StateModel,
    rows: &[f64],
    adjust: impl FnOnce(&mut WatchOptions),
) -> Vec<Event> {
    monitor_of(model, adjust).push(rows).unwrap()
}

/// The rows of the alarms and the clears.
fn changes(said: &[Event]) -> Vec<usize> {
    let is_change = |event: &&Event| matches!(event.event, EventKind::Alarm | EventKind::Clear);
    said.iter()
        .filter(is_change)
        .map(|event| event.row as usize)
        .collect()
}

#[track_caller]
fn one_lasting_alarm(said: &[Event]) -> (usize, Reason) {
    let [row] = changes(said)[..] else {
        panic!("{said:?}")
    };
    (
        row,
        said.iter().find_map(|event| event.reason.clone()).unwrap(),
    )
}

fn steady_model() -> StateModel {
    fit(&learner(&fan(&[LOW], 20_000, 1), |_| {}), Some(1))
}

fn shifted(rows: usize, by: f64, seed: u64) -> Vec<f64> {
    let mut rows = fan(&[LOW], rows, seed);
    change(&mut rows, 1, |_, x| x + by);
    rows
}

/// The fan, with a slow swell that `ay` shares with `ax`.
fn linked(hums: &[Hum], each: usize, seed: u64) -> Vec<f64> {
    let mut rows = fan(hums, each, seed);
    let swell = |t: usize| 200.0 * (t as f64 / 300.0).sin();
    change(&mut rows, 0, |t, x| x + swell(t));
    change(&mut rows, 1, |t, x| x + swell(t));
    rows
}

pub fn linked_model(adjust: impl FnOnce(&mut WindowOptions)) -> StateModel {
    fit(
        &learner(&linked(&[LOW, HIGH].repeat(10), 1000, 20), adjust),
        Some(2),
    )
}

/// For a [`linked_model`]: a gap, a parting, a blow, a faint fault, a dead axis, and a state that does not end.
pub fn eventful_rows() -> Vec<f64> {
    let mut rows = linked(&[[LOW, HIGH].repeat(22), vec![LOW; 6]].concat(), 1000, 21);
    change(&mut rows, 1, |t, x| match t {
        2500 | 38_200..38_600 => f64::NAN,
        22_200..22_800 => x + 90.0,
        _ => x,
    });
    change(&mut rows, 2, |t, x| match t {
        26_500 => x + 90_000.0,
        30_000..33_000 => x + 20.0,
        _ => x,
    });
    rows.iter().map(|&x| f64::from(x as f32)).collect()
}

#[test]
fn each_kind_of_fault_is_one_alarm_that_names_it() {
    let said = said(&linked_model(|_| {}), &eventful_rows(), |_| {});
    let alarms = Vec::from_iter(
        said.iter()
            .filter_map(|event| Some((event.row, event.reason.as_ref()?))),
    );
    let wanted = [
        (22_200..22_500, AlarmKind::Parted, Some("ay")),
        (26_500..26_516, AlarmKind::Range, Some("az")),
        (30_000..32_000, AlarmKind::Range, Some("az")),
        (38_328..38_329, AlarmKind::Dead, Some("ay")),
        (45_500..47_000, AlarmKind::TooLong, None),
    ];
    assert_eq!((alarms.len(), changes(&said).len()), (5, 9), "{alarms:#?}");
    for ((row, reason), (rows, kind, channel)) in alarms.iter().zip(wanted) {
        assert!(
            rows.contains(row) && reason.kind == kind && reason.channel.as_deref() == channel,
            "{row} {reason:?}"
        );
    }
    assert_eq!(alarms[0].1.partner.as_deref(), Some("ax"));
    let gaps = said.iter().filter(|event| event.event == EventKind::Gap);
    assert_eq!(Vec::from_iter(gaps.map(|event| event.row)), [2500, 38_200]);
}

#[test]
fn a_level_that_jumps_is_blamed_and_not_the_one_that_follows_it() {
    let mut rows = linked(&[LOW], 2000, 22);
    change(&mut rows, 0, |_, x| x + 5000.0);
    let (_, reason) = one_lasting_alarm(&said(&linked_model(|_| {}), &rows, |_| {}));
    assert_eq!(
        (reason.kind, reason.channel.as_deref()),
        (AlarmKind::Range, Some("ax"))
    );
}

#[test]
fn healthy_days_give_their_states_and_no_alarm() {
    let model = fit(&learner(&workday(2), |_| {}), None);
    let said = said(&model, &Vec::from_iter((3..23).flat_map(workday)), |_| {});
    assert_eq!((changes(&said), said.len()), (vec![], 20 * 6));
    for (index, event) in said.iter().enumerate() {
        assert!(
            (2000 * index..2000 * index + 3 * WINDOW).contains(&(event.row as usize)),
            "{said:?}"
        );
    }
}

#[test]
fn states_to_spare_hide_no_fault() {
    let stepped = |seed: u64| {
        let mut rows = fan(&[OFF], 12_000, seed);
        change(&mut rows, 0, |t, x| x + 100.0 * (t / 1000 % 2) as f64);
        rows
    };
    let model = fit(&learner(&stepped(34), |_| {}), Some(4));
    let mut rows = stepped(35);
    assert_eq!(changes(&said(&model, &rows, |_| {})), [0; 0]);
    change(&mut rows, 0, |t, x| if t >= 6300 { x + 1000.0 } else { x });
    assert!((6300..6600).contains(&one_lasting_alarm(&said(&model, &rows, |_| {})).0));
}

#[test]
fn a_start_or_a_gap_is_no_fault() {
    let mut rows = fan(&[HIGH], 100_000, 23);
    change(&mut rows, 0, |t, x| if t % 501 == 0 { f64::NAN } else { x });
    let model = fit(&learner(&fan(&[HIGH], 20_000, 24), |_| {}), Some(1));
    assert_eq!(changes(&said(&model, &rows, |_| {})), [0; 0]);
}

#[test]
fn a_lasting_shift_is_one_alarm_that_says_since_when_and_why() {
    let mut rows = fan(&[LOW], 50_000, 4);
    change(&mut rows, 1, |t, x| if t >= 5000 { x + 100.0 } else { x });
    let (row, reason) = one_lasting_alarm(&said(&steady_model(), &rows, |_| {}));
    assert!((5000..5000 + 4 * WINDOW).contains(&row), "{row}");
    assert!(
        reason.since.abs_diff(5000) <= WINDOW as u64 && reason.band == Some(0),
        "{reason:?}"
    );
    let window = &rows[3 * (row + 1 - WINDOW)..3 * (row + 1)];
    let mean = window.iter().skip(1).step_by(3).sum::<f64>() / WINDOW as f64;
    let [value, low, high] = [reason.value, reason.low, reason.high].map(Option::unwrap);
    assert!(
        (value - mean).abs() < 1e-6 && low < -35.0 && -35.0 < high && high < value,
        "{reason:?} {mean}"
    );
}

#[test]
fn knocks_in_one_window_of_three_are_one_alarm() {
    let mut rows = fan(&[LOW], 20_000, 25);
    change(&mut rows, 0, |t, x| {
        if t % (3 * WINDOW) == 0 { x + 150.0 } else { x }
    });
    one_lasting_alarm(&said(&steady_model(), &rows, |_| {}));
}

#[test]
fn an_alarm_clears_on_many_channels() {
    let mut rng = SplitMix64::new(26);
    let mut noise = |rows: usize| Vec::from_iter((0..48 * rows).map(|_| normal(&mut rng)));
    let mut options = WindowOptions::default();
    options.windows = vec![16];
    let mut learner =
        StateLearner::new(&Vec::from_iter((0..48).map(|i| format!("x{i}"))), &options).unwrap();
    learner.update_rows(&noise(5000)).unwrap();
    let mut rows = noise(3000);
    (500..1000).for_each(|t| rows[48 * t + 5] += 3.0);
    let found = changes(&said(&fit(&learner, Some(1)), &rows, |_| {}));
    assert!(matches!(found[..], [500..600, 1000..1400]), "{found:?}");
}

#[test]
fn a_state_that_may_rest_never_lasts_too_long() {
    let model = fit(
        &learner(&fan(&[OFF, LOW].repeat(6), 1000, 7), |_| {}),
        Some(2),
    );
    let rows = fan(&[[OFF, LOW].repeat(10), vec![LOW; 5]].concat(), 1000, 8);
    let events = said(&model, &rows, |_| {});
    let (row, reason) = one_lasting_alarm(&events);
    assert!(
        (20_500..21_000).contains(&row) && reason.since.abs_diff(19_000) < 3 * WINDOW as u64,
        "{row} {reason:?}"
    );
    let state = events.last().unwrap().state.unwrap();
    assert_eq!(
        changes(&said(&model, &rows, |options| options.resting = vec![state])),
        [0; 0]
    );
    assert_eq!(
        changes(&said(&model, &rows, |options| options.adapt = true)).len(),
        2
    );
}

#[test]
fn a_visit_that_is_too_long_stays_so_after_a_restart_until_it_is_accepted() {
    let model = fit(
        &learner(&fan(&[OFF, LOW].repeat(6), 1000, 7), |_| {}),
        Some(2),
    );
    let mut monitor = monitor_of(&model, |_| {});
    monitor
        .push(&fan(
            &[[OFF, LOW].repeat(10), vec![LOW; 2]].concat(),
            1000,
            8,
        ))
        .unwrap();
    let restarted = |monitor: &Monitor| Monitor::new(&monitor.model().unwrap()).unwrap();
    let mut monitor = restarted(&monitor);
    monitor.push(&fan(&[LOW], 1000, 9)).unwrap();
    assert!(monitor.is_alarmed());
    monitor.accept().unwrap();
    let mut monitor = restarted(&monitor);
    monitor.push(&fan(&[LOW], 1000, 10)).unwrap();
    assert!(!monitor.is_alarmed());
}

#[test]
fn a_change_within_the_stated_noise_raises_nothing() {
    let model = steady_model();
    let noisy = |options: &mut WatchOptions| options.noise = vec![0.0, 80.0, 0.0];
    one_lasting_alarm(&said(&model, &shifted(3000, 40.0, 9), |_| {}));
    assert_eq!(
        changes(&said(&model, &shifted(3000, 40.0, 9), noisy)),
        [0; 0]
    );
    one_lasting_alarm(&said(&model, &shifted(3000, 800.0, 9), noisy));
}

#[test]
fn only_adapting_or_accepting_makes_a_fault_normal() {
    let model = steady_model();
    let stream = [
        fan(&[LOW], 3000, 10),
        shifted(30_000, 150.0, 11),
        shifted(3000, -150.0, 12),
    ]
    .concat();
    one_lasting_alarm(&said(&model, &stream, |_| {}));
    let adapting = changes(&said(&model, &stream, |options| options.adapt = true));
    assert!(
        matches!(
            adapting[..],
            [3000..3200, 3700..4200, 33_000..33_200, 33_700..34_200]
        ),
        "{adapting:?}"
    );

    let mut monitor = monitor_of(&model, |_| {});
    assert!(monitor.accept().is_err());
    one_lasting_alarm(&monitor.push(&shifted(2000, 300.0, 13)).unwrap());
    monitor.accept().unwrap();
    let later = [shifted(20_000, 300.0, 14), fan(&[LOW], 5000, 15)].concat();
    assert_eq!(changes(&monitor.push(&later).unwrap()), [2000]);
    one_lasting_alarm(&monitor.push(&shifted(2000, 150.0, 16)).unwrap());
}

#[test]
fn a_saved_monitor_resumes_with_its_settings_and_its_alarm() {
    let mut monitor = monitor_of(&steady_model(), |options| options.sensitivity = 0.8);
    monitor.push(&shifted(2000, 150.0, 17)).unwrap();
    let model = monitor.model().unwrap();
    let binary = model.to_bytes().unwrap();
    for file in [binary.clone(), model.to_json().unwrap().into_bytes()] {
        let restored = Stored::from_bytes(&file)
            .unwrap()
            .into_state_model()
            .unwrap();
        let mut resumed = Monitor::new(&restored).unwrap();
        assert!(resumed.is_alarmed() && resumed.options() == monitor.options());
        assert_eq!(
            changes(&resumed.clone().push(&shifted(2000, 150.0, 18)).unwrap()),
            [0; 0]
        );
        assert_eq!(
            changes(&resumed.clone().push(&fan(&[LOW], 2000, 18)).unwrap()).len(),
            1
        );
        resumed.accept().unwrap();
        assert_eq!(
            changes(&resumed.push(&shifted(5000, 150.0, 19)).unwrap()),
            [0]
        );
    }
    for place in binary.len() - 200..binary.len() {
        let mut flipped = binary.clone();
        flipped[place] ^= 1;
        assert!(
            Stored::from_bytes(&flipped).is_err() && Stored::from_bytes(&binary[..place]).is_err()
        );
    }
}

fn on_device(model: &StateModel) -> monitor::Monitor {
    let file = model.to_bytes().unwrap();
    let mut unread = &file[..];
    let mut monitor = monitor::Monitor::new();
    monitor
        .load_model(&mut [0; 32], |page| unread.read(page))
        .unwrap();
    monitor
}

#[test]
fn a_device_gives_the_events_that_a_host_does() {
    let model = linked_model(on_a_device);
    let rows = eventful_rows();
    let mut monitor = on_device(&model);
    let mut watcher = core::Watcher::<Device>::new();
    let mut found = Vec::new();
    for (t, row) in (0..).zip(singles(&rows)) {
        monitor.push(&row);
        assert!(watcher.push(monitor.model(), &row).eq(monitor.events()));
        found.extend(monitor.events().map(|event| match event {
            core::Event::State(state) => (t, EventKind::State, Some(state), None),
            core::Event::Alarm(alarm) => (
                t,
                EventKind::Alarm,
                Some(alarm.state),
                Some((alarm.kind, t - u64::from(alarm.rows))),
            ),
            core::Event::Clear => (t, EventKind::Clear, None, None),
            _ => (t, EventKind::Gap, None, None),
        }));
    }
    let expected = said(&model, &rows, |_| {});
    assert!(changes(&expected).len() >= 7);
    let brief = |event: Event| {
        (
            event.row,
            event.event,
            event.state,
            event.reason.map(|reason| (reason.kind, reason.since)),
        )
    };
    assert_eq!(found, Vec::from_iter(expected.into_iter().map(brief)));
}

#[test]
fn a_device_adds_to_a_hosts_model_even_when_it_has_no_room_for_another_group() {
    let mut monitor = on_device(&fit(&learner(&workday(27), on_a_device), Some(3)));
    let alarms = |monitor: &mut monitor::Monitor, rows: &[f64]| {
        monitor::push(monitor, rows)[12 * WINDOW..]
            .iter()
            .filter(|status| status.alarm.is_some())
            .count()
    };
    assert!(alarms(&mut monitor, &shifted(2000, 200.0, 28)) > 1000);
    monitor.accept_alarm().unwrap();

    assert!(alarms(&mut monitor, &shifted(2000, -300.0, 29)) > 1000);
    monitor.accept().unwrap();
    assert_eq!(
        monitor::push(&mut monitor, &shifted(3000, -300.0, 30))[0].phase,
        Phase::Learning
    );
    monitor.watch(&StateOptions::up_to(4)).unwrap();
    while monitor.work().unwrap() {}

    for by in [0.0, 200.0, -300.0] {
        assert_eq!(alarms(&mut monitor, &shifted(10_000, by, 31)), 0, "{by}");
    }
    assert_eq!(alarms(&mut monitor, &workday(32)), 0);
    assert!(alarms(&mut monitor, &shifted(2000, 3000.0, 33)) > 1000);
}

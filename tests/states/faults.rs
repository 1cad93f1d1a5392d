//! Alarms: how many are false, and what the true ones blame.

use super::*;

/// The alarms' share of the rows, once the windows are whole.
fn alarmed(model: &StateModel, rows: &[f64]) -> f64 {
    let all = &readings(model, rows)[3 * WINDOW..];
    all.iter()
        .flatten()
        .filter(|reading| reading.anomaly)
        .count() as f64
        / all.len() as f64
}

#[test]
fn false_alarms_are_about_as_asked() {
    let learner = learner(&fan(&[LOW], 100_000, 1), |_| {});
    let later = fan(&[LOW], 200_000, 2);
    for rate in [0.1, 0.01] {
        let mut options = StateFitOptions::new(Some(1));
        options.false_alarm_rate = rate;
        let ratio = alarmed(&learner.fit(&options).unwrap().model, &later) / f64::from(rate);
        assert!((0.25..2.0).contains(&ratio), "{rate}: {ratio}");
    }
}

#[test]
fn a_change_of_state_is_no_fault() {
    let model = fit(&learner(&workday(3), |_| {}), None);
    let share = alarmed(&model, &workday(4));
    assert!(share < 0.03, "{share}");
}

#[test]
fn an_alarm_names_its_channel_and_band() {
    let model = fit(&learner(&fan(&[LOW], 20_000, 5), |_| {}), None);
    let cause = |channel: usize, by: fn(usize, f64) -> f64| {
        let mut rows = fan(&[LOW], 2000, 6);
        change(&mut rows, channel, by);
        assert_eq!(alarmed(&model, &rows), 1.0);
        model.explain(readings(&model, &rows)[1999].unwrap().cause)
    };
    assert_eq!(cause(0, |_, x| x + 150.0), "ax level");
    assert_eq!(
        cause(1, |t, x| x + 40.0 * (3.0 * t as f64).sin())[..10],
        *"ay period "
    );
    assert_eq!(cause(2, |_, _| 1000.0)[..10], *"az period ");
}

#[test]
fn a_drift_may_go_on_but_not_freeze() {
    let (mut rows, mut rng) = (fan(&[LOW], 12_000, 7), SplitMix64::new(8));
    change(&mut rows, 2, |t, _| {
        20.0 + t as f64 * 1e-3 + 0.05 * normal(&mut rng)
    });
    let (healthy, later) = rows.split_at_mut(3 * 8000);
    let model = fit(&learner(healthy, |_| {}), None);
    let share = alarmed(&model, later);
    assert!(share < 0.03, "{share}");
    change(later, 2, |_, _| 27.0);
    assert_eq!(alarmed(&model, later), 1.0);
}

#[test]
fn a_channel_that_never_moved_is_an_alarm_when_it_does() {
    let mut rows = fan(&[LOW], 8000, 9);
    change(&mut rows, 1, |_, _| 5.0);
    let model = fit(&learner(&rows, |_| {}), None);
    assert!(alarmed(&model, &rows) < 0.03);
    change(&mut rows, 1, |_, _| 5.01);
    assert_eq!(alarmed(&model, &rows), 1.0);
}

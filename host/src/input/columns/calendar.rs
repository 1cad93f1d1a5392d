//! Finds a date and time that is spread over columns, by its values alone.

use std::ops::Range;

use super::Window;
use super::names::{Hint, hint};

/// The orders of year, month and day, as offsets from the first of the three columns.
const ORDERS: [[usize; 3]; 3] = [[0, 1, 2], [2, 1, 0], [2, 0, 1]];
/// The bounds of the hour, the minute and the second, which may be a leap second.
const TIME_BOUNDS: [f64; 3] = [24.0, 60.0, 61.0];
/// Fewer rows than this can be in order by chance.
const LEAST_ROWS: usize = 8;

/// The columns of a year, a month, a day, and as much of a time as follows them. Empty if there is no date.
pub fn date_columns(window: &Window) -> Vec<usize> {
    let starts = 0..window.columns.len().saturating_sub(2);
    let mut found = starts.flat_map(|start| {
        ORDERS
            .iter()
            .filter_map(move |order| date_at(window, start, order))
    });
    found.next().unwrap_or_default()
}

fn date_at(window: &Window, start: usize, order: &[usize; 3]) -> Option<Vec<usize>> {
    let [year, month, day] = order.map(|offset| start + offset);
    let is_part = |column: usize, range: Range<f64>, whole: bool| {
        let fits = |value: f64| range.contains(&value) && (!whole || value.fract() == 0.0);
        column < window.columns.len()
            && window.numbers(column).all(fits)
            && window.numbers(column).count() >= LEAST_ROWS
            && hint(&window.columns[column].name) != Hint::Quantity
    };
    let in_full = is_part(year, 1970.0..2100.0, true);
    let is_date = (in_full || is_part(year, 0.0..100.0, true))
        && is_part(month, 1.0..13.0, true)
        && is_part(day, 1.0..32.0, true);
    let mut parts = vec![year, month, day];
    if !is_date || !Moves::of(window, &parts).are_forward() {
        return None;
    }
    for (column, bound) in (start + 3..).zip(TIME_BOUNDS) {
        if !is_part(column, 0.0..bound, parts.len() < 5) {
            break;
        }
        let before = Moves::of(window, &parts);
        parts.push(column);
        // Where the larger parts already differ in each row, order proves nothing, and only the range can.
        let breaks_ties = 4 * before.ties > before.count;
        let fills_range = window.numbers(column).any(|value| value < 0.1 * bound)
            && window.numbers(column).any(|value| value > 0.9 * bound);
        if !Moves::of(window, &parts).are_forward()
            || !(breaks_ties || fills_range && parts.len() > 4)
        {
            parts.pop();
            break;
        }
    }
    let moves = Moves::of(window, &parts);
    (moves.ties < moves.count && (in_full || parts.len() > 4)).then_some(parts)
}

/// How some parts of a time, the largest first, change from row to row.
#[derive(Default)]
struct Moves {
    count: usize,
    ties: usize,
    backward: usize,
}

impl Moves {
    fn of(window: &Window, parts: &[usize]) -> Self {
        let rows = window.values.chunks_exact(window.columns.len());
        let mut moves = Self::default();
        for (before, after) in rows.clone().zip(rows.skip(1)) {
            let changed = parts.iter().find(|&&part| before[part] != after[part]);
            moves.count += 1;
            moves.ties += usize::from(changed.is_none());
            moves.backward += usize::from(changed.is_some_and(|&part| after[part] < before[part]));
        }
        moves
    }

    /// A clock is set back now and then.
    fn are_forward(&self) -> bool {
        10 * self.backward <= self.count - self.ties
    }
}

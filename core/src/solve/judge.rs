//! Scoring drafts on the sample: which is better, and where anomalies begin.

use super::Scratch;
use super::draft::Draft;
use super::em::Em;
use super::pace::Pace;
use super::points::Points;
use super::problem::Problem;
use crate::summary::Rows;
use crate::{Backend, Error, Real};

/// A quantile needs this many rows beyond it. Past that, the tail is taken to fall exponentially.
const TAIL_ROWS: usize = 16;

/// Two drafts' mean log densities on the same rows, in the rows' own units.
#[derive(Clone, Copy)]
pub(crate) struct Verdict<T> {
    pub holder: T,
    pub challenger: T,
    /// The standard error of their difference.
    pub error: T,
}

impl<T: Real> Verdict<T> {
    pub(crate) fn lead(&self) -> T {
        self.challenger - self.holder
    }

    /// Whether the challenger leads by more than this many standard errors, which may be negative.
    pub(crate) fn leads_by(&self, errors: f32) -> bool {
        self.lead() > T::of_f32(errors) * self.error
    }
}

async fn scores<'a, B: Backend<Real = T>, T: Real>(
    problem: &Problem<B>,
    pace: &mut Pace,
    (draft, rows): (&Draft<'_, T>, Rows<'_, T>),
    scratch: &mut Scratch<'a, T>,
) -> Result<(T, &'a mut [T]), Error> {
    let scores = scratch.take(rows.len)?;
    let mean = Em::new(problem, &mut scratch.nested())?
        .expect(pace, draft, Points::Rows(rows), scores)
        .await;
    Ok((mean, scores))
}

pub(crate) async fn compare<B: Backend<Real = T>, T: Real>(
    problem: &Problem<B>,
    pace: &mut Pace,
    [holder, challenger]: [&Draft<'_, T>; 2],
    rows: Rows<'_, T>,
    mut scratch: Scratch<'_, T>,
) -> Result<Verdict<T>, Error> {
    let (holder, held) = scores(problem, pace, (holder, rows), &mut scratch).await?;
    let (challenger, challenged) = scores(problem, pace, (challenger, rows), &mut scratch).await?;
    let deviation =
        |row: usize| rows.weight(row) * (challenged[row] - held[row] - (challenger - holder));
    let error = (0..rows.len)
        .map(|row| deviation(row).squared())
        .sum::<T>()
        .sqrt()
        / rows.total_weight();
    // One row that a draft all but rules out would otherwise excuse any loss as noise.
    let error = error.at_most(T::ONE / T::count(rows.len).sqrt());
    Ok(Verdict {
        holder: holder + problem.log_jacobian(),
        challenger: challenger + problem.log_jacobian(),
        error,
    })
}

/// The draft's mean log density on the rows, and the log density that the false-alarm rate of them
/// fall below, both in the rows' own units.
pub(crate) async fn score_and_threshold<B: Backend<Real = T>, T: Real>(
    problem: &Problem<B>,
    pace: &mut Pace,
    draft: &Draft<'_, T>,
    rows: Rows<'_, T>,
    mut scratch: Scratch<'_, T>,
) -> Result<(T, T), Error> {
    let (mean, scores) = scores(problem, pace, (draft, rows), &mut scratch).await?;
    let rate = T::of_f32(problem.settings.false_alarm_rate);
    let anchor_rate = rate.at_least((T::count(TAIL_ROWS) / T::count(rows.len)).at_most(T::of(0.5)));
    let anchor = quantile(pace, scores, rows, anchor_rate).await;
    let tail = (0..rows.len).filter(|&row| scores[row] < anchor);
    let depth: T = tail
        .clone()
        .map(|row| rows.weight(row) * (anchor - scores[row]))
        .sum();
    let decay = depth
        / tail
            .map(|row| rows.weight(row))
            .sum::<T>()
            .at_least(T::TINY);
    // A Gaussian's tail falls no faster than this.
    let threshold = anchor - decay.at_least(T::ONE) * (anchor_rate / rate).ln();
    Ok((
        mean + problem.log_jacobian(),
        threshold + problem.log_jacobian(),
    ))
}

/// The score with `rate` of the weight below it. It bisects on the logarithm of the depth below the
/// best score, which needs no sorted copy.
async fn quantile<T: Real>(pace: &mut Pace, scores: &[T], rows: Rows<'_, T>, rate: T) -> T {
    let top = scores
        .iter()
        .fold(-T::INFINITY, |top, &score| top.at_least(score));
    let (mut shallow, mut deep, wanted) = (T::of(-8.0), T::of(24.0), rate * rows.total_weight());
    for _ in 0..16 {
        pace.spend(2 * rows.len).await;
        let middle = (shallow + deep) * T::of(0.5);
        let bar = top - middle.exp();
        let below: T = scores
            .iter()
            .zip(rows.weights)
            .map(|(&score, &weight)| if score < bar { weight } else { T::ZERO })
            .sum();
        *(if below > wanted {
            &mut shallow
        } else {
            &mut deep
        }) = middle;
    }
    top - deep.exp()
}

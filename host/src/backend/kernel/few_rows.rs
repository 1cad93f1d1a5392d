//! Jobs too short to fill a vector with rows. These go a row at a time, straight into the totals.

use super::simd::{Kernel, Simd};
use super::{Job, monomial};

/// Up to here, clearing, reducing and reordering the blocked kernel's sums costs more than it saves.
pub(super) const MAX_ROWS: usize = 7;

pub(super) struct FewRows<'a> {
    pub job: Job<'a>,
    /// Scratch for one row's weighted monomials below the top degree.
    pub terms: &'a mut Vec<f64>,
    pub totals: &'a mut [f64],
}

impl Kernel for FewRows<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, _: S) {
        let Self { job, terms, totals } = self;
        terms.resize(monomial::count(job.channels, job.order - 1), 0.0);
        for (index, row) in job.rows.chunks_exact(job.channels).enumerate() {
            terms[0] = job.weights.map_or(1.0, |weights| weights[index]);
            add_row(&job, row, terms, totals);
        }
    }
}

/// The monomials whose largest index is `channel` are its value times a prefix of the degree below.
#[inline(always)]
fn add_row(job: &Job, row: &[f64], terms: &mut [f64], totals: &mut [f64]) {
    let (mut below, mut next) = (0, 1);
    for degree in 1..=job.order {
        let start = next;
        for (channel, value) in row.iter().enumerate() {
            let y = (value - job.centre[channel]) * job.inverse_scale[channel];
            let length = monomial::count(channel, degree - 1);
            if degree < job.order {
                let (done, rest) = terms.split_at_mut(next);
                for (term, factor) in rest.iter_mut().zip(&done[below..][..length]) {
                    *term = y * factor;
                }
            } else {
                for (total, factor) in totals[next..].iter_mut().zip(&terms[below..][..length]) {
                    *total += y * factor;
                }
            }
            next += length;
        }
        below = start;
    }
    for (total, term) in totals.iter_mut().zip(terms) {
        *total += *term;
    }
}

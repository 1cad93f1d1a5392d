//! The label filter: which cluster or state a stream is in, given that it tends to stay.

use crate::num::{Access, Real};

/// The forward recursion of a hidden Markov chain whose jumps land anywhere alike.
#[derive(Clone, Debug)]
pub(super) struct Belief<T, const K: usize>([T; K]);

impl<T: Real, const K: usize> Belief<T, K> {
    /// Before any evidence. It is all zero bytes.
    pub(super) const START: Self = Self([T::ZERO; K]);

    /// Takes each label's likelihood, which must not all be zero, and returns each one's probability.
    /// `jump` is the chance of a jump since the last call.
    #[inline(always)]
    pub(super) fn observe(&mut self, likelihoods: &[T], jump: T) -> &[T] {
        let belief = self.0.span_mut(0, likelihoods.len());
        let arriving = jump / T::count(belief.len());
        let mut sum = T::ZERO;
        for (belief, &likelihood) in belief.iter_mut().zip(likelihoods) {
            *belief = ((T::ONE - jump) * *belief + arriving) * likelihood;
            sum += *belief;
        }
        belief.iter_mut().for_each(|belief| *belief /= sum);
        belief
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_is_the_sum_over_every_path() {
        let steps = [
            [0.7, 0.2, 0.1],
            [0.1, 0.1, 0.8],
            [0.3, 0.6, 0.1],
            [0.5, 0.1, 0.4],
        ];
        let jump = 0.2;
        let mut ends = [0.0; 3];
        for code in 0..81 {
            let path = [1, 3, 9, 27].map(|unit| code / unit % 3);
            let seen: f64 = steps
                .iter()
                .zip(path)
                .map(|(step, label)| step[label])
                .product();
            let moving =
                |pair: &[usize]| jump / 3.0 + if pair[0] == pair[1] { 1.0 - jump } else { 0.0 };
            ends[path[3]] += seen * path.windows(2).map(moving).product::<f64>();
        }
        let mut belief = Belief::<f64, 4>::START;
        steps.iter().for_each(|step| _ = belief.observe(step, jump));
        for (found, end) in belief.0.iter().zip(ends) {
            assert!((found - end / ends.iter().sum::<f64>()).abs() < 1e-12);
        }
    }
}

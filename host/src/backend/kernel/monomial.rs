//! Counting and ranking monomials, each given as its sorted channel indices.

/// The number of monomials of degree at most `degree` in `channels` variables.
pub(super) fn count(channels: usize, degree: usize) -> usize {
    (1..=degree).fold(1, |count, step| count * (channels + step) / step)
}

/// Ranks in graded colexicographic order.
pub(super) struct Ranks {
    /// Where each degree starts.
    starts: Vec<usize>,
    /// What each channel adds to the rank at each position.
    terms: Vec<Vec<usize>>,
}

impl Ranks {
    pub fn new(channels: usize, order: usize) -> Self {
        let starts = (0..order).map(|below| count(channels, below));
        let terms_at = |position| {
            let terms = (1..channels).map(|channel| count(channel - 1, position));
            [0].into_iter().chain(terms).collect()
        };
        Self {
            starts: [0].into_iter().chain(starts).collect(),
            terms: (1..=order).map(terms_at).collect(),
        }
    }

    /// The rank of `low * high`, where no index in `low` exceeds any in `high`.
    pub fn of_product(&self, low: &[usize], high: &[usize]) -> usize {
        let indices = low.iter().chain(high).zip(&self.terms);
        let within_degree: usize = indices.map(|(&channel, terms)| terms[channel]).sum();
        self.starts[low.len() + high.len()] + within_degree
    }
}

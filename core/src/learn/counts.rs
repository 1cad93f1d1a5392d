//! What became of a stream's rows.

/// What became of the rows that a summary was given.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct RowCounts {
    /// Every row given.
    pub offered: u64,
    /// Skipped for a value that is NaN, infinite or past [`Real::LIMIT`](crate::Real::LIMIT).
    pub not_finite: u64,
    /// Skipped for a weight that is not from 1e-30 to 1e15.
    pub bad_weight: u64,
    /// Set aside as glitches: far from the rest, and too few to be a cluster.
    pub glitches: u64,
    /// Skipped for having too many values, or too few.
    #[cfg_attr(feature = "serde", serde(default))]
    pub wrong_length: u64,
}

impl RowCounts {
    pub(crate) const NONE: Self = Self {
        offered: 0,
        not_finite: 0,
        bad_weight: 0,
        glitches: 0,
        wrong_length: 0,
    };

    /// The rows that count in a fit.
    #[inline(never)]
    pub fn used(&self) -> u64 {
        self.offered
            .saturating_sub(self.not_finite)
            .saturating_sub(self.bad_weight)
            .saturating_sub(self.glitches)
            .saturating_sub(self.wrong_length)
    }

    /// Counts a row that was skipped for its length, or else for a value.
    pub(crate) fn skip_unusable(&mut self, right_length: bool) {
        let count = if right_length {
            &mut self.not_finite
        } else {
            &mut self.wrong_length
        };
        *count = count.saturating_add(1);
    }

    pub(crate) fn fields(&mut self) -> [&mut u64; 5] {
        [
            &mut self.offered,
            &mut self.not_finite,
            &mut self.bad_weight,
            &mut self.glitches,
            &mut self.wrong_length,
        ]
    }

    pub(crate) fn include(&mut self, mut other: Self) {
        for (ours, theirs) in self.fields().into_iter().zip(other.fields()) {
            *ours = ours.saturating_add(*theirs);
        }
    }
}

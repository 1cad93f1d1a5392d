//! Where EM starts: seeds that lie far from each other, by k-means++.

use crate::num::Real;
use crate::num::random::{self, SplitMix64};

/// Draws seeds among some points, each in proportion to its squared distance from the nearest so far.
pub(crate) struct Seeding<'a, T> {
    nearest: &'a mut [T],
}

impl<'a, T: Real> Seeding<'a, T> {
    /// `room` has a place for each point.
    pub(crate) fn new(room: &'a mut [T]) -> Self {
        room.fill(T::LIMIT);
        Self { nearest: room }
    }

    /// The index of the next seed. `distance` is the squared one between two points.
    pub(crate) fn draw(
        &mut self,
        weight: impl Fn(usize) -> T,
        distance: impl Fn(usize, usize) -> T,
        rng: &mut SplitMix64,
    ) -> usize {
        let points = self.nearest.iter().enumerate();
        let seed = random::weighted(points.map(|(point, &gap)| weight(point) * gap), rng);
        for (point, nearest) in self.nearest.iter_mut().enumerate() {
            *nearest = nearest.at_most(distance(point, seed));
        }
        seed
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_of_three_far_groups_gets_one_seed() {
        let place = |point: usize| (point % 3) as f64 * 1000.0 + point as f64 * 0.01;
        for seed in 0..50 {
            let mut room = [0.0; 30];
            let mut seeding = Seeding::new(&mut room);
            let mut rng = SplitMix64::new(seed);
            let distance = |a, b| (place(a) - place(b)) * (place(a) - place(b));
            let mut groups = [(); 3].map(|()| seeding.draw(|_| 1.0, distance, &mut rng) % 3);
            groups.sort_unstable();
            assert_eq!(groups, [0, 1, 2]);
        }
    }
}

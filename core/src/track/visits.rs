//! Which state a stream has settled in, and how long it usually stays in each.

use crate::features::HOPS;
use crate::num::MAX_COMPONENTS;

/// A state's length is judged only once this many of its visits have been seen from end to end.
pub const LEAST_VISITS: u32 = 8;
/// Visits that were all of one length may last this many times as long.
pub const VISIT_MARGIN: f32 = 1.5;

/// One state's visits so far, in hops.
#[derive(Clone, Copy, Debug)]
struct Past {
    count: u32,
    mean: f32,
    longest: u32,
}

/// It starts as all zero bytes.
#[derive(Clone, Debug)]
pub(super) struct Visits {
    /// The state of this visit, and its hops so far: none before the first.
    pub state: u8,
    pub hops: u32,
    /// Whether its start was seen.
    is_whole: bool,
    /// The latest label, and the hops for which it has held.
    label: u8,
    label_hops: u8,
    past: [Past; MAX_COMPONENTS],
}

impl Visits {
    pub(super) const NONE: Self = Self {
        state: 0,
        hops: 0,
        is_whole: false,
        label: 0,
        label_hops: 0,
        past: [Past {
            count: 0,
            mean: 0.0,
            longest: 0,
        }; MAX_COMPONENTS],
    };

    /// Takes a hop's label. True if it has now held for a window, and so starts a visit.
    /// The visit that ends is remembered if it `was_healthy`.
    pub(super) fn follow(&mut self, label: u8, was_healthy: bool) -> bool {
        self.label_hops = if label == self.label {
            self.label_hops.saturating_add(1)
        } else {
            1
        };
        self.label = label;
        let has_begun = self.hops > 0;
        let starts = usize::from(self.label_hops) >= HOPS && (!has_begun || label != self.state);
        if starts {
            if has_begun && was_healthy {
                self.remember(self.is_whole);
            }
            self.is_whole = has_begun;
            self.state = label;
            self.hops = 1;
        } else if has_begun {
            self.hops = self.hops.saturating_add(1);
        }
        starts
    }

    /// Takes up a visit that began long ago.
    pub(super) fn resume(&mut self, state: u8) {
        self.state = state;
        self.hops = u32::MAX;
        self.is_whole = false;
    }

    /// Ends this visit, at a break in the stream.
    pub(super) fn interrupt(&mut self, was_healthy: bool) {
        if was_healthy {
            self.remember(false);
        }
        self.hops = 0;
        self.label_hops = 0;
    }

    fn remember(&mut self, is_whole: bool) {
        let Some(past) = self.past.get_mut(usize::from(self.state)) else {
            return;
        };
        past.longest = past.longest.max(self.hops);
        if is_whole {
            past.count = past.count.saturating_add(1);
            past.mean += (self.hops as f32 - past.mean) / past.count as f32;
        }
    }

    /// The hops after which a visit has lasted too long, once enough have been seen. The more that
    /// their lengths vary, the less the longest so far says of the next.
    pub(super) fn longest_healthy(&self, state: usize) -> Option<f32> {
        let past = self
            .past
            .get(state)
            .filter(|past| past.count >= LEAST_VISITS)?;
        let unevenness = past.longest as f32 / past.mean;
        Some(VISIT_MARGIN * past.longest as f32 * unevenness * unevenness)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn visit(visits: &mut Visits, label: u8, hops: usize) -> usize {
        (0..hops).filter(|_| visits.follow(label, true)).count()
    }

    #[test]
    fn a_flicker_starts_no_visit_and_even_visits_give_a_limit() {
        let mut visits = Visits::NONE;
        for _ in 0..LEAST_VISITS {
            assert_eq!(visits.longest_healthy(1), None);
            assert_eq!(visit(&mut visits, 0, 30), 1);
            assert_eq!(visit(&mut visits, 1, 50), 1);
            assert_eq!(
                visit(&mut visits, 0, HOPS - 1) + visit(&mut visits, 1, 47),
                0
            );
        }
        visit(&mut visits, 0, 30);
        assert_eq!(visits.longest_healthy(1), Some(150.0));
    }
}

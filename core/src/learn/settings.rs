//! What a user sets on a summary of either kind, and the forgetting that follows from it.

use core::f64::consts::LN_2;
use core::num::NonZeroU32;

use crate::num::Real;

/// Forgetting is applied this many times in a half-life, so weights are out by at most 4%.
const FADES: u32 = 16;
/// One fade goes no further than this, so that no weight becomes zero.
const MOST_HALF_LIVES: f64 = 32.0;

/// The defaults are all zero bytes, so that a `static` summary takes no flash.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Settings {
    /// In rows. `None` keeps everything.
    pub half_life: Option<NonZeroU32>,
    pub keeps_glitches: bool,
}

impl Settings {
    pub(crate) const DEFAULT: Self = Self {
        half_life: None,
        keeps_glitches: false,
    };

    /// Adds to the rows since the last fade. When one is due, it returns the factor for all weights.
    #[inline(always)]
    pub(crate) fn fade<T: Real>(&self, unfaded: &mut u32, rows: u32) -> Option<T> {
        let half_life = self.half_life?.get();
        *unfaded = unfaded.saturating_add(rows);
        if *unfaded < half_life / FADES {
            return None;
        }
        let half_lives = T::count(core::mem::take(unfaded) as usize) / T::count(half_life as usize);
        Some((-half_lives.at_most(T::of(MOST_HALF_LIVES)) * T::of(LN_2)).exp())
    }
}

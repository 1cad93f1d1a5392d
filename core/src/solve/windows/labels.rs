//! What a solve knows of each run in the sample.

use crate::learn::windows::RUN;
use crate::num::Real;

/// One run's labels.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Labels {
    /// The state of each of its windows; or, once those are final, their group.
    pub windows: [u8; RUN],
    /// What the model that the solve started from made of its first window.
    pub earlier: Option<Earlier>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Earlier {
    pub state: u8,
    pub anomaly: bool,
}

impl Labels {
    #[inline(always)]
    pub(super) fn of(&self, which: usize) -> usize {
        self.windows[which].into()
    }

    /// The label that all of its windows share, if they do.
    pub(super) fn steady(&self) -> Option<usize> {
        let [first, second, third] = self.windows;
        (first == second && first == third).then_some(first.into())
    }
}

/// Each run's labels. A solve's memory is the caller's scalars, so each is kept in the bits of one.
pub(super) struct LabelTable<'a, T>(pub &'a mut [T]);

impl<T: Real> LabelTable<'_, T> {
    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    #[cfg_attr(target_os = "none", inline(never))]
    pub(super) fn get(&self, run: usize) -> Labels {
        let [windows @ .., code] = (self.0[run].unpack_index() as u32).to_le_bytes();
        let earlier = code.checked_sub(1).map(|code| Earlier {
            state: code / 2,
            anomaly: code % 2 == 1,
        });
        Labels { windows, earlier }
    }

    #[cfg_attr(target_os = "none", inline(never))]
    pub(super) fn set(&mut self, run: usize, labels: Labels) {
        let [first, second, third] = labels.windows;
        let code = labels.earlier.map_or(0, |earlier| {
            1 + 2 * earlier.state + u8::from(earlier.anomaly)
        });
        self.0[run] = T::pack_index(u32::from_le_bytes([first, second, third, code]) as usize);
    }

    /// Gives a run's windows these labels, and returns whether that changed any.
    pub(super) fn relabel(&mut self, run: usize, windows: [u8; RUN]) -> bool {
        let before = self.get(run);
        self.set(run, Labels { windows, ..before });
        windows != before.windows
    }

    /// Gives each run's windows the state that the earlier model gave it.
    pub(super) fn start_from_earlier(&mut self) {
        for run in 0..self.len() {
            let state = self.get(run).earlier.map_or(0, |earlier| earlier.state);
            self.relabel(run, [state; RUN]);
        }
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = Labels> {
        (0..self.len()).map(|run| self.get(run))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_come_back_from_an_f32() {
        let table = &mut LabelTable(&mut [0.0f32]);
        let earlier = |state, anomaly| Some(Earlier { state, anomaly });
        for earlier in [None, earlier(0, false), earlier(0, true), earlier(31, true)] {
            let labels = Labels {
                windows: [32, 0, 31],
                earlier,
            };
            table.set(0, labels);
            assert_eq!(table.get(0), labels);
        }
    }
}

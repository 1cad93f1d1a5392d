//! A mixture in the slow directions, by hard EM in which neighbouring windows tend to share a state.

use super::labels::LabelTable;
use crate::learn::windows::RUN;
use crate::linalg::{Backend, Vector, View, ViewMut, largest, least};
use crate::model::{Gaussian, MOST_DIRECTIONS, Sizes, normalise_lanes};
use crate::num::index::greater;
use crate::num::random::SplitMix64;
use crate::num::{Access, Deal, LaneJob, Lanes, MAX_COMPONENTS, Real, tiles};
use crate::solve::seeding::Seeding;
use crate::solve::step::{Sums, sums_len};

/// The nats that a window must gain to leave the state of its run's second: odds of 20 to 1.
const PARTING: f64 = 3.0;
/// Each covariance leans on the pooled one as if that had this many of its windows. Otherwise one
/// state grows wide and takes in the odd windows of all the others.
const POOLED_WINDOWS: usize = 400;
/// In units of the change from one window to the next. It keeps a state that never moves invertible.
const LEAST_VARIANCE: f64 = 0.05;
/// k-means only has to bring EM near.
const KMEANS_ROUNDS: usize = 8;
/// A run that moves by more than this many times the mean, in squares, may hold a change of state,
/// and so places no centre.
const CALM: f64 = 3.0;
/// A state is fleeting if under one in this many of the runs that start in it stay in it.
const FLEETING: u16 = 10;

/// The working space of a [`Cloud`].
pub(super) const fn spare_len(sizes: Sizes) -> usize {
    let n = sizes.directions;
    greater(2 * (RUN * sizes.states + n), n * (n + 1))
}

/// The sample's runs, in the slow directions. `states`, wherever it is given, is stored Gaussians.
pub(super) struct Cloud<'a, B: Backend> {
    pub backend: B,
    /// A row for each window.
    pub points: ViewMut<'a, B>,
    pub labels: LabelTable<'a, B::Real>,
    /// The states that are sought, and the first directions, in which they are.
    pub sizes: Sizes,
    /// The windows of each run that are fitted. With two, the third can judge the fit.
    pub fitted: usize,
    pub spare: &'a mut [B::Real],
}

/// What labelling the windows gave.
pub(super) struct Assignment<T> {
    pub evidence: T,
    pub changed: bool,
}

/// How much likelier than chance it is that a state holds. Splitting a true state makes the labels
/// flicker, and lowers both.
pub(super) struct Persistence<T> {
    /// To a run's second window.
    pub near: T,
    /// To its last.
    pub far: T,
}

/// How a state holds on to its runs.
#[derive(Clone, Copy, Default)]
pub(super) struct Tenure {
    started: u16,
    pub stayed: u16,
}

impl Tenure {
    /// It does not if it only has the windows that straddle a change between other states.
    pub(super) fn lasts(self) -> bool {
        self.stayed > self.started / FLEETING
    }
}

/// Takes a run, and a row of every state's evidence for each of its first windows.
type Visitor<'a, B, T> = dyn FnMut(&mut LabelTable<'_, T>, usize, ViewMut<'_, B>) + 'a;

impl<B: Backend<Real = T>, T: Real> Cloud<'_, B> {
    fn point(&self, run: usize, which: usize) -> &[T] {
        &self.points.row(run * RUN + which)[..self.sizes.directions]
    }

    /// Weighs the first `windows` of each run.
    pub(super) fn visit(&mut self, states: &[T], windows: usize, each: &mut Visitor<'_, B, T>) {
        let (found, lanes) = self.spare.split_at_mut(windows * self.sizes.states);
        let len = self.sizes.state_len();
        let job = Visit {
            points: self.points.view(),
            states: View::new(&states[..self.sizes.states * len], len),
            directions: self.sizes.directions,
            found: ViewMut::new(found, self.sizes.states),
            each: &mut |run, evidence| each(&mut self.labels, run, evidence),
        };
        self.backend.vectorise(job, lanes);
    }

    /// The sum of a run's first two windows, which is less noisy than either.
    fn middle(&self, run: usize) -> impl Iterator<Item = T> {
        let pairs = self.point(run, 0).iter().zip(self.point(run, 1));
        pairs.map(|(&first, &second)| first + second)
    }

    /// The squared length of a run's two steps.
    #[inline(never)]
    fn movement(&self, run: usize) -> T {
        let point = |which| self.point(run, which).iter().copied();
        (1..RUN)
            .map(|which| distance(point(which - 1), point(which)))
            .sum()
    }

    /// Labels whole runs by k-means on their middles. `room` is as large as the states, and `each_run`
    /// has a place for each run.
    pub(super) fn seed(&mut self, mut room: &mut [T], each_run: &mut [T], rng: &mut SplitMix64) {
        let movement: T = (0..each_run.len()).map(|run| self.movement(run)).sum();
        let calm = T::of(CALM) * movement / T::count(each_run.len());
        let weight = |cloud: &Self, run| T::count(usize::from(cloud.movement(run) <= calm));
        let Sizes {
            states,
            directions: n,
            ..
        } = self.sizes;
        let mut centres = ViewMut::<B>::new(room.deal(states * n), n);
        let mut sums = ViewMut::<B>::new(room.deal(states * n), n);
        let counts = room.deal(states);
        let mut seeding = Seeding::new(each_run);
        for centre in centres.rows_mut() {
            let apart = |a, b| distance(self.middle(a), self.middle(b));
            centre.assign(self.middle(seeding.draw(|run| weight(self, run), apart, rng)));
        }
        each_run.assign((0..self.labels.len()).map(|run| weight(self, run)));
        let middle = &mut [T::ZERO; MOST_DIRECTIONS][..n];
        for round in 0..KMEANS_ROUNDS {
            let mut changed = round == 0;
            sums.clear();
            counts.fill(T::ZERO);
            for (run, &weight) in each_run.iter().enumerate() {
                middle.assign(self.middle(run));
                let apart = |centre: &[T]| distance(centre.iter().copied(), middle.iter().copied());
                let (nearest, _) = least(centres.rows().map(apart)).unwrap_or_default();
                counts[nearest] += weight;
                sums.row_mut(nearest).add_scaled(weight, middle);
                changed |= self.labels.relabel(run, [nearest as u8; RUN]);
            }
            if !changed {
                break;
            }
            for (state, &count) in counts
                .iter()
                .enumerate()
                .filter(|(_, count)| **count > T::ZERO)
            {
                centres
                    .row_mut(state)
                    .assign(sums.row(state).iter().map(|&sum| sum / count));
            }
        }
    }

    /// The E-step: labels the fitted windows.
    pub(super) fn assign(&mut self, states: &[T]) -> Assignment<T> {
        let mut assignment = Assignment {
            evidence: T::ZERO,
            changed: false,
        };
        self.visit(states, self.fitted, &mut |labels, run, evidence| {
            let mut windows = labels.get(run).windows;
            assignment.evidence += label_run(evidence, &mut windows);
            assignment.changed |= labels.relabel(run, windows);
        });
        assignment
    }

    /// The M-step: gives each state the mean and the covariance of its windows.
    pub(super) fn estimate(&mut self, states: &mut [T]) {
        let n = self.sizes.directions;
        let mut counts = [T::ZERO; MAX_COMPONENTS];
        let counts = &mut counts[..self.sizes.states];
        for (state, count) in counts.iter_mut().enumerate() {
            *count = self.measure(state, Drafted::of(states, state, n));
        }
        let mut pooled = ViewMut::<B>::new(&mut self.spare[..n * n], n);
        pooled.set_scalar(T::of(LEAST_VARIANCE));
        for (state, &count) in counts.iter().enumerate() {
            let covariance = Drafted::<B>::of(states, state, n).matrix;
            pooled
                .values_mut()
                .add_scaled(count / counts.total(), covariance.values());
        }
        for (state, &count) in counts.iter().enumerate() {
            let Drafted {
                log_peak,
                mut matrix,
                ..
            } = Drafted::<B>::of(states, state, n);
            let own = count / (count + T::count(POOLED_WINDOWS + n));
            matrix.values_mut().scale(own);
            matrix
                .values_mut()
                .add_scaled(T::ONE - own, pooled.values());
            matrix.whiten(|_| T::TINY);
            // A state that loses all of its windows is gone for good.
            *log_peak = if count > T::ZERO {
                matrix.log_determinant()
            } else {
                -T::LIMIT
            };
        }
    }

    /// Writes the mean and the covariance of one state's windows, and returns their number.
    fn measure(&mut self, state: usize, mut drafted: Drafted<'_, B>) -> T {
        let n = self.sizes.directions;
        let (numbers, offset) = self.spare.split_at_mut(sums_len(n));
        numbers.fill(T::ZERO);
        let mut sums = Sums::new(numbers, n);
        for (run, labels) in self.labels.iter().enumerate() {
            for which in (0..self.fitted).filter(|&which| labels.of(which) == state) {
                let point = &self.points.row(run * RUN + which)[..n];
                if sums.weight() == T::ZERO {
                    drafted.mean.copy_from_slice(point);
                }
                sums.add(T::ONE, point, drafted.mean, offset);
            }
        }
        if sums.weight() > T::ZERO {
            sums.maximise(drafted.mean, false, drafted.matrix);
        } else {
            drafted.mean.fill(T::ZERO);
            drafted.matrix.clear();
        }
        sums.weight()
    }

    /// That of one state, by the labels.
    #[inline(never)]
    pub(super) fn tenure(&self, state: usize) -> Tenure {
        let mut tenure = Tenure::default();
        for labels in self.labels.iter().filter(|labels| labels.of(0) == state) {
            tenure.started += 1;
            tenure.stayed += u16::from(labels.steady().is_some());
        }
        tenure
    }

    /// It labels each window with its likeliest state. `room` is as large as the states.
    pub(super) fn persistence(&mut self, states: &[T], mut room: &mut [T]) -> Persistence<T> {
        // A run's windows, and then its first two together.
        const BOTH: usize = RUN;
        const PAIRS: [(usize, usize); 3] = [(0, 1), (0, 2), (BOTH, 2)];
        let k = self.sizes.states;
        let each = T::ONE / T::count(self.labels.len());
        let both = room.deal(k);
        let mut usual = ViewMut::<B>::new(room.deal((RUN + 1) * k), k);
        usual.clear();
        let mut held = [T::ZERO; PAIRS.len()];
        self.visit(states, RUN, &mut |labels, run, mut evidence| {
            label_likeliest(labels, run, &evidence);
            both.copy_from_slice(evidence.row(0));
            both.add_scaled(T::ONE, evidence.row(1));
            for (which, shares) in evidence.rows_mut().chain([&mut *both]).enumerate() {
                normalise_lanes::<T, T>(shares);
                usual.row_mut(which).add_scaled(each, shares);
            }
            for (held, (a, b)) in held.iter_mut().zip(PAIRS) {
                let first = if a == BOTH { &*both } else { evidence.row(a) };
                *held += each * first.dot(evidence.row(b));
            }
        });
        for (held, (a, b)) in held.iter_mut().zip(PAIRS) {
            let shares = usual.row(a).iter().zip(usual.row(b));
            *held -= shares
                .map(|(&p, &q)| ((p + q) * T::of(0.5)).squared())
                .sum();
        }
        let [near, far, far_from_both] = held;
        Persistence {
            near,
            far: (far + far_from_both) * T::of(0.5),
        }
    }
}

#[inline(never)]
pub(super) fn label_likeliest<B: Backend>(
    labels: &mut LabelTable<'_, B::Real>,
    run: usize,
    evidence: &ViewMut<'_, B>,
) -> [usize; RUN] {
    let states = core::array::from_fn(|which| largest(evidence.row(which)).0);
    labels.relabel(run, states.map(|state| state as u8));
    states
}

fn distance<T: Real>(a: impl Iterator<Item = T>, b: impl Iterator<Item = T>) -> T {
    a.zip(b).map(|(a, b)| (a - b).squared()).sum()
}

/// Labels a run's first windows, from a row of evidence for each, and returns their summed evidence.
/// The second has the state that suits them all best, and another leaves it only for [`PARTING`].
fn label_run<B: Backend<Real = T>, T: Real>(
    mut evidence: ViewMut<'_, B>,
    windows: &mut [u8; RUN],
) -> T {
    let others = (0..evidence.count()).filter(|&which| which != 1);
    for which in others.clone() {
        let leaving = largest(evidence.row(which)).1 - T::of(PARTING);
        for state in 0..evidence.columns() {
            let gain = evidence[(which, state)].at_least(leaving);
            evidence[(1, state)] += gain;
        }
    }
    let (shared, joint) = largest(evidence.row(1));
    windows[1] = shared as u8;
    for which in others {
        let (own, top) = largest(evidence.row(which));
        let stays = evidence[(which, shared)] >= top - T::of(PARTING);
        windows[which] = if stays { shared } else { own } as u8;
    }
    joint
}

/// A stored [`Gaussian`] that is being written.
struct Drafted<'a, B: Backend> {
    log_peak: &'a mut B::Real,
    mean: &'a mut [B::Real],
    /// Its covariance, and in the end its whitener.
    matrix: ViewMut<'a, B>,
}

impl<'a, B: Backend> Drafted<'a, B> {
    #[inline(never)]
    fn of(states: &'a mut [B::Real], state: usize, n: usize) -> Self {
        let mut numbers = &mut states[state * Gaussian::<B::Real>::stored_len(n)..];
        Self {
            log_peak: &mut numbers.deal(1)[0],
            mean: numbers.deal(n),
            matrix: ViewMut::new(numbers.deal(n * n), n),
        }
    }
}

struct Visit<'a, 'e, B: Backend> {
    points: View<'a, B>,
    states: View<'a, B>,
    directions: usize,
    found: ViewMut<'a, B>,
    each: &'a mut (dyn FnMut(usize, ViewMut<'_, B>) + 'e),
}

impl<B: Backend<Real = T>, T: Real> LaneJob<T> for Visit<'_, '_, B> {
    type Output = ();

    fn scratch_len(&self) -> usize {
        self.found.values().len() + 2 * self.directions
    }

    #[inline(always)]
    fn run<V: Lanes<T>>(mut self, mut lanes: &mut [V]) {
        let point = lanes.deal(self.directions);
        let offset = lanes.deal(self.directions);
        let runs = self.points.count() / RUN;
        for first in tiles::<_, V>(0..runs) {
            for (which, lanes) in lanes.chunks_exact_mut(self.found.columns()).enumerate() {
                for (i, slot) in point.iter_mut().enumerate() {
                    *slot = V::gather(|lane| {
                        self.points[((runs - 1).min(first + lane) * RUN + which, i)]
                    });
                }
                for (slot, state) in lanes.iter_mut().zip(self.states.rows()) {
                    *slot = Gaussian::stored(state, self.directions).evidence(point, offset);
                }
            }
            for lane in 0..V::WIDTH.min(runs - first) {
                self.found
                    .values_mut()
                    .assign(lanes.iter().map(|evidence| evidence.lane(lane)));
                (self.each)(first + lane, self.found.view_mut());
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::Fixed;
    use crate::num::random::uniform;

    #[test]
    fn a_run_gets_the_best_of_all_labellings() {
        let mut rng = SplitMix64::new(1);
        for _ in 0..200 {
            let evidence = [(); 9].map(|()| -8.0 * uniform::<f64>(&mut rng));
            let worth = |states: [usize; RUN]| {
                let partings =
                    usize::from(states[0] != states[1]) + usize::from(states[2] != states[1]);
                (0..RUN)
                    .map(|which| evidence[3 * which + states[which]])
                    .sum::<f64>()
                    - PARTING * partings as f64
            };
            let best = (0..27)
                .map(|code| worth([code % 3, code / 3 % 3, code / 9]))
                .fold(f64::MIN, f64::max);
            let mut windows = [0; RUN];
            let joint = label_run(
                ViewMut::<Fixed<f64, 1>>::new(&mut evidence.clone(), 3),
                &mut windows,
            );
            assert!((joint - best).abs() < 1e-12);
            assert!((worth(windows.map(usize::from)) - best).abs() < 1e-12);
        }
    }
}

//! Counting instructions and judging fits, for the programs in `bin`. The firmware needs none of it.

use core::hint::black_box;
use core::pin::pin;
use core::sync::atomic::{Ordering::SeqCst, compiler_fence};

use defmt::println;
use momix_core::{
    Backend, Error, Fit, Mixture, Options, Smoother, SplitMix64, Steps, Storage, Summary,
};

use crate::board::CLOCK_HZ;
use crate::fail;

/// CMSDK timer 0: control, value and reload. It counts down.
const TIMER: *mut u32 = 0x4000_0000 as *mut u32;
/// As the runner's `-icount shift=7` sets it.
const INSTRUCTION_NS: u64 = 128;

/// The instructions that some calls took.
#[derive(Default)]
struct Tally {
    calls: u64,
    total: u64,
    most: u64,
}

impl Tally {
    /// Restarts the timer.
    #[inline(always)]
    fn start() {
        // SAFETY: these are the timer's registers, and nothing else uses it.
        unsafe {
            TIMER.add(2).write_volatile(u32::MAX);
            TIMER.add(1).write_volatile(u32::MAX);
            TIMER.write_volatile(1);
        }
        compiler_fence(SeqCst);
    }

    #[inline(always)]
    fn stop(&mut self) {
        compiler_fence(SeqCst);
        // SAFETY: as in `start`.
        let ticks = u32::MAX - unsafe { TIMER.add(1).read_volatile() };
        let instructions = u64::from(ticks) * u64::from(1_000_000_000 / CLOCK_HZ) / INSTRUCTION_NS;
        self.calls += 1;
        self.total += instructions;
        self.most = self.most.max(instructions);
    }

    /// Counts a call, which the optimiser can neither move nor drop.
    #[inline(always)]
    fn count<R>(&mut self, call: impl FnOnce() -> R) {
        Self::start();
        black_box(black_box(call)());
        self.stop();
    }

    fn mean(&self) -> u64 {
        self.total.div_ceil(self.calls.max(1))
    }
}

/// Checks the count on a loop of known length.
pub fn calibrate() {
    let mut tally = Tally::default();
    // SAFETY: it only counts a register down.
    tally
        .count(|| unsafe { core::arch::asm!("2: subs {0}, #1", "bne 2b", inout(reg) 50_000 => _) });
    if !(100_000..100_020).contains(&tally.total) {
        fail!("error: 100000 instructions were counted as {}", tally.total);
    }
}

/// Adds weighted rows, and logs the cost.
#[inline(never)]
pub fn update<B: Backend<Real = f32>, S: Storage<f32>, const N: usize>(
    summary: &mut Summary<B, S>,
    rows: impl Iterator<Item = ([f32; N], f32)>,
) {
    let mut tally = Tally::default();
    for (row, weight) in rows {
        tally.count(|| summary.update_weighted(&row, weight));
    }
    println!("summary_bytes={}", size_of_val(summary));
    println!("update_instructions={}", tally.mean());
    println!("worst_update_instructions={}", tally.most);
}

/// Apart from the steps, so that the temporary copy of the future is off the stack during them.
#[inline(never)]
fn snapshot<F>(begin: impl FnOnce() -> Result<F, Error>, tally: &mut Tally) -> F {
    Tally::start();
    let steps = begin();
    tally.stop();
    steps.unwrap_or_else(|error| fail!("error: {}", error))
}

/// Solves by the method that the options name, and logs the cost.
pub fn solve<B: Backend<Real = f32>, S: Storage<f32>, const K: usize>(
    summary: &mut Summary<B, S>,
    options: &Options<'_, B>,
    scratch: &mut [f32],
) -> Mixture<B, K> {
    in_steps(move || summary.solve_in_steps(options, scratch, &mut SplitMix64::new(0)))
}

/// Runs a solve's steps, and logs the cost. The snapshot counts as a step.
#[inline(never)]
pub fn in_steps<B: Backend, const K: usize, F: Future<Output = Result<Fit<B, K>, Error>>>(
    begin: impl FnOnce() -> Result<F, Error>,
) -> Mixture<B, K> {
    let mut tally = Tally::default();
    let mut steps = pin!(snapshot(begin, &mut tally));
    println!("snapshot_instructions={}", tally.total);
    loop {
        Tally::start();
        let step = steps.as_mut().step();
        tally.stop();
        match &step {
            None => {}
            Some(Err(error)) => fail!("error: {}", error),
            Some(Ok(fit)) => {
                println!("solved by {} in {} steps", fit.report.method, tally.calls);
                println!("solve_instructions={}", tally.total);
                println!("longest_step_instructions={}", tally.most);
                return fit.model.clone();
            }
        }
    }
}

/// Labels rows, and logs the cost of the dearest.
#[inline(never)]
pub fn predict<B: Backend<Real = f32>, const N: usize, const K: usize>(
    model: &Mixture<B, K>,
    rows: impl Iterator<Item = [f32; N]>,
) {
    let (mut alone, mut smoothed) = (Tally::default(), Tally::default());
    let mut smoother = Smoother::default();
    for row in rows {
        alone.count(|| model.predict(&row));
        smoothed.count(|| smoother.predict(model, &row));
    }
    println!("predict_instructions={}", alone.most);
    println!("smoothed_predict_instructions={}", smoothed.most);
}

/// The worst, over the true components, of the distance to the nearest fitted one. It takes the
/// weight, mean and covariance as one vector, relative to the true one's length.
pub fn error<B: Backend<Real = f32>, const K: usize>(
    truth: &Mixture<B, K>,
    model: &Mixture<B, K>,
) -> f32 {
    let errors = truth.components().iter().map(|wanted| {
        let distances = model.components().iter().map(|found| {
            let pairs = (wanted.mean().iter().zip(found.mean()))
                .chain(wanted.covariance().iter().zip(found.covariance()))
                .map(|(&a, &b)| (a, b))
                .chain([(wanted.weight(), found.weight())]);
            let (gap, size) = pairs.fold((0.0, 0.0), |(gap, size), (a, b)| {
                (gap + (a - b) * (a - b), size + a * a)
            });
            libm::sqrtf(gap / size)
        });
        distances.fold(f32::INFINITY, f32::min)
    });
    errors.fold(0.0, f32::max)
}

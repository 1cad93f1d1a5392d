//! Ge, Huang and Kakade's algorithm at n = 9 and k = 2, on weighted rows with exact moments.
#![no_std]
#![no_main]

use defmt::println;
use momix_core::{Component, Fixed, FixedMixture, Method, Options, scratch_len};
use static_cell::ConstStaticCell;
use support::{board, checks, simulation};

const N: usize = 9;
const CLUSTERS: usize = 2;
const SCRATCH_LEN: usize = scratch_len(Learner::SHAPE, CLUSTERS, Method::Paper);

type Learner = momix_core::summary!(f32, channels = N, order = 6, cells = 8, sample = 64);
type Model = FixedMixture<f32, N, CLUSTERS>;

static SUMMARY: ConstStaticCell<Learner> = ConstStaticCell::new(Learner::new());
static SCRATCH: ConstStaticCell<[f32; SCRATCH_LEN]> = ConstStaticCell::new([0.0; SCRATCH_LEN]);

/// Weighted points that have a standard normal's moments through order 7, in nine dimensions.
///
/// The directions have 1, 3 or 9 equal entries of either sign, in the shares that give the sphere's
/// fourth and sixth moments. The two radii are the Gauss-Laguerre rule for a chi-square.
fn cubature() -> impl Iterator<Item = ([f32; N], f32)> {
    let root = libm::sqrtf(5.5);
    let directions = (0..3u32.pow(N as u32)).filter_map(|code| {
        let signs: [f32; N] =
            core::array::from_fn(|i| (code / 3u32.pow(i as u32) % 3) as f32 - 1.0);
        let entries = signs.iter().filter(|&&sign| sign != 0.0).count();
        let share = match entries {
            1 => 5.0 / 18.0,
            3 => 84.0 / 672.0,
            9 => 54.0 / 512.0,
            _ => return None,
        };
        Some((signs, entries as f32, share / 143.0))
    });
    directions.flat_map(move |(signs, entries, share)| {
        [-1.0, 1.0].map(|side| {
            let length = libm::sqrtf(2.0 * (5.5 + side * root) / entries);
            (
                signs.map(|sign| sign * length),
                share * (root - side) / (2.0 * root),
            )
        })
    })
}

/// The row that a component's whitener takes to `point`.
fn colour(component: &Component<Fixed<f32, N>>, mut point: [f32; N]) -> [f32; N] {
    for (i, row) in component.whitener().chunks(N).enumerate() {
        let known: f32 = row[..i].iter().zip(point).map(|(a, b)| a * b).sum();
        point[i] = (point[i] - known) / row[i];
    }
    point
}

#[cortex_m_rt::entry]
fn main() -> ! {
    let (summary, truth): (_, Model) = (SUMMARY.take(), simulation::mixture(0.0));
    // These rows come in no natural order, and none is a glitch.
    summary.set_gate(false);
    let rows = cubature().flat_map(|(point, share)| {
        let components = truth.components().iter();
        components
            .map(move |component| (colour(component, point), 1e6 * share * component.weight()))
    });
    checks::update(summary, rows);
    let options = Options::new(CLUSTERS).method(Method::Paper).zero_mean(true);
    let model = checks::solve(summary, &options, SCRATCH.take());
    checks::predict(&model, simulation::rows(&truth, 1).take(200));
    println!("error={}", checks::error(&truth, &model));
    println!("ram_bytes={}", board::ram_bytes());
    println!("flash_bytes={}", board::flash_bytes());
    semihosting::process::exit(0)
}

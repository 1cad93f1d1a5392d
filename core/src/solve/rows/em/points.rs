//! What EM runs on: rows, or points drawn from the cells.
//!
//! A cell's points lie on a closed curve that winds once round its first whitened axis, twice round
//! its second, and so on. Evenly spaced points on it have exactly the cell's mean and covariance,
//! whatever the phases. Fresh phases at each round keep EM from fitting the points themselves, as it
//! does with fixed sigma points.

use core::ops::Range;

use crate::learn::rows::cells::Table;
use crate::learn::rows::cells::table::{WEIGHT, covariance_field, mean_field};
use crate::linalg::Backend;
use crate::linalg::cholesky::{self, CONDITIONING};
use crate::num::index::triangle;
use crate::num::{Lanes, Real, Rows};

/// Which points to take from each cell.
#[derive(Clone, Copy)]
pub(crate) struct Draw {
    number: u32,
    /// Two curves, a narrow and a wide one, match a Gaussian's spread of distances. That matters
    /// less with many channels, where most of a Gaussian lies at one distance.
    two_curves: bool,
}

impl Draw {
    pub(crate) fn new(two_curves: bool) -> Self {
        let number = u32::from(two_curves) << 10;
        Self { number, two_curves }
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Points<'a, B, T> {
    /// They must have weights.
    Rows(Rows<'a, T>),
    Cells(&'a Table<'a, B, T>, Draw),
}

impl<B: Backend<Real = T>, T: Real> Points<'_, B, T> {
    /// The rows or cells.
    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Rows(rows) => rows.len,
            Self::Cells(table, _) => table.len,
        }
    }

    /// Goes on to other points of the same cells.
    pub(crate) fn redraw(&mut self) {
        if let Self::Cells(_, draw) = self {
            draw.number = draw.number.wrapping_add(1);
        }
    }

    /// The points that each row or cell gives.
    #[inline(always)]
    pub(crate) fn each(&self, n: usize) -> usize {
        match self {
            Self::Rows(_) => 1,
            Self::Cells(_, draw) => (2 * n + 1) << usize::from(draw.two_curves),
        }
    }
}

pub(crate) const fn lanes_len(n: usize) -> usize {
    triangle(n) + 2 * n
}

/// Makes the points of one row or cell in each lane.
pub(crate) struct Drawer<'a, 's, B, T, V> {
    points: Points<'a, B, T>,
    n: usize,
    /// The angle between neighbouring points.
    turn: Turn<T>,
    /// Each curve's size and share of the weight.
    curves: [(T, T); 2],
    root: &'s mut [V],
    cosines: &'s mut [V],
    sines: &'s mut [V],
}

impl<'a, 's, B: Backend<Real = T>, T: Real, V: Lanes<T>> Drawer<'a, 's, B, T, V> {
    #[inline(always)]
    pub(crate) fn new(points: Points<'a, B, T>, n: usize, scratch: &'s mut [V]) -> Self {
        let (root, scratch) = scratch.split_at_mut(triangle(n));
        let (cosines, sines) = scratch.split_at_mut(n);
        // One curve's squared distance has variance n / 2. These two make it a Gaussian's 2 n.
        let swing = T::ONE / T::count(2 * n + 1).sqrt();
        let two = [
            (T::ONE - swing, T::of(0.75)),
            (T::ONE + T::of(3.0) * swing, T::of(0.25)),
        ];
        let two_curves = points.each(n) > 2 * n + 1;
        let curves = two.map(|curve| {
            let (square, share) = if two_curves { curve } else { (T::ONE, T::ONE) };
            ((square + square).sqrt(), share / T::count(2 * n + 1))
        });
        let turn = unit_circle(T::of(core::f64::consts::TAU) / T::count(2 * n + 1));
        Self {
            points,
            n,
            turn,
            curves,
            root,
            cosines,
            sines,
        }
    }

    /// Writes point number `which`, taken in order, of the first rows or cells in `rest`, and returns
    /// the weights. Lanes past its end weigh nothing.
    #[inline(always)]
    pub(crate) fn draw(&mut self, rest: Range<usize>, which: usize, point: &mut [V]) -> V {
        let n = self.n;
        let first = rest.start;
        let zero = V::splat(T::ZERO);
        let lanes = V::gather(T::count);
        let limit = V::splat(T::count(rest.len()));
        let (table, draw) = match self.points {
            Points::Cells(table, draw) => (table, draw),
            Points::Rows(rows) => {
                rows.gather(first, point);
                return lanes.if_below(limit, V::load(rows.weights, first), zero);
            }
        };
        if which == 0 {
            for (entry, slot) in self.root.iter_mut().enumerate() {
                *slot = lanes.if_below(limit, table.load(covariance_field(n, entry), first), zero);
            }
            self.factor();
        }
        let curve = usize::from(which > 2 * n);
        let (size, share) = self.curves[curve];
        if which == curve * (2 * n + 1) {
            self.set_phases(first, 2 * draw.number + curve as u32, size);
        } else {
            self.advance();
        }
        for (i, slot) in point.iter_mut().enumerate() {
            *slot = lanes.if_below(limit, table.load(mean_field(i), first), zero) + self.cosines[i];
            for (&entry, &cosine) in self.root[triangle(i)..][..i].iter().zip(&*self.cosines) {
                *slot = *slot + entry * cosine;
            }
        }
        lanes.if_below(limit, table.load(WEIGHT, first), zero) * V::splat(share)
    }

    /// Factors covariances that may be singular, as L D L'. It leaves the root of D on L's diagonal.
    #[inline(always)]
    fn factor(&mut self) {
        cholesky::factor(
            &(),
            self.root,
            self.n,
            triangle,
            #[inline(always)]
            |_, variance, left| {
                let slack = variance * V::splat(T::of(CONDITIONING));
                let pivot = (left + slack).pairwise(slack, T::at_least);
                pivot.each(|pivot| pivot.at_least(T::TINY))
            },
        );
        for i in 0..self.n {
            let diagonal = &mut self.root[triangle(i) + i];
            *diagonal = (V::splat(T::ONE) / *diagonal).each(T::sqrt);
        }
    }

    #[inline(always)]
    fn set_phases(&mut self, first: usize, draw: u32, size: T) {
        let phases = self.cosines.iter_mut().zip(self.sines.iter_mut());
        for (channel, (cosine, sine)) in phases.enumerate() {
            let key = (draw << 14).wrapping_add((channel as u32) << 8);
            // The tangent of a quarter of the phase.
            let tangent = V::gather(|lane| scattered(key.wrapping_add((first + lane) as u32)));
            let one = V::splat(T::ONE);
            let square = tangent * tangent;
            let x = (one - square) / (one + square);
            let y = (tangent + tangent) / (one + square);
            let size = self.root[triangle(channel) + channel] * V::splat(size);
            *cosine = (x * x - y * y) * size;
            *sine = (x + x) * y * size;
        }
    }

    #[inline(always)]
    fn advance(&mut self) {
        let mut turn = self.turn;
        for (cosine, sine) in self.cosines.iter_mut().zip(self.sines.iter_mut()) {
            let across = V::splat(turn.cosine);
            let up = V::splat(turn.sine);
            let before = *cosine;
            *cosine = before * across - *sine * up;
            *sine = *sine * across + before * up;
            turn = Turn {
                cosine: turn.cosine * self.turn.cosine - turn.sine * self.turn.sine,
                sine: turn.sine * self.turn.cosine + turn.cosine * self.turn.sine,
            };
        }
    }
}

/// A number in [-1, 1] that looks random.
#[inline(always)]
fn scattered<T: Real>(key: u32) -> T {
    let mixed = key.wrapping_add(1).wrapping_mul(0x9e37_79b1);
    let mixed = (mixed ^ (mixed >> 15)).wrapping_mul(0x85eb_ca6b);
    let mixed = (mixed ^ (mixed >> 13)).wrapping_mul(0xc2b2_ae35);
    T::of_f32(mixed as i32 as f32 / 2_147_483_648.0)
}

#[derive(Clone, Copy)]
struct Turn<T> {
    cosine: T,
    sine: T,
}

/// An angle below pi, by its series: libm's sine and cosine would cost kilobytes of flash.
fn unit_circle<T: Real>(angle: T) -> Turn<T> {
    let [mut cosine, mut sine] = [T::ZERO; 2];
    let mut real = T::ONE;
    let mut imaginary = T::ZERO;
    for power in 1..28 {
        cosine += real;
        sine += imaginary;
        let factor = angle / T::count(power);
        let turned = real * factor;
        real = -imaginary * factor;
        imaginary = turned;
    }
    Turn { cosine, sine }
}

//! Giving a summary a channel for a column that was left out as constant, so that it merges with one in which that moved.

use super::rows::cells::table::{covariance_field, mean_field};
use super::rows::fence::Record;
use super::rows::{Storage, Summary};
use super::windows::{StateSummary, pack, unpack};
use crate::features::{SILENT, Windows};
use crate::linalg::Backend;
use crate::num::index::{Monomial, lower_pairs, monomials, packed};
use crate::num::{Access, Axis, MAX_CHANNELS, Real};

/// Where a channel of the wider summary comes from.
#[derive(Clone, Copy, Debug)]
pub enum Source<T> {
    /// This channel of the narrower one.
    Channel(usize),
    /// A column that had this value in every row.
    Constant(T),
}

impl<T: Real> Source<T> {
    fn channel(&self) -> Option<usize> {
        match *self {
            Self::Channel(channel) => Some(channel),
            Self::Constant(_) => None,
        }
    }
}

/// A constant is its frame's centre, so all that is stored of it is zero.
fn widen_frame<T: Real>(wide: &mut [Axis<T>], narrow: &[Axis<T>], sources: &[Source<T>]) {
    if narrow[0].is_set() {
        wide.assign(sources.iter().map(|source| match *source {
            Source::Channel(channel) => narrow[channel],
            Source::Constant(value) => Axis::around(value, T::ZERO),
        }));
    }
}

/// Fills an empty summary, of no higher an order and with no fewer cells, from a narrower one.
pub fn widen_rows<B: Backend<Real = T>, T: Real, S: Storage<T>>(
    wide: &mut Summary<B, S>,
    narrow: &mut Summary<B, S>,
    sources: &[Source<T>],
) {
    narrow.intake.settle(&mut narrow.moments);
    widen_frame(wide.moments.frame.as_mut(), narrow.moments.frame(), sources);
    let all = monomials(sources.len(), 0..wide.moments.order() + 1);
    for (total, monomial) in wide.moments.totals.as_mut().iter_mut().zip(all) {
        let times =
            |product: Monomial, variable: usize| Some(product.times(sources[variable].channel()?));
        if let Some(theirs) = monomial.variables().try_fold(Monomial::default(), times) {
            *total = narrow.moments.totals.as_ref()[theirs.rank(narrow.channels())];
        }
    }
    widen_cells(wide, narrow, sources);

    let (ours, theirs) = (&mut wide.intake.sample, &narrow.intake.sample);
    widen_frame(ours.frame.as_mut(), theirs.frame(), sources);
    let convert = |ours: &mut [f32], theirs: &[f32]| {
        ours.assign(
            sources
                .iter()
                .map(|source| source.channel().map_or(0.0, |channel| theirs[channel])),
        );
    };
    ours.kept
        .merge(ours.stride(), &theirs.kept, theirs.stride(), convert);

    wide.intake.counts = narrow.intake.counts;
    wide.intake.settings = narrow.intake.settings;
    for index in 0..narrow.intake.fence.waiting {
        let record = narrow.intake.fence.record(index);
        let mut row = [T::ZERO; MAX_CHANNELS];
        row.assign(sources.iter().map(|source| match *source {
            Source::Channel(channel) => record.values[channel],
            Source::Constant(value) => value,
        }));
        let values = &row[..sources.len()];
        wide.intake
            .hold(Record { values, ..record }, &mut wide.moments);
    }
    wide.flush();
}

fn widen_cells<B: Backend<Real = T>, T: Real, S: Storage<T>>(
    wide: &mut Summary<B, S>,
    narrow: &mut Summary<B, S>,
    sources: &[Source<T>],
) {
    let (n, m) = (sources.len(), narrow.channels());
    let (ours, theirs) = (&mut wide.intake.cells, &mut narrow.intake.cells);
    widen_frame(ours.frame.as_mut(), theirs.frame(), sources);
    for (texture, source) in ours.textures.as_mut().iter_mut().zip(sources) {
        *texture = source
            .channel()
            .map_or(*texture, |channel| theirs.textures()[channel]);
    }
    ours.state = theirs.state.clone();
    ours.store.len = theirs.store.len;
    ours.store.row_weight = theirs.store.row_weight;
    theirs.store.edit(|from| {
        ours.store.edit(|to| {
            for cell in 0..from.len {
                for field in 0..mean_field(0) {
                    to.set(field, cell, from.get(field, cell));
                }
                for (i, j) in lower_pairs(n) {
                    if let Some((a, b)) = sources[i].channel().zip(sources[j].channel()) {
                        to.set(mean_field(i), cell, from.mean(cell, a));
                        let covariance = from.get(covariance_field(m, packed(a, b)), cell);
                        to.set(covariance_field(n, packed(i, j)), cell, covariance);
                    }
                }
            }
        });
    });
    ours.refresh_prior();
}

/// Fills an empty summary, of the same window and richness, from a narrower one.
pub fn widen_windows<W: Windows<Real = T>, T: Real>(
    wide: &mut StateSummary<W>,
    narrow: &StateSummary<W>,
    sources: &[Source<T>],
) {
    let (shape, theirs) = (wide.shape(), narrow.shape());
    // The features come in blocks of one for each channel.
    let source = |feature: usize| {
        let channel = sources[feature % sources.len()].channel()?;
        Some(feature / sources.len() * theirs.channels() + channel)
    };
    let still = |feature: usize| {
        let is_energy = (sources.len()..shape.layout().plain).contains(&feature);
        if is_energy { SILENT } else { 0.0 }
    };
    widen_frame(wide.frame.as_mut(), narrow.frame.as_ref(), sources);
    wide.sums.widen(&narrow.sums, source, still);
    let convert = |ours: &mut [f32], run: &[f32]| {
        let windows = ours
            .chunks_exact_mut(shape.packed_len())
            .zip(run.chunks_exact(theirs.packed_len()));
        for (ours, window) in windows {
            let value = |feature| {
                source(feature).map_or(still(feature), |from| {
                    unpack(window, theirs.channels(), from)
                })
            };
            pack(shape, value, ours);
        }
    };
    wide.runs
        .merge(shape.run_len(), &narrow.runs, theirs.run_len(), convert);
    wide.settings = narrow.settings;
    wide.counts = narrow.counts;
    wide.hops = narrow.hops;
}

//! Saving and loading the window learner's summary and model.

use super::codec::{Codec, Reader, Transport};
use super::contents::{Contents, WireError};
use super::header::{Header, Labels};
use super::{file, parts};
use crate::features::{HOPS, Windows};
use crate::learn::Settings;
use crate::learn::windows::{HISTORY, StateSummary};
use crate::model::{MOST_DIRECTIONS, Sizes, StateModel, Tabulated};
use crate::num::{Access, Deal, MAX_COMPONENTS, Real};

/// Stored windows, whose bits need not be those of a number.
fn bits(codec: &mut dyn Transport, words: &mut [f32]) {
    for word in words {
        let mut bits = word.to_bits();
        codec.u32(&mut bits);
        *word = f32::from_bits(bits);
    }
}

#[inline(never)]
fn transfer_summary<W: Windows>(summary: &mut StateSummary<W>, codec: &mut dyn Transport) {
    let shape = summary.shape();
    let StateSummary {
        bank,
        sums,
        history,
        runs,
        ..
    } = summary;
    parts::counts(codec, summary.counts.fields());
    codec.u64(&mut summary.hops);
    parts::half_life(codec, &mut summary.settings);
    codec.u32(&mut summary.unfaded);
    codec.u32(&mut history.held);
    codec.u32(&mut bank.position);
    codec.flag(&mut summary.settings.keeps_glitches);
    codec.len(&mut bank.clean, shape.window());
    codec.len(&mut bank.hop, HOPS - 1);
    codec.len(&mut bank.filled, shape.hop() - 1);
    codec.len(&mut history.newest, HISTORY - 1);
    codec.reals(bank.numbers.as_mut());
    for weight in [&mut summary.surges.0, &mut sums.windows, &mut sums.pairs] {
        codec.single(weight);
        codec.require(*weight >= 0.0);
    }
    codec.singles(sums.learnt());
    bits(codec, history.windows.as_mut());
    parts::reservoir_head(codec, runs, shape.run_len());
    parts::frame(
        codec,
        summary.frame.as_mut(),
        runs.len > 0 || sums.windows > 0.0,
    );
    parts::records(codec, runs, shape.run_len(), bits);
}

/// The sizes that the header lacks.
fn transfer_sizes(codec: &mut dyn Transport, mut sizes: Sizes) -> Sizes {
    codec.len(&mut sizes.directions, MOST_DIRECTIONS);
    codec.len(&mut sizes.groups, MAX_COMPONENTS);
    sizes
}

#[inline(never)]
fn write_reals<T: Real>(codec: &mut dyn Transport, numbers: &[T]) {
    numbers
        .iter()
        .for_each(|&number| codec.real(&mut { number }));
}

#[inline(never)]
fn write_model<W: Windows>(model: &StateModel<W>, version: u16, codec: &mut dyn Transport) {
    codec.require(model.states() > 0);
    transfer_sizes(codec, model.sizes);
    let mut numbers = model.numbers();
    write_reals(codec, &[model.threshold, model.transition_score]);
    write_reals(
        codec,
        numbers.deal(model.sizes.version_2_len(model.shape())),
    );
    if version >= 3 {
        write_reals(codec, &[model.limits.window, model.limits.lasting]);
        write_reals(codec, numbers);
        for &partner in model.partners.span(0, model.shape().channels()) {
            codec.u8(&mut { partner });
        }
    }
}

impl<W: Windows> StateSummary<W> {
    /// Writes the whole state, and returns the file's length. The summary is not changed.
    pub fn save<E>(
        &mut self,
        labels: Labels<'_>,
        page: &mut [u8],
        mut sink: impl FnMut(&[u8]) -> Result<(), E>,
    ) -> Result<usize, WireError<E>> {
        let header = Header::unlabelled(2, Contents::StateSummary(self.shape()));
        file::save(header, labels, page, &mut sink, &mut |codec| {
            transfer_summary(self, codec)
        })
    }

    pub(crate) fn write(&mut self, codec: &mut dyn Transport) {
        let header = Header::unlabelled(2, Contents::StateSummary(self.shape()));
        file::write(codec, header, &mut |codec| transfer_summary(self, codec));
    }

    /// Replaces the summary by a saved one of the same shape. A wrong header leaves it as it was, and
    /// damage further on leaves it empty.
    pub fn load<E>(
        &mut self,
        page: &mut [u8],
        mut source: impl FnMut(&mut [u8]) -> Result<usize, E>,
    ) -> Result<Header, WireError<E>> {
        let mut reader = Reader::new(page, &mut source);
        let header = self.read(&mut reader);
        reader.finish(header)
    }

    pub(crate) fn read(&mut self, codec: &mut dyn Transport) -> Option<Header> {
        let header = file::open(
            codec,
            &mut |found| matches!(*found, Contents::StateSummary(shape) if shape == self.shape()),
        )?;
        transfer_summary(self, codec);
        if !file::close(codec) {
            self.clear();
            self.settings = Settings::DEFAULT;
            return None;
        }
        Some(header)
    }
}

impl<W: Windows<Real = T>, T: Real> StateModel<W> {
    /// Writes a model that has states, and returns the file's length.
    pub fn save<E>(
        &self,
        labels: Labels<'_>,
        page: &mut [u8],
        mut sink: impl FnMut(&[u8]) -> Result<(), E>,
    ) -> Result<usize, WireError<E>> {
        let header = self.header();
        let version = header.version.max(labels.version());
        file::save(header, labels, page, &mut sink, &mut |codec| {
            write_model(self, version, codec)
        })
    }

    pub(crate) fn write(&self, codec: &mut dyn Transport) {
        let header = self.header();
        file::write(codec, header, &mut |codec| {
            write_model(self, header.version, codec)
        });
    }

    fn header(&self) -> Header {
        let contents = Contents::StateModel {
            shape: self.shape(),
            states: self.states(),
        };
        Header::unlabelled(if self.tables().is_version_2() { 2 } else { 3 }, contents)
    }

    /// Replaces the model by a saved one that describes windows in the same way, and that it has room
    /// for. A wrong header leaves it as it was, and damage further on leaves it with no states.
    pub fn load<E>(
        &mut self,
        page: &mut [u8],
        mut source: impl FnMut(&mut [u8]) -> Result<usize, E>,
    ) -> Result<Header, WireError<E>> {
        let mut reader = Reader::new(page, &mut source);
        let header = self.read(&mut reader);
        reader.finish(header)
    }

    pub(crate) fn read(&mut self, codec: &mut dyn Transport) -> Option<Header> {
        let mut sizes = self.sizes;
        let header = file::open(codec, &mut |found| {
            let Contents::StateModel { shape, states } = *found else {
                return false;
            };
            sizes.states = states;
            shape.agrees_with(&self.shape()) && states <= self.plan.most_states()
        })?;
        let sizes = transfer_sizes(codec, sizes);
        let fits = self.begin(sizes).is_ok();
        codec.require(fits);
        if !fits {
            return None;
        }
        codec.real(&mut self.threshold);
        codec.real(&mut self.transition_score);
        let older = sizes.version_2_len(self.shape());
        codec.reals(self.numbers_mut().cut(older).0);
        if header.version >= 3 {
            codec.real(&mut self.limits.window);
            codec.real(&mut self.limits.lasting);
            codec.reals(self.numbers_mut().cut(older).1);
            let channels = self.shape().channels();
            codec.bytes(self.partners.span_mut(0, channels));
        }
        let is_sound = file::close(codec) && self.finish().is_ok();
        codec.require(is_sound);
        is_sound.then_some(header)
    }
}

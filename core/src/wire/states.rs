//! Saving and loading the window learner's summary and model.

use super::codec::{Codec, Reader, Transport};
use super::contents::{Contents, Fault, WireError};
use super::header::{Header, Labels};
use super::{file, parts};
use crate::features::{HOPS, Windows};
use crate::learn::Settings;
use crate::learn::windows::{HISTORY, StateSummary};
use crate::model::{MOST_DIRECTIONS, Sizes, StateModel, Tabulated};
use crate::num::{MAX_COMPONENTS, Real};

/// Stored windows, whose bits need not be those of a number.
fn bits(codec: &mut impl Codec, words: &mut [f32]) {
    for word in words {
        let mut bits = word.to_bits();
        codec.u32(&mut bits);
        *word = f32::from_bits(bits);
    }
}

#[inline(never)]
fn transfer_summary<W: Windows>(summary: &mut StateSummary<W>, mut codec: &mut dyn Transport) {
    let codec = &mut codec;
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
fn transfer_sizes(codec: &mut impl Codec, mut sizes: Sizes) -> Sizes {
    codec.len(&mut sizes.directions, MOST_DIRECTIONS);
    codec.len(&mut sizes.groups, MAX_COMPONENTS);
    sizes
}

#[inline(never)]
fn write_model<W: Windows>(model: &StateModel<W>, version: u16, mut codec: &mut dyn Transport) {
    codec.require(model.states() > 0);
    transfer_sizes(&mut codec, model.sizes);
    let scores = [model.threshold, model.transition_score];
    let (older, newer) = model
        .numbers()
        .split_at(model.sizes.version_2_len(model.shape()));
    for mut number in scores.iter().chain(older).copied() {
        codec.real(&mut number);
    }
    if version >= 3 {
        for mut number in [model.limits.window, model.limits.lasting]
            .iter()
            .chain(newer)
            .copied()
        {
            codec.real(&mut number);
        }
        codec.bytes(&mut { model.partners }[..model.shape().channels()]);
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
        let contents = Contents::StateSummary(self.shape());
        let body = &mut |codec: &mut dyn Transport| transfer_summary(self, codec);
        file::write(2, contents, labels, page, &mut sink, body)
    }

    /// Replaces the summary by a saved one of the same shape. A wrong header leaves it as it was, and
    /// damage further on leaves it empty.
    pub fn load<E>(
        &mut self,
        page: &mut [u8],
        mut source: impl FnMut(&mut [u8]) -> Result<usize, E>,
    ) -> Result<Header, WireError<E>> {
        let mut reader = Reader::new(page, &mut source);
        let header = file::open(&mut reader, |found| {
            found == Contents::StateSummary(self.shape())
        })?;
        transfer_summary(self, &mut reader);
        reader.finish().map(|()| header).inspect_err(|_| {
            self.clear();
            self.settings = Settings::DEFAULT;
        })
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
        let contents = Contents::StateModel {
            shape: self.shape(),
            states: self.states(),
        };
        let version = labels
            .version()
            .max(if self.tables().is_version_2() { 2 } else { 3 });
        let body = &mut |codec: &mut dyn Transport| write_model(self, version, codec);
        file::write(version, contents, labels, page, &mut sink, body)
    }

    /// Replaces the model by a saved one that describes windows in the same way, and that it has room
    /// for. A wrong header leaves it as it was, and damage further on leaves it with no states.
    pub fn load<E>(
        &mut self,
        page: &mut [u8],
        mut source: impl FnMut(&mut [u8]) -> Result<usize, E>,
    ) -> Result<Header, WireError<E>> {
        let mut reader = Reader::new(page, &mut source);
        let mut sizes = self.sizes;
        let header = file::open(&mut reader, |found| {
            let Contents::StateModel { shape, states } = found else {
                return false;
            };
            sizes.states = states;
            shape.agrees_with(&self.shape()) && states <= self.plan.most_states()
        })?;
        self.clear();
        let invalid = |_| WireError::Format(Fault::Invalid);
        let sizes = transfer_sizes(&mut reader, sizes);
        reader.status()?;
        self.begin(sizes).map_err(invalid)?;
        reader.real(&mut self.threshold);
        reader.real(&mut self.transition_score);
        let older = sizes.version_2_len(self.shape());
        reader.reals(&mut self.numbers_mut()[..older]);
        if header.version >= 3 {
            reader.real(&mut self.limits.window);
            reader.real(&mut self.limits.lasting);
            reader.reals(&mut self.numbers_mut()[older..]);
            let channels = self.shape().channels();
            reader.bytes(&mut self.partners[..channels]);
        }
        reader.finish()?;
        self.finish().map(|()| header).map_err(invalid)
    }
}

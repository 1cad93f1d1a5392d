//! Saving and loading the window learner's summary and model.

use super::codec::{Codec, Measure, Reader, Transport, Writer};
use super::contents::{Contents, Fault, WireError};
use super::header::{Header, Labels, skip};
use super::parts;
use crate::num::{Access, MAX_COMPONENTS, Real};
use crate::states::internal::{FIELDS, HOPS, Parts};
use crate::states::{Monitor, Phase, StateModel, StateSummary, StaticWindows, Windows};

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
    let (codec, shape, bank) = (&mut codec, summary.shape(), &mut summary.bank);
    summary
        .counts
        .fields()
        .into_iter()
        .chain([&mut summary.hops])
        .for_each(|count| codec.u64(count));
    for word in [
        &mut summary.forgetting.half_life,
        &mut summary.forgetting.unfaded,
        &mut summary.sound,
        &mut bank.position,
    ] {
        codec.u32(word);
    }
    codec.flag(&mut summary.ungated);
    for (place, most) in [
        (&mut bank.clean, shape.window()),
        (&mut bank.hop, HOPS - 1),
        (&mut bank.filled, shape.hop() - 1),
        (&mut summary.newest, 3 * HOPS),
    ] {
        codec.len(place, most);
    }
    codec.reals(bank.numbers.as_mut());
    for weight in [
        &mut summary.surges,
        &mut summary.sums.windows,
        &mut summary.sums.pairs,
    ] {
        codec.single(weight);
        codec.require(*weight >= 0.0);
    }
    codec.singles(summary.sums.learnt());
    bits(codec, summary.history.as_mut());
    parts::reservoir_head(codec, &mut summary.runs, shape.run_len());
    parts::frame(
        codec,
        summary.frame.as_mut(),
        summary.runs.len > 0 || summary.sums.windows > 0.0,
    );
    parts::records(codec, &mut summary.runs, shape.run_len(), bits);
}

/// The array, start and length of each piece that is in use, in the order in which they are stored.
fn in_use<S>(
    parts: &Parts<S>,
    [features, plain]: [usize; 2],
    [states, span, regimes]: [usize; 3],
) -> impl Iterator<Item = (usize, usize, usize)> + use<S> {
    let stride = parts.feature_len;
    let whole = [
        states,
        states,
        states * (1 + span + span * span),
        FIELDS * plain * regimes,
    ];
    (0..features)
        .map(move |feature| (0, feature * stride, 2 + span))
        .chain((1..).zip(whole).map(|(part, len)| (part, 0, len)))
}

fn arrays<S>(parts: Parts<S>) -> [S; 5] {
    [
        parts.features,
        parts.weights,
        parts.dwells,
        parts.states,
        parts.normals,
    ]
}

#[inline(never)]
fn write_model<W: Windows>(model: &StateModel<W>, mut codec: &mut dyn Transport) {
    let (shape, parts) = (model.shape(), model.parts());
    for mut size in [model.span, model.regimes] {
        codec.len(&mut size, 2 * MAX_COMPONENTS);
    }
    codec.require(model.states() > 0);
    [model.threshold(), model.crossing]
        .iter_mut()
        .for_each(|score| codec.real(score));
    let spans = in_use(
        &parts,
        [shape.features(), shape.plain_features()],
        [model.count, model.span, model.regimes],
    );
    let arrays = arrays(parts);
    for (part, start, len) in spans {
        arrays[part]
            .span(start, len)
            .iter()
            .for_each(|&number| codec.real(&mut { number }));
    }
}

#[inline(never)]
fn write<E>(
    contents: Contents,
    labels: Labels<'_>,
    page: &mut [u8],
    sink: &mut dyn FnMut(&[u8]) -> Result<(), E>,
    body: &mut dyn FnMut(&mut dyn Transport),
) -> Result<usize, WireError<E>> {
    let mut measure = Measure(0);
    body(&mut measure);
    let mut writer = Writer::new(page, sink);
    Header::write(&mut writer, contents, labels, measure.0)?;
    body(&mut writer);
    writer.finish()
}

impl<W: Windows> StateSummary<W> {
    /// Writes the whole state, and returns the file's length. The summary is not changed.
    pub fn save<E>(
        &mut self,
        labels: Labels<'_>,
        page: &mut [u8],
        mut sink: impl FnMut(&[u8]) -> Result<(), E>,
    ) -> Result<usize, WireError<E>> {
        write(
            Contents::StateSummary(self.shape()),
            labels,
            page,
            &mut sink,
            &mut |codec| transfer_summary(self, codec),
        )
    }

    /// Replaces the summary by a saved one of the same shape. A wrong header leaves it as it was, and
    /// damage further on leaves it empty.
    pub fn load<E>(
        &mut self,
        page: &mut [u8],
        mut source: impl FnMut(&mut [u8]) -> Result<usize, E>,
    ) -> Result<Header, WireError<E>> {
        let mut reader = Reader::new(page, &mut source);
        let header = Header::read(&mut reader)?;
        if header.contents != Contents::StateSummary(self.shape()) {
            return Err(WireError::Format(Fault::Mismatch(header.contents)));
        }
        skip(&mut reader, header.name_bytes);
        transfer_summary(self, &mut reader);
        reader.checksum();
        reader.status().map(|()| header).inspect_err(|_| {
            self.clear();
            self.set_half_life(None);
            self.set_gate(true);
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
        write(
            Contents::StateModel {
                shape: self.shape(),
                states: self.states(),
            },
            labels,
            page,
            &mut sink,
            &mut |codec| write_model(self, codec),
        )
    }

    /// Replaces the model by a saved one that describes windows in the same way, and that it has room
    /// for. A wrong header leaves it as it was, and damage further on leaves it with no states.
    pub fn load<E>(
        &mut self,
        page: &mut [u8],
        mut source: impl FnMut(&mut [u8]) -> Result<usize, E>,
    ) -> Result<Header, WireError<E>> {
        let (mut reader, ours) = (Reader::new(page, &mut source), self.shape());
        let header = Header::read(&mut reader)?;
        let states = match header.contents {
            Contents::StateModel { shape, states }
                if shape.agrees_with(&ours) && states <= self.plan.most_states() =>
            {
                states
            }
            other => return Err(WireError::Format(Fault::Mismatch(other))),
        };
        skip(&mut reader, header.name_bytes);
        self.clear();
        let [mut span, mut regimes] = [0; 2];
        for size in [&mut span, &mut regimes] {
            reader.len(size, 2 * MAX_COMPONENTS);
        }
        reader.require(self.has_room(states, regimes, span));
        [&mut self.threshold, &mut self.crossing]
            .into_iter()
            .for_each(|score| reader.real(score));
        reader.status()?;
        let parts = self.parts_mut();
        let spans = in_use(
            &parts,
            [ours.features(), ours.plain_features()],
            [states, span, regimes],
        );
        let arrays = arrays(parts);
        for (part, start, len) in spans {
            reader.reals(arrays[part].span_mut(start, len));
        }
        reader.checksum();
        reader.status()?;
        self.adopt(states, regimes, span)
            .map(|()| header)
            .map_err(|_| WireError::Format(Fault::Invalid))
    }
}

impl<W: StaticWindows> Monitor<W> {
    /// Writes its summary's file and then, if it has a model, that file. A host opens the two as they are.
    pub fn save<E>(
        &mut self,
        page: &mut [u8],
        mut sink: impl FnMut(&[u8]) -> Result<(), E>,
    ) -> Result<usize, WireError<E>> {
        let summary = self.summary.save(Labels::NONE, page, &mut sink)?;
        Ok(summary
            + if self.model.states() > 0 {
                self.model.save(Labels::NONE, page, &mut sink)?
            } else {
                0
            })
    }

    /// Restores what [`save`](Self::save) wrote, a byte at a time. It watches if there was a model, and
    /// otherwise learns. After an error it has forgotten all.
    pub fn load<E>(
        &mut self,
        mut source: impl FnMut(&mut [u8]) -> Result<usize, E>,
    ) -> Result<(), WireError<E>> {
        self.clear();
        let mut any_model = false;
        let loaded = self.summary.load(&mut [0], &mut source).and_then(|_| {
            let model = self.model.load(&mut [0], |page| {
                source(page).inspect(|&count| any_model |= count > 0)
            });
            match model {
                Err(WireError::Format(Fault::CutShort)) if !any_model => Ok(()),
                other => other.map(drop),
            }
        });
        self.interrupt();
        match loaded {
            Ok(()) if any_model => self.enter(Phase::Watching),
            Ok(()) => {}
            Err(_) => self.clear(),
        }
        loaded
    }

    /// Forgets all, and watches with a model from `momix fit --window ROWS --memory BYTES -o FILE.momix`.
    /// If the file is refused by its header, nothing changes.
    pub fn load_model<E>(
        &mut self,
        page: &mut [u8],
        source: impl FnMut(&mut [u8]) -> Result<usize, E>,
    ) -> Result<(), WireError<E>> {
        let loaded = self.model.load(page, source).map(drop);
        if loaded.is_ok() {
            self.summary.clear();
            self.enter(Phase::Watching);
        } else if self.model.states() == 0 {
            self.enter(Phase::Learning);
        }
        loaded
    }
}

//! Saving and loading a mixture.

use super::codec::{Codec, Measure, Reader, Transport, Writer};
use super::contents::{Contents, Fault, WireError};
use super::header::{Header, Labels, skip};
use crate::linalg::{Backend, Square};
use crate::model::Mixture;
use crate::num::Real;
use crate::num::index::lower_pairs;

fn transfer_threshold<T: Real>(codec: &mut impl Codec, threshold: Option<T>) -> Option<T> {
    let (mut present, mut value) = (threshold.is_some(), threshold.unwrap_or(T::ZERO));
    codec.flag(&mut present);
    codec.real(&mut value);
    present.then_some(value)
}

fn transfer_component<B: Backend<Real = T>, T: Real>(
    codec: &mut impl Codec,
    weight: &mut T,
    mean: &mut [T],
    covariance: &mut Square<B>,
) {
    codec.real(weight);
    codec.reals(mean);
    for (i, j) in lower_pairs(mean.len()) {
        codec.real(&mut covariance[(i, j)]);
        covariance[(j, i)] = covariance[(i, j)];
    }
}

impl<B: Backend<Real = T>, T: Real, const K: usize> Mixture<B, K> {
    fn write_body(&self, codec: &mut impl Codec) {
        let (mut mean, mut covariance) = (self.backend().vector(), self.backend().square());
        transfer_threshold(codec, self.threshold());
        for component in self.components() {
            mean.copy_from_slice(component.mean());
            covariance
                .values_mut()
                .copy_from_slice(component.covariance());
            transfer_component(codec, &mut component.weight(), &mut mean, &mut covariance);
        }
        for component in self.components() {
            mean.copy_from_slice(component.steps());
            codec.reals(&mut mean);
        }
    }

    /// Writes the model, and returns the file's length.
    pub fn save<E>(
        &self,
        labels: Labels<'_>,
        page: &mut [u8],
        mut sink: impl FnMut(&[u8]) -> Result<(), E>,
    ) -> Result<usize, WireError<E>> {
        let mut body = Measure(0);
        self.write_body(&mut body);
        let contents = Contents::Model {
            channels: self.channels(),
            components: self.components().len(),
        };
        let mut writer = Writer::new(page, &mut sink);
        Header::write(&mut writer, contents, labels, body.0)?;
        self.write_body(&mut writer);
        writer.finish()
    }

    /// Reads a saved model that has the backend's channels and at most `K` components.
    pub fn load<E>(
        backend: B,
        page: &mut [u8],
        mut source: impl FnMut(&mut [u8]) -> Result<usize, E>,
    ) -> Result<Self, WireError<E>> {
        let mut reader = Reader::new(page, &mut source);
        let header = Header::read(&mut reader)?;
        let components = match header.contents {
            Contents::Model {
                channels,
                components,
            } if channels == backend.channels() && components <= K => components,
            other => return Err(WireError::Format(Fault::Mismatch(other))),
        };
        skip(&mut reader, header.name_bytes);
        let mut model = Self::unfinished(backend);
        model.set_threshold(transfer_threshold(&mut reader, None));
        let (mut weight, mut mean, mut covariance) = (T::ZERO, backend.vector(), backend.square());
        for _ in 0..components {
            transfer_component(&mut reader, &mut weight, &mut mean, &mut covariance);
            reader.require(model.push(weight, &mean, covariance.values()).is_ok());
        }
        for steps in model.steps_mut() {
            for step in steps {
                reader.real(step);
                reader.require(*step >= T::ZERO);
            }
        }
        reader.checksum();
        reader.require(model.finish().is_ok());
        reader.status().map(|()| model)
    }
}

//! Saving and loading a mixture.

use super::codec::{Codec, Reader, Transport};
use super::contents::{Contents, WireError};
use super::file;
use super::header::{Header, Labels};
use crate::linalg::{Backend, Square};
use crate::model::Mixture;
use crate::num::Real;
use crate::num::index::lower_pairs;

fn transfer_threshold<T: Real>(codec: &mut dyn Transport, threshold: Option<T>) -> Option<T> {
    let mut present = threshold.is_some();
    let mut value = threshold.unwrap_or(T::ZERO);
    codec.flag(&mut present);
    codec.real(&mut value);
    present.then_some(value)
}

fn transfer_component<B: Backend<Real = T>, T: Real>(
    codec: &mut dyn Transport,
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
    fn write_body(&self, codec: &mut dyn Transport) {
        let mut mean = self.backend().vector();
        let mut covariance = self.backend().square();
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
        let contents = Contents::Model {
            channels: self.channels(),
            components: self.components().len(),
        };
        let header = Header::unlabelled(1, contents);
        file::save(header, labels, page, &mut sink, &mut |codec| {
            self.write_body(codec)
        })
    }

    /// Reads a saved model that has the backend's channels and at most `K` components.
    pub fn load<E>(
        backend: B,
        page: &mut [u8],
        mut source: impl FnMut(&mut [u8]) -> Result<usize, E>,
    ) -> Result<Self, WireError<E>> {
        let mut reader = Reader::new(page, &mut source);
        let model = Self::read(backend, &mut reader);
        reader.finish(model)
    }

    fn read(backend: B, codec: &mut dyn Transport) -> Option<Self> {
        let mut count = 0;
        file::open(codec, &mut |found| {
            if let Contents::Model { components, .. } = *found {
                count = components;
            }
            found.channels() == backend.channels() && (1..=K).contains(&count)
        })?;
        let mut model = Self::unfinished(backend);
        model.set_threshold(transfer_threshold(codec, None));
        let mut weight = T::ZERO;
        let mut mean = backend.vector();
        let mut covariance = backend.square();
        for _ in 0..count {
            transfer_component(codec, &mut weight, &mut mean, &mut covariance);
            codec.require(model.push(weight, &mean, covariance.values()).is_ok());
        }
        for steps in model.steps_mut() {
            for step in steps {
                codec.real(step);
                codec.require(*step >= T::ZERO);
            }
        }
        (file::close(codec) && model.finish().is_ok()).then_some(model)
    }
}

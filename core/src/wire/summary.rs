//! Saving and loading a summary.

use super::codec::{Reader, Transport};
use super::contents::{Contents, WireError};
use super::header::{Header, Labels};
use super::{file, parts, v1, v2};
use crate::learn::Settings;
use crate::learn::rows::{MomentSink, RowOrder, Storage, Summary};
use crate::linalg::Backend;
use crate::num::Real;

#[inline(never)]
fn transfer<B: Backend, S: Storage<B::Real>>(
    summary: &mut Summary<B, S>,
    version: u16,
    codec: &mut dyn Transport,
) {
    let intake = &mut summary.intake;
    parts::moments(codec, &mut summary.moments);
    if version == 1 {
        v1::entrance(codec, intake);
    } else {
        v2::entrance(codec, intake);
    }
    parts::inside(codec, intake);
}

impl<B: Backend<Real = T>, T: Real, S: Storage<T>> Summary<B, S> {
    /// Writes the whole state, buffers and settings included, and returns the file's length.
    /// The summary is not changed.
    pub fn save<E>(
        &mut self,
        labels: Labels<'_>,
        page: &mut [u8],
        mut sink: impl FnMut(&[u8]) -> Result<(), E>,
    ) -> Result<usize, WireError<E>> {
        let header = self.ready_header();
        file::save(header, labels, page, &mut sink, &mut |codec| {
            transfer(self, 2, codec)
        })
    }

    #[cfg(feature = "embedded-storage")]
    pub(super) fn write(&mut self, codec: &mut dyn Transport) {
        file::write(codec, self.ready_header(), &mut |codec| {
            transfer(self, 2, codec)
        });
    }

    /// Does the work that is left, for which the file has no place.
    fn ready_header(&mut self) -> Header {
        self.intake.cells.finish();
        while self.moments.tend() {}
        Header::unlabelled(2, Contents::Summary(self.shape()))
    }

    /// Replaces the summary by a saved one of the same shape.
    ///
    /// A wrong header leaves it as it was. Damage further on leaves it empty, since there is no
    /// second copy to go back to: see [`verify`](super::verify).
    pub fn load<E>(
        &mut self,
        page: &mut [u8],
        mut source: impl FnMut(&mut [u8]) -> Result<usize, E>,
    ) -> Result<Header, WireError<E>> {
        let mut reader = Reader::new(page, &mut source);
        let header = self.read(&mut reader);
        reader.finish(header)
    }

    pub(super) fn read(&mut self, codec: &mut dyn Transport) -> Option<Header> {
        let header = file::open(codec, &mut |found| {
            *found == Contents::Summary(self.shape())
        })?;
        self.clear();
        self.intake.busy = true;
        transfer(self, header.version, codec);
        if !file::close(codec) {
            self.clear();
            self.set_row_order(RowOrder::Auto);
            self.intake.settings = Settings::DEFAULT;
            return None;
        }
        Some(header)
    }
}

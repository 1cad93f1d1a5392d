//! Saving and loading a summary.

use super::codec::{Measure, Reader, Transport, Writer};
use super::contents::{Contents, Fault, VERSION, WireError};
use super::header::{Header, Labels, skip};
use super::{parts, v1, v2};
use crate::learn::rows::{MomentSink, RowOrder, Storage, Summary};
use crate::linalg::Backend;
use crate::num::Real;

#[inline(never)]
fn transfer<B: Backend, S: Storage<B::Real>>(
    summary: &mut Summary<B, S>,
    version: u16,
    mut codec: &mut dyn Transport,
) {
    let (codec, intake) = (&mut codec, &mut summary.intake);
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
        // The file has no place for work that is left.
        self.intake.cells.finish();
        while self.moments.tend() {}
        let mut body = Measure(0);
        transfer(self, VERSION, &mut body);
        let mut writer = Writer::new(page, &mut sink);
        Header::write(&mut writer, Contents::Summary(self.shape()), labels, body.0)?;
        transfer(self, VERSION, &mut writer);
        writer.finish()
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
        let header = Header::read(&mut reader)?;
        if header.contents != Contents::Summary(self.shape()) {
            return Err(WireError::Format(Fault::Mismatch(header.contents)));
        }
        skip(&mut reader, header.name_bytes);
        self.clear();
        self.intake.busy = true;
        transfer(self, header.version, &mut reader);
        reader.checksum();
        reader.status().map(|()| header).inspect_err(|_| {
            self.clear();
            self.set_half_life(None);
            self.set_row_order(RowOrder::Auto);
            self.intake.ungated = false;
        })
    }
}

//! What every file has around its body: a header, the names, and a checksum.

use super::codec::{Measure, Reader, Sink, Transport, Writer};
use super::contents::{Contents, Fault, WireError};
use super::header::{Header, Labels, skip};

/// Writes a file whose body needs this version, and returns its length. `body` is called twice, first to measure it.
#[inline(never)]
pub(super) fn write<E>(
    version: u16,
    contents: Contents,
    labels: Labels<'_>,
    page: &mut [u8],
    sink: Sink<'_, E>,
    body: &mut dyn FnMut(&mut dyn Transport),
) -> Result<usize, WireError<E>> {
    let mut measure = Measure(0);
    body(&mut measure);
    let mut writer = Writer::new(page, sink);
    Header::write(&mut writer, version, contents, labels, measure.0)?;
    body(&mut writer);
    writer.finish()
}

/// Reads up to a file's body, if its contents are ones that `suits`.
pub(super) fn open<E>(
    reader: &mut Reader<'_, E>,
    suits: impl FnOnce(Contents) -> bool,
) -> Result<Header, WireError<E>> {
    let header = Header::read(reader)?;
    if !suits(header.contents) {
        return Err(WireError::Format(Fault::Mismatch(header.contents)));
    }
    skip(reader, header.name_bytes);
    Ok(header)
}

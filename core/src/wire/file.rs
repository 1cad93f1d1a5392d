//! What every file has around its body: a header, the names, and a checksum.

use super::codec::{Measure, Sink, Transport, Writer};
use super::contents::{Contents, Fault, WireError};
use super::header::{HEADER_BYTES, Header, Labels, skip};

/// Writes what follows a header. It is called twice, first to measure it.
pub(super) type Body<'a> = &'a mut dyn FnMut(&mut dyn Transport);

/// Writes a file, and first fills in its length.
#[inline(never)]
pub(super) fn write(codec: &mut dyn Transport, mut header: Header, body: Body<'_>) {
    let mut measure = Measure(HEADER_BYTES);
    body(&mut measure);
    measure.checksum();
    header.file_bytes = measure.0;
    header.write(codec);
    body(codec);
    codec.checksum();
}

/// Writes a file with labels, and returns its length. Firmware that has none links none of this.
#[inline(never)]
pub(super) fn save<E>(
    header: Header,
    labels: Labels<'_>,
    page: &mut [u8],
    sink: Sink<'_, E>,
    body: Body<'_>,
) -> Result<usize, WireError<E>> {
    let header = labels.add_to(header).map_err(WireError::Format)?;
    let mut writer = Writer::new(page, sink);
    write(&mut writer, header, &mut |codec| {
        labels.write(codec);
        body(codec);
    });
    writer.finish()
}

/// Reads up to a file's body, if its contents are ones that `suits`.
#[inline(never)]
pub(super) fn open(
    codec: &mut dyn Transport,
    suits: &mut dyn FnMut(&Contents) -> bool,
) -> Option<Header> {
    let header = Header::read(codec)?;
    if !suits(&header.contents) {
        codec.fail(Fault::Mismatch(header.contents));
        return None;
    }
    skip(codec, header.name_bytes);
    Some(header)
}

/// Reads the checksum that ends a file. True if all of it was sound.
pub(super) fn close(codec: &mut dyn Transport) -> bool {
    codec.checksum();
    codec.is_sound()
}

//! The start of every file.

use super::codec::{Codec, Reader, Transport, Writer};
use super::contents::{Contents, Fault, VERSION, WireError};
use crate::features::WindowShape;
use crate::learn::rows::Shape;
use crate::num::{MAX_CHANNELS, MAX_COMPONENTS};

/// The first bytes of every file.
pub const MAGIC: [u8; 4] = *b"\x89MMX";
/// The most bytes of channel names.
pub const MAX_NAME_BYTES: usize = u16::MAX as usize;
/// The header's length, its checksum included.
pub const HEADER_BYTES: usize = 28;

/// What a file says of its channels.
#[derive(Clone, Copy, Debug)]
pub struct Labels<'a> {
    names: &'a [&'a str],
    constants: &'a [&'a str],
    notes: &'a [&'a str],
    delay: usize,
}

impl<'a> Labels<'a> {
    /// No names: a host calls the channels `ch1`, `ch2` and so on.
    pub const NONE: Self = Self::new(&[]);

    /// A name for each channel of the stream, before any stacking.
    pub const fn new(names: &'a [&'a str]) -> Self {
        Self {
            names,
            constants: &[],
            notes: &[],
            delay: 1,
        }
    }

    /// Records the columns that kept one value, each as `name=value`. The channels must have names.
    pub const fn with_constants(self, constants: &'a [&'a str]) -> Self {
        Self { constants, ..self }
    }

    /// Records what a host keeps beside the names, as one JSON object. The channels must have names.
    pub const fn with_notes(self, notes: &'a &'a str) -> Self {
        let notes = core::slice::from_ref(notes);
        Self { notes, ..self }
    }

    /// The earliest version that can hold them.
    pub(super) fn version(&self) -> u16 {
        match (self.constants, self.notes) {
            ([], []) => 1,
            (_, []) => 2,
            _ => 3,
        }
    }

    /// Records that each row was a stack of this many of the stream's rows.
    pub const fn with_delay(self, delay: usize) -> Self {
        Self { delay, ..self }
    }
}

/// The start of a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Header {
    /// The version of its format.
    pub version: u16,
    /// What the file holds.
    pub contents: Contents,
    /// The rows of the stream that were stacked into one.
    pub delay: usize,
    /// The length of the names, which follow the header, each ended by a zero byte.
    pub name_bytes: usize,
    /// The length of the whole file.
    pub file_bytes: usize,
}

const SUMMARY: u8 = 1;
const MODEL: u8 = 2;
const STATE_SUMMARY: u8 = 3;
const STATE_MODEL: u8 = 4;

impl Header {
    pub(super) fn write<E>(
        writer: &mut Writer<'_, E>,
        version: u16,
        contents: Contents,
        labels: Labels<'_>,
        body: usize,
    ) -> Result<(), WireError<E>> {
        let channels = contents.channels();
        let texts = || {
            [labels.names, labels.constants, labels.notes]
                .into_iter()
                .flatten()
        };
        let name_bytes: usize = texts().map(|name| name.len() + 1).sum();
        let suits = channels.checked_rem(labels.delay) == Some(0)
            && (labels.names.is_empty() || labels.names.len() * labels.delay == channels)
            && name_bytes <= MAX_NAME_BYTES
            && !texts().any(|name| name.bytes().any(|b| b == 0));
        if !suits {
            return Err(WireError::Format(Fault::Labels));
        }
        let (kind, order, count, sample) = match contents {
            Contents::Summary(shape) => (SUMMARY, shape.order(), shape.cells(), shape.sample()),
            Contents::Model { components, .. } => (MODEL, 0, components, 0),
            Contents::StateSummary(shape) => (
                STATE_SUMMARY,
                shape.is_rich().into(),
                shape.window(),
                shape.runs(),
            ),
            Contents::StateModel { shape, states } => {
                (STATE_MODEL, shape.is_rich().into(), shape.window(), states)
            }
        };
        writer.put(&MAGIC);
        writer.put(&version.max(labels.version()).to_le_bytes());
        writer.put(&[kind, channels as u8, labels.delay as u8, order as u8]);
        writer.put(&(name_bytes as u16).to_le_bytes());
        for field in [count, sample, HEADER_BYTES + name_bytes + body + 4] {
            writer.put(&(field as u32).to_le_bytes());
        }
        writer.checksum();
        for name in texts() {
            writer.put(name.as_bytes());
            writer.put(&[0]);
        }
        Ok(())
    }

    pub(super) fn read<E>(reader: &mut Reader<'_, E>) -> Result<Self, WireError<E>> {
        if reader.array([0; 4]) != MAGIC {
            reader.fail(Fault::NotMomix);
        }
        let version = u16::from_le_bytes(reader.array([0; 2]));
        if !(1..=VERSION).contains(&version) {
            reader.fail(Fault::Version(version));
        }
        let [kind, channels, delay, order] = reader.array([0; 4]);
        let [channels, delay, order] = [channels, delay, order].map(usize::from);
        let name_bytes = usize::from(u16::from_le_bytes(reader.array([0; 2])));
        let [count, sample, file_bytes] =
            [(); 3].map(|()| u32::from_le_bytes(reader.array([0; 4])) as usize);
        reader.checksum();
        reader.status()?;
        let has_windows = order <= 1 && delay == 1;
        let windows = |runs| WindowShape::new(channels, count, order == 1, runs).ok();
        let is_count = |count| (1..=MAX_COMPONENTS).contains(count);
        let contents = match kind {
            SUMMARY => Shape::new(channels, order, count, sample)
                .ok()
                .map(Contents::Summary),
            MODEL if (1..=MAX_CHANNELS).contains(&channels) && is_count(&count) => {
                Some(Contents::Model {
                    channels,
                    components: count,
                })
            }
            STATE_SUMMARY if has_windows => windows(sample).map(Contents::StateSummary),
            STATE_MODEL if has_windows && is_count(&sample) => windows(WindowShape::LEAST_RUNS)
                .map(|shape| Contents::StateModel {
                    shape,
                    states: sample,
                }),
            _ => None,
        };
        let least_body = match contents {
            Some(Contents::Summary(shape)) => 8 * shape.moment_len(),
            Some(Contents::StateSummary(shape)) => 4 * shape.sums_len(),
            _ => 0,
        };
        let sound = channels.checked_rem(delay) == Some(0)
            && file_bytes >= HEADER_BYTES + name_bytes + least_body + 4;
        let contents = contents
            .filter(|_| sound)
            .ok_or(WireError::Format(Fault::Invalid))?;
        Ok(Self {
            version,
            contents,
            delay,
            name_bytes,
            file_bytes,
        })
    }
}

pub(super) fn skip(reader: &mut impl Codec, bytes: usize) {
    (0..bytes).for_each(|_| reader.bytes(&mut [0]));
}

/// Reads a whole file and checks its checksums, keeping only the header. Call it before loading
/// over a summary that must survive a bad file.
pub fn verify<E>(
    page: &mut [u8],
    mut source: impl FnMut(&mut [u8]) -> Result<usize, E>,
) -> Result<Header, WireError<E>> {
    let mut reader = Reader::new(page, &mut source);
    let header = Header::read(&mut reader)?;
    let mut left = header.file_bytes - HEADER_BYTES - 4;
    while left > 0 {
        skip(&mut reader, left.min(256));
        left = left.saturating_sub(256);
        reader.status()?;
    }
    reader.finish().map(|()| header)
}

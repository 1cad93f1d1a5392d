//! The start of every file.

use super::codec::{Codec, Reader, Transport};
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

    fn texts(&self) -> impl Iterator<Item = &&'a str> {
        self.names.iter().chain(self.constants).chain(self.notes)
    }

    /// The header of a file that has them, if they suit its channels.
    pub(super) fn add_to(&self, header: Header) -> Result<Header, Fault> {
        let channels = header.contents.channels();
        let name_bytes = self.texts().map(|name| name.len() + 1).sum();
        let suits = channels.checked_rem(self.delay) == Some(0)
            && (self.names.is_empty() || self.names.len() * self.delay == channels)
            && name_bytes <= MAX_NAME_BYTES
            && !self.texts().any(|name| name.bytes().any(|b| b == 0));
        let labelled = Header {
            version: header.version.max(self.version()),
            delay: self.delay,
            name_bytes,
            ..header
        };
        suits.then_some(labelled).ok_or(Fault::Labels)
    }

    pub(super) fn write(&self, codec: &mut dyn Transport) {
        for byte in self.texts().flat_map(|name| name.bytes().chain([0])) {
            codec.bytes(&mut [byte]);
        }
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

/// A header's bytes, before its checksum. `order`, `count` and `sample` mean what `kind` says.
#[derive(Default)]
struct Fields {
    magic: [u8; 4],
    version: u16,
    kind: u8,
    channels: u8,
    delay: u8,
    order: u8,
    name_bytes: u16,
    count: u32,
    sample: u32,
    file_bytes: u32,
}

impl Fields {
    #[inline(never)]
    fn transfer(&mut self, codec: &mut dyn Transport) {
        codec.begin();
        codec.bytes(&mut self.magic);
        if self.magic != MAGIC {
            codec.fail(Fault::NotMomix);
        }
        codec.u16(&mut self.version);
        if !(1..=VERSION).contains(&self.version) {
            codec.fail(Fault::Version(self.version));
        }
        codec.u8(&mut self.kind);
        codec.u8(&mut self.channels);
        codec.u8(&mut self.delay);
        codec.u8(&mut self.order);
        codec.u16(&mut self.name_bytes);
        codec.u32(&mut self.count);
        codec.u32(&mut self.sample);
        codec.u32(&mut self.file_bytes);
        codec.checksum();
    }
}

impl Header {
    /// That of a file with no labels, whose body needs this version and is yet to be measured.
    pub(super) fn unlabelled(version: u16, contents: Contents) -> Self {
        Self {
            version,
            contents,
            delay: 1,
            name_bytes: 0,
            file_bytes: 0,
        }
    }

    pub(super) fn write(&self, codec: &mut dyn Transport) {
        let (kind, order, count, sample) = match self.contents {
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
        let mut fields = Fields {
            magic: MAGIC,
            version: self.version,
            kind,
            channels: self.contents.channels() as u8,
            delay: self.delay as u8,
            order: order as u8,
            name_bytes: self.name_bytes as u16,
            count: count as u32,
            sample: sample as u32,
            file_bytes: self.file_bytes as u32,
        };
        fields.transfer(codec);
    }

    /// `None` after a fault.
    pub(super) fn read(codec: &mut dyn Transport) -> Option<Self> {
        let mut fields = Fields::default();
        fields.transfer(codec);
        let channels = usize::from(fields.channels);
        let delay = usize::from(fields.delay);
        let order = usize::from(fields.order);
        let name_bytes = usize::from(fields.name_bytes);
        let count = fields.count as usize;
        let sample = fields.sample as usize;
        let file_bytes = fields.file_bytes as usize;
        let runs = if fields.kind == STATE_MODEL {
            WindowShape::LEAST_RUNS
        } else {
            sample
        };
        let windows = WindowShape::new(channels, count, order == 1, runs)
            .ok()
            .filter(|_| order <= 1 && delay == 1);
        let is_count = |count| (1..=MAX_COMPONENTS).contains(count);
        let contents = match fields.kind {
            SUMMARY => Shape::new(channels, order, count, sample)
                .ok()
                .map(Contents::Summary),
            MODEL if (1..=MAX_CHANNELS).contains(&channels) && is_count(&count) => {
                Some(Contents::Model {
                    channels,
                    components: count,
                })
            }
            STATE_SUMMARY => windows.map(Contents::StateSummary),
            STATE_MODEL if is_count(&sample) => windows.map(|shape| Contents::StateModel {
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
        let sound = codec.is_sound()
            && channels.checked_rem(delay) == Some(0)
            && file_bytes >= HEADER_BYTES + name_bytes + least_body + 4;
        let contents = contents.filter(|_| sound);
        codec.require(contents.is_some());
        Some(Self {
            version: fields.version,
            contents: contents?,
            delay,
            name_bytes,
            file_bytes,
        })
    }
}

pub(super) fn skip(codec: &mut dyn Transport, mut bytes: usize) {
    while bytes > 0 && codec.is_sound() {
        codec.u8(&mut 0);
        bytes -= 1;
    }
}

/// Reads a whole file and checks its checksums, keeping only the header. Call it before loading
/// over a summary that must survive a bad file.
pub fn verify<E>(
    page: &mut [u8],
    mut source: impl FnMut(&mut [u8]) -> Result<usize, E>,
) -> Result<Header, WireError<E>> {
    let mut reader = Reader::new(page, &mut source);
    let header = Header::read(&mut reader);
    if let Some(header) = header {
        skip(&mut reader, header.file_bytes - HEADER_BYTES - 4);
        reader.checksum();
    }
    reader.finish(header)
}

//! The binary format of summaries and models, the same on a device and on a host.
//!
//! Bytes move through a page that the caller lends, so a file is never in memory whole. A sink is
//! given full pages and then the remainder; a source fills as much of a page as it likes and
//! returns how much, or 0 at the end. `docs/format.md` gives the layout.

mod codec;

use core::fmt;

pub(crate) use codec::Codec;
use codec::{Measure, Reader, Transport, Writer};

use super::{Shape, Storage, Summary};
use crate::index::lower_pairs;
use crate::{Backend, MAX_CHANNELS, MAX_COMPONENTS, Mixture, Real};

/// The first bytes of every file.
pub const MAGIC: [u8; 4] = *b"\x89MMX";
/// The version that is written.
pub const VERSION: u16 = 1;
/// The most bytes of channel names.
pub const MAX_NAME_BYTES: usize = u16::MAX as usize;
/// The header's length, its checksum included.
pub const HEADER_BYTES: usize = 28;

/// What is wrong with a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Fault {
    /// It does not start with [`MAGIC`].
    NotMomix,
    /// A later release wrote it, in this version.
    Version(u16),
    /// It ends early.
    CutShort,
    /// A checksum does not match.
    Checksum,
    /// A value is impossible, or too large for the scalar that it is read into.
    Invalid,
    /// It holds something other than what it is being loaded into.
    Mismatch(Contents),
    /// The names or the delay do not suit the channels.
    Labels,
    /// The page has no room for a byte.
    EmptyPage,
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NotMomix => f.write_str("it is not a momix file"),
            Self::Version(version) => write!(
                f,
                "its format version is {version}; this release reads up to {VERSION}"
            ),
            Self::CutShort => f.write_str("it is cut short"),
            Self::Checksum => f.write_str("it is damaged: its checksum does not match"),
            Self::Invalid => f.write_str("it is damaged: it holds an impossible value"),
            Self::Mismatch(contents) => write!(
                f,
                "it holds {contents}, which is not what it is being loaded into"
            ),
            Self::Labels => {
                f.write_str("the channel names or the delay do not suit the number of channels")
            }
            Self::EmptyPage => f.write_str("the page buffer is empty"),
        }
    }
}

/// Why saving or loading failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum WireError<E> {
    /// The sink or the source failed.
    Io(E),
    /// The bytes are wrong.
    Format(Fault),
}

impl<E: fmt::Display> fmt::Display for WireError<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Io(error) => error.fmt(f),
            Self::Format(fault) => fault.fmt(f),
        }
    }
}

impl<E: core::error::Error> core::error::Error for WireError<E> {}

/// What a file holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Contents {
    /// A summary of this shape.
    Summary(Shape),
    /// A model.
    Model {
        /// Its channels.
        channels: usize,
        /// Its components.
        components: usize,
    },
}

impl Contents {
    /// The number of channels, after any stacking.
    pub fn channels(&self) -> usize {
        match *self {
            Self::Summary(shape) => shape.channels(),
            Self::Model { channels, .. } => channels,
        }
    }
}

impl fmt::Display for Contents {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Summary(s) => write!(
                f,
                "a summary of {} channels (order {}, {} cells, {} sample rows)",
                s.channels(),
                s.order(),
                s.cells(),
                s.sample()
            ),
            Self::Model {
                channels,
                components,
            } => {
                write!(
                    f,
                    "a model of {channels} channels and {components} components"
                )
            }
        }
    }
}

/// What a file says of its channels.
#[derive(Clone, Copy, Debug)]
pub struct Labels<'a> {
    names: &'a [&'a str],
    delay: usize,
}

impl<'a> Labels<'a> {
    /// No names: a host calls the channels `ch1`, `ch2` and so on.
    pub const NONE: Self = Self::new(&[]);

    /// A name for each channel of the stream, before any stacking.
    pub const fn new(names: &'a [&'a str]) -> Self {
        Self { names, delay: 1 }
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

impl Header {
    fn write<E>(
        writer: &mut Writer<'_, E>,
        contents: Contents,
        labels: Labels<'_>,
        body: usize,
    ) -> Result<(), WireError<E>> {
        let channels = contents.channels();
        let name_bytes: usize = labels.names.iter().map(|name| name.len() + 1).sum();
        let suits = channels.checked_rem(labels.delay) == Some(0)
            && (labels.names.is_empty() || labels.names.len() * labels.delay == channels)
            && name_bytes <= MAX_NAME_BYTES
            && labels
                .names
                .iter()
                .all(|name| name.bytes().all(|byte| byte != 0));
        if !suits {
            return Err(WireError::Format(Fault::Labels));
        }
        let (kind, order, count, sample) = match contents {
            Contents::Summary(shape) => (SUMMARY, shape.order(), shape.cells(), shape.sample()),
            Contents::Model { components, .. } => (MODEL, 0, components, 0),
        };
        writer.put(&MAGIC);
        writer.put(&VERSION.to_le_bytes());
        writer.put(&[kind, channels as u8, labels.delay as u8, order as u8]);
        writer.put(&(name_bytes as u16).to_le_bytes());
        for field in [count, sample, HEADER_BYTES + name_bytes + body + 4] {
            writer.put(&(field as u32).to_le_bytes());
        }
        writer.checksum();
        for name in labels.names {
            writer.put(name.as_bytes());
            writer.put(&[0]);
        }
        Ok(())
    }

    fn read<E>(reader: &mut Reader<'_, E>) -> Result<Self, WireError<E>> {
        if reader.array([0; 4]) != MAGIC {
            reader.fail(Fault::NotMomix);
        }
        let version = u16::from_le_bytes(reader.array([0; 2]));
        if version != VERSION {
            reader.fail(Fault::Version(version));
        }
        let [kind, channels, delay, order] = reader.array([0; 4]);
        let [channels, delay, order] = [channels, delay, order].map(usize::from);
        let name_bytes = usize::from(u16::from_le_bytes(reader.array([0; 2])));
        let [count, sample, file_bytes] =
            [(); 3].map(|()| u32::from_le_bytes(reader.array([0; 4])) as usize);
        reader.checksum();
        reader.status()?;
        let contents = match kind {
            SUMMARY => Shape::new(channels, order, count, sample)
                .ok()
                .map(Contents::Summary),
            MODEL => ((1..=MAX_CHANNELS).contains(&channels)
                && (1..=MAX_COMPONENTS).contains(&count))
            .then_some(Contents::Model {
                channels,
                components: count,
            }),
            _ => None,
        };
        let least_body = if let Some(Contents::Summary(shape)) = contents {
            8 * shape.moment_len()
        } else {
            0
        };
        let sound = channels.checked_rem(delay) == Some(0)
            && file_bytes >= HEADER_BYTES + name_bytes + least_body + 4;
        let contents = contents
            .filter(|_| sound)
            .ok_or(WireError::Format(Fault::Invalid))?;
        Ok(Self {
            contents,
            delay,
            name_bytes,
            file_bytes,
        })
    }
}

fn skip(reader: &mut impl Codec, bytes: usize) {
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
    reader.checksum();
    reader.status().map(|()| header)
}

impl<B: Backend<Real = T>, T: Real, S: Storage<T>> Summary<B, S> {
    #[inline(never)]
    fn transfer(&mut self, mut codec: &mut dyn Transport) {
        self.moments.transfer(&mut codec);
        self.intake.transfer(&mut codec);
    }

    /// Writes the whole state, buffers and settings included, and returns the file's length.
    /// The summary is not changed.
    pub fn save<E>(
        &mut self,
        labels: Labels<'_>,
        page: &mut [u8],
        mut sink: impl FnMut(&[u8]) -> Result<(), E>,
    ) -> Result<usize, WireError<E>> {
        let mut body = Measure(0);
        self.transfer(&mut body);
        let mut writer = Writer::new(page, &mut sink);
        Header::write(&mut writer, Contents::Summary(self.shape()), labels, body.0)?;
        self.transfer(&mut writer);
        writer.finish()
    }

    /// Replaces the summary by a saved one of the same shape.
    ///
    /// A wrong header leaves it as it was. Damage further on leaves it empty, since there is no
    /// second copy to go back to: see [`verify`].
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
        self.transfer(&mut reader);
        reader.checksum();
        reader.status().map(|()| header).inspect_err(|_| {
            self.clear();
            self.set_half_life(None);
            self.set_row_order(crate::RowOrder::Auto);
            self.intake.ungated = false;
        })
    }
}

fn transfer_threshold<T: Real>(codec: &mut impl Codec, threshold: Option<T>) -> Option<T> {
    let (mut present, mut value) = (threshold.is_some(), threshold.unwrap_or(T::ZERO));
    codec.choice(&mut present, &[false, true]);
    codec.real(&mut value);
    present.then_some(value)
}

fn transfer_component<T: Real>(
    codec: &mut impl Codec,
    weight: &mut T,
    mean: &mut [T],
    covariance: &mut [T],
) {
    let n = mean.len();
    codec.real(weight);
    mean.iter_mut().for_each(|value| codec.real(value));
    for (i, j) in lower_pairs(n) {
        codec.real(&mut covariance[i * n + j]);
        covariance[j * n + i] = covariance[i * n + j];
    }
}

impl<B: Backend<Real = T>, T: Real, const K: usize> Mixture<B, K> {
    fn write_body(&self, codec: &mut impl Codec) {
        let (mut mean, mut covariance) = (self.backend().each(T::ZERO), self.backend().square());
        transfer_threshold(codec, self.threshold());
        for component in self.components() {
            mean.as_mut().copy_from_slice(component.mean());
            covariance.as_mut().copy_from_slice(component.covariance());
            transfer_component(
                codec,
                &mut component.weight(),
                mean.as_mut(),
                covariance.as_mut(),
            );
        }
        for component in self.components() {
            component
                .steps()
                .iter()
                .for_each(|&(mut step)| codec.real(&mut step));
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
        let (mut weight, mut mean, mut covariance) =
            (T::ZERO, backend.each(T::ZERO), backend.square());
        for _ in 0..components {
            transfer_component(&mut reader, &mut weight, mean.as_mut(), covariance.as_mut());
            reader.require(
                model
                    .push(weight, mean.as_ref(), covariance.as_ref())
                    .is_ok(),
            );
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

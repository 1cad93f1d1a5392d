//! The binary format, which a device reads and writes too.

use std::io::{Read, Write};

use momix_core::wire::{self, Contents, Fault, Labels, WireError};

use super::stored::Stored;
use crate::backend::DynamicWindows;
use crate::learner::windows::StateLearner;
use crate::model::{StateModel, StateOrigin, WatchRecord};
use crate::{Channels, Dynamic, Error, Learner, Mixture, Model, Names, new_summary};

pub(super) const PAGE: usize = 4096;
/// It starts a monitor's record, which may follow a model of states.
const RECORD_MAGIC: &[u8] = b"\x89MMW";

type Sink<'a> = &'a mut dyn FnMut(&[u8]) -> std::io::Result<()>;

/// The file that one of the core's `save` functions writes.
fn encode(
    channels: &Channels,
    names: &Names,
    save: impl FnOnce(Labels<'_>, &mut [u8], Sink<'_>) -> Result<usize, WireError<std::io::Error>>,
) -> Result<Vec<u8>, Error> {
    let mut bytes = Vec::new();
    channels.with_labels(names, |labels| {
        save(labels, &mut [0; PAGE], &mut |page| bytes.write_all(page))
    })?;
    Ok(bytes)
}

/// The first file in some bytes, and what follows it. It is checked before anything is allocated for it.
pub(super) fn decode(bytes: &[u8]) -> Result<(Stored, &[u8]), Error> {
    let page = &mut [0; PAGE];
    let source = || {
        let mut unread = bytes;
        move |page: &mut [u8]| unread.read(page)
    };
    let header = wire::verify(page, source())?;
    let mut rest = bytes
        .get(header.file_bytes..)
        .ok_or(Error::Format(Fault::CutShort))?;
    let (channels, names) = Channels::from_file(&header, bytes)?;
    let stored = match header.contents {
        Contents::Summary(shape) => {
            let mut summary = new_summary(shape)?;
            summary.load(page, source())?;
            Stored::Summary(Learner::of(summary, channels).into())
        }
        Contents::StateSummary(shape) => {
            let mut summaries = vec![DynamicWindows::new(shape, 1)?.summary()];
            summaries[0].load(page, source())?;
            Stored::StateSummary(
                StateLearner {
                    channels,
                    summaries,
                    opening: None,
                }
                .into(),
            )
        }
        Contents::StateModel { shape, .. } => {
            let mut states = DynamicWindows::new(shape, crate::MAX_COMPONENTS)?.model();
            states.load(page, source())?;
            let watch = rest
                .strip_prefix(RECORD_MAGIC)
                .map(read_record)
                .transpose()?;
            if watch.is_some() {
                rest = &[];
            }
            Stored::StateModel(
                StateModel {
                    channels,
                    names: names.for_states(states.states())?,
                    states,
                    origin: StateOrigin::default(),
                    watch,
                }
                .into(),
            )
        }
        _ => {
            let mixture = Mixture::load(Dynamic::new(channels.width())?, page, source())?;
            let mut model = Model::new(channels, mixture)?;
            model.names = names.for_states(model.mixture.components().len())?;
            Stored::Model(model.into())
        }
    };
    // Padding, as in a dump of flash pages, is one repeated byte.
    let is_padding = rest.iter().all(|byte| *byte == rest[0]);
    Ok((stored, if is_padding { &[] } else { rest }))
}

fn checksum(bytes: &[u8]) -> [u8; 4] {
    let mut crc = flate2::Crc::new();
    crc.update(bytes);
    crc.sum().to_le_bytes()
}

fn read_record(bytes: &[u8]) -> Result<WatchRecord, Error> {
    let (text, sum) = bytes
        .split_last_chunk()
        .ok_or(Error::Format(Fault::CutShort))?;
    if *sum != checksum(text) {
        return Err(Error::Format(Fault::Checksum));
    }
    serde_json::from_slice(text).map_err(|_| Error::Format(Fault::Invalid))
}

impl Model {
    /// The binary model file, which a device can load.
    pub fn to_bytes(&self) -> Result<Vec<u8>, Error> {
        encode(&self.channels, &self.names, |labels, page, sink| {
            self.mixture.save(labels, page, sink)
        })
    }
}

impl StateModel {
    /// The binary model file, which a device can load.
    pub fn to_bytes(&self) -> Result<Vec<u8>, Error> {
        let mut bytes = encode(&self.channels, &self.names, |labels, page, sink| {
            self.states.save(labels, page, sink)
        })?;
        if let Some(record) = &self.watch {
            let text = serde_json::to_vec(record).map_err(std::io::Error::from)?;
            bytes.extend([RECORD_MAGIC, &text, &checksum(&text)].concat());
        }
        Ok(bytes)
    }
}

impl Learner {
    /// The summary in the binary format; [`Stored::from_bytes`] reads it. A delay's unfinished
    /// stack is not kept.
    pub fn to_bytes(&mut self) -> Result<Vec<u8>, Error> {
        encode(&self.channels, &Names::default(), |labels, page, sink| {
            self.summary.save(labels, page, sink)
        })
    }
}

impl StateLearner {
    /// The summaries in the binary format, end to end. A device can load a learner of one window.
    pub fn to_bytes(&mut self) -> Result<Vec<u8>, Error> {
        let mut bytes = Vec::new();
        for summary in &mut self.summaries {
            bytes.extend(encode(
                &self.channels,
                &Names::default(),
                |labels, page, sink| summary.save(labels, page, sink),
            )?);
        }
        Ok(bytes)
    }

    /// Whether the other can be the next window of the same stream.
    pub(super) fn precedes(&self, other: &Self) -> bool {
        self.channels == other.channels
            && self.counts().offered == other.counts().offered
            && self.windows().last() < other.windows().first()
            && self.summaries.len() < Self::MOST_WINDOWS
    }
}

//! The binary format, which a device reads and writes too.

use std::io::{self, Read, Write};

use momix_core::Shape;
use momix_core::wire::{self, Fault, Header};

use crate::{Channels, Dynamic, Error, Learner, Mixture, Model, new_summary};

pub(super) const PAGE: usize = 4096;

/// Checks the first file before anything is allocated for it, and returns what follows. Padding, as
/// in a dump of flash pages, is one repeated byte, and is left out.
pub(super) fn verified(bytes: &[u8]) -> Result<(Header, &[u8]), Error> {
    let header = wire::verify(&mut [0; PAGE], source(bytes))?;
    let rest = bytes
        .get(header.file_bytes..)
        .ok_or(Error::Format(Fault::CutShort))?;
    Ok((
        header,
        if rest.iter().all(|byte| *byte == rest[0]) {
            &[]
        } else {
            rest
        },
    ))
}

pub(super) fn source(mut bytes: &[u8]) -> impl FnMut(&mut [u8]) -> io::Result<usize> {
    move |page| bytes.read(page)
}

impl Model {
    /// The binary model file, which a device can load.
    pub fn to_bytes(&self) -> Result<Vec<u8>, Error> {
        let mut bytes = Vec::new();
        self.channels.with_labels(|labels| {
            self.mixture
                .save(labels, &mut [0; PAGE], |page| bytes.write_all(page))
        })?;
        Ok(bytes)
    }

    pub(super) fn decode(header: &Header, bytes: &[u8]) -> Result<Self, Error> {
        let mixture = Mixture::load(
            Dynamic::new(header.contents.channels())?,
            &mut [0; PAGE],
            source(bytes),
        )?;
        Self::new(Channels::from_file(header, bytes)?, mixture)
    }
}

impl Learner {
    /// The summary in the binary format; [`Stored::from_bytes`](crate::Stored::from_bytes) reads it. A delay's unfinished
    /// stack is not kept.
    pub fn to_bytes(&mut self) -> Result<Vec<u8>, Error> {
        let mut bytes = Vec::new();
        self.write(&mut bytes).map(|()| bytes)
    }

    pub(super) fn write(&mut self, out: &mut dyn Write) -> Result<(), Error> {
        self.channels.with_labels(|labels| {
            self.summary
                .save(labels, &mut [0; PAGE], |page| out.write_all(page))
        })?;
        Ok(())
    }

    pub(super) fn decode(header: &Header, shape: Shape, bytes: &[u8]) -> Result<Self, Error> {
        let (channels, mut summary) = (Channels::from_file(header, bytes)?, new_summary(shape)?);
        summary.load(&mut [0; PAGE], source(bytes))?;
        Ok(Self::of(summary, channels))
    }
}

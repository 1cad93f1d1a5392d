//! The binary format of summaries and models, the same on a device and on a host.
//!
//! Bytes move through a page that the caller lends, so a file is never in memory whole. A sink is
//! given full pages and then the remainder; a source fills as much of a page as it likes and
//! returns how much, or 0 at the end. `docs/format.md` gives the layout.

pub(crate) mod codec;
mod contents;
mod file;
#[cfg(feature = "embedded-storage")]
mod flash;
mod header;
mod model;
mod parts;
#[cfg(feature = "embedded-storage")]
mod slices;
mod states;
mod summary;
mod v1;
mod v2;

pub(crate) use codec::{Reader, Transport, Writer};
pub use contents::{Contents, Fault, VERSION, WireError};
#[cfg(feature = "embedded-storage")]
pub use flash::{Durable, Slots};
pub use header::{HEADER_BYTES, Header, Labels, MAGIC, MAX_NAME_BYTES, verify};
#[cfg(feature = "embedded-storage")]
pub use slices::Saving;
#[cfg(feature = "embedded-storage")]
pub(crate) use {flash::Files, slices::Sliced};

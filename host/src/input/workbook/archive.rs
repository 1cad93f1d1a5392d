//! Holds a workbook's archive to the limits, before any of it is parsed.

use std::fmt::Display;
use std::io::{self, Cursor, Read, Seek, Write};

use zip::ZipArchive;

use crate::input::source::{Seekable, Source};
use crate::input::{MAX_LINE_BYTES, MAX_WORKBOOK_BYTES, MAX_WORKBOOK_HELD_BYTES, Problem};

pub fn damaged(cause: impl Display) -> Problem {
    Problem::Damaged {
        format: "xlsx",
        cause: format!("{:.200}", cause.to_string()),
    }
}

/// The archive's bytes, from the first.
pub fn checked(source: Source) -> Result<Box<dyn Seekable>, Problem> {
    let mut archive = ZipArchive::new(seekable(source)?).map_err(damaged)?;
    if archive.index_for_name("[Content_Types].xml").is_none() {
        return Err(Problem::Unsupported(
            "a zip archive other than an .xlsx workbook (as .ods and .npz files are)",
        ));
    }
    let (mut total, mut held, mut parsed) = (0u64, 0u64, Vec::new());
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(damaged)?;
        let name = String::from_utf8_lossy(part.name_raw()).to_ascii_lowercase();
        total = total.saturating_add(part.size());
        if name.ends_with("sharedstrings.xml")
            || name.ends_with("styles.xml")
            || name.ends_with("workbook.xml")
            || name.ends_with(".rels")
        {
            held = held.saturating_add(part.size());
        }
        parsed.push((index, name.ends_with(".xml")));
    }
    if total > MAX_WORKBOOK_BYTES {
        return Err(damaged(format!(
            "it unpacks to more than the limit of {MAX_WORKBOOK_BYTES} bytes; export it as CSV"
        )));
    }
    if held > MAX_WORKBOOK_HELD_BYTES {
        return Err(damaged(format!(
            "its strings and styles take more than the limit of {MAX_WORKBOOK_HELD_BYTES} bytes; export it as CSV"
        )));
    }
    // The sizes are only claims, and a checksum is met only at the end of its part.
    for (index, is_xml) in parsed {
        let part = archive.by_index(index).map_err(damaged)?;
        let size = part.size();
        let sink: &mut dyn Write = if is_xml {
            &mut ShortRuns(0)
        } else {
            &mut io::sink()
        };
        if io::copy(&mut part.take(size + 1), sink).map_err(damaged)? > size {
            return Err(damaged("a part is longer than the archive says"));
        }
    }
    let mut bytes = archive.into_inner();
    bytes.rewind()?;
    Ok(bytes)
}

/// An archive's table of contents is at its end, so a stream must be held whole.
fn seekable(source: Source) -> Result<Box<dyn Seekable>, Problem> {
    if let Some(file) = source.file {
        return Ok(Box::new(file));
    }
    let mut held = Vec::new();
    if source
        .bytes
        .take(MAX_WORKBOOK_HELD_BYTES + 1)
        .read_to_end(&mut held)? as u64
        > MAX_WORKBOOK_HELD_BYTES
    {
        return Err(damaged(format!(
            "a workbook of more than {MAX_WORKBOOK_HELD_BYTES} bytes cannot be piped or gzipped; give the plain file"
        )));
    }
    Ok(Box::new(Cursor::new(held)))
}

/// Takes XML, unless it runs on without a tag for longer than a line may. It has the bytes since the last.
struct ShortRuns(usize);

impl Write for ShortRuns {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0 = memchr::memrchr(b'<', bytes).map_or(self.0 + bytes.len(), |at| bytes.len() - at);
        if self.0 > MAX_LINE_BYTES {
            return Err(io::Error::other(format!(
                "a value is longer than the limit of {MAX_LINE_BYTES} bytes"
            )));
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

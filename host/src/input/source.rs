//! An input's bytes: counted, unzipped, and told apart by how they start.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, ErrorKind, Read, Seek};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use flate2::bufread::GzDecoder;

use super::Problem;

pub type Bytes = Box<dyn Read + Send>;

pub trait Seekable: Read + Seek + Send {}
impl<T: Read + Seek + Send> Seekable for T {}

const HEAD_BYTES: usize = 16;
const GZIP: &[u8] = b"\x1f\x8b";
const FOREIGN: &[(&[u8], &str)] = &[
    (
        b"\xd0\xcf\x11\xe0",
        "an Excel 97 workbook, an encrypted one or another Office file",
    ),
    (b"\x89HDF", "an HDF5 file"),
    (b"\x89PNG", "a PNG image"),
    (b"\xff\xd8\xff", "a JPEG image"),
    (b"%PDF-", "a PDF document"),
    (b"SQLite format 3", "an SQLite database"),
    (b"MATLAB 5.0", "a MATLAB file"),
    (b"RIFF", "a RIFF file other than WAV"),
    (b"RIFX", "a big-endian RIFF file"),
    (b"fLaC", "a FLAC recording"),
    (b"BZh91AY", "a bzip2 file"),
    (b"\xfd7zXZ", "an xz file"),
    (b"\x28\xb5\x2f\xfd", "a zstd file"),
    (b"7z\xbc\xaf", "a 7z archive"),
    (b"<?xml", "an XML document"),
    (b"\xff\xfe\0\0", "UTF-32 text"),
    (b"\0\0\xfe\xff", "UTF-32 text"),
    (GZIP, "a file that was gzipped twice"),
];

const DATA_FRAMES: &[(&[u8], &str)] = &[(b"ARROW1\0", "an Arrow file")];

/// What the layers under a parser tell the reader above it.
#[derive(Default)]
pub struct Gauge {
    consumed: AtomicU64,
    cut: AtomicBool,
    trailing: AtomicBool,
}

impl Gauge {
    pub fn add(&self, bytes: usize) {
        self.consumed.fetch_add(bytes as u64, Relaxed);
    }

    pub fn consumed(&self) -> u64 {
        self.consumed.load(Relaxed)
    }

    /// Whether the gzip stream stopped before its end.
    pub fn is_cut(&self) -> bool {
        self.cut.load(Relaxed)
    }

    pub fn warning(&self) -> Option<String> {
        if self.is_cut() {
            Some("the gzip stream is cut short; the rows before the cut were read".into())
        } else {
            self.trailing
                .load(Relaxed)
                .then(|| "bytes after the end of the gzip stream were not read".into())
        }
    }
}

/// The unzipped content of an input.
pub struct Source {
    /// All of the content, from its first byte.
    pub bytes: Bytes,
    /// A copy of the first few bytes.
    pub head: Vec<u8>,
    /// The same content, if it is that of a regular file.
    pub file: Option<File>,
    pub gzip: bool,
    pub gauge: Arc<Gauge>,
}

impl Source {
    pub fn new(bytes: Bytes, file: Option<File>, live: bool) -> Result<Self, Problem> {
        let gauge = Arc::new(Gauge::default());
        let (mut head, mut bytes) = peek(
            Box::new(Counted {
                bytes,
                gauge: gauge.clone(),
            }),
            live,
        )?;
        let gzip = head.starts_with(GZIP);
        if gzip {
            let member = Some(GzDecoder::new(BufReader::with_capacity(1 << 15, bytes)));
            (head, bytes) = peek(
                Box::new(Gunzip {
                    member,
                    gauge: gauge.clone(),
                }),
                live,
            )?;
        }
        Ok(Self {
            bytes,
            head,
            file: file.filter(|_| !gzip),
            gzip,
            gauge,
        })
    }

    /// Refuses, by its name, a format that is known and not read.
    pub fn refuse_foreign(&self) -> Result<(), Problem> {
        let among = |formats: &[(&[u8], &'static str)]| {
            formats
                .iter()
                .find_map(|&(magic, name)| self.head.starts_with(magic).then_some(name))
        };
        let problem = among(DATA_FRAMES)
            .map(Problem::DataFrame)
            .or(among(FOREIGN).map(Problem::Unsupported));
        problem.map_or(Ok(()), Err)
    }
}

/// Copies the first bytes. On a live stream it does not wait for any past a line's end.
fn peek(mut bytes: Bytes, live: bool) -> io::Result<(Vec<u8>, Bytes)> {
    let (mut head, mut length) = (vec![0; HEAD_BYTES], 0);
    while length < HEAD_BYTES && !(live && head.iter().any(|byte| b"\r\n".contains(byte))) {
        match bytes.read(&mut head[length..])? {
            0 => break,
            count => length += count,
        }
    }
    head.truncate(length);
    Ok((head.clone(), Box::new(Cursor::new(head).chain(bytes))))
}

struct Counted {
    bytes: Bytes,
    gauge: Arc<Gauge>,
}

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.bytes.read(buffer) {
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                result => return result.inspect(|&count| self.gauge.add(count)),
            }
        }
    }
}

/// Unzips member after member. Unlike flate2's `MultiGzDecoder`, it survives a cut or padded end.
struct Gunzip {
    member: Option<GzDecoder<BufReader<Bytes>>>,
    gauge: Arc<Gauge>,
}

impl Gunzip {
    fn next_member(&mut self) -> io::Result<()> {
        if let Some(mut rest) = self.member.take().map(GzDecoder::into_inner) {
            match rest.fill_buf()?.first() {
                Some(&byte) if byte == GZIP[0] => self.member = Some(GzDecoder::new(rest)),
                Some(_) => self.gauge.trailing.store(true, Relaxed),
                None => {}
            }
        }
        Ok(())
    }
}

impl Read for Gunzip {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.member {
            match member.read(buffer) {
                Ok(0) if !buffer.is_empty() => self.next_member()?,
                Ok(count) => return Ok(count),
                Err(error) if error.kind() == ErrorKind::UnexpectedEof => {
                    self.gauge.cut.store(true, Relaxed);
                    self.member = None;
                }
                Err(error) => {
                    return Err(io::Error::new(
                        error.kind(),
                        format!("cannot unzip: {error}"),
                    ));
                }
            }
        }
        Ok(0)
    }
}

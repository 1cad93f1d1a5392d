//! How the command ends, and what it says on standard error.

use std::fmt::Display;
use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;

use momix::Error;
use momix::input::{ReadReport, printable};

pub enum Failure {
    /// Flags that cannot work together, whatever the input.
    WrongCall(String),
    Error(Error),
}

impl<E: Into<Error>> From<E> for Failure {
    fn from(error: E) -> Self {
        Self::Error(error.into())
    }
}

impl Failure {
    pub fn report(self) -> ExitCode {
        match self {
            Self::Error(error) if reader_left(&error) => ExitCode::SUCCESS,
            Self::Error(error) => {
                notice(format_args!("error: {error}"));
                ExitCode::from(1)
            }
            Self::WrongCall(cause) => {
                notice(format_args!("error: {cause}"));
                ExitCode::from(2)
            }
        }
    }
}

fn reader_left(error: &Error) -> bool {
    match error {
        Error::Io(error) => error.kind() == io::ErrorKind::BrokenPipe,
        Error::File { cause, .. } => reader_left(cause),
        _ => false,
    }
}

/// A wrong call unless `holds`.
pub fn require(holds: bool, cause: &str) -> Result<(), Failure> {
    if holds {
        Ok(())
    } else {
        Err(Failure::WrongCall(cause.into()))
    }
}

/// Refuses, before any work is done, an output that would replace an input or has no folder.
pub fn check_output<P: AsRef<Path>>(output: Option<&Path>, inputs: &[P]) -> Result<(), Failure> {
    let Some(output) = output else { return Ok(()) };
    let target = output.canonicalize().ok().filter(|target| target.is_file());
    let replaces = target.is_some()
        && inputs
            .iter()
            .any(|input| input.as_ref().canonicalize().ok() == target);
    require(
        !replaces,
        &format!("the output {} would replace an input", output.display()),
    )?;
    let folder = output
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty());
    require(
        !output.is_dir(),
        &format!("the output {} is a folder", output.display()),
    )?;
    require(
        folder.is_none_or(Path::is_dir),
        &format!(
            "the folder of the output {} does not exist",
            output.display()
        ),
    )
}

/// Writes a line to standard error, which may be closed.
pub fn notice(text: impl Display) {
    let lines: Vec<String> = text.to_string().split('\n').map(printable).collect();
    let _ = writeln!(io::stderr(), "{}", lines.join("\n"));
}

/// Says what an input's first rows have shown, where its whole report may be long in coming.
pub fn notice_of_time(report: &ReadReport) {
    report
        .time
        .iter()
        .for_each(|note| notice(format_args!("time: {note}")));
    notice_warnings(report.warnings.clone());
}

pub fn notice_warnings(warnings: Vec<String>) {
    warnings
        .iter()
        .for_each(|warning| notice(format_args!("warning: {warning}")));
}

/// Writes results to a file, atomically, or to standard output if there is none or it is `-`.
pub fn write_output(
    path: Option<&Path>,
    write: impl FnOnce(&mut dyn Write) -> Result<(), Error>,
) -> Result<(), Failure> {
    if let Some(path) = path.filter(|path| *path != Path::new("-")) {
        return Ok(momix::write_atomically(path, write)?);
    }
    let mut out = io::BufWriter::with_capacity(1 << 16, io::stdout().lock());
    write(&mut out)?;
    Ok(out.flush()?)
}

/// As [`write_output`], but straight into the file, so that an interrupt leaves the lines so far.
pub fn write_live(
    path: Option<&Path>,
    write: impl FnOnce(&mut dyn Write) -> Result<(), Error>,
) -> Result<(), Failure> {
    match path.filter(|path| *path != Path::new("-")) {
        Some(path) => Ok(momix::write_in_place(path, write)?),
        None => write_output(None, write),
    }
}

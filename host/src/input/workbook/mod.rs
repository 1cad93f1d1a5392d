//! A sheet of an `.xlsx` workbook, as a stream of delimited text.

mod archive;
mod export;

use std::io::{self, BufWriter, PipeReader, Read};
use std::thread::{self, JoinHandle};

use calamine::{Reader, SheetType, SheetVisible, Xlsx};

use self::archive::damaged;
pub use self::export::DELIMITER;
use self::export::{export, is_number, next_cell};
use super::report::list;
use super::source::{Bytes, Seekable, Source};
use super::{Problem, WINDOW_ROWS};

/// A sheet with this many numbers holds data, and not just settings.
const ENOUGH_NUMBERS: usize = 256;

type Workbook = Xlsx<Box<dyn Seekable>>;

/// What the first rows of a sheet hold.
struct Sheet {
    name: String,
    numbers: usize,
    width: u32,
}

/// The name of the sheet that is read, and its text.
pub fn open(
    source: Source,
    wanted: Option<&str>,
    warnings: &mut Vec<String>,
) -> Result<(String, Bytes), Problem> {
    let mut workbook = Xlsx::new(archive::checked(source)?).map_err(damaged)?;
    let sheet = match wanted {
        Some(wanted) => named_sheet(&mut workbook, wanted)?,
        None => first_sheet_of_data(&mut workbook, warnings)?,
    };
    // The cells borrow the workbook, so both live on the stack of a thread.
    let (text, out) = io::pipe()?;
    let name = sheet.name.clone();
    let writer = thread::Builder::new().spawn(move || {
        let mut cells = workbook
            .worksheet_cells_reader(&sheet.name)
            .map_err(io::Error::other)?;
        export(&mut cells, sheet.width, &mut BufWriter::new(out))
    })?;
    Ok((
        name,
        Box::new(Exported {
            text,
            writer: Some(writer),
        }),
    ))
}

fn named_sheet(workbook: &mut Workbook, wanted: &str) -> Result<Sheet, Problem> {
    let names = workbook.sheet_names();
    let counted = || names.get(wanted.parse::<usize>().ok()?.checked_sub(1)?);
    let name = names
        .iter()
        .find(|name| *name == wanted)
        .or_else(counted)
        .ok_or_else(|| Problem::Option {
            flag: "--sheet",
            cause: format!("no sheet {wanted:?} among {}", list(&names)),
        })?;
    survey(workbook, name.clone())
}

fn first_sheet_of_data(
    workbook: &mut Workbook,
    warnings: &mut Vec<String>,
) -> Result<Sheet, Problem> {
    let mut sheets = Vec::new();
    for sheet in workbook.sheets_metadata().to_vec() {
        if sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible {
            sheets.push(survey(workbook, sheet.name)?);
        }
    }
    sheets.retain(|sheet| sheet.numbers > 0);
    let best = (0..sheets.len())
        .rev()
        .max_by_key(|&index| sheets[index].numbers.min(ENOUGH_NUMBERS));
    let sheet = sheets.remove(
        best.ok_or_else(|| Problem::NoRows("no sheet has a number in its first rows".into()))?,
    );
    if !sheets.is_empty() {
        warnings.push(format!(
            "only sheet {} is read; choose {} with --sheet",
            sheet.name,
            list(sheets.iter().map(|sheet| &sheet.name))
        ));
    }
    Ok(sheet)
}

fn survey(workbook: &mut Workbook, name: String) -> Result<Sheet, Problem> {
    let mut cells = workbook.worksheet_cells_reader(&name).map_err(damaged)?;
    let (mut numbers, mut width, mut first) = (0, 0, None);
    while let Some((row, column, value)) = next_cell(&mut cells).map_err(damaged)? {
        if row.saturating_sub(*first.get_or_insert(row)) as usize >= WINDOW_ROWS {
            break;
        }
        numbers += usize::from(is_number(&value));
        width = width.max(column + 1);
    }
    Ok(Sheet {
        name,
        numbers,
        width,
    })
}

/// The text, which ends in an error if its writer did. Dropping it stops the writer.
struct Exported {
    text: PipeReader,
    writer: Option<JoinHandle<io::Result<()>>>,
}

impl Read for Exported {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.text.read(buffer)?;
        if let Some(writer) = self.writer.take_if(|_| count == 0 && !buffer.is_empty()) {
            let outcome = writer
                .join()
                .unwrap_or_else(|_| Err(io::Error::other("its sheet cannot be parsed")));
            outcome.map_err(|error| io::Error::other(damaged(error)))?;
        }
        Ok(count)
    }
}

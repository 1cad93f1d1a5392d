//! Records from a Parquet file, a row group at a time, and within that a page at a time.

use std::fs::File;
use std::io::{self, Read};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::errors::ParquetError;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::schema::types::{ColumnDescPtr, ColumnDescriptor};

use super::cells::to_text;
use super::columns::Standing;
use super::records::row::{Heading, Records, Row, Value};
use super::report::list;
use super::source::{Gauge, Source};
use super::text::name;
use super::{BATCH_VALUES, MAX_COLUMNS, MAX_PARQUET_PIPED_BYTES, Problem, ReadReport};

const NANOSECONDS_IN_A_DAY: i64 = 86_400_000_000_000;

fn damaged(cause: impl ToString) -> Problem {
    Problem::Damaged {
        format: "Parquet",
        cause: cause.to_string().replace("Parquet error: ", ""),
    }
}

/// The library panics at some kinds of damage.
fn guarded<X>(work: impl FnOnce() -> Result<X, ParquetError>) -> Result<X, Problem> {
    let outcome = catch_unwind(AssertUnwindSafe(work));
    outcome
        .map_err(|_| damaged("it is damaged"))?
        .map_err(damaged)
}

/// Its index is at its end, so a pipe is first copied to a temporary file.
fn seekable(source: Source) -> Result<File, Problem> {
    if let Some(file) = source.file {
        return Ok(file);
    }
    let mut file = tempfile::tempfile()?;
    if io::copy(
        &mut source.bytes.take(MAX_PARQUET_PIPED_BYTES + 1),
        &mut file,
    )? > MAX_PARQUET_PIPED_BYTES
    {
        return Err(damaged(format!(
            "one of more than {MAX_PARQUET_PIPED_BYTES} bytes cannot be piped or gzipped; give the plain file"
        )));
    }
    Ok(file)
}

pub fn open(source: Source, report: &mut ReadReport) -> Result<Box<dyn Records>, Problem> {
    let gauge = source.gauge.clone();
    let file = seekable(source)?;
    let file = guarded(|| SerializedFileReader::new(file))?;
    let all = file.metadata().file_metadata().schema_descr().columns();
    if all.len() > MAX_COLUMNS {
        return Err(Problem::TooManyColumns);
    }
    let (columns, lists): (Vec<_>, Vec<_>) = all
        .iter()
        .cloned()
        .enumerate()
        .partition(|(_, column)| column.max_rep_level() == 0);
    if !lists.is_empty() {
        let names = list(lists.iter().map(|(_, column)| &column.path().parts()[0]));
        report.warnings.push(format!(
            "the lists in {names} are not read; give each value a column of its own"
        ));
    }
    if columns.is_empty() {
        return Err(Problem::NoRows("it has no plain column".into()));
    }
    let heading = |(_, column): &(usize, ColumnDescPtr)| Heading {
        name: name(column.path().string().as_bytes()),
        standing: Standing::Unknown,
    };
    Ok(Box::new(Table {
        headings: columns.iter().map(heading).collect(),
        file,
        gauge,
        columns,
        next_group: 0,
        readers: Vec::new(),
        unread: Vec::new(),
        rows: 0,
    }))
}

struct Table {
    file: SerializedFileReader<File>,
    gauge: Arc<Gauge>,
    /// The columns that have one value in a row, each with its place in the file.
    columns: Vec<(usize, ColumnDescPtr)>,
    headings: Vec<Heading>,
    next_group: usize,
    readers: Vec<ColumnReader>,
    /// The decoded values of each column.
    unread: Vec<std::vec::IntoIter<Value>>,
    rows: u64,
}

impl Table {
    /// Decodes some more rows. False at the end.
    fn refill(&mut self) -> Result<bool, ParquetError> {
        loop {
            let rows = BATCH_VALUES / self.columns.len();
            let each = self.readers.iter_mut().zip(&self.columns);
            let decoded =
                each.map(|(reader, (_, column))| decode(reader, column, rows).map(Vec::into_iter));
            self.unread = decoded.collect::<Result<_, _>>()?;
            let count = self.unread.first().map_or(0, ExactSizeIterator::len);
            if self.unread.iter().any(|values| values.len() != count) {
                return Err(ParquetError::General("its columns differ in length".into()));
            }
            if count > 0 || self.next_group == self.file.num_row_groups() {
                return Ok(count > 0);
            }
            let group = self.file.get_row_group(self.next_group)?;
            let readers = self
                .columns
                .iter()
                .map(|(place, _)| group.get_column_reader(*place));
            self.readers = readers.collect::<Result<_, _>>()?;
            self.gauge
                .add(group.metadata().compressed_size().try_into().unwrap_or(0));
            self.next_group += 1;
        }
    }
}

impl Records for Table {
    fn headings(&self) -> &[Heading] {
        &self.headings
    }

    fn next(&mut self, _: &mut ReadReport) -> Result<Option<Row>, Problem> {
        let is_spent = self.unread.first().is_none_or(|values| values.len() == 0);
        if is_spent && !guarded(|| self.refill())? {
            return Ok(None);
        }
        self.rows += 1;
        Ok(Some(Row {
            line: self.rows,
            cells: self.unread.iter_mut().filter_map(Iterator::next).collect(),
            fault: None,
        }))
    }
}

/// Up to `rows` values, with the nulls put back.
fn read<T: DataType>(
    reader: &mut ColumnReaderImpl<T>,
    column: &ColumnDescriptor,
    rows: usize,
    convert: impl Fn(T::T) -> Value,
) -> Result<Vec<Value>, ParquetError> {
    let mut levels = Vec::new();
    let mut values = Vec::new();
    reader.read_records(rows, Some(&mut levels), None, &mut values)?;
    let mut values = values.into_iter().map(convert);
    if column.max_def_level() == 0 {
        return Ok(values.collect());
    }
    let value = |level| {
        (level == column.max_def_level())
            .then(|| values.next())
            .flatten()
            .unwrap_or_default()
    };
    Ok(levels.into_iter().map(value).collect())
}

fn decode(
    reader: &mut ColumnReader,
    column: &ColumnDescriptor,
    rows: usize,
) -> Result<Vec<Value>, ParquetError> {
    match reader {
        ColumnReader::BoolColumnReader(reader) => read(reader, column, rows, Value::truth),
        ColumnReader::Int32ColumnReader(reader) => {
            read(reader, column, rows, |whole| of_whole(whole.into(), column))
        }
        ColumnReader::Int64ColumnReader(reader) => {
            read(reader, column, rows, |whole| of_whole(whole, column))
        }
        ColumnReader::Int96ColumnReader(reader) => read(reader, column, rows, |time| {
            Value::Time(time.to_nanos(), false)
        }),
        ColumnReader::FloatColumnReader(reader) => {
            read(reader, column, rows, |number| Value::Number(number.into()))
        }
        ColumnReader::DoubleColumnReader(reader) => read(reader, column, rows, Value::Number),
        ColumnReader::ByteArrayColumnReader(reader) => {
            read(reader, column, rows, |bytes| of_bytes(bytes.data(), column))
        }
        ColumnReader::FixedLenByteArrayColumnReader(reader) => {
            read(reader, column, rows, |bytes| of_bytes(bytes.data(), column))
        }
    }
}

fn of_whole(whole: i64, column: &ColumnDescriptor) -> Value {
    let time = |nanoseconds: i64, is_utc| {
        whole
            .checked_mul(nanoseconds)
            .map_or(Value::Empty, |time| Value::Time(time, is_utc))
    };
    match (column.logical_type_ref(), column.converted_type()) {
        (Some(LogicalType::Timestamp(kind)), _) => {
            let nanoseconds = match kind.unit {
                TimeUnit::MILLIS => 1_000_000,
                TimeUnit::MICROS => 1_000,
                TimeUnit::NANOS => 1,
            };
            time(nanoseconds, kind.is_adjusted_to_u_t_c)
        }
        (_, ConvertedType::TIMESTAMP_MILLIS) => time(1_000_000, true),
        (_, ConvertedType::TIMESTAMP_MICROS) => time(1_000, true),
        (_, ConvertedType::DATE) => time(NANOSECONDS_IN_A_DAY, false),
        (_, ConvertedType::DECIMAL) => {
            Value::Number(whole as f64 / 10f64.powi(column.type_scale()))
        }
        (_, ConvertedType::UINT_32) => Value::whole((whole as u32).into()),
        (_, ConvertedType::UINT_64) => Value::whole((whole as u64).into()),
        _ => Value::whole(whole.into()),
    }
}

fn of_bytes(bytes: &[u8], column: &ColumnDescriptor) -> Value {
    match bytes {
        // A decimal is big-endian, in two's complement.
        [first, rest @ ..] if column.converted_type() == ConvertedType::DECIMAL => {
            let whole = rest.iter().fold(f64::from(*first as i8), |sum, &byte| {
                256.0 * sum + f64::from(byte)
            });
            Value::Number(whole / 10f64.powi(column.type_scale()))
        }
        _ if column.physical_type() == Type::FIXED_LEN_BYTE_ARRAY => Value::Empty,
        _ => Value::Text(to_text(bytes).into()),
    }
}

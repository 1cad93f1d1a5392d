//! The header of a NumPy `.npy` file.

use std::io::{ErrorKind, Read};

use super::header::{Header, element};
use crate::input::{Format, MAX_COLUMNS, MAX_NPY_HEADER_BYTES, MAX_NPY_ROWS, Problem};

const MAGIC: &[u8] = b"\x93NUMPY";

pub fn is_npy(head: &[u8]) -> bool {
    head.starts_with(MAGIC)
}

pub fn read_header(bytes: &mut dyn Read) -> Result<Header, Problem> {
    let (text, offset) = read_dictionary(bytes)?;
    let damaged = |key| Problem::Npy(format!("its header has no valid '{key}'"));
    let descr = entry(&text, "descr").ok_or(damaged("descr"))?;
    if descr.starts_with('[') {
        return Err(Problem::Npy(
            "it holds records; save a plain 2-D array of numbers".into(),
        ));
    }
    let dtype = descr.split('\'').nth(1).ok_or(damaged("descr"))?;
    let (element_bytes, decode) = element(dtype).ok_or_else(|| {
        Problem::Npy(format!(
            "its elements are {dtype:.12}, not 32- or 64-bit floats or integers"
        ))
    })?;
    let fortran_order = match entry(&text, "fortran_order") {
        Some(value) if value.starts_with("True") => true,
        Some(value) if value.starts_with("False") => false,
        _ => return Err(damaged("fortran_order")),
    };
    let (rows, width) = table_shape(
        &entry(&text, "shape")
            .and_then(tuple)
            .ok_or(damaged("shape"))?,
    )?;
    let fortran_order = fortran_order && width > 1;
    Ok(Header {
        format: Format::Npy {
            dtype: dtype.to_owned(),
            fortran_order,
        },
        element_bytes,
        decode,
        fortran_order,
        rows,
        open_ended: false,
        width,
        offset,
    })
}

/// The Python dictionary that describes the array, and the offset of its end.
fn read_dictionary(bytes: &mut dyn Read) -> Result<(String, u64), Problem> {
    let mut read = |buffer: &mut [u8]| {
        bytes
            .read_exact(buffer)
            .map_err(|error| match error.kind() {
                ErrorKind::UnexpectedEof => Problem::Npy("its header is cut short".into()),
                _ => error.into(),
            })
    };
    let (mut start, mut length) = ([0; MAGIC.len() + 2], [0; 4]);
    read(&mut start)?;
    let length_bytes = match start[MAGIC.len()] {
        1 => 2,
        2 | 3 => 4,
        version => {
            return Err(Problem::Npy(format!(
                "format version {version} is not known"
            )));
        }
    };
    read(&mut length[..length_bytes])?;
    let length = u32::from_le_bytes(length) as usize;
    if length > MAX_NPY_HEADER_BYTES {
        return Err(Problem::Npy(format!(
            "its header is longer than the limit of {MAX_NPY_HEADER_BYTES} bytes"
        )));
    }
    let mut text = vec![0; length];
    read(&mut text)?;
    Ok((
        String::from_utf8_lossy(&text).replace('"', "'"),
        (start.len() + length_bytes + length) as u64,
    ))
}

/// The text from the start of a key's value.
fn entry<'a>(dictionary: &'a str, key: &str) -> Option<&'a str> {
    Some(
        dictionary
            .split_once(&format!("'{key}'"))?
            .1
            .trim_start()
            .strip_prefix(':')?
            .trim_start(),
    )
}

fn tuple(text: &str) -> Option<Vec<u128>> {
    let items = text
        .strip_prefix('(')?
        .split_once(')')?
        .0
        .split(',')
        .map(str::trim);
    items
        .filter(|item| !item.is_empty())
        .map(|item| item.trim_end_matches('L').parse().ok())
        .collect()
}

fn table_shape(shape: &[u128]) -> Result<(u64, usize), Problem> {
    let (rows, width) = match *shape {
        [rows] => (rows, 1),
        [rows, width] => (rows, width),
        _ => {
            return Err(Problem::Npy(format!(
                "it has {} dimensions; reshape it to (rows, channels)",
                shape.len()
            )));
        }
    };
    if rows == 0 || width == 0 {
        Err(Problem::NoRows("the array is empty".into()))
    } else if width > MAX_COLUMNS as u128 {
        Err(Problem::TooManyColumns)
    } else if rows > u128::from(MAX_NPY_ROWS) {
        Err(Problem::Npy(format!(
            "its {rows} rows are more than the limit of {MAX_NPY_ROWS}"
        )))
    } else {
        Ok((rows as u64, width as usize))
    }
}

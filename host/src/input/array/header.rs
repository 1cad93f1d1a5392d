//! What a file's header says of the array of numbers that follows it.

use crate::input::{Format, Problem};

/// Appends the elements in some bytes to a list of values.
pub type Decode = fn(&[u8], &mut Vec<f64>);

pub struct Header {
    pub format: Format,
    pub element_bytes: usize,
    pub decode: Decode,
    pub fortran_order: bool,
    pub rows: u64,
    /// Whether the rows run to the end of the input, so that `rows` is only a bound.
    pub open_ended: bool,
    pub width: usize,
    /// Where the elements start in the file.
    pub offset: u64,
}

impl Header {
    pub fn row_bytes(&self) -> usize {
        self.width * self.element_bytes
    }

    /// Takes each row for several samples, of `axes` values each.
    pub fn split_rows(&mut self, axes: usize) -> Result<(), Problem> {
        if self.fortran_order {
            return Err(Problem::axes(
                "the array is in Fortran order; save numpy.ascontiguousarray of it".into(),
            ));
        }
        self.rows = self
            .rows
            .saturating_mul(Problem::samples_in(self.width, axes)? as u64);
        self.width = axes;
        Ok(())
    }
}

/// The size and the decoder of an element type, by a code of NumPy's such as `<f8`.
pub fn element(dtype: &str) -> Option<(usize, Decode)> {
    let (order, code) = dtype.split_at_checked(1)?;
    let big_endian = match order {
        "<" => false,
        ">" => true,
        "|" | "=" => cfg!(target_endian = "big"),
        _ => return None,
    };
    macro_rules! decoder {
        ($number:ty, $from:ident) => {
            |bytes, values| {
                values.extend(
                    bytes
                        .as_chunks()
                        .0
                        .iter()
                        .map(|&raw| <$number>::$from(raw) as f64),
                )
            }
        };
        ($number:ty) => {
            (
                size_of::<$number>(),
                if big_endian {
                    decoder!($number, from_be_bytes)
                } else {
                    decoder!($number, from_le_bytes)
                },
            )
        };
    }
    Some(match code {
        "f8" => decoder!(f64),
        "f4" => decoder!(f32),
        "i8" => decoder!(i64),
        "i4" => decoder!(i32),
        "i2" => decoder!(i16),
        "i1" => decoder!(i8),
        "u8" => decoder!(u64),
        "u4" => decoder!(u32),
        "u2" => decoder!(u16),
        "u1" | "b1" => decoder!(u8),
        _ => return None,
    })
}

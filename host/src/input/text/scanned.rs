//! A line of the first few, split into cells.

use std::borrow::Cow;

use super::cell::Cell;

/// A line of the window.
pub struct Scanned<'a> {
    pub number: u64,
    pub text: Cow<'a, [u8]>,
    /// Empty for a blank line or a comment.
    pub cells: Vec<Cell>,
}

impl Scanned<'_> {
    pub fn has_number(&self) -> bool {
        self.cells.iter().any(|cell| cell.number().is_some())
    }

    /// Whether it is a row without a value, such as `NaN,NaN`, and not a row of units, such as `-,-`.
    pub fn is_void(&self) -> bool {
        let valueless = self
            .cells
            .iter()
            .all(|cell| matches!(cell, Cell::Missing | Cell::Empty | Cell::Time));
        valueless && self.text.iter().any(u8::is_ascii_alphanumeric)
    }
}

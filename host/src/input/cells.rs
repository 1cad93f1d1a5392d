//! A grid's cells, some rows at a time.

use std::borrow::Cow;

use encoding_rs::WINDOWS_1252;

use super::Fault;

/// Reads bytes as UTF-8, or else as the most common code page.
pub fn to_text(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(
        |_| WINDOWS_1252.decode_without_bom_handling(bytes).0,
        Cow::Borrowed,
    )
}

/// Many short texts in one buffer.
#[derive(Clone, Debug, Default)]
pub struct Texts {
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl Texts {
    #[inline]
    pub fn push(&mut self, text: &[u8]) {
        self.bytes.extend_from_slice(text);
        self.ends.push(self.bytes.len());
    }

    /// Empty past the last.
    #[inline]
    pub fn get(&self, index: usize) -> &[u8] {
        let Some(&end) = self.ends.get(index) else {
            return &[];
        };
        &self.bytes[index.checked_sub(1).map_or(0, |before| self.ends[before])..end]
    }

    pub fn clear(&mut self) {
        self.bytes.clear();
        self.ends.clear();
    }
}

/// The columns that will be looked at. A grid may skip the others.
#[derive(Clone, Default)]
pub struct Wanted {
    /// Those whose numbers are passed on, so that a cut in one spoils the row.
    pub delivered: Vec<usize>,
    /// Others whose numbers are needed.
    pub consulted: Vec<usize>,
    /// The clocks and counters, in which text gives a line away as no whole row.
    pub stamps: Vec<usize>,
    /// Those whose text is needed, in the order of [`Cells::texts`].
    pub texts: Vec<usize>,
}

/// Consecutive rows of a grid.
#[derive(Default)]
pub struct Cells {
    /// A number for each column, row after row: not finite where there is none.
    pub numbers: Vec<f64>,
    /// The text of each of [`Wanted::texts`], row after row.
    pub texts: Texts,
    /// Each row's line; empty if the format has no lines.
    pub lines: Vec<u64>,
    /// The rows that cannot be trusted, in order. Their numbers are NaN.
    pub faults: Vec<(usize, Fault)>,
}

impl Cells {
    pub fn clear(&mut self) {
        self.numbers.clear();
        self.texts.clear();
        self.lines.clear();
        self.faults.clear();
    }

    /// Ends a row of a format that has lines.
    pub fn push_row(
        &mut self,
        line: u64,
        fault: Option<Fault>,
        numbers: impl IntoIterator<Item = f64>,
    ) {
        self.faults
            .extend(fault.map(|fault| (self.lines.len(), fault)));
        self.lines.push(line);
        let trusted = |number| if fault.is_some() { f64::NAN } else { number };
        self.numbers.extend(numbers.into_iter().map(trusted));
    }
}

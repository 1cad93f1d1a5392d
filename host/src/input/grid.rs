//! What every format becomes: a grid of cells, whose first rows can be studied before any is read.

use super::cells::{Cells, Wanted};
use super::columns::Window;
use super::{Problem, ReadOptions, ReadReport};

/// Call `grow` until the window tells enough, then `start`, and then `read`, which begins at the first row.
pub trait Grid: Send {
    /// Takes the first rows into the window: of a live stream whose channels are known, only a few more.
    fn grow(&mut self, options: &ReadOptions, report: &mut ReadReport) -> Result<(), Problem>;

    /// The whole rows among them.
    fn window(&self) -> Window<'_>;

    /// A column's text in each of those.
    fn texts(&self, column: usize) -> Vec<String>;

    /// Whether a window that is still growing leaves little doubt of the layout.
    fn is_settled(&self, _delivered: &[usize]) -> bool {
        true
    }

    /// Refuses a number in one of these columns that can be read in two ways.
    fn check(&self, _columns: &[usize]) -> Result<(), Problem> {
        Ok(())
    }

    fn start(&mut self, wanted: Wanted, report: &mut ReadReport);

    /// Puts up to `most` rows into empty cells: none at the end, and of a live stream only those that have come.
    fn read(
        &mut self,
        most: usize,
        cells: &mut Cells,
        report: &mut ReadReport,
    ) -> Result<(), Problem>;
}

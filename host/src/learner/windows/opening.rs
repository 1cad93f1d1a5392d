//! A short stream's own rows, from which the fit can try a window that long streams have no use for.

use momix_core::states::WindowShape;

use super::Summary;
use crate::Error;
use crate::backend::DynamicWindows;

/// From this many rows on, the shortest of the usual windows fits 32 times, which is enough to judge it.
const SHORT_ROWS: usize = 512;

#[derive(Clone, Debug, Default)]
pub(crate) struct Opening {
    rows: Vec<Vec<f64>>,
    /// The rows before which the stream broke.
    breaks: Vec<usize>,
}

impl Opening {
    /// The same with more rows, or `None` if the stream is then no longer short.
    pub(super) fn with(mut self, values: &[f64], channels: usize) -> Option<Self> {
        (self.rows.len() + values.len() / channels < SHORT_ROWS).then(|| {
            self.rows
                .extend(values.chunks_exact(channels).map(Vec::from));
            self
        })
    }

    pub(super) fn interrupt(&mut self) {
        self.breaks.push(self.rows.len());
        self.breaks.dedup();
    }

    /// A summary at the shortest window, with the settings of another.
    pub(super) fn summary(&self, like: &Summary) -> Result<Summary, Error> {
        let shape = like.shape();
        let window = WindowShape::LEAST_WINDOW;
        let shape = WindowShape::for_memory(shape.channels(), window, usize::MAX)?;
        let mut summary = DynamicWindows::new(shape, 1)?.summary();
        summary.set_half_life(like.half_life());
        summary.set_gate(like.gate());
        for (number, row) in self.rows.iter().enumerate() {
            if self.breaks.contains(&number) {
                summary.interrupt();
            }
            summary.update(row);
        }
        Ok(summary)
    }
}

//! Progress on long work. It shows only when standard error is a terminal.

use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

/// Work that ends sooner than this shows nothing.
const QUIET: Duration = Duration::from_millis(500);

pub struct Progress {
    bar: ProgressBar,
    hidden_until: Option<Instant>,
}

impl Progress {
    /// `template` is in indicatif's syntax.
    fn new(doing: String, total: Option<u64>, template: &str) -> Self {
        let style = ProgressStyle::with_template(template)
            .unwrap_or_else(|_| ProgressStyle::default_spinner());
        let bar = ProgressBar::with_draw_target(total, ProgressDrawTarget::hidden())
            .with_style(style)
            .with_message(doing);
        Self {
            bar,
            hidden_until: Some(Instant::now() + QUIET),
        }
    }

    pub fn of_bytes(doing: String, total: Option<u64>) -> Self {
        let template = if total.is_some() {
            "{msg} {wide_bar} {bytes}/{total_bytes}, {eta} left"
        } else {
            "{spinner} {msg} {bytes}"
        };
        Self::new(doing, total, template)
    }

    pub fn of_steps(doing: &str, total: Option<u64>) -> Self {
        let template = if total.is_some() {
            "{msg} {wide_bar} {pos}/{len}, {eta} left"
        } else {
            "{spinner} {msg} {elapsed}"
        };
        Self::new(doing.into(), total, template)
    }

    pub fn set(&mut self, position: u64) {
        if self
            .hidden_until
            .take_if(|time| Instant::now() >= *time)
            .is_some()
        {
            self.bar.set_draw_target(ProgressDrawTarget::stderr());
        }
        self.bar.set_position(position);
    }

    /// Keeps it from ever showing.
    pub fn hide(&mut self) {
        self.hidden_until = None;
    }

    pub fn advance(&mut self) {
        self.set(self.bar.position() + 1);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}

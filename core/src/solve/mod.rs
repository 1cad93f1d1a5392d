//! From a summary to a mixture. Each module imports only those listed after it.
//!
//! | Module | Job |
//! | --- | --- |
//! | `run`, `refine`, `second_pass` | The entry points |
//! | `auto` | The only place where methods meet |
//! | `em`, `moments`, `paper` | The solvers, which only solve |
//! | `finish` | Judging, floors, numbering and the threshold |
//! | `task`, `whitening`, `densities`, `problem`, `draft` | What a solver is given, and what it writes |
//! | `report`, `gap`, `options`, `effort` | Plain data, and the search budgets |

mod auto;
mod densities;
mod draft;
mod effort;
mod em;
mod finish;
mod gap;
mod moments;
mod options;
pub mod paper;
mod problem;
mod refine;
mod report;
mod run;
mod second_pass;
mod task;
mod whitening;

pub use em::Scout;
pub(crate) use finish::Numbering;
pub use options::{Covariance, Options};
pub use refine::Refinement;
pub use report::{Candidate, Fit, Report};
pub use run::scratch_len;
pub use task::Solver;

/// The methods as types, for [`Summary::solve_by`](crate::Summary::solve_by).
pub mod solver {
    pub use super::auto::Auto;
    pub use super::em::{Cells, Sample};
    pub use super::moments::{Cumulant, Matching};
    pub use super::paper::solver::Paper;
}

//! From a summary of single rows to a mixture. Each module imports only those listed after it.
//!
//! | Module | Job |
//! | --- | --- |
//! | `run`, `refine`, `second_pass` | The entry points |
//! | `auto` | The only place where methods meet |
//! | `em`, `moments`, `by_paper` | The solvers, which only solve |
//! | `finish` | Judging, floors and numbering |
//! | `task`, `whitening`, `densities`, `problem` | What a solver is given |
//! | `report`, `options`, `effort` | Plain data, and the search budgets |

mod auto;
mod by_paper;
mod densities;
mod effort;
mod em;
mod finish;
mod moments;
mod options;
mod problem;
mod refine;
mod report;
mod run;
mod second_pass;
mod task;
mod whitening;

pub use em::Scout;
pub use options::Options;
pub use refine::Refinement;
pub use report::{Candidate, Fit, Report, renumber};
pub use run::scratch_len;
pub use second_pass::{find_quadrics, solve_with_triples};
pub use task::Solver;

/// The methods as types, for [`Summary::solve_by`](crate::Summary::solve_by).
pub mod solver {
    pub use super::auto::Auto;
    pub use super::by_paper::Paper;
    pub use super::em::{Cells, Sample};
    pub use super::moments::{Cumulant, Matching};
}

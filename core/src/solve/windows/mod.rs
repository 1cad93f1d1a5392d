//! From a summary of windows to a model of states. Each module imports only those listed after it.
//!
//! | Module | Job |
//! | --- | --- |
//! | `search` | The solve, from its first step to its last |
//! | `span` | The slow directions |
//! | `drift` | The features that are kept out of them |
//! | `settle`, `unmix` | The states in those directions, and their numbers, weights and dwells |
//! | `healthy`, `band` | What is normal in each group of states, and the threshold |
//! | `labels`, `options` | Plain data |

mod band;
mod drift;
mod healthy;
mod labels;
mod options;
mod search;
mod settle;
mod span;
mod unmix;

pub use drift::only_drifts;
pub use options::{StateOptions, StateReport};
pub use search::StateSolve;
pub(crate) use search::{Progress, scratch_len};

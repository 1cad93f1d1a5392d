//! Reports for people to read, and their JSON.

mod fit;
mod model;
mod summary;
mod text;

pub use fit::{Details, Outcome, TOO_SHORT};
pub use model::model;
pub use summary::summary;
pub use text::{
    as_text, count, csv_field, csv_text, csv_time, heading, json, rows_line, table, tidy_seconds,
};

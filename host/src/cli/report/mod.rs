//! Reports for people to read, and their JSON.

mod fit;
mod model;
mod summary;
mod text;

pub use fit::{Details, Outcome, TOO_SHORT};
pub use model::model;
pub use summary::summary;
pub use text::{count, csv_field, json, rows_line, table};

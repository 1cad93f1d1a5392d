//! Following a stream with a model.

mod path;
mod smoother;

pub use path::{Link, Path};
pub use smoother::Smoother;

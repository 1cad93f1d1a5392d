//! A model as source code: a scorer for firmware in Rust or C, or a scikit-learn estimator.
//!
//! ```
//! use momix::export::{Options, Target, export};
//! # use momix::{Channels, Dynamic, Mixture, Model};
//! # let mixture = Mixture::new(Dynamic::new(1)?, &[1.0], &[0.0], &[1.0])?;
//! # let model = Model::new(Channels::new(&["level"], 1)?, mixture)?;
//!
//! let header = export(&model, &Options::new(Target::C))?;
//! assert!(header.text.contains("momix_predict"));
//! # Ok::<(), momix::Error>(())
//! ```

mod syntax;
mod tables;

use std::collections::HashMap;
use std::str::FromStr;

use syntax::Syntax;

use crate::{Error, Model};

/// The language to write.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Target {
    /// Constants and a scorer that need only `core`.
    Rust,
    /// One C99 header with no includes.
    C,
    /// Python that builds a fitted `sklearn.mixture.GaussianMixture`, always in `f64`.
    Sklearn,
}

/// The start of the generated names: an ASCII letter, then letters, digits and underscores.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Prefix(String);

impl FromStr for Prefix {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let sound = text.starts_with(|first: char| first.is_ascii_alphabetic())
            && text
                .chars()
                .all(|letter| letter.is_ascii_alphanumeric() || letter == '_');
        sound.then(|| Self(text.into())).ok_or_else(|| {
            Error::Invalid("a name is an ASCII letter, then letters, digits and underscores".into())
        })
    }
}

/// What to generate.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The language.
    pub target: Target,
    /// Keeps several models apart in one program. For `pump`, C has `pump_predict`, Rust a module
    /// `pump_model`, and Python a variable `pump_model`.
    pub prefix: Option<Prefix>,
    /// Rows and arithmetic in `f64` instead of `f32`.
    pub double: bool,
}

impl Options {
    /// `f32`, with no prefix.
    pub fn new(target: Target) -> Self {
        Self {
            target,
            prefix: None,
            double: false,
        }
    }
}

/// Generated source code.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Source {
    /// The whole file, in ASCII.
    pub text: String,
    /// Why its scores may differ from the library's.
    pub warnings: Vec<String>,
}

/// Writes a model as source code. It is an error if the model's numbers are beyond `f32` and
/// [`Options::double`] is not set.
pub fn export(model: &Model, options: &Options) -> Result<Source, Error> {
    let target = options.target;
    let syntax = Syntax {
        target,
        double: options.double || target == Target::Sklearn,
    };
    let mut warnings = if syntax.double {
        Vec::new()
    } else {
        tables::check_single_precision(model)?
    };
    for (name, value) in model.channels().constants() {
        warnings.push(format!(
            "the exported model does not check that column {name:?} stays at {value}"
        ));
    }
    let prefix = match (&options.prefix, target) {
        (Some(Prefix(name)), _) => format!("{name}_"),
        (None, Target::C) => "momix_".into(),
        (None, _) => String::new(),
    };
    let mut fields = tables::fields(model, syntax);
    fields.extend([("P", prefix.to_uppercase()), ("p", prefix.clone())]);
    let (template, stream) = match target {
        Target::Rust => (
            include_str!("templates/scorer.rs.in"),
            include_str!("templates/stream.rs.in"),
        ),
        Target::C => (
            include_str!("templates/scorer.h.in"),
            include_str!("templates/stream.h.in"),
        ),
        Target::Sklearn => (include_str!("templates/sklearn.py.in"), ""),
    };
    let stream = if model.channels().delay() > 1 {
        fill(stream, &fields)
    } else {
        String::new()
    };
    fields.insert("stream", stream);
    let mut text = fill(template, &fields);
    if target == Target::Rust && options.prefix.is_some() {
        text =
            format!("/// A Gaussian mixture and its scorer.\npub mod {prefix}model {{\n{text}}}\n");
    }
    Ok(Source { text, warnings })
}

/// Replaces each `$field$` in one pass, so that no field's text is ever read as a template.
fn fill(template: &str, fields: &HashMap<&str, String>) -> String {
    let pieces = template.split('$').enumerate();
    pieces
        .map(|(index, piece)| {
            if index % 2 == 0 {
                piece
            } else {
                &fields[piece]
            }
        })
        .collect()
}

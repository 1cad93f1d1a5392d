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

mod states;
mod syntax;
mod tables;

use std::collections::HashMap;
use std::str::FromStr;

use syntax::Syntax;

use crate::states::StateModel;
use crate::{Channels, Error, Model};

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

impl Options {
    fn syntax(&self) -> Syntax {
        Syntax {
            target: self.target,
            double: self.double || self.target == Target::Sklearn,
        }
    }
}

/// Writes a model as source code. It is an error if the model's numbers are beyond `f32` and
/// [`Options::double`] is not set.
pub fn export(model: &Model, options: &Options) -> Result<Source, Error> {
    let syntax = options.syntax();
    let warnings = if syntax.double {
        Vec::new()
    } else {
        tables::check_single_precision(model)?
    };
    let (template, stream) = match options.target {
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
    let template = template.replace(
        "$stream$",
        if model.channels().delay() > 1 {
            stream
        } else {
            ""
        },
    );
    Ok(write(
        &template,
        tables::fields(model, syntax),
        model.channels(),
        options,
        warnings,
    ))
}

/// As [`export`], for a model of states, in Rust or C. The source describes the windows itself.
pub fn export_states(model: &StateModel, options: &Options) -> Result<Source, Error> {
    let template = match options.target {
        Target::Rust => include_str!("templates/states.rs.in"),
        Target::C => include_str!("templates/states.h.in"),
        Target::Sklearn => return Err(Error::Invalid(
            "scikit-learn has no model of windows: export to c or rust, or use momix.StateDetector"
                .into(),
        )),
    };
    let warnings = if options.double {
        Vec::new()
    } else {
        states::check_single_precision(model)?
    };
    Ok(write(
        template,
        states::fields(model, options.syntax()),
        model.channels(),
        options,
        warnings,
    ))
}

/// Adds the fields that every template has, and fills one.
fn write(
    template: &str,
    mut fields: HashMap<&str, String>,
    channels: &Channels,
    options: &Options,
    mut warnings: Vec<String>,
) -> Source {
    let (syntax, target) = (options.syntax(), options.target);
    for (name, value) in channels.constants() {
        warnings.push(format!(
            "the exported model does not check that column {name:?} stays at {value}"
        ));
    }
    let prefix = match (&options.prefix, target) {
        (Some(Prefix(name)), _) => format!("{name}_"),
        (None, Target::C) => "momix_".into(),
        (None, _) => String::new(),
    };
    fields.extend(tables::arithmetic(syntax));
    fields.extend([
        ("P", prefix.to_uppercase()),
        ("p", prefix.clone()),
        ("version", env!("CARGO_PKG_VERSION").into()),
        ("real", syntax.real().into()),
        ("channels", channels.inputs().len().to_string()),
        (
            "columns",
            syntax.block(channels.inputs().iter().map(|name| syntax.string(name))),
        ),
    ]);
    let maths = if target == Target::C {
        include_str!("templates/maths.h.in")
    } else {
        include_str!("templates/maths.rs.in")
    };
    let mut text = fill(&template.replace("$maths$", maths), &fields);
    if target == Target::Rust && options.prefix.is_some() {
        text = format!(
            "/// A model from momix, and its scorer.\npub mod {prefix}model {{\n{text}}}\n"
        );
    }
    Source { text, warnings }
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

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

mod mixture;
mod states;
mod syntax;

use std::collections::HashMap;
use std::str::FromStr;

use syntax::Syntax;

use crate::model::{AnyModel, StateModel};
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
    AnyModel::from(model.clone()).export(options)
}

/// As [`export`], for a model of states, in Rust or C. The source describes the windows itself.
pub fn export_states(model: &StateModel, options: &Options) -> Result<Source, Error> {
    AnyModel::from(model.clone()).export(options)
}

impl AnyModel {
    /// As [`export`].
    pub fn export(&self, options: &Options) -> Result<Source, Error> {
        let target = options.target;
        let syntax = Syntax {
            target,
            double: options.double || target == Target::Sklearn,
        };
        let template = self.template(target)?;
        let mut warnings = if syntax.double {
            Vec::new()
        } else {
            self.check_single_precision()?
        };
        for (name, value) in self.channels().constants() {
            warnings.push(format!(
                "the exported model does not check that column {name:?} stays at {value}"
            ));
        }
        let prefix = match (&options.prefix, target) {
            (Some(Prefix(name)), _) => format!("{name}_"),
            (None, Target::C) => "momix_".into(),
            (None, _) => String::new(),
        };
        let mut fields = match self {
            Self::Rows(model) => mixture::fields(model, syntax),
            Self::States(model) => states::fields(model, syntax),
        };
        let inputs = self.channels().inputs();
        let names = (0..self.count()).map(|state| self.names().get(state).unwrap_or_default());
        fields.extend(syntax.arithmetic());
        fields.extend([
            ("P", prefix.to_uppercase()),
            ("p", prefix.clone()),
            ("version", env!("CARGO_PKG_VERSION").into()),
            ("names", syntax.block(names.map(|name| syntax.string(name)))),
            ("rate", syntax.number(self.channels().rate().unwrap_or(0.0))),
            ("channels", inputs.len().to_string()),
            (
                "columns",
                syntax.block(inputs.iter().map(|name| syntax.string(name))),
            ),
        ]);
        let mut text = fill(&template, &fields);
        if target == Target::Rust && options.prefix.is_some() {
            text = format!(
                "/// A model from momix, and its scorer.\npub mod {prefix}model {{\n{text}}}\n"
            );
        }
        Ok(Source { text, warnings })
    }

    fn template(&self, target: Target) -> Result<String, Error> {
        macro_rules! template {
            ($name:literal) => {
                match target {
                    Target::C => include_str!(concat!("templates/", $name, ".h.in")),
                    _ => include_str!(concat!("templates/", $name, ".rs.in")),
                }
            };
        }
        let template = match (self, target) {
            (Self::Rows(_), Target::Sklearn) => include_str!("templates/sklearn.py.in"),
            (Self::Rows(_), _) => template!("scorer"),
            (Self::States(_), Target::Sklearn) => {
                let cause = "scikit-learn has no model of windows: export to c or rust, or use momix.StateDetector";
                return Err(Error::Invalid(cause.into()));
            }
            (Self::States(_), _) => template!("states"),
        };
        let is_delayed = self.channels().delay() > 1;
        let template = template.replace(
            "$stream$",
            if is_delayed { template!("stream") } else { "" },
        );
        let template = template.replace("$watcher$", template!("watcher"));
        Ok(template.replace("$maths$", template!("maths")))
    }

    /// Refuses a model that `f32` cannot hold, and warns of each column that it holds coarsely.
    fn check_single_precision(&self) -> Result<Vec<String>, Error> {
        // The standard deviations worth a warning. A level is only one of a window's many features.
        let (roundings, most) = match self {
            Self::Rows(model) => (mixture::roundings(model), 0.01),
            Self::States(model) => (states::roundings(model), 0.1),
        };
        let mut warnings = Vec::new();
        for (name, rounding) in self.channels().inputs().iter().zip(roundings) {
            if rounding.is_infinite() {
                return Err(Error::Invalid(format!(
                    "the scale of column {name:?} is beyond f32: export in f64"
                )));
            }
            if rounding > most {
                warnings.push(format!(
                    "rounding column {name:?} to f32 can move a row by {rounding:.2} standard deviations: \
                     export in f64, or subtract the column's offset before fitting"
                ));
            }
        }
        Ok(warnings)
    }
}

/// Replaces each `$field$` in one pass, so that no field's text is ever read as a template.
fn fill(template: &str, fields: &HashMap<&str, String>) -> String {
    let mut text = String::new();
    for (index, piece) in template.split('$').enumerate() {
        let is_field = index % 2 == 1;
        text += if is_field { &fields[piece] } else { piece };
    }
    text
}

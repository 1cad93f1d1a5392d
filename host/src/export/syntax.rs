//! Literals in each language.

use std::f64::consts::LN_2;

use momix_core::Real;
use momix_core::internal::Scalar;

use super::Target;

const NUMBERS_ON_A_LINE: usize = 6;

#[derive(Clone, Copy)]
pub struct Syntax {
    pub target: Target,
    pub double: bool,
}

impl Syntax {
    /// The scalar, its limits, and what stands in for a maths library: series that are exact to the
    /// last digit or so.
    pub fn arithmetic(self) -> [(&'static str, String); 10] {
        let (exp_terms, ln_terms, tiny, limit) = if self.double {
            (14, 10, f64::TINY, f64::LIMIT)
        } else {
            (8, 5, f32::TINY.into(), f32::LIMIT.into())
        };
        let exp_term = |power: u32| (1..=power).map(f64::from).product::<f64>().recip();
        let ln_term = |power: u32| 2.0 / f64::from(2 * power + 1);
        [
            ("real", self.real().into()),
            ("exp_terms", exp_terms.to_string()),
            ("exp_series", self.list((0..exp_terms).rev().map(exp_term))),
            ("ln_terms", ln_terms.to_string()),
            ("ln_series", self.list((0..ln_terms).rev().map(ln_term))),
            ("ln_2", self.number(LN_2)),
            ("tiny", self.number(tiny)),
            ("limit", self.number(limit)),
            ("largest", self.number(f64::MAX)),
            ("farthest", self.number(limit * limit)),
        ]
    }

    fn real(self) -> &'static str {
        match (self.target, self.double) {
            (Target::C, true) => "double",
            (Target::C, false) => "float",
            (_, true) => "f64",
            (_, false) => "f32",
        }
    }

    /// The value that the generated code will hold.
    pub fn rounded(self, value: f64) -> f64 {
        match value as f32 {
            _ if self.double => value,
            single if single.is_subnormal() => 0.0,
            single => single.clamp(f32::MIN, f32::MAX).into(),
        }
    }

    /// `Debug` prints the fewest digits that read back exactly, always with a point or an exponent.
    pub fn number(self, value: f64) -> String {
        match self.target {
            _ if self.double => format!("{value:?}"),
            Target::C => format!("{:?}f", self.rounded(value) as f32),
            _ => format!("{:?}", self.rounded(value) as f32),
        }
    }

    pub fn list(self, values: impl IntoIterator<Item = f64>) -> String {
        let numbers: Vec<String> = values.into_iter().map(|value| self.number(value)).collect();
        let lines: Vec<String> = numbers
            .chunks(NUMBERS_ON_A_LINE)
            .map(|line| line.join(", "))
            .collect();
        match &lines[..] {
            [line] => self.bracketed(line),
            _ => self.block(lines),
        }
    }

    /// An array with each item on its own lines.
    pub fn block(self, items: impl IntoIterator<Item = String>) -> String {
        let indented = |item: String| format!("    {},\n", item.replace('\n', "\n    "));
        self.bracketed(&format!(
            "\n{}",
            items.into_iter().map(indented).collect::<String>()
        ))
    }

    fn bracketed(self, items: &str) -> String {
        match self.target {
            Target::C => format!("{{{items}}}"),
            _ => format!("[{items}]"),
        }
    }

    /// A string literal of printable ASCII. `?` is escaped since it starts C's trigraphs.
    pub fn string(self, text: &str) -> String {
        let escape = |letter: char| match self.target {
            _ if matches!(letter, ' '..='~') && !"\"\\?".contains(letter) => letter.to_string(),
            Target::C => letter
                .to_string()
                .bytes()
                .map(|byte| format!("\\{byte:03o}"))
                .collect(),
            Target::Rust => letter.escape_unicode().to_string(),
            Target::Sklearn => format!("\\U{:08x}", u32::from(letter)),
        };
        format!("\"{}\"", text.chars().map(escape).collect::<String>())
    }
}

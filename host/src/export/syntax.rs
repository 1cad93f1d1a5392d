//! Literals in each language.

use super::Target;

const NUMBERS_ON_A_LINE: usize = 6;

#[derive(Clone, Copy)]
pub struct Syntax {
    pub target: Target,
    pub double: bool,
}

impl Syntax {
    pub fn real(self) -> &'static str {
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

//! What the columns of a text table hold, and how well a line fits them.

use super::cell::Cell;
use super::number::{Meaning, Number, Spelling};
use crate::input::columns::Content;
use crate::input::{Decimal, Delimiter};

/// What one column holds and how it is written.
pub struct Style {
    pub content: Content,
    pub spelling: Spelling,
    /// The fewest decimals that a whole number of this column can be trusted to have.
    pub least_decimals: u8,
}

pub struct Table {
    pub delimiter: Delimiter,
    pub styles: Vec<Style>,
    /// The decimal mark of most numbers.
    pub decimal: Decimal,
    /// Whether some rows have an empty last field.
    pub may_end_empty: bool,
}

/// How a line's cells compare with the columns that hold numbers or times.
#[derive(Default)]
pub struct Fit {
    /// Cells that are of their column's kind, or stand for no value.
    pub hits: usize,
    /// Cells with something else.
    pub misses: usize,
}

/// How many numbers leave no doubt that the decimal mark is a point, and how many a comma.
#[derive(Clone, Copy, Default)]
pub struct Votes {
    point: usize,
    comma: usize,
}

impl Votes {
    pub fn of<'a>(numbers: impl Iterator<Item = &'a Number>) -> Self {
        numbers
            .filter(|number| !number.doubtful)
            .fold(Self::default(), |votes, number| Self {
                point: votes.point + usize::from(number.mark == Some(Decimal::Point)),
                comma: votes.comma + usize::from(number.mark == Some(Decimal::Comma)),
            })
    }

    pub fn is_empty(self) -> bool {
        self.point + self.comma == 0
    }

    /// What a point and a comma mean, if there is any vote.
    fn meanings(self) -> Option<(Meaning, Meaning)> {
        let meaning = |votes| {
            if votes > 0 {
                Meaning::Fraction
            } else {
                Meaning::Thousands
            }
        };
        (!self.is_empty()).then(|| (meaning(self.point), meaning(self.comma)))
    }
}

impl Table {
    /// Profiles the rows, each of which has `width` cells.
    pub fn new(
        rows: &[&[Cell]],
        width: usize,
        delimiter: Delimiter,
        decimal: Option<Decimal>,
    ) -> Self {
        let given = decimal.map(|mark| Votes {
            point: usize::from(mark == Decimal::Point),
            comma: usize::from(mark == Decimal::Comma),
        });
        let votes = given
            .unwrap_or_else(|| Votes::of(rows.iter().copied().flatten().filter_map(Cell::number)));
        // Semicolons are what spreadsheets write where the comma is the decimal mark.
        let unproven_comma = if delimiter == Delimiter::Char(b';') {
            Meaning::Fraction
        } else {
            Meaning::Unknown
        };
        let in_file = votes
            .meanings()
            .unwrap_or((Meaning::Fraction, unproven_comma));
        let style = |index: usize| {
            let cells = rows.iter().map(|row| &row[index]);
            let numbers: Vec<&Number> = cells.clone().filter_map(Cell::number).collect();
            let own = given.unwrap_or_else(|| Votes::of(numbers.iter().copied()));
            let (point, comma) = own.meanings().unwrap_or(in_file);
            let spelling = Spelling {
                point,
                comma,
                affix: majority(numbers.iter().map(|number| number.affix)),
            };
            Style {
                content: content(cells, spelling.affix),
                spelling,
                least_decimals: least_decimals(&numbers),
            }
        };
        let decimal = if votes.comma > votes.point {
            Decimal::Comma
        } else {
            Decimal::Point
        };
        let may_end_empty = rows.iter().any(|row| row.last() == Some(&Cell::Empty));
        Self {
            delimiter,
            styles: (0..width).map(style).collect(),
            decimal,
            may_end_empty,
        }
    }

    pub fn width(&self) -> usize {
        self.styles.len()
    }

    /// The columns that hold numbers or times.
    pub fn typed(&self) -> impl DoubleEndedIterator<Item = usize> {
        (0..self.width()).filter(|&index| {
            matches!(
                self.styles[index].content,
                Content::Numbers | Content::Times
            )
        })
    }

    /// The fields up to the last column that holds numbers or times.
    pub fn typed_width(&self) -> usize {
        self.typed().next_back().map_or(0, |last| last + 1)
    }

    pub fn fit(&self, cells: &[Cell]) -> Fit {
        let mut fit = Fit::default();
        for (style, cell) in self.styles.iter().zip(cells) {
            match (style.content, cell) {
                (Content::Text, _) | (_, Cell::Empty) | (Content::Nothing, Cell::Text) => {}
                (_, Cell::Number(number)) if number.affix != style.spelling.affix => {
                    fit.misses += 1
                }
                (_, Cell::Text) | (Content::Numbers, Cell::Time) => fit.misses += 1,
                _ => fit.hits += 1,
            }
        }
        fit
    }

    /// Whether a line is a row of the table, even a damaged one, rather than other text.
    pub fn is_data(&self, cells: &[Cell]) -> bool {
        let Fit { hits, misses } = self.fit(cells);
        // Any sentence has fields between spaces, so their number proves little.
        let aligned = cells.len() == self.width() && self.delimiter != Delimiter::Spaces;
        hits > misses || hits > 0 && (aligned || self.fit(&cells[..1]).hits == 1)
    }
}

/// The value that more than half of the items have, if there is one (Boyer and Moore's vote).
fn majority(items: impl Iterator<Item = u32>) -> u32 {
    let step = |(leader, lead): (u32, usize), item| match lead {
        0 => (item, 1),
        _ if item == leader => (leader, lead + 1),
        _ => (leader, lead - 1),
    };
    items.fold((0, 0), step).0
}

fn content<'a>(cells: impl Iterator<Item = &'a Cell>, affix: u32) -> Content {
    let (mut numbers, mut times, mut texts) = (0, 0, 0);
    for cell in cells {
        match cell {
            Cell::Number(number) if number.affix == affix => numbers += 1,
            Cell::Number(_) | Cell::Text => texts += 1,
            Cell::Time => times += 1,
            Cell::Empty | Cell::Missing => {}
        }
    }
    match numbers + times + texts {
        0 => Content::Nothing,
        all if 2 * numbers >= all => Content::Numbers,
        all if 2 * times >= all => Content::Times,
        _ => Content::Text,
    }
}

/// A fixed format always has its decimals. A free one drops trailing zeros, but seldom three more than usual.
fn least_decimals(numbers: &[&Number]) -> u8 {
    let mut decimals: Vec<u8> = numbers.iter().map(|number| number.decimals).collect();
    if decimals.len() < 20 {
        return 0;
    }
    decimals.sort_unstable();
    // The few shortest may themselves be cut.
    let short = decimals[1 + decimals.len() / 100];
    let longest = decimals[decimals.len() - 1];
    let zero_padded = |number: &&Number| {
        let digits = (number.value * 10f64.powi(longest.into())).round();
        number.decimals == longest && digits % 10.0 == 0.0
    };
    let fixed = short == longest && (longest > 9 || numbers.iter().any(zero_padded));
    if fixed {
        short
    } else {
        short.saturating_sub(2)
    }
}

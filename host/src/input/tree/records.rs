//! Finds the rows in trees, by their shape alone.
//!
//! A map or a list of values is a row. A map with a list of records is a batch of rows, and so is one
//! with a list of values for each column; its other members are their context.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use super::fields::{Fields, are_values, join, names, numbers};
use super::indexed::unindex;
use super::pieces::Node;
use crate::input::columns::{Standing, is_clock_name};
use crate::input::records::row::{Heading, Row, Value};
use crate::input::text::name;
use crate::input::{Fault, MAX_CHANNELS, MAX_COLUMNS, Problem};

/// A list this short is a vector or a quaternion, beyond doubt.
const LONGEST_VECTOR: usize = 4;

/// Values, each with its column.
type Cells = Vec<(usize, Value)>;

/// What the rows of a batch share.
#[derive(Default)]
struct Context {
    outer: Option<Arc<Context>>,
    cells: Cells,
    /// The names of a row's values, where it is a list.
    legend: Option<Vec<String>>,
}

/// What has still to be turned into rows.
enum Work {
    Records(Arc<Context>, std::vec::IntoIter<Node>),
    /// Lists of values, each with the columns that it fills in a row.
    Series(
        Arc<Context>,
        u64,
        Vec<(Vec<usize>, std::vec::IntoIter<Node>)>,
    ),
}

#[derive(Default)]
pub struct Finder {
    pub headings: Vec<Heading>,
    /// The columns by key, and by whether they are context.
    columns: [HashMap<String, usize>; 2],
    work: VecDeque<Work>,
    axes: Option<usize>,
    /// The names in a first row of texts.
    header: Option<Vec<String>>,
    /// The length of the first row that was a list, which the others should have.
    width: Option<usize>,
    /// Whether the longest lists of values in a map run over time. The first such map settles it.
    has_series: Option<bool>,
    /// Whether the input is one map.
    is_alone: bool,
    has_warned_of_lists: bool,
    pub warnings: Vec<String>,
}

impl Finder {
    pub fn new(axes: Option<usize>) -> Self {
        Self {
            axes,
            ..Self::default()
        }
    }

    /// A tree that `is_alone` in its input is a recording, and not one row of it.
    pub fn add(&mut self, tree: Node, is_alone: bool) {
        let tree = unindex(tree, is_alone);
        match &tree {
            Node::List(_, items)
                if is_alone && items.len() > LONGEST_VECTOR && are_values(items) =>
            {
                self.axes.get_or_insert(1);
            }
            Node::Map(..) => self.is_alone = is_alone,
            _ => {}
        }
        self.work
            .push_back(Work::Records(Arc::default(), vec![tree].into_iter()));
    }

    /// The next row of the trees so far.
    pub fn next(&mut self) -> Result<Option<Row>, Problem> {
        loop {
            let row = match self.work.front_mut() {
                None => return Ok(None),
                Some(Work::Records(context, nodes)) => {
                    match nodes.next().zip(Some(context.clone())) {
                        Some((Node::Map(line, members), context)) => {
                            self.map(line, Fields::of(members)?, context)?
                        }
                        Some((Node::List(line, items), context)) => {
                            self.list(line, items, context)?
                        }
                        Some((Node::Value(_), _)) => None,
                        None => self.work.pop_front().and(None),
                    }
                }
                Some(Work::Series(context, line, lists)) => {
                    let cells = lists.iter_mut().flat_map(|(columns, items)| {
                        columns.iter().copied().zip(items.map(into_value))
                    });
                    let cells: Cells = cells.collect();
                    if cells.is_empty() {
                        self.work.pop_front().and(None)
                    } else {
                        Some(row(*line, cells, context))
                    }
                }
            };
            if row.is_some() {
                return Ok(row);
            }
        }
    }

    fn column(&mut self, key: &str, aside: bool) -> Result<usize, Problem> {
        if let Some(&column) = self.columns[usize::from(aside)].get(key) {
            return Ok(column);
        }
        if self.headings.len() == MAX_COLUMNS {
            return Err(Problem::TooManyColumns);
        }
        let name = name(key.as_bytes());
        // A sample's own field keeps its name.
        if let Some(&context) = self.columns[1].get(key).filter(|_| !name.is_empty()) {
            self.headings[context].name = join("batch", &name);
        }
        self.columns[usize::from(aside)].insert(key.to_owned(), self.headings.len());
        let standing = if aside {
            Standing::Aside
        } else {
            Standing::Unknown
        };
        self.headings.push(Heading { name, standing });
        Ok(self.headings.len() - 1)
    }

    /// The columns of a list's values: named by the legend, or else by the list's path and their place.
    fn columns_of(
        &mut self,
        path: &str,
        count: usize,
        legend: Option<&[String]>,
    ) -> Result<Vec<usize>, Problem> {
        let mut column = |index: usize| match legend.filter(|legend| legend.len() == count) {
            Some(legend) if !legend[..index].contains(&legend[index]) => {
                self.column(&legend[index], false)
            }
            _ if path.is_empty() => {
                // Control characters are no part of a name, so the column is left without one.
                let column = self.column(&format!("\0{index}"), false)?;
                self.headings[column].name.clear();
                Ok(column)
            }
            _ if count == 1 => self.column(path, false),
            _ => self.column(&join(path, &(index + 1).to_string()), false),
        };
        (0..count).map(&mut column).collect()
    }

    fn cells(&mut self, values: Vec<(String, Value)>, aside: bool) -> Result<Cells, Problem> {
        values
            .into_iter()
            .map(|(key, value)| Ok((self.column(&key, aside)?, value)))
            .collect()
    }

    fn list(
        &mut self,
        line: u64,
        items: Vec<Node>,
        context: Arc<Context>,
    ) -> Result<Option<Row>, Problem> {
        if items.is_empty() || !are_values(&items) {
            self.work
                .push_front(Work::Records(context, items.into_iter()));
            return Ok(None);
        }
        if self.width.is_none()
            && self.header.is_none()
            && let Some(names) = names(&items)
        {
            self.header = Some(names);
            return Ok(None);
        }
        let legend = context.legend.clone().or_else(|| self.header.clone());
        if let Some(axes) = self.axes {
            Problem::samples_in(items.len(), axes)?;
            let columns = self.columns_of("", axes, legend.as_deref())?;
            self.work.push_front(Work::Series(
                context,
                line,
                vec![(columns, items.into_iter())],
            ));
            return Ok(None);
        }
        if items.len()
            != *self
                .width
                .get_or_insert(legend.as_ref().map_or(items.len(), Vec::len))
        {
            return Ok(Some(Row {
                line,
                cells: Vec::new(),
                fault: Some(Fault::FieldCount),
            }));
        }
        let columns = self.columns_of("", items.len(), legend.as_deref())?;
        Ok(Some(row(
            line,
            columns
                .into_iter()
                .zip(items.into_iter().map(into_value))
                .collect(),
            &context,
        )))
    }

    fn map(
        &mut self,
        line: u64,
        mut fields: Fields,
        outer: Arc<Context>,
    ) -> Result<Option<Row>, Problem> {
        let in_series = fields
            .series
            .iter()
            .map(|(_, items)| numbers(items))
            .max()
            .unwrap_or(0);
        let in_batches: Vec<usize> = fields
            .batches
            .iter()
            .map(|(_, items)| numbers(items))
            .collect();
        let largest = (0..in_batches.len())
            .rev()
            .max_by_key(|&index| in_batches[index]);
        if let Some(index) =
            largest.filter(|&index| in_batches[index] > 0 && in_batches[index] >= in_series)
        {
            let (_, records) = fields.batches.remove(index);
            let legend = match records.first() {
                Some(Node::List(_, items)) => {
                    fields.legend(|width| width == self.axes.unwrap_or(items.len()))
                }
                _ => None,
            };
            let context = self.context(fields, legend, outer)?;
            self.work
                .push_front(Work::Records(context, records.into_iter()));
            return Ok(None);
        }
        let lengths = fields
            .series
            .iter()
            .filter(|(_, items)| numbers(items) > 0)
            .map(|(_, items)| items.len());
        if let Some(length) = lengths.max()
            && self.are_series(&fields, length, outer.outer.is_none())
        {
            self.add_series(line, fields, length, outer)?;
            return Ok(None);
        }
        self.warn_of_lists(&fields.batches);
        // An empty batch has no row.
        let is_empty_batch = fields.series.iter().any(|(_, items)| items.is_empty())
            && fields
                .values
                .iter()
                .all(|(key, _)| !self.columns[0].contains_key(key));
        if is_empty_batch && !self.columns[1].is_empty() {
            return Ok(None);
        }
        let mut cells = self.cells(fields.values, false)?;
        for (path, items) in fields.series {
            let columns = self.columns_of(&path, items.len(), None)?;
            cells.extend(columns.into_iter().zip(items.into_iter().map(into_value)));
        }
        Ok(Some(row(line, cells, &outer)))
    }

    /// Whether a map's lists of this length run over time, and not over channels.
    fn are_series(&mut self, fields: &Fields, length: usize, is_root: bool) -> bool {
        if let Some(has_series) = self.has_series {
            return has_series;
        }
        let paths: Vec<&str> = fields
            .series
            .iter()
            .filter(|(_, items)| items.len() == length)
            .map(|(path, _)| path.as_str())
            .collect();
        let mut keys = paths.iter().filter_map(|path| path.rsplit('.').next());
        let is_timed = keys.any(|key| key == "t" || is_clock_name(key));
        let longest_row = if self.is_alone && is_root {
            LONGEST_VECTOR
        } else {
            MAX_CHANNELS
        };
        let are_series = self.axes.is_some() || is_timed || length > longest_row;
        if !are_series && length > LONGEST_VECTOR {
            self.warnings.push(format!(
                "the {length} values of {} are read as {length} columns; if they are successive samples, give --axes",
                paths[0]
            ));
        }
        *self.has_series.insert(are_series)
    }

    fn add_series(
        &mut self,
        line: u64,
        mut fields: Fields,
        length: usize,
        outer: Arc<Context>,
    ) -> Result<(), Problem> {
        let axes = self.axes.unwrap_or(1);
        Problem::samples_in(length, axes)?;
        let series: Vec<_> = fields
            .series
            .extract_if(.., |(_, items)| items.len() == length)
            .collect();
        let legend = fields.legend(|width| series.len() == 1 && width == axes);
        let mut lists = Vec::new();
        for (path, items) in series {
            lists.push((
                self.columns_of(&path, axes, legend.as_deref())?,
                items.into_iter(),
            ));
        }
        let context = self.context(fields, None, outer)?;
        self.work.push_front(Work::Series(context, line, lists));
        Ok(())
    }

    /// The context that is left of a map once its rows are taken out.
    fn context(
        &mut self,
        fields: Fields,
        legend: Option<Vec<String>>,
        outer: Arc<Context>,
    ) -> Result<Arc<Context>, Problem> {
        self.warn_of_lists(&fields.batches);
        self.warn_of_lists(&fields.series);
        let cells = self.cells(fields.values, true)?;
        Ok(Arc::new(Context {
            outer: Some(outer),
            cells,
            legend,
        }))
    }

    fn warn_of_lists(&mut self, unread: &[(String, Vec<Node>)]) {
        if !self.has_warned_of_lists
            && let Some((path, _)) = unread.iter().find(|(_, items)| numbers(items) > 0)
        {
            self.has_warned_of_lists = true;
            self.warnings.push(format!(
                "the numbers in {path} do not line up with the rows, and are not read"
            ));
        }
    }
}

fn into_value(node: Node) -> Value {
    if let Node::Value(value) = node {
        value
    } else {
        Value::Empty
    }
}

fn row(line: u64, own: Cells, context: &Context) -> Row {
    let contexts: Vec<&Context> =
        std::iter::successors(Some(context), |context| context.outer.as_deref()).collect();
    let shared = contexts
        .iter()
        .rev()
        .flat_map(|context| context.cells.iter().cloned());
    let mut cells = Vec::new();
    for (column, value) in shared.chain(own) {
        cells.resize(cells.len().max(column + 1), Value::Empty);
        cells[column] = value;
    }
    Row {
        line,
        cells,
        fault: None,
    }
}

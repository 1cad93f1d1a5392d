//! A map's members by their paths, sorted into single values, lists of values and lists of records.

use super::pieces::Node;
use crate::input::records::row::Value;
use crate::input::text::{Cell, name};
use crate::input::{MAX_COLUMNS, MAX_KEY_BYTES, Problem};

#[derive(Default)]
pub struct Fields {
    pub values: Vec<(String, Value)>,
    pub series: Vec<(String, Vec<Node>)>,
    pub batches: Vec<(String, Vec<Node>)>,
}

impl Fields {
    pub fn of(members: Vec<(Box<str>, Node)>) -> Result<Self, Problem> {
        let mut fields = Self::default();
        fields.add("", members)?;
        Ok(fields)
    }

    fn add(&mut self, parent: &str, members: Vec<(Box<str>, Node)>) -> Result<(), Problem> {
        for (key, node) in members {
            let path = join(parent, &key);
            if path.len() > MAX_KEY_BYTES {
                return Err(Problem::Ambiguous(format!(
                    "the key {path:.40}... is longer than the limit of {MAX_KEY_BYTES} bytes"
                )));
            }
            if self.values.len() + self.series.len() + self.batches.len() == MAX_COLUMNS {
                return Err(Problem::TooManyColumns);
            }
            match node {
                Node::Value(value) => self.values.push((path, value)),
                Node::Map(_, members) => self.add(&path, members)?,
                Node::List(_, items) if are_values(&items) => self.series.push((path, items)),
                Node::List(_, items) => self.batches.push((path, items)),
            }
        }
        Ok(())
    }

    /// The names that another member gives to rows of this width: a list of texts, or of maps with a `name`.
    pub fn legend(&self, width: impl Fn(usize) -> bool) -> Option<Vec<String>> {
        let lists = self.series.iter().chain(&self.batches);
        lists
            .filter(|(_, items)| !items.is_empty() && width(items.len()))
            .find_map(|(_, items)| names(items))
    }
}

/// The names in a list, if each item is one or has one.
pub fn names(items: &[Node]) -> Option<Vec<String>> {
    let text = |node: &Node| match node {
        Node::Value(Value::Text(text)) if Cell::of(text.as_bytes()) == Cell::Text => {
            Some(name(text.as_bytes()))
        }
        _ => None,
    };
    let name = |item: &Node| match item {
        Node::Map(_, members) => text(&members.iter().find(|(key, _)| &**key == "name")?.1),
        _ => text(item),
    };
    items.iter().map(name).collect()
}

pub fn are_values(items: &[Node]) -> bool {
    items.iter().all(|item| item.value().is_some())
}

pub fn join(parent: &str, key: &str) -> String {
    if parent.is_empty() {
        key.to_owned()
    } else {
        format!("{parent}.{key}")
    }
}

/// How many numbers there are in some nodes, at any depth.
pub fn numbers(nodes: &[Node]) -> usize {
    let count = |node: &Node| match node {
        Node::Value(Value::Text(text)) => usize::from(Cell::of(text.as_bytes()).number().is_some()),
        Node::Value(value) => usize::from(*value != Value::Empty),
        Node::List(_, items) => numbers(items),
        Node::Map(_, members) => members
            .iter()
            .map(|(_, node)| numbers(std::slice::from_ref(node)))
            .sum(),
    };
    nodes.iter().map(count).sum()
}

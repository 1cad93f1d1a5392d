//! Builds events into trees of bounded size.
//!
//! A document is held whole if it can be, because the names of its columns may follow its rows. A
//! list of records that is the whole document, or that outgrows the limit, is handed over in pieces.

use super::event::{Event, Events};
use crate::input::records::row::Value;
use crate::input::{Fault, MAX_CHANNELS, MAX_DEPTH, MAX_DOCUMENT_HELD_BYTES, Problem};

/// The size of a list's pieces, once it is known not to fit.
const PIECE_BYTES: usize = 1 << 20;

/// A list or a map has the line on which it starts.
#[derive(Clone)]
pub enum Node {
    Value(Value),
    List(u64, Vec<Node>),
    Map(u64, Vec<(Box<str>, Node)>),
}

impl Node {
    pub fn value(&self) -> Option<&Value> {
        if let Self::Value(value) = self {
            Some(value)
        } else {
            None
        }
    }
}

pub enum Piece {
    Tree(Node),
    Lost(Fault, u64),
}

/// A list or a map that has not ended.
struct Open {
    is_map: bool,
    line: u64,
    /// In a map, keys and values in turn.
    items: Vec<Node>,
    /// The bytes that were held when it started.
    held_before: usize,
    /// Whether some of its items have been handed over.
    streamed: bool,
}

impl Open {
    fn holds_records(&self) -> bool {
        !self.is_map && self.items.last().is_some_and(|item| item.value().is_none())
    }

    fn node(&self, items: Vec<Node>) -> Node {
        if !self.is_map {
            return Node::List(self.line, items);
        }
        let (mut items, mut members) = (items.into_iter(), Vec::new());
        while let Some((key, value)) = items.next().zip(items.next()) {
            members.push((
                key.value()
                    .map(Value::to_string)
                    .unwrap_or_default()
                    .into_boxed_str(),
                value,
            ));
        }
        Node::Map(self.line, members)
    }
}

pub struct Pieces<E> {
    pub events: E,
    open: Vec<Open>,
    held: usize,
    pub is_cut: bool,
}

impl<E: Events> Pieces<E> {
    pub fn new(events: E) -> Self {
        Self {
            events,
            open: Vec::new(),
            held: 0,
            is_cut: false,
        }
    }

    pub fn next(&mut self) -> Result<Option<Piece>, Problem> {
        while let Some(event) = self.events.next()? {
            let line = self.events.line().unwrap_or(0);
            let piece = match event {
                Event::Value(value) => {
                    self.held += value.bytes() + size_of::<Node>() - size_of::<Value>();
                    self.add(Node::Value(value))?
                }
                Event::List | Event::Map => {
                    self.start(matches!(event, Event::Map), line)?;
                    None
                }
                Event::End => self.end()?,
                Event::Lost(fault) => {
                    self.open.clear();
                    return Ok(Some(Piece::Lost(fault, line)));
                }
                Event::Cut => {
                    self.is_cut = true;
                    let piece = self
                        .open
                        .iter()
                        .rposition(Open::holds_records)
                        .map(|depth| self.take_items(depth));
                    self.open.clear();
                    piece
                }
            };
            if let Some(node) = piece {
                return Ok(Some(Piece::Tree(node)));
            }
        }
        Ok(None)
    }

    fn start(&mut self, is_map: bool, line: u64) -> Result<(), Problem> {
        match self.open.len() {
            MAX_DEPTH => {
                return Err(E::damaged(format!(
                    "it is nested deeper than the limit of {MAX_DEPTH} levels"
                )));
            }
            0 => self.held = 0,
            _ => self.held += size_of::<Node>(),
        }
        self.open.push(Open {
            is_map,
            line,
            items: Vec::new(),
            held_before: self.held,
            streamed: false,
        });
        Ok(())
    }

    fn end(&mut self) -> Result<Option<Node>, Problem> {
        // What is around a list that went in pieces has gone with them.
        let depth = self.open.len().saturating_sub(1);
        if self.open.last().is_some_and(|open| open.streamed) {
            let rest = self.open[depth]
                .holds_records()
                .then(|| self.take_items(depth));
            let open = self.open.pop();
            self.held = open.map_or(0, |open| open.held_before);
            if let Some(outer) = self.open.last_mut() {
                outer.streamed = true;
                outer
                    .items
                    .extend(outer.is_map.then_some(Node::Value(Value::Empty)));
            }
            return Ok(rest);
        }
        let Some(mut open) = self.open.pop() else {
            return Ok(None);
        };
        let mut items = std::mem::take(&mut open.items);
        items.shrink_to_fit();
        let node = open.node(items);
        if self.open.is_empty() {
            Ok(Some(node))
        } else {
            self.add(node)
        }
    }

    /// Adds an item to what is open, and returns a piece if one is due.
    fn add(&mut self, node: Node) -> Result<Option<Node>, Problem> {
        let depth = self.open.len().saturating_sub(1);
        let Some(open) = self.open.last_mut() else {
            return Ok(None);
        };
        if open.is_map
            && open.streamed
            && matches!(&node, Node::List(_, items) if items.len() > MAX_CHANNELS)
        {
            return Err(E::damaged(
                "it has a second long list after one that is too long to hold; save them apart"
                    .into(),
            ));
        }
        open.items.push(node);
        let is_due = match depth {
            0 => true,
            // A piece repeats what is around it, and so should not be the smaller of the two.
            _ => open.streamed && self.held - open.held_before > PIECE_BYTES.max(open.held_before),
        };
        if is_due && open.holds_records() {
            return Ok(Some(self.take_items(depth)));
        }
        if self.held <= MAX_DOCUMENT_HELD_BYTES {
            return Ok(None);
        }
        let is_long = |depth: &usize| {
            let end = self
                .open
                .get(depth + 1)
                .map_or(self.held, |inner| inner.held_before);
            self.open[*depth].holds_records()
                && end - self.open[*depth].held_before > MAX_DOCUMENT_HELD_BYTES / 4
        };
        match (0..self.open.len()).find(is_long) {
            Some(depth) => Ok(Some(self.take_items(depth))),
            None => Err(E::damaged(format!(
                "it takes more than the limit of {MAX_DOCUMENT_HELD_BYTES} bytes to hold; save it as a list of rows"
            ))),
        }
    }

    /// The document as it would be if the list at this depth had just its items so far, which it gives up.
    fn take_items(&mut self, depth: usize) -> Node {
        let end = self
            .open
            .get(depth + 1)
            .map_or(self.held, |inner| inner.held_before);
        let freed = end - self.open[depth].held_before;
        self.held -= freed;
        self.open[depth + 1..]
            .iter_mut()
            .for_each(|inner| inner.held_before -= freed);
        self.open[depth].streamed = true;
        let items = std::mem::take(&mut self.open[depth].items);
        let mut node = self.open[depth].node(items);
        for outer in self.open[..depth].iter_mut().rev() {
            let mut items = if outer.is_map {
                outer.items.clone()
            } else {
                std::mem::take(&mut outer.items)
            };
            items.push(node);
            node = outer.node(items);
        }
        node
    }
}

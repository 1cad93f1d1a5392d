//! Maps whose keys are an index of rows, as pandas writes them by column, by index and split.

use super::pieces::Node;
use crate::input::MAX_CHANNELS;
use crate::input::columns::unix_unit;
use crate::input::records::row::Value;
use crate::input::text::Cell;

type Members = Vec<(Box<str>, Node)>;

/// The name of the column that an index of times becomes.
const CLOCK: &str = "index_time";

/// Turns each index of rows into a list, and its keys into a clock if they are times.
/// A tree that `is_alone` in its input has no other rows, so a short index will do.
pub fn unindex(tree: Node, is_alone: bool) -> Node {
    let Node::Map(line, mut members) = tree else {
        return tree;
    };
    unsplit(&mut members);
    let least = if is_alone { 2 } else { MAX_CHANNELS + 1 };
    if is_index(&members, least) {
        return Node::List(line, members.into_iter().map(with_time).collect());
    }
    let mut times = None;
    let mut column = |(name, node): (Box<str>, Node)| match node {
        Node::Map(line, rows) if is_index(&rows, least) && rows[0].1.value().is_some() => {
            let (keys, values): (Vec<_>, _) = rows.into_iter().unzip();
            if times.is_none() && is_time(&keys[0]) {
                times = Some(Node::List(line, keys.iter().map(|key| text(key)).collect()));
            }
            (name, Node::List(line, values))
        }
        node => (name, unindex(node, false)),
    };
    let mut members = Members::from_iter(members.into_iter().map(&mut column));
    members.splice(..0, times.map(|times| (CLOCK.into(), times)));
    Node::Map(line, members)
}

/// Puts a list of times named `index` at the front of the lists `data` and `columns`.
fn unsplit(members: &mut Members) -> Option<()> {
    let place = |wanted: &str| members.iter().position(|(name, _)| **name == *wanted);
    let places = [place("index")?, place("columns")?, place("data")?];
    let [
        (_, Node::List(_, times)),
        (_, Node::List(_, names)),
        (_, Node::List(_, rows)),
    ] = members.get_disjoint_mut(places).ok()?
    else {
        return None;
    };
    if times.len() != rows.len() {
        return None;
    }
    let has_times = is_time(&times.first()?.value()?.to_string());
    for (time, row) in times.drain(..).zip(rows).filter(|_| has_times) {
        if let Node::List(_, cells) = row {
            cells.insert(0, time);
        }
    }
    names.splice(..0, has_times.then(|| text(CLOCK)));
    members.remove(places[0]);
    Some(())
}

/// Whether there are enough members, all with a number or a time for a key, and all values or all not.
fn is_index(members: &Members, least: usize) -> bool {
    let is_value = |node: &Node| node.value().is_some();
    let fits = |(key, node): &(Box<str>, Node)| {
        key.starts_with(|first: char| first.is_ascii_digit())
            && is_value(node) == is_value(&members[0].1)
    };
    members.len() >= least && members.iter().all(fits)
}

fn is_time(key: &str) -> bool {
    Cell::of(key.as_bytes()) == Cell::Time || key.parse().ok().and_then(unix_unit).is_some()
}

fn text(key: &str) -> Node {
    Node::Value(Value::Text(key.into()))
}

/// A row, with its key as a member if that is a time.
fn with_time((key, row): (Box<str>, Node)) -> Node {
    let time = (CLOCK.into(), text(&key));
    match row {
        Node::Map(line, mut members) if is_time(&key) => {
            members.insert(0, time);
            Node::Map(line, members)
        }
        Node::Value(_) if is_time(&key) => Node::Map(0, vec![time, ("value".into(), row)]),
        row => row,
    }
}

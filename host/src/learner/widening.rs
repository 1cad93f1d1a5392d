//! What two summaries need in order to merge, where a column was constant in one and is a channel of the other.

use momix_core::internal::Source;

use crate::{Channels, Error};

/// The channels that a summary must have, and where each comes from.
pub(super) struct Widening {
    pub channels: Channels,
    /// One for each channel of a stack.
    pub sources: Vec<Source<f64>>,
}

impl Widening {
    /// What each of two summaries needs. Nothing, unless each has the other's channels at least as constants.
    pub fn between(ours: &Channels, theirs: &Channels) -> Result<[Option<Self>; 2], Error> {
        let (wider, other) = match ours.inputs().len() >= theirs.inputs().len() {
            true => (ours.inputs(), theirs.inputs()),
            false => (theirs.inputs(), ours.inputs()),
        };
        let mut names = wider.to_vec();
        names.extend(other.iter().filter(|name| !wider.contains(name)).cloned());
        let sources = [ours, theirs].map(|channels| sources(channels, &names));
        let [Some(our_sources), Some(their_sources)] = sources else {
            return Ok([None, None]);
        };
        if names.len() == other.len() || ours.delay() != theirs.delay() {
            return Ok([None, None]);
        }
        let widening = |narrow: &Channels, sources| {
            let channels = narrow.with_inputs(&names)?;
            Ok::<_, Error>((narrow.inputs() != names).then_some(Self { channels, sources }))
        };
        Ok([
            widening(ours, our_sources)?,
            widening(theirs, their_sources)?,
        ])
    }
}

fn sources(narrow: &Channels, names: &[String]) -> Option<Vec<Source<f64>>> {
    let constants = narrow.constants();
    let source =
        |lag: usize, name: &String| match narrow.inputs().iter().position(|input| input == name) {
            Some(input) => Some(Source::Channel(lag * narrow.inputs().len() + input)),
            None => Some(Source::Constant(
                constants.iter().find(|(constant, _)| constant == name)?.1,
            )),
        };
    let stack = (0..narrow.delay()).flat_map(|lag| names.iter().map(move |name| (lag, name)));
    stack.map(|(lag, name)| source(lag, name)).collect()
}

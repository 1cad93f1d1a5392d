//! Stacking consecutive rows, so that a mixture can tell frequencies apart.

use crate::error::Error;
use crate::num::{Access, Buffer, Real};

/// Keeps the last few rows side by side, oldest first.
///
/// Two vibrations of equal strength and different frequency have the same density for single rows,
/// but different covariances for a stack of them.
///
/// ```
/// let mut delay = momix_core::Delay::new(1, [0.0f32; 3])?;
/// assert_eq!(delay.push(&[1.0]), None);
/// assert_eq!(delay.push(&[2.0]), None);
/// assert_eq!(delay.push(&[3.0]), Some(&[1.0, 2.0, 3.0][..]));
/// assert_eq!(delay.push(&[4.0]), Some(&[2.0, 3.0, 4.0][..]));
/// # Ok::<(), momix_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Delay<S> {
    stack: S,
    channels: usize,
    filled: usize,
}

impl<S> Delay<S> {
    /// Stacks as many rows of `channels` values as `stack` holds.
    pub fn new<T: Real>(channels: usize, stack: S) -> Result<Self, Error>
    where
        S: Buffer<T>,
    {
        let len = stack.as_ref().len();
        let whole = len > 0 && len.checked_rem(channels) == Some(0);
        Error::require(whole, "a delay's stack must hold whole rows")?;
        Ok(Self {
            stack,
            channels,
            filled: 0,
        })
    }

    /// Adds a row, and returns the stack once it is full. A row of the wrong length empties it.
    pub fn push<T: Real>(&mut self, row: &[T]) -> Option<&[T]>
    where
        S: Buffer<T>,
    {
        let stack = self.stack.as_mut();
        if row.len() != self.channels {
            self.filled = 0;
            return None;
        }
        let kept = stack.len() - row.len();
        for place in 0..kept {
            stack.put(place, stack.at(place + row.len()));
        }
        stack.span_mut(kept, row.len()).assign(row.iter().copied());
        self.filled = stack.len().min(self.filled + row.len());
        (self.filled == stack.len()).then_some(stack)
    }

    /// Empties the stack, for a break in the stream.
    pub fn clear(&mut self) {
        self.filled = 0;
    }
}

//! Scratch memory that is kept between calls.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// Idle buffers, each with the rayon thread that last used it.
type Idle<T> = Vec<(Option<usize>, T)>;

/// Lends out buffers. It grows to the most that were ever in use at once, and holds no lock during
/// a loan, so a thread that steals work while it has one buffer simply takes another.
pub(super) struct Pool<T>(Mutex<Idle<T>>);

impl<T: Default> Pool<T> {
    pub const fn new() -> Self {
        Self(Mutex::new(Vec::new()))
    }

    /// Lends a buffer with stale contents: if possible, one that is still in this thread's cache.
    pub fn lend(&self, work: impl FnOnce(&mut T)) {
        let thread = rayon::current_thread_index();
        let mut buffer = {
            let mut idle = self.idle();
            let own = idle.iter().rposition(|(user, _)| *user == thread);
            let taken = own.map(|own| idle.remove(own)).or_else(|| idle.pop());
            taken.map(|(_, buffer)| buffer).unwrap_or_default()
        };
        work(&mut buffer);
        self.idle().push((thread, buffer));
    }

    fn idle(&self) -> MutexGuard<'_, Idle<T>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

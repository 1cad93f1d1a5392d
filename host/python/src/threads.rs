//! Running the library's work without the interpreter lock.
//!
//! Nothing here touches rayon's global pool: a forked child would inherit it without its threads.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use momix::Error;
use pyo3::exceptions::{PyOSError, PyRuntimeError};
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::convert::OrRaise;

const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);
/// As much as a main thread has.
const STACK_BYTES: usize = 8 << 20;

fn new_pool(builder: ThreadPoolBuilder) -> PyResult<ThreadPool> {
    let pool = builder.stack_size(STACK_BYTES).build();
    pool.map_err(|error| PyOSError::new_err(format!("cannot start a thread: {error}")))
}

/// This process's pool. Python forks with its lock held, so never while the mutex is.
fn shared_pool(_attached: Python<'_>) -> PyResult<&'static ThreadPool> {
    static POOL: Mutex<Option<(u32, &ThreadPool)>> = Mutex::new(None);
    let mut slot = POOL.lock().unwrap_or_else(PoisonError::into_inner);
    match *slot {
        Some((process, pool)) if process == std::process::id() => Ok(pool),
        _ => {
            let pool = &*Box::leak(Box::new(new_pool(ThreadPoolBuilder::new())?));
            *slot = Some((std::process::id(), pool));
            Ok(pool)
        }
    }
}

/// PyO3 would raise a panic as a `BaseException`, which takes a Dask worker down with it.
fn guarded<T>(work: impl FnOnce() -> Result<T, Error>) -> PyResult<T> {
    catch_unwind(AssertUnwindSafe(work))
        .map_err(|_| PyRuntimeError::new_err("momix met a bug of its own: please report it"))?
        .or_raise()
}

/// Runs a short piece of work, which may use every core.
pub fn run<T: Send>(py: Python<'_>, work: impl FnOnce() -> Result<T, Error> + Send) -> PyResult<T> {
    let pool = shared_pool(py)?;
    py.detach(|| pool.install(|| guarded(work)))
}

/// Runs long work on a thread of its own. If a signal handler raises, this returns at once, and
/// the work is told to stop through its argument.
pub fn run_interruptibly<T: Send + 'static>(
    py: Python<'_>,
    work: impl FnOnce(&mut dyn FnMut() -> bool) -> Result<T, Error> + Send + 'static,
) -> PyResult<T> {
    let (sender, mut receiver) = mpsc::channel();
    let wanted = Arc::new(AtomicBool::new(true));
    let still_wanted = Arc::clone(&wanted);
    new_pool(ThreadPoolBuilder::new().num_threads(1))?.spawn(move || {
        let outcome = guarded(|| work(&mut || still_wanted.load(Ordering::Relaxed)));
        // Nobody listens after an interrupt.
        let _ = sender.send(outcome);
    });
    loop {
        let receiver = &mut receiver;
        match py.detach(move || receiver.recv_timeout(SIGNAL_INTERVAL)) {
            Ok(outcome) => return outcome,
            Err(RecvTimeoutError::Timeout) => py
                .check_signals()
                .inspect_err(|_| wanted.store(false, Ordering::Relaxed))?,
            Err(lost) => return Err(PyRuntimeError::new_err(lost.to_string())),
        }
    }
}

//! Saving what has been learnt when the process is told to stop.

use std::io;
use std::sync::{Arc, Mutex};

use super::fleet::Fleet;

/// The main thread may wait for a row for ever, so another one saves and then ends the process.
#[cfg(unix)]
pub fn save_on_signals(fleet: Arc<Mutex<Fleet>>) -> io::Result<()> {
    use signal_hook::consts::{SIGINT, SIGTERM};

    let mut signals = signal_hook::iterator::Signals::new([SIGINT, SIGTERM])?;
    std::thread::spawn(move || {
        if let Some(signal) = signals.forever().next() {
            // It stays locked, so that no event follows the save.
            let mut fleet = fleet
                .lock()
                .unwrap_or_else(std::sync::PoisonError::into_inner);
            if let Err(error) = fleet.save_all() {
                crate::failure::notice(format_args!("error: {error}"));
            }
            let _ = signal_hook::low_level::emulate_default_handler(signal);
        }
    });
    Ok(())
}

/// Elsewhere a stop is as a kill: each file is as it was last saved.
#[cfg(not(unix))]
pub fn save_on_signals(_: Arc<Mutex<Fleet>>) -> io::Result<()> {
    Ok(())
}

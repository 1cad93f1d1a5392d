//! The vectorised moment update.

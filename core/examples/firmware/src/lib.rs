//! What the firmware needs from its board. On QEMU the host's files stand in for sensor and flash.
#![no_std]

pub mod board;
pub mod checks;
pub mod config;
pub mod recording;
pub mod simulation;
pub mod storage;
mod vectors;

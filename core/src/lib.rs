//! Learns a Gaussian mixture from a stream.
#![no_std]

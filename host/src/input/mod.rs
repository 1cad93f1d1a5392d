//! Reads rows from delimited text and `.npy` files.

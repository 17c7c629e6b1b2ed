//! Names and values that every function shares.

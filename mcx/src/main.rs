//! The `mcx` command.

fn main() {}

//! How far each client has come in connecting.

/// How far each client has come in connecting.
#[derive(Debug, Default)]
pub struct Steps {}

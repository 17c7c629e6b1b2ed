//! The cases of MCData.

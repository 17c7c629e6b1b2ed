//! Outside tools and reference files, without which a test is skipped by name.

use std::{env, path::PathBuf};

/// Whether `tool` is installed. If not, the test `name` is reported as skipped.
pub(crate) fn installed(name: &str, tool: &str) -> bool {
    let path = env::var_os("PATH").unwrap_or_default();
    let found = env::split_paths(&path).any(|folder| folder.join(tool).is_file());
    if !found {
        skip(name, &format!("{tool} is not installed"));
    }
    found
}

/// The folder of reference files. If there is none, the test `name` is reported as skipped.
pub(crate) fn reference_dir(name: &str) -> Option<PathBuf> {
    let folder = env::var_os("MCX_REFERENCE_DIR").map(PathBuf::from);
    if folder.is_none() {
        skip(name, "MCX_REFERENCE_DIR is not set");
    }
    folder
}

fn skip(name: &str, why: &str) {
    let required = env::var_os("MCX_REQUIRE_JUDGES").is_some();
    assert!(!required, "{name} may not be skipped, but {why}");
    println!("SKIPPED: {name}: {why}");
}

//! The right to make network namespaces.

use std::process::Command;

use super::{installed, skip};

/// A command that runs its arguments as the root of a new network namespace.
/// If there can be none, the test `name` is reported as skipped.
pub(crate) fn unshare(name: &str) -> Option<Command> {
    if !installed(name, "unshare") || !installed(name, "ip") {
        return None;
    }
    let command = |flags: &str| {
        let mut command = Command::new("unshare");
        command.args(flags.split(' '));
        command
    };
    let works = |flags: &&str| {
        let trial = command(flags)
            .args(["ip", "link", "set", "lo", "up"])
            .output();
        trial.unwrap().status.success()
    };
    let flags = ["--net", "--user --map-root-user --net"]
        .into_iter()
        .find(works);
    if flags.is_none() {
        skip(name, "network namespaces are not allowed");
    }
    flags.map(command)
}

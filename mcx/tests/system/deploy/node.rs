//! A server that requires protection, on the usual ports of a loopback address of its own.

use std::{
    fs,
    net::Ipv4Addr,
    process::{self, Command},
    sync::atomic::{AtomicU8, Ordering},
};

use mcx_conformance::Pixit;
use nix::sys::signal::Signal;

use crate::{
    lab::{Lab, eventually, mcx},
    operations::probe,
};

pub(super) struct Node {
    pub(super) lab: Lab,
    flags: String,
}

/// An address that no other test has, even in another run on this machine.
pub(super) fn own_address() -> Ipv4Addr {
    static NEXT: AtomicU8 = AtomicU8::new(1);
    let [.., high, low] = process::id().to_be_bytes();
    Ipv4Addr::new(127, high | 128, low, NEXT.fetch_add(1, Ordering::Relaxed))
}

impl Node {
    pub(super) fn begin(config: &str, flags: &str) -> Self {
        Self::begin_at(own_address(), config, flags)
    }

    pub(super) fn begin_at(address: Ipv4Addr, config: &str, flags: &str) -> Self {
        let flags = format!("serve --protection required --listen {address} {flags}");
        let config = format!("{config}\n[monitoring]\nport = 9100");
        let lab = Lab::begin_fixed(&config, command(&flags));
        Self { lab, flags }
    }

    pub(super) fn await_ready(&mut self) {
        self.lab.await_ready();
        self.await_metric("ready", 1);
    }

    /// A crash may lose the last milliseconds of records, so this waits until there are none to lose.
    pub(super) fn crash(&mut self) {
        self.await_metric("records_pending", 0);
        self.lab.stop(Signal::SIGKILL);
    }

    pub(super) fn begin_again(&mut self) {
        self.lab.begin_again(command(&self.flags));
    }

    pub(super) fn crash_and_restart(&mut self) {
        self.crash();
        self.begin_again();
    }

    /// The sum of the samples of `mcx_NAME`. The name may have labels.
    #[track_caller]
    pub(super) fn metric(&self, name: &str) -> u64 {
        let (metrics, name) = (probe(&self.lab, "/metrics").body, format!("mcx_{name}"));
        let samples = metrics.lines().filter_map(|line| {
            let rest = line.strip_prefix(&name)?;
            let value = rest
                .starts_with([' ', '{'])
                .then(|| rest.rsplit(' ').next())??;
            value.parse::<u64>().ok()
        });
        let sum = samples.reduce(|sum, value| sum + value);
        sum.unwrap_or_else(|| panic!("no {name} in:\n{metrics}"))
    }

    #[track_caller]
    pub(super) fn await_metric(&self, name: &str, value: u64) {
        let what = format!("{name} {value} at mcx {}", self.flags);
        eventually(&what, || (self.metric(name) == value).then_some(()));
    }

    /// The PIXIT with this group in the place of group A, on which the scenarios call.
    pub(super) fn pixit_on(&self, group: &str) -> Pixit {
        let text = fs::read_to_string(self.lab.path("data/pixit.toml")).unwrap();
        let [a, other] = ["A", group].map(|name| self.group(name));
        let path = self.lab.path("data/tester.toml");
        fs::write(
            &path,
            text.replace(&format!("\"{a}\""), &format!("\"{other}\"")),
        )
        .unwrap();
        Pixit::read(&path).unwrap()
    }

    pub(super) fn group(&self, name: &str) -> &str {
        self.lab.pixit(&format!("groups.{name}.mcptt_id"))
    }
}

fn command(flags: &str) -> Command {
    let mut command = mcx();
    command.args(flags.split_whitespace());
    command
}

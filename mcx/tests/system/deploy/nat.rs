//! Two clients behind one NAT of the kernel's, in three network namespaces that reach nothing else.
//!
//! ```text
//! clients 10.0.0.2 --- 10.0.0.1 router 198.51.100.1 --- 198.51.100.2 server
//! ```

use std::{
    env,
    io::Read,
    process::{Command, Stdio},
    thread,
};

use mcx_conformance::{Pixit, Protection::Required, scenarios};
use serde_json::Value;

use super::assert_held;
use crate::{
    judges::{installed, namespace::unshare},
    lab::{Lab, Process},
};

/// Set for the copy of the test that runs in the clients' namespace.
const INSIDE: &str = "MCX_TEST_BEHIND_NAT";

/// No client has a port of this range itself, so the ports in SIP and SDP are always wrong.
/// Only the answers to what a client has sent get in, and those over UDP are noted.
const RULES: &str = "table ip router {
    set answered { type ipv4_addr . inet_service . inet_service . inet_service; flags dynamic; }
    chain out {
        type nat hook postrouting priority srcnat
        oifname wan meta l4proto { tcp, udp } masquerade to :10000-15999 random
    }
    chain through {
        type filter hook forward priority filter
        iifname lan accept
        ct state != established drop
        meta l4proto udp add @answered { ct reply ip daddr . ct reply proto-dst . udp dport . udp sport }
        accept
    }
}";

struct Namespace(Process);

impl Namespace {
    fn new() -> Self {
        let mut holder = Command::new("unshare");
        holder.args(["--net", "sh", "-c", "echo && exec cat"]);
        let holder = holder.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        let mut holder = Process(holder.unwrap());
        // Until it speaks, it may still be in the parent's namespace.
        holder
            .0
            .stdout
            .as_mut()
            .unwrap()
            .read_exact(&mut [0])
            .unwrap();
        Self(holder)
    }

    fn pid(&self) -> u32 {
        self.0.0.id()
    }

    fn command(&self, program: &str) -> Command {
        let mut command = Command::new("nsenter");
        command.args(["--net", "--target", &self.pid().to_string(), program]);
        command
    }
}

#[track_caller]
fn shell(mut sh: Command, script: &str) -> String {
    let output = sh.args(["-ec", script]).output().unwrap();
    assert!(output.status.success(), "{script}: {output:?}");
    String::from_utf8(output.stdout).unwrap()
}

/// Joins this process's namespace to the server's through the router.
fn wire(router: &Namespace, outside: &Namespace) {
    let up = |link: &str, address: &str| {
        format!("ip link set lo up; ip address add {address}/24 dev {link}; ip link set {link} up")
    };
    let script = format!(
        "ip link add eth0 type veth peer name lan netns {}; {}; ip route add default via 10.0.0.1",
        router.pid(),
        up("eth0", "10.0.0.2")
    );
    shell(Command::new("sh"), &script);
    let script = format!(
        "ip link add wan type veth peer name eth0 netns {}; {}; {}
        echo 1 >/proc/sys/net/ipv4/ip_forward; echo '{RULES}' | nft -f -",
        outside.pid(),
        up("lan", "10.0.0.1"),
        up("wan", "198.51.100.1")
    );
    shell(router.command("sh"), &script);
    // The server gets no route to the clients' own addresses.
    shell(outside.command("sh"), &up("eth0", "198.51.100.2"));
}

/// The UDP flows on which the server has reached a client: the address and port to which it sent, the client's own port,
/// and the server's.
fn answered(router: &Namespace) -> Vec<(String, u16, u16, u16)> {
    let listing = shell(router.command("sh"), "nft --json list set router answered");
    let listing: Value = serde_json::from_str(&listing).unwrap();
    let flows = listing["nftables"][1]["set"]["elem"].as_array().unwrap();
    let read = |flow: &Value| serde_json::from_value(flow["concat"].clone()).unwrap();
    flows.iter().map(read).collect()
}

fn converse_through_the_router() {
    let (router, outside) = (Namespace::new(), Namespace::new());
    wire(&router, &outside);
    let mut serve = outside.command(env!("CARGO_BIN_EXE_mcx"));
    serve.args([
        "serve",
        "--protection",
        "required",
        "--listen",
        "198.51.100.2",
    ]);
    serve.env_remove("MCX_DATABASE");
    let mut lab = Lab::begin_fixed("", serve);
    lab.await_ready();
    let pixit = Pixit::read(&lab.path("data/pixit.toml")).unwrap();
    assert_held(&scenarios::conversation(pixit, Required));

    let flows = answered(&router);
    for (address, public_port, own_port, _) in &flows {
        assert!(
            address == "198.51.100.1" && public_port != own_port,
            "{flows:?}"
        );
    }
    // Two clients, each with speech and floor control in each of two calls.
    let sip = flows.iter().filter(|(.., port)| *port == 5060).count();
    assert!(sip == 2 && flows.len() - sip >= 8, "{flows:?}");
}

#[test]
fn two_clients_behind_one_nat_both_talk() {
    const NAME: &str = "two clients talk through a NAT";
    if env::var_os(INSIDE).is_some() {
        return converse_through_the_router();
    }
    let has_tools = installed(NAME, "nft") && installed(NAME, "nsenter");
    let Some(mut unshare) = has_tools.then(|| unshare(NAME)).flatten() else {
        return;
    };
    // Only a new process can enter a user namespace, so this test runs once more, alone.
    unshare.arg(env::current_exe().unwrap()).env(INSIDE, "1");
    let output = unshare
        .args(["--exact", thread::current().name().unwrap()])
        .output()
        .unwrap();
    let [report, errors] =
        [&output.stdout, &output.stderr].map(|text| String::from_utf8_lossy(text));
    assert!(report.contains("ok. 1 passed"), "{report}{errors}");
}

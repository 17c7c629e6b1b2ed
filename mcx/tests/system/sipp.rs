//! SIPp as the judge of registration, location and calls, with the scenarios in `sipp/`.

use std::{
    fs,
    net::{SocketAddr, UdpSocket},
    path::{Path, PathBuf},
    process::{Command, Stdio},
};

use nix::sys::signal::Signal;

use crate::{
    console::partners::{Handset, write_speech},
    curl, judges,
    lab::{Lab, PATIENCE, Process, eventually},
};

const FEATURES: &str =
    r#"+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt""#;

/// One user's UE. Its scenarios run one after another from one port, as its registration demands.
pub(crate) struct Ue {
    user: &'static str,
    port: u16,
    /// SIPp has no floor control, so this socket takes those messages for it.
    floor: UdpSocket,
}

/// A running scenario, and the stem of its log files.
struct Run(Process, PathBuf);

impl Ue {
    fn new(lab: &Lab, user: &'static str) -> Self {
        let bind = || UdpSocket::bind((server(lab).ip(), 0)).unwrap();
        let floor = bind();
        let port = bind().local_addr().unwrap().port();
        Self { user, port, floor }
    }

    /// Signed on, and with its location reporting configuration.
    pub(crate) fn signed_on(lab: &Lab, user: &'static str) -> Self {
        let ue = Self::new(lab, user);
        let tokens = curl::log_in(lab, user);
        let token = tokens["access_token"].as_str().unwrap();
        let password = lab.pixit(&format!("users.{user}.sip_password"));
        ue.sign_on(lab, password, token).passes();
        // No scenario has answered the MESSAGE, so the server repeats it.
        ue.run(lab, "location-configuration", &[]).passes();
        ue
    }

    pub(crate) fn client_id(&self) -> String {
        format!("urn:uuid:00000000-0000-4000-8000-{:012}", self.port)
    }

    pub(crate) fn reports_location(&self, lab: &Lab) {
        self.run(lab, "location-report", &[]).passes();
    }

    fn sign_on(&self, lab: &Lab, password: &str, token: &str) -> Run {
        let client_id = self.client_id();
        let impi = lab.pixit(&format!("users.{}.impi", self.user));
        let flags = [
            &["-au", impi, "-ap", password][..],
            &["-auth_uri", lab.pixit("sip.domain")],
            &["-key", "token", token],
            &["-key", "client_id", &client_id],
        ];
        self.run(lab, "sign-on", &flags.concat())
    }

    /// Registers with the AKA keys of `owner`. SIPp takes them as text.
    fn register_with_aka(&self, lab: &Lab, owner: &str) -> Run {
        let [k, op] = ["aka_k", "aka_op"].map(|key| {
            let key = u128::from_str_radix(lab.pixit(&format!("users.{owner}.{key}")), 16);
            String::from_utf8(key.unwrap().to_be_bytes().into()).unwrap()
        });
        let impi = lab.pixit(&format!("users.{}.impi", self.user));
        let flags = [
            &["-au", impi, "-auth_uri", lab.pixit("sip.domain")][..],
            &["-key", "impi", impi],
            &["-key", "aka_k", &k],
            &["-key", "aka_op", &op],
        ];
        self.run(lab, "aka", &flags.concat())
    }

    fn call(&self, lab: &Lab, callee: &Ue, flags: &[&str]) -> Run {
        let callee = lab.pixit(&format!("users.{}.mcptt_id", callee.user));
        self.run(
            lab,
            "caller",
            &[&["-key", "callee", callee], flags].concat(),
        )
    }

    /// The subtype of the first floor control message that came.
    fn first_floor_message(&self) -> u8 {
        let mut packet = [0; 1500];
        self.floor.set_read_timeout(Some(PATIENCE)).unwrap();
        self.floor.recv(&mut packet).unwrap();
        assert_eq!(&packet[8..12], b"MCPT");
        packet[0] & 0x0F
    }

    fn run(&self, lab: &Lab, scenario: &str, flags: &[&str]) -> Run {
        let stem = lab.path(&format!("{}-{scenario}", self.user));
        let scenarios = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/system/sipp");
        let address = server(lab).ip().to_string();
        let mut command = Command::new("sipp");
        command.arg(server(lab).to_string());
        command
            .arg("-sf")
            .arg(scenarios.join(format!("{scenario}.xml")));
        command.args(["-i", &address, "-mi", &address, "-ci", "127.0.0.1"]);
        command.args(["-p", &self.port.to_string(), "-m", "1", "-nostdin"]);
        command.args(["-timeout", "20", "-timeout_error"]);
        for (kind, trace, file) in [
            ("errors", "-trace_err", "-error_file"),
            ("messages", "-trace_msg", "-message_file"),
            ("log", "-trace_logs", "-log_file"),
        ] {
            command.args([trace, file]).arg(stem.with_extension(kind));
        }
        for (key, value) in [
            ("domain", lab.pixit("sip.domain")),
            ("psi", lab.pixit("psi.mcptt")),
            ("impu", lab.pixit(&format!("users.{}.impu", self.user))),
            ("features", FEATURES),
            (
                "floor_port",
                &self.floor.local_addr().unwrap().port().to_string(),
            ),
        ] {
            command.args(["-key", key, value]);
        }
        command.args(flags).current_dir(lab.path(""));
        command.stdout(Stdio::null()).stderr(Stdio::null());
        Run(Process(command.spawn().unwrap()), stem)
    }
}

impl Run {
    fn read(&self, kind: &str) -> String {
        fs::read_to_string(self.1.with_extension(kind)).unwrap_or_default()
    }

    #[track_caller]
    fn passes(mut self) {
        let status = self.0.wait();
        let (messages, errors) = (self.read("messages"), self.read("errors"));
        assert!(status.success(), "{status}\n{messages}\n{errors}");
    }

    /// The scenario ends early, on a message that has `text`.
    #[track_caller]
    fn fails_with(mut self, text: &str) {
        let status = self.0.wait();
        let errors = self.read("errors");
        assert!(
            status.code() == Some(1) && errors.contains(text),
            "{status}\n{errors}"
        );
    }
}

fn server(lab: &Lab) -> SocketAddr {
    lab.pixit("sip.udp").parse().unwrap()
}

pub(crate) fn installed(name: &str) -> bool {
    judges::installed(name, "sipp") && judges::installed(name, "curl")
}

fn private_call(lab: &Lab) {
    let b = Ue::signed_on(lab, "B");
    let callee = b.run(lab, "callee", &[]);
    let a = Ue::signed_on(lab, "A");
    a.call(lab, &b, &[]).passes();
    callee.passes();

    // The implicit request made A the talker (TS 24.380 table 8.2.2.1-1).
    const FLOOR_GRANTED: u8 = 1;
    const FLOOR_TAKEN: u8 = 2;
    assert_eq!(a.first_floor_message(), FLOOR_GRANTED);
    assert_eq!(b.first_floor_message(), FLOOR_TAKEN);
}

#[test]
fn sipp_signs_on_and_completes_a_private_call() {
    if installed("SIPp completes a call") {
        let lab = Lab::start_with("strict = true", &[]);
        private_call(&lab);
    }
}

#[test]
fn sipp_completes_a_private_call_over_ipv6() {
    if installed("SIPp completes a call over IPv6") {
        private_call(&Lab::start_with("", &["--listen", "::1"]));
    }
}

#[test]
fn sipp_calls_mcx_ue_and_is_called_by_it() {
    if !installed("SIPp and mcx ue call each other") {
        return;
    }
    let lab = Lab::start_with("strict = true", &[]);
    let echo = Handset::signed_on(&lab, "echo --user C --group A --calls 1");
    let b = Ue::signed_on(&lab, "B");
    let flags = ["-key", "callee", lab.pixit("users.C.mcptt_id")];
    b.run(&lab, "caller", &flags).passes();
    echo.ends(0, &["incoming private call from sip:user-b@", "connected"]);

    let callee = b.run(&lab, "callee", &[]);
    write_speech(&lab, 1);
    Handset::start(&lab, "call user B --play said.awb --listen 0.1").ends(0, &["played 13"]);
    callee.passes();
}

#[test]
fn sipp_is_refused_with_a_wrong_password_or_an_id_token() {
    if !installed("SIPp is refused") {
        return;
    }
    let lab = Lab::start();
    let tokens = curl::log_in(&lab, "A");
    let token = |name: &str| tokens[name].as_str().unwrap();
    let ue = Ue::new(&lab, "A");
    ue.sign_on(&lab, "wrong", token("access_token"))
        .fails_with("SIP/2.0 403");
    ue.sign_on(&lab, lab.pixit("users.A.sip_password"), token("id_token"))
        .fails_with("101 service authorisation failed");
}

#[test]
fn sipp_registers_with_aka_before_and_after_a_restart() {
    if !judges::installed("SIPp registers with AKA", "sipp") {
        return;
    }
    let keys = |lab: &Lab| {
        ["aka_k", "aka_op", "aka_opc"].map(|key| lab.pixit(&format!("users.A.{key}")).to_owned())
    };
    let mut lab = Lab::start();
    let first = keys(&lab);
    Ue::new(&lab, "A").register_with_aka(&lab, "A").passes();
    assert!(first.iter().all(|key| !lab.output().contains(key)));

    fs::write(lab.path("config.toml"), "[sip]\ndigest = 'AKAv1-MD5'").unwrap();
    lab.restart(&[]);
    assert_eq!(keys(&lab), first);
    let ue = Ue::new(&lab, "A");
    ue.register_with_aka(&lab, "A").passes();

    // SIPp does check AUTN.
    let mut run = ue.register_with_aka(&lab, "B");
    assert!(!run.0.wait().success());
    let errors = run.read("errors");
    assert!(errors.contains("MAC != "), "{errors}");
}

#[test]
fn sigterm_releases_a_call_at_both_ends() {
    if !installed("SIPp is released at SIGTERM") {
        return;
    }
    let mut lab = Lab::start();
    let b = Ue::signed_on(&lab, "B");
    let callee = b.run(&lab, "callee", &[]);
    let a = Ue::signed_on(&lab, "A");
    let caller = a.call(&lab, &b, &["-set", "stay", "1"]);
    eventually("the call", || {
        caller.read("log").contains("established").then_some(())
    });

    assert_eq!(lab.stop(Signal::SIGTERM).code(), Some(0));

    caller.passes();
    callee.passes();
}

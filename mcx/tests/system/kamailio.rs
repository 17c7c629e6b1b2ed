//! The core as an application server behind Kamailio, configured from deploy/kamailio.

use std::{
    fs::{self, File},
    net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream, UdpSocket},
    process::Command,
    thread,
};

use mcx_conformance::PRIVATE_LAB;
use mcx_sip::{Message, Method, Request, Response, Uri, digest::Challenge, random_token};
use nix::sys::signal::Signal;

use crate::{
    conformance::ids::CORE,
    judges::installed,
    lab::{Lab, PATIENCE, Process, eventually, mcx},
};

const CONFIGURE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../deploy/kamailio/configure");
/// The one case of the area `core` that needs the reg event.
const SIGN_ON: &str = "mcptt/sign-on";
/// Binary bodies, and the SDP of MSRP.
const DATA: &[&str] = &["mcdata/sds-signalling", "mcdata/sds-media"];

/// A lab without its SIP core, and Kamailio in front of it.
struct Ims {
    kamailio: Process,
    lab: Lab,
    clients: SocketAddr,
}

impl Ims {
    /// Kamailio gets the address 127.0.7.`host`, so that the server can tell it from the clients.
    fn start(name: &str, host: u8, protection: &str) -> Option<Self> {
        if !installed(name, "kamailio") || !installed(name, "python3") {
            return None;
        }
        let ip = Ipv4Addr::new(127, 0, 7, host);
        let reserved = [(); 2].map(|()| TcpListener::bind((ip, 0)).unwrap());
        let [clients, isc] = reserved.each_ref().map(|port| port.local_addr().unwrap());
        let config = format!(
            "{PRIVATE_LAB}\n[ims]\nnext_hop = \"{isc};transport=tcp\"\ntrusted = [\"{ip}\"]\n"
        );
        let lab = Lab::start_with(&config, &["--protection", protection]);
        let configured = Command::new(CONFIGURE)
            .args([lab.path("data/pixit.toml"), lab.path("kamailio")])
            .args(["--clients", &clients.to_string(), "--isc", &isc.to_string()])
            .status();
        assert!(configured.unwrap().success());
        drop(reserved);
        let log = File::create(lab.path("kamailio/log")).unwrap();
        let kamailio = Command::new("kamailio")
            .args(["-DD", "-E", "-m", "128", "-f"])
            .arg(lab.path("kamailio/kamailio.cfg"))
            .arg("-Y")
            .arg(lab.path("kamailio"))
            .stdout(log.try_clone().unwrap())
            .stderr(log)
            .spawn();
        let ims = Self {
            kamailio: Process(kamailio.unwrap()),
            lab,
            clients,
        };
        eventually("Kamailio to listen", || TcpStream::connect(isc).ok());
        Some(ims)
    }

    fn pass_cases(&self, protection: &str, transport: &str) {
        let text = fs::read_to_string(self.lab.path("data/pixit.toml")).unwrap();
        let mut pixit: toml::Table = text.parse().unwrap();
        let mut add = |table: &str, key: &str, value: String| {
            let table = pixit[table].as_table_mut().unwrap();
            assert_eq!(table.insert(key.into(), value.into()), None, "{key}");
        };
        // The server has given no address of a SIP core of its own.
        add("sip", "udp", self.clients.to_string());
        add("sip", "tcp", self.clients.to_string());
        add("tester", "transport", transport.into());
        let path = self.lab.path("data/tester.toml");
        fs::write(&path, pixit.to_string()).unwrap();
        let cases = Vec::from_iter(CORE.iter().chain(DATA).filter(|id| **id != SIGN_ON));
        let output = mcx()
            .args(["conformance", "--protection", protection, "--pixit"])
            .arg(path)
            .args(cases.iter().flat_map(|id| ["--case", id]))
            .output()
            .unwrap();
        let report = String::from_utf8_lossy(&output.stdout);
        assert!(output.status.success(), "{output:?}");
        assert!(
            report.contains(&format!("{} passed", cases.len())),
            "{report}"
        );
    }
}

impl Drop for Ims {
    fn drop(&mut self) {
        // Only so does it end its workers.
        self.kamailio.signal(Signal::SIGTERM);
        let _ = self.kamailio.0.wait();
        if thread::panicking() {
            let log = fs::read_to_string(self.lab.path("kamailio/log")).unwrap_or_default();
            eprintln!("---- Kamailio's log ----\n{log}");
        }
    }
}

/// Sends a request from `user`, and gives its final response.
fn ask(socket: &UdpSocket, to: SocketAddr, user: &str, request: &Request) -> Response {
    let (own, token) = (socket.local_addr().unwrap(), random_token());
    let request = request
        .clone()
        .with_header("Via", format!("SIP/2.0/UDP {own};branch=z9hG4bK{token}"))
        .with_header("Max-Forwards", 70)
        .with_header("From", format!("<{user}>;tag=1"))
        .with_header("To", format!("<{user}>"))
        .with_header("Call-ID", token)
        .with_header("CSeq", format!("1 {}", request.method))
        .with_header("Contact", format!("<sip:ue@{own}>"));
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    socket.send_to(&request.to_bytes(), to).unwrap();
    loop {
        let mut buffer = vec![0; 65_536];
        let length = socket.recv(&mut buffer).unwrap();
        buffer.truncate(length);
        if let Ok(Message::Response(response)) = Message::parse(buffer)
            && response.is_final()
        {
            return response;
        }
    }
}

#[test]
fn the_call_cases_pass_behind_kamailio_in_clear_over_tcp() {
    if let Some(ims) = Ims::start("Kamailio in front, in clear", 1, "off") {
        ims.pass_cases("off", "tcp");
    }
}

#[test]
fn the_call_cases_pass_behind_kamailio_protected_over_udp() {
    if let Some(ims) = Ims::start("Kamailio in front, protected", 2, "required") {
        ims.pass_cases("required", "udp");
    }
}

#[test]
fn an_identity_is_believed_only_as_kamailio_asserts_it() {
    let Some(ims) = Ims::start("Kamailio's asserted identities", 3, "off") else {
        return;
    };
    let (lab, socket) = (&ims.lab, UdpSocket::bind("127.0.0.1:0").unwrap());
    let [a, x] = ["users.A.impu", "users.X.impu"].map(|key| lab.pixit(key));
    let as_a = Request::new(Method::Publish, Uri::parse(lab.pixit("psi.mcptt")).unwrap())
        .with_header("Event", "presence")
        .with_header("P-Asserted-Identity", format!("<{a}>"));
    let direct = ask(&socket, lab.pixit("border.udp").parse().unwrap(), x, &as_a);
    assert_eq!(direct.status, 403);
    assert!(direct.headers.get("Warning").unwrap().contains("trusted"));
    assert_eq!(ask(&socket, ims.clients, x, &as_a).reason, "Not Registered");

    let register = Request::new(Method::Register, Uri::sip(None, lab.pixit("sip.domain")));
    let attempt = |user, password| {
        let challenges = Challenge::all_in(&ask(&socket, ims.clients, user, &register));
        let proof = challenges[0].answer(&register, lab.pixit("users.X.impi"), password, 1);
        let register = register.clone().with_header("Authorization", proof);
        ask(&socket, ims.clients, user, &register).status
    };
    let password = lab.pixit("users.X.sip_password");
    assert_eq!(
        [
            attempt(x, "wrong"),
            attempt(a, password),
            attempt(x, password)
        ],
        [403, 403, 200]
    );

    // X is not authorised, so the function refuses it, and logs whom it took it for.
    assert!(!ask(&socket, ims.clients, a, &as_a).is_success());
    let has_refused = |output: &str, user| {
        let mut lines = output.lines();
        lines.any(|line| line.contains(user) && !line.contains("trusted"))
    };
    let output = eventually("the refusal", || {
        Some(lab.output()).filter(|text| has_refused(text, x))
    });
    assert!(!has_refused(&output, a), "{output}");
}

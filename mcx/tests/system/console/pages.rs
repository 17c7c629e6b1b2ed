//! An engineer's session in Chromium. It is one test, because a browser takes seconds to start.

use std::{fs, net::UdpSocket, process::Stdio};

use nix::sys::signal::Signal;
use pcap_file::pcapng::{Block, PcapNgParser};

use super::browser::{Browser, DOWN, ENTER, ESCAPE, HOME};
use crate::{
    curl::curl,
    judges,
    lab::{Lab, PATIENCE, Process, mcx},
};

const MARKUP: &str = "<img/id=injected/src=x/onerror=alert(1)><b/class=injected>";

struct Session {
    browser: Browser,
    lab: Lab,
}

#[test]
fn an_engineer_follows_a_protected_call_in_chromium() {
    let name = "the console in Chromium";
    let Some(browser) = Browser::start(name).filter(|_| judges::installed(name, "curl")) else {
        return;
    };
    let lab = Lab::start();
    let mut session = Session { browser, lab };
    session.is_let_in_by_the_token_alone();
    session.visits_every_page("empty");
    session.adds_a_user();
    session.runs_a_bearer();
    let partners = session.watches_a_call_appear();
    session.revokes_the_floor_and_releases_the_call();
    session.opens_a_decrypted_message();
    session.exports_captures();
    session.reads_a_clients_markup_as_text();
    session.visits_every_page("busy");
    drop(partners);
    session.pauses_and_loads_older_rows();
    session.finds_no_secret_of_its_own_in_the_trace();
    session.logs_out_and_misses_the_server();
}

impl Session {
    fn go(&self, page: &str) {
        let origin = self.lab.pixit("admin.url");
        self.browser.open(&format!("{origin}/console/{page}"));
        self.arrive(page.split('?').next().unwrap());
    }

    fn arrive(&self, page: &str) {
        let ready = format!("main[data-page={page}]:not([aria-busy])");
        self.browser.see(&ready, "");
    }

    fn log_in(&self, token: &str) {
        self.browser.click("input[name=token]", "");
        self.browser.press(&format!("{token}{ENTER}"));
    }

    fn ue(&self, arguments: &str) -> Process {
        let mut command = mcx();
        command.args([
            "ue",
            "--protection",
            "required",
            "--duration",
            "120",
            "--pixit",
        ]);
        command
            .arg("data/pixit.toml")
            .current_dir(self.lab.path(""));
        Process(
            command
                .args(arguments.split(' '))
                .stdout(Stdio::null())
                .spawn()
                .unwrap(),
        )
    }

    /// A SIP request from a stranger.
    fn send_sip(&self, call_id: &str) {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        let (own, domain) = (socket.local_addr().unwrap(), self.lab.pixit("sip.domain"));
        let request = format!(
            "REGISTER sip:{domain} SIP/2.0\r\nVia: SIP/2.0/UDP {own};branch=z9hG4bK{call_id}\r\n\
             From: \"{MARKUP}\" <sip:eve@{domain}>;tag=1\r\nTo: <sip:eve@{domain}>\r\n\
             Call-ID: {call_id}\r\nCSeq: 1 REGISTER\r\nMax-Forwards: 70\r\nContent-Length: 0\r\n\r\n"
        );
        socket
            .send_to(request.as_bytes(), self.lab.pixit("sip.udp"))
            .unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        socket.recv(&mut [0; 2048]).unwrap();
    }

    #[track_caller]
    fn assert_no_complaint(&self, place: &str) {
        assert_eq!(self.browser.complaints(), [""; 0], "{place}");
    }

    fn is_let_in_by_the_token_alone(&self) {
        let browser = &self.browser;
        browser.open(self.lab.pixit("admin.url"));
        browser.see("label", "Admin token");
        self.assert_no_complaint("the login page");
        self.log_in("wrong");
        browser.see("[role=alert]", "not the admin token");
        browser.screenshot("login");
        assert!(browser.complaints().concat().contains("403"));
        self.log_in(self.lab.pixit("admin.token"));
        self.arrive("connect");
        assert_eq!(browser.run("return document.cookie"), "");
    }

    /// By keyboard.
    fn visits_every_page(&self, state: &str) {
        let browser = &self.browser;
        let links = browser.run(
            "return [...document.querySelectorAll('nav a')].map((a) => [a.pathname, a.dataset.go])",
        );
        let links: Vec<(String, String)> = serde_json::from_value(links).unwrap();
        assert_eq!(links.len(), 8);
        for (path, key) in links.iter().rev() {
            let page = path.trim_start_matches("/console/");
            browser.press(&format!("g{key}"));
            self.arrive(page);
            browser.see("main .panel", "");
            browser.screenshot(&format!("{page}-{state}"));
            let unwanted = "return document.querySelector('#notices p, #injected, .injected')?.outerHTML ?? ''";
            assert_eq!(browser.run(unwanted), "", "{page}");
            self.assert_no_complaint(page);
        }
        browser.press("?");
        browser.see("dialog", "Go to Trace");
        browser.press(ESCAPE);
    }

    fn adds_a_user(&self) {
        let browser = &self.browser;
        self.go("provisioning");
        browser.click("button", "Add user");
        browser.click("dialog input[name=username]", "");
        browser.press(&format!("dana{ENTER}"));
        browser.see("td", "dana");
        self.go("trace");
        browser.until("document.querySelector('option[value=dana]')");
    }

    fn runs_a_bearer(&self) {
        let browser = &self.browser;
        self.go("live");
        browser.click("button", "Activate a bearer");
        browser.click("dialog input[name=qci]", "");
        browser.press(&format!("66{ENTER}"));
        browser.click("button", "Edit");
        browser.until("document.querySelector('dialog [name=qci]')?.value === '66'");
        browser.click("dialog button", "Update");
        browser.click("td button", "Deactivate");
        browser.click("dialog button", "Deactivate");
        browser.see(".empty", "No bearer is active");
    }

    fn watches_a_call_appear(&self) -> [Process; 2] {
        let (browser, name) = (&self.browser, self.lab.pixit("users.B.username"));
        browser.see(".empty", "No call is running");
        // 25 s of AMR-WB frames of mode 0.
        let frames = [[4].as_slice(), &[0; 17]].concat().repeat(1250);
        fs::write(
            self.lab.path("speech.awb"),
            [b"#!AMR-WB\n".as_slice(), &frames].concat(),
        )
        .unwrap();
        let callee = self.ue("answer --user B --group A --play speech.awb");
        browser.see("[data-key='Signed-on clients'] tr", name);
        browser.see("[data-key='Signed-on clients'] td", "group-a");
        let hold = "const link = document.querySelector(\"[data-key='Signed-on clients'] td a\");
                    link.focus(); getSelection().selectAllChildren(link)";
        browser.run(hold);

        let caller = self.ue("call group A --bursts 0");
        browser.see("[data-key=Calls] .badge", "user-b");
        browser.see("[data-key='Signed-on clients'] h2", "2");
        let held = browser.run("return [document.activeElement.text, String(getSelection())]");
        assert_eq!(held, serde_json::json!([name, name]));
        browser.see(".kpis figure:has(svg)", "Access time");
        browser.screenshot("live-call");
        [callee, caller]
    }

    fn revokes_the_floor_and_releases_the_call(&self) {
        let browser = &self.browser;
        browser.click("button", "Revoke floor");
        browser.see("[data-key=Calls] td", "idle");
        browser.click("button", "New CSK");
        browser.see(".toast", "A new CSK is on its way to 1 client");
        browser.click("[data-key=Calls] button", "Release");
        browser.click("dialog button", "Release");
        browser.see(".empty", "No call is running");
    }

    fn opens_a_decrypted_message(&self) {
        let (browser, group) = (&self.browser, self.lab.pixit("groups.A.mcptt_id"));
        self.go("trace");
        browser.see("select.calls", "prearranged: user-a to group-a");
        browser.press(&format!("c{DOWN}{ESCAPE}"));
        browser.until("location.search.includes('call=')");
        browser.see(".ladder-row", "Floor Revoke");
        browser.see(".ladder-row", "BYE");
        browser.press(&format!("l{HOME}"));
        browser.click(".ladder-row.is-protected", "INVITE");
        browser.see(".message-section.is-decrypted", group);
        browser.screenshot("trace-message");
        browser.press("3");
        assert!(!browser.see(".message-body", "CipherValue").contains(group));
        browser.press("2");
        assert!(browser.see(".message-body", group).starts_with("INVITE "));

        // The address leads back to the same message, and the keys lead on.
        browser.open(browser.run("return location.href").as_str().unwrap());
        browser.see(".message-section.is-decrypted", group);
        browser.press("j");
        browser.until(
            "!document.querySelector('.message-heading').textContent.includes('prearranged')",
        );
        browser.press(ESCAPE);
        browser.until("!location.search.includes('entry=')");
    }

    fn exports_captures(&self) {
        let group = self.lab.pixit("groups.A.mcptt_id");
        for (label, is_clear) in [("on the wire", false), ("decrypted", true)] {
            self.browser.click("button", "Export…");
            self.browser.click("dialog button", label);
            let packets = packets(&self.browser.downloaded(".pcapng"));
            let invite = packets
                .iter()
                .find(|text| text.contains("INVITE sip:"))
                .unwrap();
            assert_eq!(invite.contains(group), is_clear, "{invite}");
            assert!(packets.iter().any(|text| text.contains("MCPT")));
            assert!(!packets.iter().any(|text| text.contains("REGISTER sip:")));
        }
        self.assert_no_complaint("the call");
    }

    fn reads_a_clients_markup_as_text(&self) {
        let browser = &self.browser;
        self.send_sip("markup");
        let authorize = |client| {
            let form = [
                ("response_type", "code"),
                ("client_id", client),
                ("redirect_uri", self.lab.pixit("oauth.redirect_uri")),
                ("scope", "openid 3gpp:mc:ptt_service"),
                ("code_challenge", &"A".repeat(43)),
                ("code_challenge_method", "S256"),
                ("state", MARKUP),
            ];
            curl(
                &self.lab,
                self.lab.pixit("http.authorization_endpoint"),
                &["--get"],
                &form,
            )
            .status
        };
        assert_eq!(
            [self.lab.pixit("oauth.client_id"), MARKUP].map(authorize),
            [200, 400]
        );
        self.go("trace");
        browser.press("/onerror");
        browser.until("location.search.includes('q=onerror') && document.querySelectorAll('.ladder-row').length < 9");
        browser.see(".ladder-row[data-kind=refusal]", "<img");
        browser.click(".ladder-row", "REGISTER");
        browser.see(".message-value", MARKUP);
        browser.press("3");
        browser.see(".message-text", MARKUP);
        self.go("findings");
        browser.click("button", "oidc-without-acr");
        browser.see(".message-body", MARKUP);
        browser.screenshot("findings-message");
        browser.click("button", "Report for the vendor");
        let report = String::from_utf8(browser.downloaded(".html")).unwrap();
        assert!(report.contains("onerror") && !report.contains("<img"));
        self.assert_no_complaint("markup");
    }

    fn pauses_and_loads_older_rows(&self) {
        let browser = &self.browser;
        let send = |numbers: std::ops::Range<u32>| {
            numbers.for_each(|n| self.send_sip(&format!("flood-{n}")))
        };
        send(0..300);
        self.go("trace?q=flood-&kinds=sip");
        browser.see("footer", "live500 rows");
        browser.press(HOME);
        browser.see("footer", "live600 rows");
        browser.press("f");
        browser.see("footer", "paused");
        send(300..301);
        browser.run("await new Promise((done) => setTimeout(done, 1200))");
        browser.see("footer", "paused600 rows");
        browser.press("f");
        browser.see("footer", "live602 rows");
    }

    /// The browser sends its cookie to the IdMS too, whose messages are traced.
    fn finds_no_secret_of_its_own_in_the_trace(&self) {
        self.browser.run("await fetch('/idms/jwks')");
        let count = |text: &str| {
            let found = format!(
                "await (await fetch('/api/traces?q=' + encodeURIComponent('{text}'))).json()"
            );
            self.browser.run(&format!("return ({found}).rows.length"))
        };
        assert_ne!(count("cookie: "), 0);
        for secret in ["__Host-mcx", "X-Mcx-Csrf", self.lab.pixit("admin.token")] {
            assert_eq!(count(secret), 0, "{secret}");
            assert!(!self.lab.output().contains(secret), "{secret}");
        }
    }

    fn logs_out_and_misses_the_server(&mut self) {
        self.browser.click("button", "Log out");
        self.browser.see("label", "Admin token");
        self.browser
            .open(&format!("{}/console/live?q=x", self.lab.pixit("admin.url")));
        self.log_in(self.lab.pixit("admin.token"));
        self.arrive("live");
        self.lab.stop(Signal::SIGKILL);
        self.browser.see("#notices", "The server does not answer");
        self.browser.screenshot("server-away");
    }
}

/// Each packet of a capture, as text.
fn packets(capture: &[u8]) -> Vec<String> {
    let (mut rest, mut parser) = PcapNgParser::new(capture).unwrap();
    let mut packets = Vec::new();
    while !rest.is_empty() {
        let block;
        (rest, block) = parser.next_block(rest).unwrap();
        if let Block::EnhancedPacket(packet) = block {
            packets.push(String::from_utf8_lossy(&packet.data).into_owned());
        }
    }
    packets
}

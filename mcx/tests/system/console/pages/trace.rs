//! The Trace and Findings pages.

use std::net::UdpSocket;

use pcap_file::pcapng::{Block, PcapNgParser};

use super::Session;
use crate::{
    console::browser::{DOWN, ESCAPE, HOME},
    curl::curl,
    lab::{PATIENCE, eventually},
};

const MARKUP: &str = "<img/id=injected/src=x/onerror=alert(1)><b/class=injected>";

impl Session {
    pub(super) fn opens_a_decrypted_message(&self) {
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

    pub(super) fn exports_captures(&self) {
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

    pub(super) fn reads_a_clients_markup_as_text(&self) {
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

    pub(super) fn pauses_and_loads_older_rows(&self) {
        let browser = &self.browser;
        let send = |numbers: std::ops::Range<u32>| {
            numbers.for_each(|n| self.send_sip(&format!("flood-{n}")))
        };
        send(0..300);
        // The trace holds fresh rows back, and the page would then get them as new ones.
        let rows = "await (await fetch('/api/traces?q=flood-&kinds=sip&limit=1000')).json()";
        eventually("the whole flood in the trace", || {
            (browser.run(&format!("return ({rows}).rows.length")) == 600).then_some(())
        });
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
    pub(super) fn finds_no_secret_of_its_own_in_the_trace(&self) {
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

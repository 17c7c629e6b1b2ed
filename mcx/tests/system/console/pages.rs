//! An engineer's session in Chromium. It is one test, because a browser takes seconds to start.

mod live;
mod trace;
mod video;

use nix::sys::signal::Signal;

use super::browser::{Browser, ENTER, ESCAPE};
use crate::{judges, lab::Lab};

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
    session.acts_on_the_call_and_its_clients();
    session.opens_a_decrypted_message();
    session.exports_captures();
    session.reads_a_clients_markup_as_text();
    session.visits_every_page("busy");
    drop(partners);
    session.pauses_and_loads_older_rows();
    session.gives_a_user_more_videos();
    session.ends_a_video_transmission();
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

//! MCVideo on the pages.

use super::Session;
use crate::console::{browser::ENTER, partners::send, transmissions::b_transmits_to_c};

impl Session {
    pub(super) fn gives_a_user_more_videos(&self) {
        let browser = &self.browser;
        self.go("provisioning");
        browser.click("tr[data-key=dana] button", "MCVideo");
        browser.click("dialog input[name=max_video_streams]", "");
        browser.run("document.activeElement.value = ''");
        browser.screenshot("provisioning-video");
        browser.press(&format!("7{ENTER}"));
        browser.see(".toast", "Saved dana");
        let user = send(&self.lab, "GET", "users/dana", &[]).body;
        assert!(user.contains("\"max_video_streams\":7"), "{user}");
    }

    pub(super) fn ends_a_video_transmission(&self) {
        let browser = &self.browser;
        b_transmits_to_c(&self.lab);
        self.go("live");
        browser.see("[data-key=Calls] td", "user-b to user-c");
        browser.click("button", "Intervene");
        browser.see("dialog select", "End the transmission of user-b");
        browser.screenshot("live-video");
        browser.click("dialog button", "Send");
        browser.see("[data-key=Calls] td", "idle");
        self.go("partners");
        browser.see("button", "Save last video");
        browser.screenshot("partners-video");
        self.go("trace?q=Transmission");
        browser.see(".ladder-row", "Transmission End Request");
        browser.screenshot("trace-video");
        self.assert_no_complaint("MCVideo");
    }
}

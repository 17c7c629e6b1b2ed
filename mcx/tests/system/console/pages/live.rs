//! The Live page.

use std::{fs, process::Stdio};

use super::Session;
use crate::{
    console::browser::ENTER,
    lab::{Process, mcx},
};

impl Session {
    pub(super) fn runs_a_bearer(&self) {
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

    pub(super) fn watches_a_call_appear(&self) -> [Process; 2] {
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

    pub(super) fn acts_on_the_call_and_its_clients(&self) {
        let browser = &self.browser;
        browser.click("button", "Revoke floor");
        browser.see("[data-key=Calls] td", "idle");
        browser.click("button", "New CSK");
        browser.see(".toast", "A new CSK is on its way to 1 client");
        browser.click("button", "Locate");
        browser.see(".toast", "The request is on its way");
        browser.click("button", "Reporting");
        browser.press("<a>");
        browser.click("dialog button", "Send");
        browser.see("dialog [role=alert]", "not well-formed");
        assert!(browser.complaints().concat().contains("400"));
        browser.run("document.querySelector('textarea').value = ''");
        browser.click("dialog button", "Send");
        browser.see(".toast", "The configuration is on its way");
        browser.click("[data-key=Calls] button", "Release");
        browser.click("dialog button", "Release");
        browser.see(".empty", "No call is running");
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
}

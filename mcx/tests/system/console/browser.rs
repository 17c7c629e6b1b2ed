//! Chromium, driven through chromedriver by WebDriver.

use std::{
    env,
    fs::{self, File},
    io::{BufRead, BufReader, Read, Write},
    net::TcpStream,
    os::unix::process::CommandExt,
    path::PathBuf,
    process::{Command, Stdio},
    thread,
};

use base64::{Engine, prelude::BASE64_STANDARD};
use nix::{
    sys::signal::{Signal, killpg},
    unistd::Pid,
};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{
    judges,
    lab::{PATIENCE, Process, eventually},
};

/// WebDriver's codes for keys that are not characters.
pub(super) const DOWN: &str = "\u{e015}";
pub(super) const ENTER: &str = "\u{e007}";
pub(super) const ESCAPE: &str = "\u{e00c}";
pub(super) const HOME: &str = "\u{e011}";

const FLAGS: [&str; 7] = [
    "--headless",
    // Its sandbox refuses to run as root, which the test's namespace makes of any user.
    "--no-sandbox",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--window-size=1440,1000",
];

/// Finds the elements of a selector that have a text.
const FIND: &str = "const found = [...document.querySelectorAll(arguments[0])]
    .filter((one) => one.checkVisibility() && one.textContent.includes(arguments[1]));";

pub(super) struct Browser {
    driver: Process,
    port: u16,
    session: String,
    folder: TempDir,
}

impl Browser {
    /// If Chromium is not installed, the test `name` is reported as skipped.
    pub(super) fn start(name: &str) -> Option<Self> {
        if !judges::installed(name, "chromium") || !judges::installed(name, "chromedriver") {
            return None;
        }
        let folder = tempfile::tempdir().unwrap();
        let log = folder.path().join("log");
        let own_folders = ["HOME", "TMPDIR", "XDG_CONFIG_HOME", "XDG_CACHE_HOME"];
        let driver = Command::new("chromedriver")
            .arg("--port=0")
            .envs(own_folders.map(|name| (name, folder.path())))
            .process_group(0)
            .stdin(Stdio::null())
            .stdout(File::create(&log).unwrap())
            .stderr(Stdio::null())
            .spawn();
        let driver = Process(driver.unwrap());
        let port = eventually("chromedriver's port", || {
            let output = fs::read_to_string(&log).ok()?;
            let (_, rest) = output.split_once("successfully on port ")?;
            rest.split_once('.')?.0.parse().ok()
        });
        let options = json!({
            "acceptInsecureCerts": true,
            "goog:loggingPrefs": {"browser": "ALL"},
            "goog:chromeOptions": {
                "args": FLAGS,
                "prefs": {"download.default_directory": folder.path().join("downloads")},
            },
        });
        let mut browser = Self {
            driver,
            port,
            session: "/session".to_owned(),
            folder,
        };
        let session = browser.post("", json!({"capabilities": {"alwaysMatch": options}}));
        browser.session = format!("/session/{}", session["sessionId"].as_str().unwrap());
        Some(browser)
    }

    pub(super) fn open(&self, url: &str) {
        self.post("/url", json!({"url": url}));
    }

    /// Runs the body of an async function in the page.
    #[track_caller]
    pub(super) fn run(&self, script: &str) -> Value {
        let script = format!("return (async () => {{ {script} }})()");
        self.post("/execute/sync", json!({"script": script, "args": []}))
    }

    /// Waits until `condition` is true in the page.
    #[track_caller]
    pub(super) fn until(&self, condition: &str) {
        let body = json!({"script": format!("return Boolean({condition}) || null"), "args": []});
        eventually(condition, || self.try_script(&body));
    }

    /// Waits for a visible element that has `text`, and gives its whole text.
    #[track_caller]
    pub(super) fn see(&self, selector: &str, text: &str) -> String {
        let found = self.find(selector, text, "found[0]?.textContent");
        found.as_str().unwrap().to_owned()
    }

    /// Clicks the first such element with the mouse.
    #[track_caller]
    pub(super) fn click(&self, selector: &str, text: &str) {
        eventually(&format!("a click on {selector} with {text:?}"), || {
            let element = self.find(selector, text, "found[0]");
            let id = element.as_object()?.values().next()?.as_str()?;
            // It fails if the page has replaced or covered the element since.
            self.send("POST", &format!("/element/{id}/click"), &json!({}))
                .ok()
        });
    }

    /// Types into whatever has the focus.
    pub(super) fn press(&self, keys: &str) {
        let strokes = keys.chars().flat_map(|key| {
            ["keyDown", "keyUp"].map(|stroke| json!({"type": stroke, "value": key}))
        });
        let keyboard = json!({"type": "key", "id": "keyboard", "actions": Vec::from_iter(strokes)});
        self.post("/actions", json!({"actions": [keyboard]}));
    }

    /// Waits for the download of a file whose name ends with `suffix`, and takes it out of the folder.
    #[track_caller]
    pub(super) fn downloaded(&self, suffix: &str) -> Vec<u8> {
        eventually(&format!("a download of *{suffix}"), || {
            let files = fs::read_dir(self.folder.path().join("downloads")).ok()?;
            let mut paths = files.flatten().map(|file| file.path());
            let path = paths.find(|path| path.to_string_lossy().ends_with(suffix))?;
            let content = fs::read(&path).ok().filter(|bytes| !bytes.is_empty())?;
            fs::remove_file(path).unwrap();
            Some(content)
        })
    }

    /// The errors and warnings since the last call: exceptions, failed requests and violations of the CSP.
    pub(super) fn complaints(&self) -> Vec<String> {
        let log = self.post("/se/log", json!({"type": "browser"}));
        let entries = log.as_array().unwrap().iter();
        entries
            .filter(|entry| entry["level"] == "SEVERE" || entry["level"] == "WARNING")
            .map(|entry| entry["message"].as_str().unwrap().to_owned())
            .collect()
    }

    /// Saves `NAME.png` in the folder `MCX_SCREENSHOTS`, if that is set.
    pub(super) fn screenshot(&self, name: &str) {
        let Some(folder) = env::var_os("MCX_SCREENSHOTS").map(PathBuf::from) else {
            return;
        };
        if let Ok(Value::String(png)) = self.send("GET", "/screenshot", &json!({})) {
            fs::create_dir_all(&folder).unwrap();
            let png = BASE64_STANDARD.decode(png).unwrap();
            fs::write(folder.join(format!("{name}.png")), png).unwrap();
        }
    }

    #[track_caller]
    fn find(&self, selector: &str, text: &str, result: &str) -> Value {
        let body = json!({"script": format!("{FIND} return {result}"), "args": [selector, text]});
        eventually(&format!("{selector} with {text:?}"), || {
            self.try_script(&body)
        })
    }

    /// A script fails while the browser goes from one page to the next.
    fn try_script(&self, body: &Value) -> Option<Value> {
        let value = self.send("POST", "/execute/sync", body).ok();
        value.filter(|value| !value.is_null())
    }

    #[track_caller]
    fn post(&self, command: &str, body: Value) -> Value {
        self.send("POST", command, &body).unwrap()
    }

    fn send(
        &self,
        method: &str,
        command: &str,
        body: &Value,
    ) -> Result<Value, Box<dyn std::error::Error>> {
        let mut stream = TcpStream::connect(("127.0.0.1", self.port))?;
        stream.set_read_timeout(Some(2 * PATIENCE))?;
        let (session, body) = (&self.session, body.to_string());
        let head = format!("{method} {session}{command} HTTP/1.1\r\nHost: 127.0.0.1\r\n");
        stream
            .write_all(format!("{head}Content-Length: {}\r\n\r\n{body}", body.len()).as_bytes())?;
        let mut reader = BufReader::new(stream);
        let lines = reader.by_ref().lines().map_while(Result::ok);
        let head = Vec::from_iter(lines.take_while(|line| !line.is_empty()));
        let length = head.iter().find_map(|line| {
            let line = line.to_ascii_lowercase();
            line.strip_prefix("content-length:")?.trim().parse().ok()
        });
        let mut answer: Value = serde_json::from_reader(reader.take(length.ok_or("no answer")?))?;
        match head[0].contains(" 200 ") {
            true => Ok(answer["value"].take()),
            false => Err(answer["value"]["message"].to_string().into()),
        }
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        if thread::panicking() {
            self.screenshot("failure");
            let page =
                json!({"script": "return location + '\\n' + document.body.innerText", "args": []});
            let text = self.try_script(&page).unwrap_or_default();
            let log = self.send("POST", "/se/log", &json!({"type": "browser"}));
            eprintln!(
                "---- the page ----\n{}\n{log:?}",
                text.as_str().unwrap_or_default()
            );
        }
        let _ = self.send("DELETE", "", &json!({}));
        let _ = killpg(
            Pid::from_raw(self.driver.0.id().cast_signed()),
            Signal::SIGKILL,
        );
    }
}

//! The media storage function, with curl as its client.

use std::{
    fs::{self, File},
    io::{Read, Write},
    os::unix::fs::PermissionsExt,
    path::Path,
    process::{Command, Stdio},
    time::Instant,
};

use nix::sys::signal::Signal;

use crate::{
    curl::{Answer, curl, log_in},
    judges,
    lab::{Lab, Process, eventually},
    operations::{assert_has_lines, probe},
};

const MIXED: &str = "Content-Type: multipart/mixed";
const INFO: &str = "application/vnd.3gpp.mcdata-info+xml";

/// User A, whose files lie in the folder of `lab`.
struct Sender<'a> {
    lab: &'a Lab,
    authorization: String,
}

impl<'a> Sender<'a> {
    fn new(lab: &'a Lab) -> Self {
        let id = lab.pixit("users.A.mcdata_id");
        let info = format!(
            "<mcdatainfo xmlns='urn:3gpp:ns:mcdataInfo:1.0'><mcdata-Params>\
             <request-type>one-to-one-fd</request-type><mcdata-calling-user-id type='Normal'>\
             <mcdataURI>{id}</mcdataURI></mcdata-calling-user-id></mcdata-Params></mcdatainfo>"
        );
        fs::write(lab.path("info.xml"), info).unwrap();
        Self {
            lab,
            authorization: authorization(lab, "A"),
        }
    }

    fn send(&self, url: &str, flags: &[&str]) -> Answer {
        let flags = [&["-H", &self.authorization], flags].concat();
        curl(self.lab, url, &flags, &[])
    }

    /// Uploads the file `sent`, and gives its path on the server.
    fn upload(&self, url: &str, flags: &[&str]) -> String {
        let [info, file] = ["info.xml", "sent"].map(|name| self.lab.path(name));
        let info = format!("info=@{};type={INFO}", info.display());
        let file = format!("file=@{};filename=../../evil", file.display());
        let form = ["--include", "-H", MIXED, "-F", &info, "-F", &file];
        let answer = self.send(url, &[&form, flags].concat());
        assert_eq!(answer.status, 201, "{answer:?}");
        let mut lines = answer.body.lines();
        let location = lines.find_map(|line| line.strip_prefix("Location: "));
        let name = location
            .unwrap()
            .strip_prefix(self.lab.pixit("http.content"));
        name.unwrap().to_owned()
    }

    /// Downloads into the file `got`.
    fn download(&self, url: &str, flags: &[&str]) -> u16 {
        let got = self.lab.path("got");
        let output = ["--output", got.to_str().unwrap()];
        self.send(url, &[&output, flags].concat()).status
    }

    /// A curl that has sent the first bytes of a file, and waits for more.
    fn begin_upload(&self) -> Process {
        let mut command = Command::new("curl");
        command.args(["--disable", "--silent", "--noproxy", "*", "--cacert"]);
        command.arg(self.lab.path("data/ca.pem"));
        command.args([
            "-H",
            &self.authorization,
            "-H",
            &format!("{MIXED};boundary=b"),
        ]);
        command.args(["-X", "POST", "-T", "-", self.lab.pixit("http.content")]);
        let mut curl = Process(command.stdin(Stdio::piped()).spawn().unwrap());
        let info = fs::read_to_string(self.lab.path("info.xml")).unwrap();
        let opening = format!("--b\r\nContent-Type: {INFO}\r\n\r\n{info}\r\n--b\r\n\r\nhalf");
        let before = stored(self.lab);
        let input = curl.0.stdin.as_mut().unwrap();
        input.write_all(opening.as_bytes()).unwrap();
        eventually("the upload to begin", || {
            (stored(self.lab) > before).then_some(())
        });
        curl
    }
}

fn authorization(lab: &Lab, user: &str) -> String {
    let tokens = log_in(lab, user);
    format!(
        "Authorization: Bearer {}",
        tokens["access_token"].as_str().unwrap()
    )
}

fn stored(lab: &Lab) -> usize {
    let entries = fs::read_dir(lab.path("data/mcdata-files")).unwrap();
    entries
        .filter(|entry| entry.as_ref().unwrap().file_name() != "identity")
        .count()
}

/// No two of its MiB are the same.
fn write_file(path: &Path, mib: u64) {
    let mut block = vec![0_u8; 1 << 20];
    rand::fill(&mut block[..]);
    let mut file = File::create(path).unwrap();
    for number in 0..mib {
        block[..8].copy_from_slice(&number.to_be_bytes());
        file.write_all(&block).unwrap();
    }
}

#[test]
fn an_accepted_file_outlives_a_crash_and_a_broken_upload_leaves_nothing() {
    if !judges::installed("curl uploads a file", "curl") {
        return;
    }
    let mut lab = Lab::start_with("[monitoring]\nport = 0", &[]);
    // More than the listener reads of any other request.
    write_file(&lab.path("sent"), 2);
    let sent = fs::read(lab.path("sent")).unwrap();
    let sender = Sender::new(&lab);
    let name = sender.upload(lab.pixit("http.content"), &[]);
    let url = format!("{}{name}", lab.pixit("http.content"));
    let on_disk = fs::metadata(lab.path(&format!("data/mcdata-files{name}"))).unwrap();
    assert_eq!(on_disk.permissions().mode() & 0o777, 0o600);
    assert_eq!(sender.download(&url, &["--range", "0-99999"]), 206);
    assert_eq!(sender.download(&url, &["--continue-at", "-"]), 206);
    assert!(fs::read(lab.path("got")).unwrap() == sent);
    let head = sender.send(&url, &["--head"]).body;
    assert!(head.contains("Content-Length: 2097152"), "{head}");
    let stranger = curl(&lab, &url, &["-H", &authorization(&lab, "X")], &[]);
    assert_eq!(stranger.status, 403);

    drop(sender.begin_upload());
    eventually("the upload to go", || (stored(&lab) == 1).then_some(()));
    let _under_way = sender.begin_upload();
    lab.stop(Signal::SIGKILL);
    lab.start_again(&[]);
    assert_eq!(stored(&lab), 1);
    let figures = ["mcx_files 1", "mcx_file_bytes 2097152"];
    assert_has_lines(&probe(&lab, "/metrics"), &figures);
    let url = format!("{}{name}", lab.pixit("http.content"));
    assert_eq!(Sender::new(&lab).download(&url, &[]), 200);
    assert!(fs::read(lab.path("got")).unwrap() == sent);
}

#[test]
fn files_pass_through_the_proxy_of_a_split_core() {
    let Some(database) = judges::postgres("a file passes the proxy") else {
        return;
    };
    let (url, config) = (
        database.url(),
        r#"nodes.without = ["sip-core", "participating", "controlling", "floor-server", "kms", "gms", "console"]"#,
    );
    let node = |roles| Lab::begin(config, &["--database", &url, "--roles", roles]);
    let (mut proxy, mut content) = (node("idms,cms"), node("content-server"));
    proxy.await_ready();
    content.await_ready();
    write_file(&content.path("sent"), 2);
    let (sender, storage) = (Sender::new(&content), content.pixit("http.content"));
    let origin = content.pixit("http.origin");
    assert!(!storage.starts_with(origin));
    eventually("the proxy to know the node", || {
        let answer = sender.send(origin, &["--request-target", storage]);
        (answer.status == 405).then_some(())
    });
    let name = sender.upload(origin, &["--request-target", storage]);
    let target = ["--request-target", &format!("{storage}{name}")];
    assert_eq!(sender.download(origin, &target), 200);
    let [sent, got] = ["sent", "got"].map(|name| fs::read(content.path(name)).unwrap());
    assert!(sent == got);
}

/// The figure `name` of the server's status, in KiB.
fn memory(lab: &Lab, name: &str) -> u64 {
    let status = fs::read_to_string(format!("/proc/{}/status", lab.pid())).unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix(name));
    line.unwrap()
        .trim_matches([':', ' ', '\t', 'k', 'B'])
        .parse()
        .unwrap()
}

fn digest(path: &Path) -> Vec<u8> {
    let mut context = aws_lc_rs::digest::Context::new(&aws_lc_rs::digest::SHA256);
    let (mut file, mut block) = (File::open(path).unwrap(), vec![0; 1 << 20]);
    loop {
        match file.read(&mut block).unwrap() {
            0 => return context.finish().as_ref().to_vec(),
            length => context.update(&block[..length]),
        }
    }
}

#[test]
#[ignore = "a benchmark: docs/files.md has the command"]
fn a_gibibyte_goes_up_and_down_in_50_mib() {
    let mib = std::env::var("MCX_FILE_MIB").map_or(1024, |mib| mib.parse().unwrap());
    let lab = Lab::start();
    write_file(&lab.path("sent"), mib);
    let (sender, storage) = (Sender::new(&lab), lab.pixit("http.content"));
    // The login's password hash has set the peak so far.
    fs::write(format!("/proc/{}/clear_refs", lab.pid()), "5").unwrap();
    let (before, began) = (memory(&lab, "VmRSS"), Instant::now());
    let patient = ["--max-time", "1800"];
    let name = sender.upload(storage, &patient);
    let up = began.elapsed();
    assert_eq!(sender.download(&format!("{storage}{name}"), &patient), 200);
    let (down, growth) = (
        began.elapsed() - up,
        memory(&lab, "VmHWM").saturating_sub(before),
    );
    println!("{mib} MiB: up in {up:.1?}, down in {down:.1?}");
    println!("resident memory: {before} KiB before, and {growth} KiB more at the peak");
    assert_eq!(digest(&lab.path("got")), digest(&lab.path("sent")));
    assert!(growth < 50 << 10);
}

//! Every wrong call ends with one line that names the cause and the cure.

use std::{
    fs,
    io::Read,
    net::{TcpListener, UdpSocket},
    path::Path,
    process::Stdio,
};

use crate::lab::{Lab, Process, mcx};

/// Runs `mcx serve` in `folder`, and checks its exit status and its one line.
#[track_caller]
fn assert_fails(folder: &Path, flags: &[&str], status: i32, words: &[&str]) {
    let mut command = mcx();
    command.current_dir(folder).arg("serve").args(flags);
    let mut process = Process(command.stderr(Stdio::piped()).spawn().unwrap());
    let exit = process.wait();
    let (mut stderr, mut line) = (process.0.stderr.take().unwrap(), String::new());
    stderr.read_to_string(&mut line).unwrap();
    assert_eq!(
        (exit.code(), line.lines().count()),
        (Some(status), 1),
        "{line}"
    );
    for word in words {
        assert!(line.contains(word), "no {word:?} in: {line}");
    }
}

#[test]
fn wrong_flags() {
    let folder = tempfile::tempdir().unwrap();
    let cases: [(&[&str], &[&str]); 9] = [
        (&["--lisen", "::1"], &["'--lisen'", "'--listen'"]),
        (&["--listen"], &["--listen", "--help"]),
        (&["--listen", "lab"], &["'lab'", "give an IP address"]),
        (
            &["--listen", "127.0.0.1:5060"],
            &["set ports in the --config"],
        ),
        (&["--advertise", "0.0.0.0"], &["cannot reach"]),
        (&["--advertise", "::1"], &["pass --listen ::"]),
        (
            &["--listen", "::1", "--advertise", "127.0.0.1"],
            &["IP version"],
        ),
        (&["--protection", "on"], &["auto, required, off"]),
        (
            &["--config", "absent.toml"],
            &["absent.toml", "leave it out"],
        ),
    ];
    for (flags, words) in cases {
        assert_fails(folder.path(), flags, 2, words);
    }
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
}

#[test]
fn roles_and_databases_that_cannot_work() {
    let folder = tempfile::tempdir().unwrap();
    let ims = "[ims]\nnext_hop = 'scscf.test'\ntrusted = ['127.0.0.1']";
    let partner = "[[partners]]\nname = 'b'\ncontrolling = 'sip:c@b.test'\ntrusted = ['b']";
    let cases: [(&str, &str, &[&str]); 13] = [
        (
            "",
            "--roles flor-server",
            &["the roles are", "floor-server"],
        ),
        ("", "--roles controlling", &["need a floor", "--database"]),
        ("", "--roles floor-server", &["no function", "--database"]),
        ("", "--roles participating,floor-server", &["[ims]"]),
        ("", "--roles controlling,floor-server", &["[[partners]]"]),
        ("", "--shard 2/2", &["cannot find", "--database"]),
        ("", "--shard 3/2", &["write I/N"]),
        ("", "--roles kms --shard 1/1", &["add controlling"]),
        (
            "",
            "--database mysql://u:secret@h/d",
            &["begin with postgres://"],
        ),
        (ims, "--roles sip-core", &["[ims]", "remove one"]),
        ("nodes.without = ['kms']", "--roles kms", &["without"]),
        ("domain = 'a b'", "--roles kms", &["line 1", "DNS name"]),
        (partner, "--ephemeral-ports", &["number 1", "`b`"]),
    ];
    for (config, flags, words) in cases {
        fs::write(folder.path().join("c.toml"), config).unwrap();
        let flags = Vec::from_iter(flags.split(' ').chain(["--config", "c.toml"]));
        assert_fails(folder.path(), &flags, 2, words);
    }
}

#[test]
fn bad_configuration_files() {
    let folder = tempfile::tempdir().unwrap();
    let cases: [(&[u8], &[&str]); 11] = [
        (
            b"strict =\xC2\xA0true",
            &["line 1", "retype the character \\u{a0}"],
        ),
        (
            b"[[idms.clients]]\nclient_id = ''",
            &["line 2", "not empty"],
        ),
        (
            b"[[idms.clients]]\nredirect_uris = []",
            &["line 2", "at least one"],
        ),
        (
            b"[http]\r\nprot = 1",
            &["c.toml line 2", "`prot`", "`port`"],
        ),
        (b"\n\n[htp]", &["line 3", "`htp`", "`http`"]),
        (b"[http]\nport = 70000", &["line 2", "port = 70000"]),
        (b"strict = yes", &["line 1", "docs/configuration.md"]),
        (b"[lab]\nt1_ms = 0", &["line 2", "t1_ms"]),
        (b"[users.Q]", &["line 1", "`X`"]),
        (b"\n# caf\xE9", &["line 2", "save the file as UTF-8"]),
        (
            b"[[idms.clients]]\nclient_id = 'a'\nredirect_uris = ['/cb']",
            &["line 3", "needs a scheme"],
        ),
    ];
    for (file, words) in cases {
        fs::write(folder.path().join("c.toml"), file).unwrap();
        assert_fails(folder.path(), &["--config", "c.toml"], 2, words);
    }
}

#[test]
fn a_configuration_file_saved_on_windows_is_read() {
    let folder = tempfile::tempdir().unwrap();
    let text = "\u{FEFF}# Zoë's lab\r\n[http]\r\nplain_port = 8080\r\n";
    let bytes: Vec<_> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    fs::write(folder.path().join("config.toml"), bytes).unwrap();
    let lab = Lab::start_in(folder, &[]);
    assert!(
        lab.pixit("http.plain_origin")
            .starts_with("http://127.0.0.1:")
    );
}

#[test]
fn the_example_in_the_manual_is_accepted() {
    let manual = include_str!("../../../docs/configuration.md");
    let (_, example) = manual.split_once("```toml").unwrap();
    let (example, _) = example.split_once("```").unwrap();
    assert!(Lab::start_with(example, &[]).output().contains("is ready"));
}

#[test]
fn a_port_in_use() {
    let folder = tempfile::tempdir().unwrap();
    let stream = TcpListener::bind("127.0.0.1:0").unwrap();
    let datagram = UdpSocket::bind("127.0.0.1:0").unwrap();
    let tcp = stream.local_addr().unwrap().port();
    let udp = datagram.local_addr().unwrap().port();
    for ([http, sip, tls], key) in [
        ([tcp, 0, 0], "[http] port"),
        ([0, tcp, 0], "[sip] port"),
        ([0, udp, 0], "[sip] port"),
        ([0, 0, tcp], "[sip] tls_port"),
    ] {
        let config = format!("[http]\nport = {http}\n[sip]\nport = {sip}\ntls_port = {tls}");
        fs::write(folder.path().join("c.toml"), config).unwrap();

        let address = format!("127.0.0.1:{}", http.max(sip).max(tls));
        let words = [&address, "in use", key, "--ephemeral-ports"];
        assert_fails(folder.path(), &["--config", "c.toml"], 1, &words);
        assert!(folder.path().join("mcx-data").is_dir());
        assert!(!folder.path().join("mcx-data/pixit.toml").exists());
    }
}

#[test]
fn too_few_media_ports() {
    let folder = tempfile::tempdir().unwrap();
    let config = "http.port = 0\nsip = { port = 0, tls_port = 0 }\nmedia.last_port = 1";
    fs::write(folder.path().join("c.toml"), config).unwrap();
    assert_fails(
        folder.path(),
        &["--config", "c.toml"],
        2,
        &["last_port", "[media]"],
    );
}

#[test]
fn a_data_folder_that_cannot_be_used() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("file"), "").unwrap();
    assert_fails(
        folder.path(),
        &["--data-dir", "file"],
        1,
        &["file", "--data-dir"],
    );

    let garbage = "this is no database, and must stay as it is";
    let database = folder.path().join("mcx.db");
    fs::write(&database, garbage).unwrap();
    let flags = ["--data-dir", ".", "--ephemeral-ports"];
    assert_fails(folder.path(), &flags, 1, &["mcx.db", "backup"]);
    assert_eq!(fs::read_to_string(database).unwrap(), garbage);
}

#[test]
fn a_second_server_leaves_the_first_alone() {
    let lab = Lab::start();
    let flags = ["--data-dir", "data", "--ephemeral-ports"];
    assert_fails(
        &lab.path(""),
        &flags,
        1,
        &["another mcx serve", "--data-dir"],
    );
    assert!(lab.path("data/pixit.toml").exists());
}

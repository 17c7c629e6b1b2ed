//! Starting, stopping and starting again.

use std::{
    fs::{self, Permissions},
    os::unix::fs::PermissionsExt,
    path::Path,
    thread,
    time::Duration,
};

use nix::sys::signal::Signal;

use crate::{
    curl, judges,
    lab::{Lab, eventually},
};

const USERS: [&str; 7] = ["A", "B", "C", "D", "E", "F", "X"];

fn mode(path: &Path) -> u32 {
    fs::metadata(path).unwrap().permissions().mode() & 0o777
}

fn secrets(lab: &Lab) -> Vec<String> {
    let mut secrets = vec![fs::read_to_string(lab.path("data/ca.pem")).unwrap()];
    for user in USERS {
        for key in ["password", "sip_password"] {
            secrets.push(lab.pixit(&format!("users.{user}.{key}")).to_owned());
        }
    }
    secrets
}

/// A folder for [`Lab::start_in`], whose data folder exists and is open to all.
fn folder_with_open_data() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("config.toml"), "").unwrap();
    fs::create_dir(folder.path().join("data")).unwrap();
    fs::set_permissions(folder.path().join("data"), Permissions::from_mode(0o755)).unwrap();
    folder
}

#[test]
fn each_lab_has_secrets_of_its_own_and_keeps_them() {
    let mut lab = Lab::start();
    let first = secrets(&lab);
    for user in USERS {
        let password = lab.pixit(&format!("users.{user}.password"));
        assert!("#@&".chars().all(|c| password.contains(c)), "{password}");
    }
    assert!(first.iter().all(|secret| !lab.output().contains(secret)));
    assert!(secrets(&Lab::start()).iter().all(|s| !first.contains(s)));

    lab.restart(&["--listen", "127.0.0.2"]);
    assert_eq!(secrets(&lab), first);
}

#[test]
fn the_data_folder_is_private() {
    for lab in [Lab::start(), Lab::start_in(folder_with_open_data(), &[])] {
        assert_eq!(mode(&lab.path("data")), 0o700);
        for entry in fs::read_dir(lab.path("data")).unwrap() {
            let path = entry.unwrap().path();
            let private = if path.is_dir() { 0o700 } else { 0o600 };
            assert_eq!(mode(&path), private, "{path:?}");
        }
    }
}

#[test]
fn a_folder_with_other_files_keeps_its_mode() {
    let folder = folder_with_open_data();
    fs::write(folder.path().join("data/notes.txt"), "").unwrap();
    let lab = Lab::start_in(folder, &[]);
    assert_eq!(mode(&lab.path("data")), 0o755);
    assert_eq!(mode(&lab.path("data/pixit.toml")), 0o600);
}

#[test]
fn sigterm_and_sigint_exit_0() {
    for signal in [Signal::SIGTERM, Signal::SIGINT] {
        assert_eq!(Lab::start().stop(signal).code(), Some(0), "{signal}");
    }
}

#[test]
fn a_first_start_that_is_killed_again_and_again_still_gives_a_whole_lab() {
    if !judges::installed("curl logs in after killed starts", "curl") {
        return;
    }
    let folder = folder_with_open_data();
    for round in 0..15 {
        let server = Lab::spawn(folder.path(), &[]);
        let database = folder.path().join("data/mcx.db");
        eventually("the database", || database.exists().then_some(()));
        thread::sleep(Duration::from_millis(round * round));
        drop(server);
    }
    let lab = Lab::start_in(folder, &[]);
    for user in USERS {
        assert!(curl::log_in(&lab, user)["access_token"].is_string());
    }
}

#[test]
fn the_advertised_address_is_what_clients_are_told() {
    let lab = Lab::start_with("", &["--advertise", "127.0.0.9"]);
    let pixit = fs::read_to_string(lab.path("data/pixit.toml")).unwrap();
    assert!(
        pixit.contains("127.0.0.9:") && !pixit.contains("127.0.0.1"),
        "{pixit}"
    );
}

#[cfg(target_os = "linux")]
#[test]
fn the_open_file_limit_is_raised() {
    use nix::sys::resource::{Resource, getrlimit, setrlimit};

    // The server inherits a soft limit below the hard one. One less disturbs no other test.
    let (_, hard) = getrlimit(Resource::RLIMIT_NOFILE).unwrap();
    setrlimit(Resource::RLIMIT_NOFILE, hard - 1, hard).unwrap();
    let lab = Lab::start();

    let limits = fs::read_to_string(format!("/proc/{}/limits", lab.pid())).unwrap();
    let (_, values) = limits.split_once("Max open files").unwrap();
    assert_eq!(values.split_whitespace().next().unwrap(), hard.to_string());
}

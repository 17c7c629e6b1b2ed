//! What `mcx provision` brings into a lab gets service, and stays.

use std::{fs, os::unix::fs::PermissionsExt};

use nix::sys::signal::Signal;
use serde_json::Value;

use super::partners::{Handset, write_speech};
use crate::{
    conformance::xmllint::Schemas,
    curl::{curl, log_in_as},
    judges,
    lab::{Lab, eventually, mcx},
};

const LAB: &str = r#"
[[users]]
username = "ann"
[[users]]
username = "ben@vendor.example"
password = "b&n's #1"
permissions = ["ordinary"]
[[users]]
username = "user-a@mcx.test"
password = "changed"
release = 13
[[groups]]
name = "Fire"
members = ["ann", { user = "ben@vendor.example", implicit = true }]
[[groups]]
name = "Group A"
hang_time_ms = 1234
[[oauth_clients]]
client_id = "vendor-app"
redirect_uris = ["vendor://login"]
[[oauth_clients]]
client_id = "mcx-client"
redirect_uris = ["mcx://oauth/callback", "vendor://too"]
"#;
const FIRE: &str = "sip:fire@mcptt.mcx.test";

/// Runs in the lab's folder, and gives all that it printed.
#[track_caller]
fn provision(lab: &Lab, flags: &str, status: i32) -> String {
    let mut command = mcx();
    command
        .current_dir(lab.path(""))
        .arg("provision")
        .args(flags.split(' '));
    if !flags.contains("--pixit") {
        command.args(["--data-dir", "data"]);
    }
    let output = command.output().unwrap();
    let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert_eq!(output.status.code(), Some(status), "{text}");
    text
}

#[track_caller]
fn import(lab: &Lab, file: &str, flags: &str, status: i32) -> String {
    fs::write(lab.path("file"), file).unwrap();
    provision(lab, format!("import file {flags}").trim(), status)
}

#[track_caller]
fn api(lab: &Lab, method: &str, route: &str) -> String {
    let token = format!("Authorization: Bearer {}", lab.pixit("admin.token"));
    let url = format!("{}/api/{route}", lab.pixit("admin.url"));
    let answer = curl(lab, &url, &["-X", method, "-H", &token], &[]);
    assert!(answer.status < 300, "{answer:?}");
    answer.body
}

/// Writes own.toml: the lab's PIXIT with Ann as user A and Ben as B.
fn write_pixit(lab: &Lab) {
    let text = fs::read_to_string(lab.path("data/pixit.toml")).unwrap();
    let mut pixit: toml::Table = text.parse().unwrap();
    for (label, user) in [("A", "ann"), ("B", "ben@vendor.example")] {
        let credentials = api(lab, "GET", &format!("users/{user}/credentials"));
        pixit["users"][label] = serde_json::from_str(&credentials).unwrap();
    }
    fs::write(lab.path("data/own.toml"), pixit.to_string()).unwrap();
}

fn handset(lab: &Lab, flags: &str) -> Handset {
    Handset::start(lab, &format!("--pixit data/own.toml {flags}"))
}

/// The status of a GET with the access token in `tokens`, at `path` below the PIXIT's `root`.
fn fetch(lab: &Lab, tokens: &Value, root: &str, path: &str) -> u16 {
    let flags = ["--oauth2-bearer", tokens["access_token"].as_str().unwrap()];
    curl(lab, &format!("{}/{path}", lab.pixit(root)), &flags, &[]).status
}

/// `lab` is the console's node. The IdMS and the CMS may be on another.
pub(super) fn a_token_opens_documents_until_its_account_changes(lab: &Lab) {
    const ID: &str = "sip:dee@mcptt.mcx.test";
    let create = |name: &str, password: &str| {
        import(
            lab,
            &format!("username,password,mcptt_id\n{name},{password},{ID}"),
            "--pixit data/pixit.toml",
            0,
        );
        log_in_as(lab, name, password)
    };
    let profile = format!("org.3gpp.mcptt.user-profile/users/{ID}/mcptt-user-profile-0.xml");
    let answers = |tokens: &Value| {
        let url = format!(
            "{}/keymanagement/identity/v1/keyprov",
            lab.pixit("http.kms")
        );
        let flags = [
            "-X",
            "POST",
            "--oauth2-bearer",
            tokens["access_token"].as_str().unwrap(),
        ];
        [
            fetch(lab, tokens, "http.cms_xcap_root", &profile),
            curl(lab, &url, &flags, &[]).status,
        ]
    };
    let first = create("dee", "one");
    assert_eq!(answers(&first), [200; 2]);
    api(lab, "DELETE", "users/dee");
    let namesake = create("dee", "two");
    assert_eq!([&first, &namesake].map(answers), [[401; 2], [200; 2]]);
    import(
        lab,
        "username,mcptt_id\ndee,sip:chief@mcptt.mcx.test",
        "--pixit data/pixit.toml",
        0,
    );
    let successor = create("eve", "three");
    assert_eq!([&namesake, &successor].map(answers), [[401; 2], [200; 2]]);
}

/// Has xmllint judge every profile, service configuration and group.
fn assert_valid_documents(lab: &Lab) {
    let Some(schemas) = Schemas::for_test("xmllint on provisioned documents") else {
        return;
    };
    let list = api(lab, "GET", "documents");
    for (kind, root, sample) in [
        ("user-profile/mcptt/", "mcptt-user-profile", FIRE),
        (
            "user-profile/mcdata/",
            "mcdata-user-profile",
            "sip:cy@mcdata.",
        ),
        (
            "user-profile/mcvideo/",
            "mcvideo-user-profile",
            "sip:cy@mcvideo.",
        ),
        ("service-config/", "service-configuration-info", "mcvideo"),
        ("group/", "group", FIRE),
    ] {
        let names = list.split('"').filter(|text| text.starts_with(kind));
        let all = Vec::from_iter(names.map(|name| api(lab, "GET", &format!("documents/{name}"))));
        assert!(all.iter().any(|xml| xml.contains(sample)), "{list}");
        let all = Vec::from_iter(all.iter().map(String::as_bytes));
        assert_eq!(schemas.validate_as(root, &all), Ok(()));
    }
}

#[test]
fn provisioned_users_talk_protected_in_a_provisioned_group_until_they_are_disabled() {
    if !judges::installed("provisioned users call", "curl") {
        return;
    }
    let lab = &Lab::start_with("strict = true", &["--protection", "required"]);
    import(lab, LAB, "--pixit data/pixit.toml", 0);
    import(lab, "username,password,groups\ncy,mine,Fire", "", 0);
    write_pixit(lab);

    let ben = handset(lab, "echo");
    ben.says("signed on,", 1);
    ben.says(&format!("affiliated to {FIRE}"), 1);
    let cy = log_in_as(lab, "cy", "mine");
    let fire = format!("org.openmobilealliance.groups/global/byGroupID/{FIRE}");
    assert_eq!(fetch(lab, &cy, "http.gms_xcap_root", &fire), 200);
    // Only NOTIFYs tell Ben of his new group, and of the key that he needs for the call.
    let groups = "group,member\nFire,ann;ben@vendor.example\nRescue,ben@vendor.example";
    import(lab, groups, "", 0);
    assert_eq!(fetch(lab, &cy, "http.gms_xcap_root", &fire), 403);
    ben.says(&format!("affiliated to {FIRE}, sip:rescue@"), 1);
    let said = write_speech(lab, 1);
    let call = format!("call group {FIRE} --play said.awb --record heard.awb --hear 1");
    handset(lab, &call).ends(0, &[", SRTP"]);
    assert_eq!(fs::read(lab.path("heard.awb")).unwrap(), said);

    let ben_is_signed_on = || api(lab, "GET", "clients").contains("ben@vendor.example");
    assert!(ben_is_signed_on());
    import(lab, "username,enabled\nben@vendor.example,no", "", 0);
    eventually("Ben's log-off", || (!ben_is_signed_on()).then_some(()));
    handset(lab, "answer").ends(1, &["HTTP 403"]);

    let ann = handset(lab, "answer --user A");
    ann.says("signed on,", 1);
    let id = "sip:ann@mcptt.mcx.test";
    let id_is_signed_on = || api(lab, "GET", "clients").contains(id);
    assert!(id_is_signed_on());
    let handover = format!("username,mcptt_id\nann,sip:ann-2@mcptt.mcx.test\nheir,{id}");
    import(lab, &handover, "", 0);
    eventually("Ann's log-off", || (!id_is_signed_on()).then_some(()));
    api(lab, "DELETE", "users/ann");
    handset(lab, &call).ends(1, &["HTTP 403"]);
    a_token_opens_documents_until_its_account_changes(lab);
    api(lab, "DELETE", "users/user-a@mcx.test");
    api(lab, "DELETE", "users/user-c@mcx.test");
    assert_valid_documents(lab);
}

#[test]
fn a_lab_survives_restarts_and_moves_to_another_folder() {
    if !judges::installed("a provisioned lab restarts", "curl") {
        return;
    }
    let mut lab = Lab::start();
    let planned = import(&lab, LAB, "--dry-run", 0);
    assert!(
        planned.contains("change user user-a@mcx.test: password, release\n"),
        "{planned}"
    );
    assert!(
        planned.ends_with("Dry run: 4 to create, 3 to change, 0 to delete.\n"),
        "{planned}"
    );
    let refusal = import(&lab, "username;release\nann;18\nben;x\n", "", 2);
    assert!(
        refusal.starts_with("file:3: release: \"x\" is not"),
        "{refusal}"
    );
    // The comment makes it larger than one request may be.
    let large = format!("# {}{LAB}", "x".repeat(1 << 20));
    assert!(import(&lab, &large, "", 0).ends_with("4 created, 3 changed, 0 deleted.\n"));
    for route in [
        "users/user-d@mcx.test",
        "groups/group-limited",
        "oauth-clients/mcx-short-lived",
    ] {
        api(&lab, "DELETE", route);
    }
    eventually("pixit.toml follows", || {
        let text = fs::read_to_string(lab.path("data/pixit.toml")).unwrap();
        (text.contains("\"changed\"") && !text.contains("[users.D]")).then_some(())
    });
    let exported = provision(&lab, "export", 0);
    lab.restart(&[]);
    provision(&lab, "export lab.toml", 0);
    assert_eq!(fs::read_to_string(lab.path("lab.toml")).unwrap(), exported);
    assert_eq!(
        lab.path("lab.toml")
            .metadata()
            .unwrap()
            .permissions()
            .mode()
            & 0o077,
        0
    );

    let mut other = Lab::start();
    assert!(other.stop(Signal::SIGTERM).success());
    import(&other, &exported, "--prune", 0);
    let folder = tempfile::tempdir().unwrap();
    for name in ["data", "config.toml"] {
        fs::rename(other.path(name), folder.path().join(name)).unwrap();
    }
    let other = Lab::start_in(folder, &[]);
    assert_eq!(provision(&other, "export", 0), exported);
    assert_eq!(
        import(&other, &exported, "--prune", 0),
        "Nothing to change.\n"
    );
    write_pixit(&other);
    handset(&other, "answer --duration 0.1").ends(0, &["signed on,"]);
}

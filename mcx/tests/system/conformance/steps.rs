//! The steps that read "Make the server…", without the PIXIT's `[admin]`.

use std::{fs, path::PathBuf};

use super::{Report, pixit_of, short_timed_lab};
use crate::{judges, lab::Lab};

const ON_DEMAND: &str = "104147-1/6.3.2";
/// An operator's own script. Its arguments are the method, the route, and the API's URL and token.
const SCRIPT: &str = r#"echo "$MCX_STEP $MCX_USER" >> steps.log
exec curl --disable --silent --fail --noproxy '*' --cacert ca.pem --data-binary @- \
    -X "$1" -H "Authorization: Bearer $4" "$3/api/users/$MCX_USER/$2""#;

/// A PIXIT with `steps` in the place of `[admin]`.
fn pixit_with(lab: &Lab, steps: toml::Table) -> PathBuf {
    pixit_of(lab, "udp", |text| {
        let mut pixit: toml::Table = toml::from_str(&text).unwrap();
        pixit.remove("admin").unwrap();
        pixit.insert("steps".to_owned(), steps.into());
        pixit.to_string()
    })
}

#[test]
fn the_commands_of_the_pixit_make_the_server_act() {
    if !judges::installed("curl takes the operator's steps", "curl") {
        return;
    }
    let lab = short_timed_lab(&[]);
    let [url, token, user] =
        ["admin.url", "admin.token", "users.A.mcptt_id"].map(|key| lab.pixit(key));
    let steps = [
        ("configure_location", "PUT", "location/configuration"),
        ("request_location", "POST", "location/requests"),
    ];
    let commands = steps.map(|(key, method, route)| {
        let command = vec!["sh", "-c", SCRIPT, "sh", method, route, url, token];
        (key.to_owned(), command.into())
    });
    let report = Report::of_cases(
        pixit_with(&lab, commands.into_iter().collect()),
        &[ON_DEMAND],
    );
    report.assert_all_passed(&[ON_DEMAND], "off");
    assert_eq!(
        fs::read_to_string(lab.path("data/steps.log")).unwrap(),
        format!("configure_location {user}\nrequest_location {user}\n")
    );
    for (file, bytes) in &report.files {
        assert!(!String::from_utf8_lossy(bytes).contains(token), "{file}");
    }
}

#[test]
fn with_no_way_to_make_the_server_act_a_case_is_inconclusive() {
    let lab = short_timed_lab(&[]);
    let report = Report::of_cases(pixit_with(&lab, toml::Table::new()), &[ON_DEMAND]);
    let case = &report.cases()[0];
    assert_eq!(report.status, Some(1));
    assert_eq!(case["verdict"], "inconclusive");
    let reason = case["reason"].to_string();
    assert!(
        reason.contains("[steps] configure_location or [admin]"),
        "{reason}"
    );
}

#[test]
fn with_no_way_to_order_a_csk_the_case_lets_one_expire() {
    let (lab, cases) = (short_timed_lab(&[]), ["mcptt/csk-download"]);
    let ways = [
        (lab.path("data/pixit.toml"), true),
        (pixit_with(&lab, toml::Table::new()), false),
    ];
    for (pixit, is_ordered) in ways {
        let report = Report::of_cases_with("required", pixit, &cases);
        report.assert_all_passed(&cases, "required");
        let steps = report.cases()[0]["steps"].to_string();
        assert_eq!(steps.contains("Make the server"), is_ordered, "{steps}");
    }
}

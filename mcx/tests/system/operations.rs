//! What an operator relies on: roles, probes, metrics, JSON logs and draining.

use std::{
    fs,
    time::{Duration, Instant},
};

use mcx_conformance::{Pixit, Protection, scenarios};
use nix::sys::signal::Signal;
use serde_json::Value;

use crate::{
    curl::{Answer, curl, log_in},
    judges,
    lab::{Lab, eventually},
    sipp,
};

/// A GET on the node's own `[monitoring] port`, which its log tells.
pub(crate) fn probe(lab: &Lab, path: &str) -> Answer {
    let origin = eventually("the monitoring port", || {
        let output = lab.output();
        let (_, rest) = output.split_once("health and metrics are at ")?;
        Some(rest.split_once('\n')?.0.to_owned())
    });
    curl(lab, &format!("{origin}{path}"), &[], &[])
}

#[track_caller]
pub(crate) fn assert_has_lines(answer: &Answer, lines: &[&str]) {
    for line in lines {
        let has = answer.body.lines().any(|one| one == *line);
        assert!(has, "no {line:?} in:\n{}", answer.body);
    }
}

#[test]
fn a_core_with_some_roles_lacks_the_others_and_has_its_own_domain() {
    if !judges::installed("curl finds only the roles that run", "curl") {
        return;
    }
    let lab = Lab::start_with("domain = 'B.example'", &["--roles", "idms,cms"]);
    assert_eq!(lab.pixit("users.A.mcptt_id"), "sip:user-a@mcptt.b.example");
    assert!(log_in(&lab, "A")["access_token"].is_string());
    let initial = curl(&lab, lab.pixit("http.ue_init_config"), &[], &[]).body;
    assert!(initial.contains("sip:mcptt@participating.b.example") && !initial.contains("mcx.test"));

    let text = fs::read_to_string(lab.path("data/pixit.toml")).unwrap();
    for absent in ["udp =", "gms_xcap_root", "\nkms =", "[border]", "mcx.test"] {
        assert!(!text.contains(absent), "{absent} in {text}");
    }
    let token = format!("Authorization: Bearer {}", lab.pixit("admin.token"));
    for path in ["/gms/x", "/keymanagement/identity/v1/init", "/api/calls"] {
        let url = format!("{}{path}", lab.pixit("http.origin"));
        assert_eq!(curl(&lab, &url, &["-H", &token], &[]).status, 404, "{path}");
    }
}

#[test]
fn an_ims_takes_the_place_of_the_sip_core() {
    let lab = Lab::start_with(
        "[ims]\nnext_hop = '127.0.0.1:9'\ntrusted = ['127.0.0.1']",
        &[],
    );
    assert_eq!(lab.pixit("border.udp"), lab.pixit("border.tcp"));
    let text = fs::read_to_string(lab.path("data/pixit.toml")).unwrap();
    assert!(
        text.contains("[sip]\ndomain = \"ims.mcx.test\"\n\n"),
        "{text}"
    );
}

#[test]
fn probes_need_no_token_and_metrics_do_unless_on_their_own_port() {
    if !sipp::installed("SIPp shows in the metrics") {
        return;
    }
    let lab = Lab::start_with("[monitoring]\nport = 9100", &[]);
    let secure = |path, flags| {
        curl(
            &lab,
            &format!("{}{path}", lab.pixit("admin.url")),
            flags,
            &[],
        )
    };
    for (path, body) in [("/healthz", "alive\n"), ("/readyz", "ready\n")] {
        for answer in [secure(path, &[]), probe(&lab, path)] {
            assert_eq!((answer.status, answer.body.as_str()), (200, body));
        }
    }
    assert_eq!(secure("/metrics", &[]).status, 401);
    assert_eq!(probe(&lab, "/api/calls").status, 404);
    assert_eq!(probe(&lab, "/cms/initial-ue-config").status, 404);
    let token = format!("Authorization: Bearer {}", lab.pixit("admin.token"));
    let flags = ["-H", &token];
    let lines = ["mcx_clients 0", "mcx_registrations 0", "mcx_calls 0"];
    assert_has_lines(&secure("/metrics", &flags), &lines);
    let refusals = ["401\"} 1", "404\"} 2"].map(|n| format!("mcx_refusals_total{{status=\"{n}"));
    assert_has_lines(&probe(&lab, "/metrics"), &[&refusals[0], &refusals[1]]);

    let _a = sipp::Ue::signed_on(&lab, "A");
    let build = format!(
        "mcx_build_info{{version=\"{}\"}} 1",
        env!("CARGO_PKG_VERSION")
    );
    let lines = ["mcx_clients 1", "mcx_registrations 1", "mcx_database_up 1"];
    let metrics = probe(&lab, "/metrics");
    assert_has_lines(&metrics, &lines);
    assert_has_lines(&metrics, &[&build, "mcx_ready 1", "# EOF"]);
}

#[test]
fn an_orderly_stop_leaves_a_client_signed_on() {
    if !sipp::installed("SIPp stays signed on over a restart") {
        return;
    }
    let mut lab = Lab::start_with("[monitoring]\nport = 0", &[]);
    let _a = sipp::Ue::signed_on(&lab, "A");
    let held = |lab: &Lab| {
        let names = ["mcx_clients ", "mcx_registrations ", "mcx_affiliations "];
        let metrics = probe(lab, "/metrics").body;
        names.map(|name| {
            metrics
                .lines()
                .find_map(|line| line.strip_prefix(name)?.parse().ok())
        })
    };
    eventually("an affiliation", || {
        (held(&lab) == [Some(1); 3]).then_some(())
    });
    lab.restart(&[]);
    assert_eq!(held(&lab)[..2], [Some(1); 2]);
    eventually("the affiliation again", || {
        (held(&lab) == [Some(1); 3]).then_some(())
    });
}

#[test]
fn with_json_logs_every_line_is_an_object() {
    let mut lab = Lab::start_with("", &["--log-format", "json"]);
    lab.signal(Signal::SIGUSR1);
    eventually("a census", || lab.output().contains("census").then_some(()));
    let flags = ["serve", "--log-format", "json", "--data-dir", "data"];
    let mut second = crate::lab::mcx();
    let second = second.current_dir(lab.path("")).args(flags).output();
    assert!(lab.stop(Signal::SIGTERM).success());

    let output = lab.output() + str::from_utf8(&second.unwrap().stderr).unwrap();
    let read = |line| serde_json::from_str::<Value>(line).unwrap_or_else(|_| panic!("{line}"));
    let lines = Vec::from_iter(output.lines().map(read));
    assert!(lines.iter().all(|line| line["timestamp"].is_string()));
    assert!(lines.iter().any(|line| line["controlling.calls"] == 0));
    let last = lines.last().unwrap();
    assert_eq!(last["level"], "ERROR");
    assert!(last["message"].as_str().unwrap().contains("another mcx"));
}

#[test]
fn a_draining_server_is_unready_refuses_new_calls_and_exits_after_the_last() {
    if !judges::installed("curl sees a server drain", "curl") {
        return;
    }
    let config = "[monitoring]\nport = 0\n[shutdown]\ndrain_s = 600";
    let mut lab = Lab::start_with(config, &["--protection", "off"]);
    let pixit = Pixit::read(&lab.path("data/pixit.toml")).unwrap();
    let run = scenarios::draining(pixit, Protection::Off, || {
        lab.signal(Signal::SIGTERM);
        eventually("draining", || {
            lab.output().contains("draining").then_some(())
        });
        let readiness = probe(&lab, "/readyz");
        assert_eq!(readiness.status, 503);
        assert!(readiness.body.contains("draining"), "{readiness:?}");
        assert_eq!(probe(&lab, "/healthz").status, 200);
        let lines = ["mcx_draining 1", "mcx_calls 1", "mcx_conferences 1"];
        assert_has_lines(&probe(&lab, "/metrics"), &lines);
    });
    assert_eq!(run.reason(), None);
    assert!(lab.wait().success());
    assert!(lab.output().contains("no call is left"));
}

#[test]
fn draining_ends_when_its_time_is_up_or_at_a_second_signal() {
    for (drain_s, signals, said) in [(1, 1, "the time is up"), (600, 2, "a second signal")] {
        let config = format!("[shutdown]\ndrain_s = {drain_s}");
        let mut lab = Lab::start_with(&config, &["--protection", "off"]);
        let pixit = Pixit::read(&lab.path("data/pixit.toml")).unwrap();
        // The scenario only provides the call, and cannot pass once that is released.
        let _ = scenarios::draining(pixit, Protection::Off, || {
            let began = Instant::now();
            for _ in 0..signals {
                lab.signal(Signal::SIGTERM);
                eventually("draining", || {
                    lab.output().contains("draining").then_some(())
                });
            }
            assert!(lab.wait().success());
            assert!(signals == 2 || began.elapsed() >= Duration::from_secs(1));
        });
        let output = lab.output();
        let (_, afterwards) = output.split_once(said).unwrap();
        assert!(afterwards.contains("call ends"));
    }
}

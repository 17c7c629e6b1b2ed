//! Several nodes on one PostgreSQL database.

use std::fs;

use mcx_conformance::{Pixit, Protection, scenarios};
use mcx_store::{Postgres, Store};
use nix::sys::signal::Signal;
use sqlx::{AnyConnection, Connection};

use crate::{
    curl::{Answer, curl, log_in},
    judges,
    lab::{Lab, eventually, mcx},
    operations::{assert_has_lines, probe},
};

fn begin(database: &Postgres, config: &str, flags: &str) -> Lab {
    let url = database.url();
    let flags = Vec::from_iter(flags.split(' ').chain(["--database", &url]));
    Lab::begin(&format!("[monitoring]\nport = 0\n{config}"), &flags)
}

#[track_caller]
fn await_probe(lab: &Lab, status: u16, words: &str) {
    eventually(words, || {
        let answer = probe(lab, "/readyz");
        (answer.status == status && answer.body.contains(words)).then_some(())
    });
}

fn api(through: &Lab, origin: &str, method: &str, route: &str) -> Answer {
    let token = format!("Authorization: Bearer {}", through.pixit("admin.token"));
    let url = format!("{origin}/api/{route}");
    curl(through, &url, &["-X", method, "-H", &token], &[])
}

fn own_origin(lab: &Lab) -> String {
    let output = lab.output();
    let line = output.lines().find(|line| line.contains("This node"));
    line.unwrap().rsplit(' ').next().unwrap().to_owned()
}

#[test]
fn nodes_say_what_they_lack_and_the_console_answers_for_all() {
    let Some(database) = judges::postgres("nodes find each other") else {
        return;
    };
    let mut front = begin(
        &database,
        "[[mbms.bearers]]\ntmgi = '00000200F110'",
        "--roles sip-core,participating,idms,kms,cms,gms",
    );
    await_probe(&front, 503, "no node has the role controlling\n");
    await_probe(&front, 503, "no node has the role floor-server");
    let mut first = begin(
        &database,
        "",
        "--roles controlling,floor-server --shard 1/2",
    );
    let mut console = begin(&database, "", "--roles console");
    await_probe(&front, 503, "controlling with --shard 2/2");
    await_probe(&console, 200, "ready");
    assert!(!console.path("data/pixit.toml").exists());

    let mut second = begin(&database, "", "--roles controlling --shard 2/2");
    for node in [&mut front, &mut first, &mut second, &mut console] {
        node.await_ready();
    }
    let pixit = |lab: &Lab| fs::read_to_string(lab.path("data/pixit.toml")).unwrap();
    assert_eq!(pixit(&front), pixit(&second));
    let admin = console.pixit("admin.url");
    assert_eq!(admin, own_origin(&console));
    crate::console::checklist::tokens_can_be_made_to_expire(&console);
    let status = |origin: &str, method, route| api(&console, origin, method, route).status;
    assert_eq!(api(&console, admin, "GET", "calls").body, "[]");
    assert_eq!(status(admin, "DELETE", "calls/none"), 404);
    assert_eq!(status(admin, "PUT", "mbms/bearers/00000100F110"), 200);
    let bearers = api(&console, &own_origin(&front), "GET", "mbms/bearers");
    assert!(bearers.body.contains("00000100F110"), "{bearers:?}");
    eventually("the configured bearer", || {
        let bearers = api(&console, admin, "GET", "mbms/bearers");
        bearers.body.contains("00000200F110").then_some(())
    });
    assert_eq!(status(&own_origin(&front), "GET", "calls"), 404);
    assert_eq!(status(&own_origin(&second), "GET", "calls"), 200);

    // A killed node keeps its row, and the link tells. The next start takes the row over.
    second.stop(Signal::SIGKILL);
    await_probe(&front, 503, "link to the node controlling-2 at");
    let partial = api(&console, admin, "GET", "calls");
    assert!(
        partial.status == 503 && partial.body.contains("2/2"),
        "{partial:?}"
    );
    let mut second = begin(&database, "", "--roles controlling --shard 2/2");
    await_probe(&front, 200, "ready");
    let lines = ["mcx_nodes 4", "mcx_sip_link_up{node=\"controlling-2\"} 1"];
    assert_has_lines(&probe(&front, "/metrics"), &lines);
    assert!(second.stop(Signal::SIGTERM).success());
    await_probe(
        &front,
        503,
        "no node has the role controlling with --shard 2/2",
    );
}

#[test]
fn urls_follow_a_server_that_moves_and_only_the_idms_needs_the_database() {
    let Some(database) = judges::postgres("URLs follow the directory") else {
        return;
    };
    let config = "[nodes]\nwithout = \
                  ['sip-core', 'participating', 'controlling', 'floor-server', 'kms', 'gms', 'console']";
    let mut cms = begin(&database, config, "--roles cms");
    let mut idms = begin(&database, config, "--roles idms");
    idms.await_ready();
    cms.await_ready();
    let old = cms.pixit("http.issuer").to_owned();
    assert!(idms.stop(Signal::SIGTERM).success());

    let mut idms = begin(&database, config, "--roles idms --listen 127.0.0.2");
    idms.await_ready();
    let issuer = idms.pixit("http.issuer");
    eventually("a new pixit.toml", || {
        let text = fs::read_to_string(cms.path("data/pixit.toml")).unwrap();
        (text.contains(issuer) && !text.contains(&old)).then_some(())
    });
    let initial = curl(&idms, idms.pixit("http.ue_init_config"), &[], &[]);
    assert!(initial.body.contains(idms.pixit("http.token_endpoint")));
    let tokens = log_in(&idms, "A");
    let token = format!(
        "Authorization: Bearer {}",
        tokens["access_token"].as_str().unwrap()
    );
    let root = idms.pixit("http.cms_xcap_root");
    let url = format!("{root}/org.3gpp.mcptt.service-config/global/service-config.xml");
    assert_eq!(curl(&idms, &url, &["-H", &token], &[]).status, 200);

    let (proxy, keys) = (idms.pixit("http.origin"), format!("{issuer}/jwks"));
    let passed_on = curl(&idms, proxy, &["--request-target", &keys], &[]);
    assert_eq!(passed_on.body, curl(&idms, &keys, &[], &[]).body);
    let wrong = [
        "--interface",
        "127.0.0.3",
        "--request-target",
        &format!("{issuer}/none"),
    ];
    assert_eq!(curl(&idms, proxy, &wrong, &[]).status, 404);
    eventually("the client's address at the IdMS", || {
        idms.output().contains("127.0.0.3:").then_some(())
    });
    let foreign = ["--request-target", "https://elsewhere.invalid/idms/jwks"];
    assert_eq!(curl(&idms, proxy, &foreign, &[]).status, 403);

    database.stop().unwrap();
    await_probe(&idms, 503, "the database does not answer");
    await_probe(&cms, 200, "note: the database does not answer");
    let mut late = begin(&database, config, "--roles cms");
    await_probe(&late, 503, "starting");
    database.start().unwrap();
    await_probe(&idms, 200, "ready");
    await_probe(&late, 200, "ready");
    assert!(cms.wait().success() && cms.output().contains("has taken this one's place"));
    late.await_ready();
    assert_has_lines(&probe(&idms, "/metrics"), &["mcx_nodes 2"]);
}

#[test]
fn a_split_core_that_is_stopped_as_a_whole_lets_its_call_end() {
    let Some(database) = judges::postgres("a split core drains") else {
        return;
    };
    let mut nodes = [
        "sip-core",
        "participating,idms,kms,cms,gms,console",
        "floor-server",
        "controlling --shard 1/2",
        "controlling --shard 2/2",
    ]
    .map(|roles| {
        let flags = format!("--protection off --roles {roles}");
        begin(&database, "[shutdown]\ndrain_s = 600", &flags)
    });
    nodes.iter_mut().for_each(Lab::await_ready);
    let pixit = Pixit::read(&nodes[0].path("data/pixit.toml")).unwrap();
    let run = scenarios::draining(pixit, Protection::Off, || {
        let calls = api(&nodes[0], nodes[0].pixit("admin.url"), "GET", "calls");
        assert!(calls.body.contains(nodes[0].pixit("groups.A.mcptt_id")));
        nodes.iter().for_each(|node| node.signal(Signal::SIGTERM));
        // The shard without the call is gone at once.
        for node in &nodes[..3] {
            await_probe(node, 503, "draining");
        }
    });
    assert_eq!(run.reason(), None);
    for node in &mut nodes {
        assert!(node.wait().success());
    }
}

#[tokio::test]
async fn the_split_layout_leaves_a_given_database_as_it_was() {
    let Some(database) = judges::postgres("the split layout on a given database") else {
        return;
    };
    let store = Store::open(&database.url()).await.unwrap();
    let folder = tempfile::tempdir().unwrap();
    let output = mcx()
        .args(["conformance", "--layout", "split", "--protection", "off"])
        .args(["--case", "mcptt/sign-on", "--database", &database.url()])
        .arg("--report")
        .arg(folder.path())
        .output()
        .unwrap();
    assert!(output.status.success(), "{output:?}");
    let read = |name| fs::read_to_string(folder.path().join(name)).unwrap();
    let report: serde_json::Value = serde_json::from_str(&read("report.json")).unwrap();
    assert_eq!(report["cases"][0]["layout"], "split");
    assert!(read("participating.off.log").contains("authorised on"));

    assert_eq!(store.secret("admin/token").await.unwrap(), None);
    let mut connection = AnyConnection::connect(&database.url()).await.unwrap();
    let schemas = sqlx::query("SELECT 1 FROM pg_namespace WHERE nspname LIKE 'mcx%'");
    assert!(schemas.fetch_all(&mut connection).await.unwrap().is_empty());
}

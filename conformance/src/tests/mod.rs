//! Tests of the tester itself. Its cases are tested against the server, in `mcx/tests/system`.

mod bodies;
mod burst;
mod mcpc;
mod operator;
mod pixit;
mod report;
mod verdicts;

use std::{future::pending, sync::Arc};

use crate::{
    Case, Mode, Pixit, Protection, Run,
    case::{Context, LocalFuture, Outcome},
};

const MODE: Mode = Mode {
    protection: Protection::Off,
    layout: "single",
};

fn pixit_text() -> String {
    let mut text = r#"[sip]
udp = "127.0.0.1:5060"
domain = "ims.test"
[http]
ca_certificate = "ca.pem"
ue_init_config = "https://127.0.0.1/init"
authorization_endpoint = "https://127.0.0.1/authorize"
token_endpoint = "https://127.0.0.1/token"
cms_xcap_root = "https://127.0.0.1/cms"
gms_xcap_root = "https://127.0.0.1/gms"
[oauth]
client_id = "client"
redirect_uri = "app://callback"
[psi]
mcptt = "sip:mcptt@ims.test"
cms = "sip:cms@ims.test"
gms = "sip:gms@ims.test"
[groups.A]
mcptt_id = "sip:group@mcptt.test"
"#
    .to_owned();
    for user in ["A", "B", "C"] {
        text += &format!(
            "[users.{user}]\nusername = '{user}'\npassword = 'sécret'\nimpi = '{user}@ims.test'\n\
             impu = 'sip:{user}@ims.test'\nsip_password = 'p'\nmcptt_id = 'sip:{user}@mcptt.test'\n"
        );
    }
    text
}

fn pixit() -> Arc<Pixit> {
    Arc::new(Pixit::parse(pixit_text().as_bytes()).unwrap())
}

/// A case with two test purposes.
fn case(run: fn(Context) -> LocalFuture<Outcome>) -> Case {
    Case {
        id: "spec-1/6.2.7",
        area: "core",
        title: "A title",
        purposes: &["one", "two"],
        run,
    }
}

async fn execute(run: fn(Context) -> LocalFuture<Outcome>) -> Run {
    case(run).execute(pixit(), MODE, pending()).await
}

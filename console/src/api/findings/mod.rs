//! The findings of all nodes, by client.

mod redact;
mod report;

use std::{cmp::Reverse, collections::BTreeMap, net::SocketAddr, sync::Arc};

use axum::{
    Json, Router,
    extract::State,
    http::{StatusCode, request::Parts},
    routing::get,
};
use mcx_inspect::{Decoded, decode};
use mcx_trace::{Tap, unix_ms};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, OpenApi, ToSchema};

use super::{
    Shared,
    description::Failures,
    traces::{
        clear,
        filter::query,
        node::{Core, Question, off_workers},
        packet::Packet,
        view::View,
    },
};
use crate::{Context, error::Error};

/// How many findings come with their message: in the list of all clients, and otherwise.
const FEW_MESSAGES: usize = 50;
const MANY_MESSAGES: usize = 200;

#[derive(OpenApi)]
#[openapi(paths(list_findings, clear_findings, report::report_html, report::report_csv))]
pub(super) struct Description;

/// The routes of this area.
pub(super) fn router(context: Arc<Context>) -> Router {
    Router::new()
        .route("/api/findings", get(list_findings).delete(clear_findings))
        .route("/api/findings/report.html", get(report::report_html))
        .route("/api/findings/report.csv", get(report::report_csv))
        .with_state(context)
}

#[derive(Default, Deserialize, IntoParams)]
#[serde(default)]
#[into_params(parameter_in = Query)]
struct ClientQuery {
    /// Only this client: any identity of its user, or its `client` in the list. `user` means the same.
    #[serde(alias = "user")]
    client: String,
}

/// The findings.
#[derive(Serialize, ToSchema)]
struct Findings {
    /// In the order of their names.
    clients: Vec<ClientFindings>,
    /// The nodes that did not answer.
    missing: Vec<String>,
}

/// What one client did wrong.
#[derive(Serialize, ToSchema)]
struct ClientFindings {
    /// Its user's login name; failing that, the name that it gave, or its IP address.
    client: String,
    /// The login name, if it is a known user's.
    user: Option<String>,
    /// The latest first.
    findings: Vec<Finding>,
}

/// One kind of deviation.
#[derive(Serialize, ToSchema)]
struct Finding {
    #[serde(flatten)]
    facts: Facts,
    /// The message of the latest occurrence. The list of all clients has it for the latest 50 findings.
    message: Option<Decoded>,
}

#[derive(Serialize, Deserialize, ToSchema)]
#[schema(as = FindingFacts)]
struct Facts {
    /// A stable name for its kind.
    code: String,
    /// The clause that it breaks.
    clause: String,
    /// What was sent, and what the clause asks.
    detail: String,
    /// How often it occurred.
    count: u64,
    /// When it last occurred.
    last_ms: f64,
}

/// Asks for the findings of one client or of all, the latest first.
#[derive(Serialize, Deserialize)]
pub(super) struct Listing {
    client: Option<String>,
    /// How many of them need their message.
    messages: usize,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Listed {
    client: String,
    is_user: bool,
    facts: Facts,
    packet: Option<Packet>,
}

impl Question for Listing {
    const NAME: &'static str = "findings";
    type Answer = Vec<Listed>;

    fn answer(self, context: &Context) -> Vec<Listed> {
        let (mut findings, snapshot) = (context.tap.findings(), context.tap.snapshot());
        findings.sort_by_key(|finding| Reverse(finding.time));
        let view = std::cell::LazyCell::new(|| View::new(&snapshot, &context.accounts));
        let listed = findings.into_iter().map(|finding| {
            // What a client does before it logs in belongs to whoever then does on that connection.
            let later = || {
                Some(
                    view.owner_of_connection(finding.message.as_ref()?)?
                        .to_owned(),
                )
            };
            let user = login(context, &finding.peer).or_else(later);
            Listed {
                is_user: user.is_some(),
                client: user.unwrap_or_else(|| without_port(&finding.peer)),
                packet: finding.message.as_ref().map(Packet::new),
                facts: Facts {
                    code: finding.deviation.code.to_owned(),
                    clause: finding.deviation.clause.to_owned(),
                    detail: finding.deviation.detail,
                    count: finding.count,
                    last_ms: unix_ms(finding.time),
                },
            }
        });
        let listed = listed.filter(|one| {
            self.client
                .as_ref()
                .is_none_or(|client| *client == one.client)
        });
        merged(listed.collect(), self.messages)
    }
}

fn login(context: &Context, identity: &str) -> Option<String> {
    Some(context.accounts.owner_of(identity)?.username.clone())
}

/// A client has a new port for each connection.
fn without_port(peer: &str) -> String {
    peer.parse::<SocketAddr>()
        .map_or_else(|_| peer.to_owned(), |address| address.ip().to_string())
}

/// One of each kind for each client, the latest first. Only the first few keep their `messages`.
fn merged(mut all: Vec<Listed>, messages: usize) -> Vec<Listed> {
    all.sort_by(|one, other| other.facts.last_ms.total_cmp(&one.facts.last_ms));
    let (mut merged, mut places) = (Vec::<Listed>::new(), BTreeMap::new());
    for mut one in all {
        let place = *places
            .entry((one.client.clone(), one.facts.code.clone()))
            .or_insert(merged.len());
        match merged.get_mut(place) {
            Some(later) => later.facts.count += one.facts.count,
            None => {
                one.packet.take_if(|_| place >= messages);
                merged.push(one);
            }
        }
    }
    merged
}

impl Listing {
    fn new(context: &Context, head: &Parts, messages: usize) -> Result<Self, Error> {
        let given = query::<ClientQuery>(head)?.client;
        let given = Some(given.trim()).filter(|given| !given.is_empty());
        let client =
            given.map(|given| login(context, given).unwrap_or_else(|| without_port(given)));
        Ok(Self { client, messages })
    }

    /// By client, and then the latest first, with their messages decrypted.
    async fn gather(self, core: &mut Core) -> Result<Vec<Listed>, Error> {
        let messages = self.messages;
        let all = core.collect(self).await?;
        let all = off_workers(move || {
            let mut all = merged(all, messages);
            all.sort_by(|one, other| one.client.cmp(&other.client));
            all
        });
        core.reveal(all.await?, |all| {
            all.iter_mut().flat_map(|one| &mut one.packet).collect()
        })
        .await
    }
}

/// List the findings
#[utoipa::path(get, path = "/api/findings", tag = "findings", params(ClientQuery),
    responses((status = 200, description = "Each kind of deviation of each client.", body = Findings), Failures))]
async fn list_findings(State(context): Shared, head: Parts) -> Result<Json<Findings>, Error> {
    let mut listing = Listing::new(&context, &head, MANY_MESSAGES)?;
    if listing.client.is_none() {
        listing.messages = FEW_MESSAGES;
    }
    let mut core = Core::new(context, head);
    let all = listing.gather(&mut core).await?;
    let clients = off_workers(move || by_client(all)).await?;
    Ok(Json(Findings {
        clients,
        missing: core.missing,
    }))
}

fn by_client(all: Vec<Listed>) -> Vec<ClientFindings> {
    let mut clients = Vec::<ClientFindings>::new();
    for Listed {
        client,
        is_user,
        facts,
        packet,
    } in all
    {
        let finding = Finding {
            facts,
            message: packet.map(|packet| decode(&packet.message())),
        };
        match clients.last_mut().filter(|last| last.client == client) {
            Some(last) => last.findings.push(finding),
            None => clients.push(ClientFindings {
                user: is_user.then(|| client.clone()),
                client,
                findings: vec![finding],
            }),
        }
    }
    clients
}

/// Clear the findings
#[utoipa::path(delete, path = "/api/findings", tag = "findings",
    responses((status = 204, description = "Every node that answers has forgotten its findings."), Failures))]
async fn clear_findings(State(context): Shared, head: Parts) -> Result<StatusCode, Error> {
    clear(&context, &head, Tap::clear_findings).await
}

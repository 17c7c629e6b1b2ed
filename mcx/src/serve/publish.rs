//! Writing pixit.toml once the whole core is ready, and again whenever it has moved or one of
//! its users has changed.

use std::{collections::BTreeSet, convert::Infallible, time::Duration};

use axum::{body::Bytes, http::Request};
use mcx_store::Role;
use tokio::time::{Instant, sleep};

use super::{
    args::LogFormat,
    data_dir::{CA_CERTIFICATE, DataDir, PIXIT},
    monitoring::READINESS_PATH,
    output, pixit,
    readiness::Readiness,
    startup::Node,
    view::{Member, View},
};
use crate::failure::Failure;

const FIRST_RETRY: Duration = Duration::from_millis(20);
const LAST_RETRY: Duration = Duration::from_secs(1);
/// Nodes that start together need not tell each other that they wait.
const QUIET: Duration = Duration::from_secs(3);

/// Ends only when the data folder fails.
pub(super) async fn run(node: &Node, data_dir: &DataDir, format: LogFormat) -> Failure {
    let Err(failure) = publish(node, data_dir, format).await;
    failure
}

async fn publish(node: &Node, dir: &DataDir, format: LogFormat) -> Result<Infallible, Failure> {
    dir.write(CA_CERTIFICATE, &node.ca_certificate)?;
    let accounts = node.shared.store.accounts().follow();
    let view = whole_core(node).await;
    let mut written = pixit::text(node, &view);
    dir.write(PIXIT, &written)?;
    output::announce(&node.shared, &view, dir, format);
    let mut changes = node.shared.membership.view();
    changes.mark_changed();
    loop {
        tokio::select! {
            // The sender lives as long as `node`.
            _ = changes.changed() => {}
            _ = accounts.next() => {}
        }
        let view = changes.borrow_and_update().clone();
        if pixit::text(node, &view) != written {
            written = pixit::text(node, &whole_core(node).await);
            // The core is running, which is worth more than a fresh file.
            if let Err(failure) = dir.write(PIXIT, &written) {
                tracing::warn!("{failure}");
            }
        }
    }
}

/// Waits until this node and every one that the file names is ready.
async fn whole_core(node: &Node) -> View {
    let (began, mut pause) = (Instant::now(), FIRST_RETRY);
    let (mut ready, mut said) = (BTreeSet::new(), String::new());
    loop {
        let view = node.shared.membership.view().borrow().clone();
        let Err(awaited) = check(node, &view, &mut ready).await else {
            return view;
        };
        if began.elapsed() > QUIET && awaited != said {
            tracing::info!("pixit.toml has to wait: {awaited}");
            said = awaited;
        }
        sleep(pause).await;
        pause = (pause + FIRST_RETRY).min(LAST_RETRY);
    }
}

/// `ready` has the starts of nodes that have said so, which are not asked again.
async fn check(
    node: &Node,
    view: &View,
    ready: &mut BTreeSet<(String, u64)>,
) -> Result<(), String> {
    let core = &node.shared.roles.core;
    // A core without a content server refuses uploads, and does all else.
    let needed = core.iter().filter(|role| **role != Role::ContentServer);
    let absent = needed.filter(|role| view.with_role(**role).is_none());
    let absent = Vec::from_iter(absent.map(|role| role.name()));
    if !absent.is_empty() {
        let absent = absent.join(", ");
        return Err(format!(
            "no node has {absent}; start one, or list what the core lacks in [nodes] without"
        ));
    }
    if let Some(missing) = Readiness::of(&node.status).missing.into_iter().next() {
        return Err(missing);
    }
    // The call functions are ready only when a floor server is.
    let named = core.iter().filter(|role| **role != Role::FloorServer);
    let named = named.filter_map(|role| view.with_role(*role));
    let shards = view.shards().filter_map(|(_, member)| member);
    for member in Vec::from_iter(named.chain(shards)) {
        let start = (member.node.id.clone(), member.node.incarnation);
        if member.node.id != view.own.node.id && !ready.contains(&start) {
            ask(node, member).await?;
            ready.insert(start);
        }
    }
    Ok(())
}

async fn ask(node: &Node, member: &Member) -> Result<(), String> {
    let id = &member.node.id;
    let link = member.site.https_link;
    let link = link.ok_or_else(|| format!("the node {id} has told no address"))?;
    let request = Request::get(READINESS_PATH).header("Host", link.to_string());
    let (head, ()) = request.body(()).expect("its parts are valid").into_parts();
    match node.shared.client.forward(link, &head, Bytes::new()).await {
        Ok(answer) if answer.status().is_success() => Ok(()),
        Ok(_) => Err(format!("the node {id} is not ready")),
        Err(why) => Err(format!("the node {id} does not answer at {link}: {why}")),
    }
}

//! The media storage function.

use std::{net::SocketAddr, time::Duration};

use axum::{body::Bytes, http::Request};
use mcx_content_server::{ContentServer, Context, KeyHolder};
use mcx_controlling::Input;
use mcx_store::{
    Role,
    files::{Receipt, Upload},
    recordings::{Assignment, Report},
};
use tokio::{sync::mpsc, time::sleep};

use super::{
    Shared,
    data_dir::{DataDir, FILES},
    supervisor::{Stage, Supervisor},
    urls::Urls,
};
use crate::failure::Failure;

/// How often its node is asked during a push or a pull, and how many answers in a row may be missing.
const ASKING: Duration = Duration::from_secs(5);
const MISSES: usize = 3;

/// Starts it, if this node has the role.
pub(super) fn start(
    shared: &Shared,
    data_dir: &DataDir,
    supervisor: &mut Supervisor,
) -> Result<Option<ContentServer>, Failure> {
    if !shared.roles.has(Role::ContentServer) {
        return Ok(None);
    }
    let folder = data_dir.file(FILES);
    let context = Context {
        folder: folder.clone(),
        origin: shared.membership.view().borrow().own.site.origin.clone(),
        store: shared.store.clone(),
        catalog: shared.store.catalog().clone(),
        verifier: shared.verifier.clone(),
        tap: shared.tap.clone(),
    };
    let server = ContentServer::open(shared.config.content.clone(), context).map_err(|error| {
        let cause = format!("cannot read {}: {error}", folder.display());
        Failure::new(
            cause,
            "make it a folder that you can write to, or remove it",
        )
    })?;
    supervisor.spawn("deletion of files", server.clone().keep_deleting());
    let to_legs = route(shared, Role::Participating);
    supervisor.spawn("storing of files", server.clone().keep_taking(to_legs));
    let keys = KeyHolder {
        protection: shared.keys.protection.clone(),
        names: shared.config.domain.key_receivers().into(),
        pool: shared.pool.clone(),
    };
    let to_conferences = route(shared, Role::Controlling);
    let recording = |stop| server.clone().keep_recording(keys, to_conferences, stop);
    supervisor.spawn_until("recording of videos", Stage::Clients, recording);
    Ok(Some(server))
}

/// How this node reaches what `function` has opened on the media plane. If both are in this
/// process, that announces the address for clients, which may be that of a NAT.
fn route(shared: &Shared, function: Role) -> impl Fn(SocketAddr) -> SocketAddr + use<> {
    let is_own = shared.roles.has(function) && shared.roles.has(Role::FloorServer);
    let outside = shared.network.translated.filter(|_| is_own);
    let inside = shared.network.node;
    move |address| match outside == Some(address.ip()) {
        true => SocketAddr::new(inside, address.port()),
        false => address,
    }
}

/// Keeps a controlling function told where the media storage function is, which files it has, and what it reports.
pub(super) fn tell(inputs: &mpsc::Sender<Input>, shared: &Shared) {
    let uploads = shared.store.records().follow::<Upload>();
    tokio::spawn(uploads.forward(inputs.clone(), Input::Files));
    let reports = shared.store.records().follow::<Report>();
    tokio::spawn(reports.forward(inputs.clone(), Input::Reports));
    if !shared.roles.has(Role::ContentServer) {
        tell_of_loss(inputs.clone(), shared);
    }
    let (inputs, mut view) = (inputs.clone(), shared.membership.view());
    // A node's URL outlives it, so the core may have given up the role since.
    let is_wanted = shared.roles.core.contains(&Role::ContentServer);
    tokio::spawn(async move {
        loop {
            let uri = Urls::of(&view.borrow_and_update()).content;
            let input = Input::Storage(uri.filter(|_| is_wanted));
            if inputs.send(input).await.is_err() || view.changed().await.is_err() {
                return;
            }
        }
    });
}

/// A node that was killed stays in the directory, and this one has no SIP link that could tell.
fn tell_of_loss(inputs: mpsc::Sender<Input>, shared: &Shared) {
    let (records, view) = (shared.store.records().clone(), shared.membership.view());
    let client = shared.client.clone();
    tokio::spawn(async move {
        let is_missed = || async {
            if records.all::<Assignment>().is_empty() {
                return false;
            }
            let link = (view.borrow().site(Role::ContentServer)).and_then(|site| site.https_link);
            let Some(link) = link else {
                return true;
            };
            let request = Request::get("/healthz").header("Host", link.to_string());
            let (head, ()) = request.body(()).expect("its parts are valid").into_parts();
            client.forward(link, &head, Bytes::new()).await.is_err()
        };
        loop {
            loss(is_missed).await;
            if inputs.send(Input::StorageLost).await.is_err() {
                return;
            }
        }
    });
}

async fn loss<F: Future<Output = bool>>(mut is_missed: impl FnMut() -> F) {
    let mut misses = 0;
    while misses < MISSES {
        sleep(ASKING).await;
        misses = if is_missed().await { misses + 1 } else { 0 };
    }
}

/// Keeps a participating function told whether there is one, and what it has done with files over MSRP.
pub(super) fn tell_participating(inputs: &mpsc::Sender<mcx_participating::Input>, shared: &Shared) {
    use mcx_participating::Input;

    let records = shared.store.records();
    tokio::spawn((records.follow::<Receipt>()).forward(inputs.clone(), Input::Receipts));
    tokio::spawn((records.follow::<Upload>()).forward(inputs.clone(), Input::Files));
    let (inputs, mut view) = (inputs.clone(), shared.membership.view());
    tokio::spawn(async move {
        loop {
            let is_there = (view.borrow_and_update().with_role(Role::ContentServer)).is_some();
            if inputs.send(Input::Storage(is_there)).await.is_err() || view.changed().await.is_err()
            {
                return;
            }
        }
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn the_node_is_lost_when_three_answers_in_a_row_are_missing() {
        let start = tokio::time::Instant::now();
        let mut missed = [true, true, false, true, true, true].into_iter();
        loss(|| std::future::ready(missed.next() == Some(true))).await;
        assert_eq!(start.elapsed().as_secs(), 30);
    }
}

//! The admin API, and the queues that take its orders to the call functions.

use std::{collections::BTreeSet, net::SocketAddr, sync::Arc, time::Duration};

use mcx_console::{AdminToken, Context, Nodes};
use mcx_security::random;
use mcx_signalling::{
    mbms::MbmsOrder,
    operator::{ControllingOrder, ParticipatingOrder},
};
use mcx_store::{Role, Store};
use tokio::sync::{Mutex, mpsc};

use super::{
    Shared,
    view::{Member, View},
};
use crate::failure::Failure;

const TOKEN: &str = "admin/token";
/// Orders that wait for one function.
const QUEUE: usize = 64;
const TIMEOUT: Duration = Duration::from_secs(5);

/// The same on every node. It is made at the first start.
pub(super) async fn token(store: &Store) -> Result<String, Failure> {
    store.secret_or(TOKEN, || Ok(random::token())).await
}

/// The functions' ends of the queues.
pub(super) struct Orders {
    pub(super) participating: Queue<ParticipatingOrder>,
    pub(super) mbms: Queue<MbmsOrder>,
    pub(super) controlling: Queue<ControllingOrder>,
}

pub(super) struct Queue<T>(Arc<Mutex<mpsc::Receiver<T>>>);

impl<T: Send + 'static> Queue<T> {
    fn new() -> (mpsc::Sender<T>, Self) {
        let (sender, receiver) = mpsc::channel(QUEUE);
        (sender, Self(Arc::new(Mutex::new(receiver))))
    }

    /// Passes each order on to a function's `inputs`, as `wrap` makes it one.
    pub(super) fn feed<I: Send + 'static>(&self, inputs: &mpsc::Sender<I>, wrap: fn(T) -> I) {
        let (orders, inputs) = (self.0.clone(), inputs.clone());
        tokio::spawn(async move {
            let mut orders = orders.lock().await;
            while let Some(order) = orders.recv().await {
                if inputs.send(wrap(order)).await.is_err() {
                    return orders.close();
                }
            }
        });
    }
}

pub(super) fn start(token: &str, shared: &Shared) -> (Arc<Context>, Orders) {
    let (to_participating, participating) = Queue::new();
    let (to_mbms, mbms) = Queue::new();
    let (to_controlling, controlling) = Queue::new();
    let (view, core) = (shared.membership.view(), shared.roles.core.clone());
    let (all, whole) = (view.clone(), core.clone());
    let id = view.borrow().own.node.id.clone();
    let context = Arc::new(Context {
        token: AdminToken::new(token),
        accounts: shared.store.accounts().clone(),
        participating: to_participating,
        mbms: to_mbms,
        controlling: to_controlling,
        tap: shared.tap.clone(),
        timeout: TIMEOUT,
        nodes: Some(Nodes {
            id,
            others: Arc::new(move || others(&all.borrow(), &whole)),
            roles: shared.roles.own.clone(),
            locate: Arc::new(move |role| locate(&view.borrow(), &core, role)),
            client: shared.client.clone(),
        }),
    });
    (
        context,
        Orders {
            participating,
            mbms,
            controlling,
        },
    )
}

/// Every other node, and the functions that have none.
fn others(view: &View, core: &BTreeSet<Role>) -> Vec<(String, Option<SocketAddr>)> {
    let running = view.others.iter();
    let running = running.map(|one| (one.node.id.clone(), https_link(one)));
    let absent = core.iter().flat_map(|role| match role {
        Role::Controlling => Vec::from_iter(
            view.shards()
                .filter(|(_, member)| member.is_none())
                .map(|(shard, _)| format!("{role} {shard}")),
        ),
        // A core need not have one.
        Role::ContentServer if view.site(*role).is_none() => Vec::new(),
        _ => Vec::from_iter(view.with_role(*role).is_none().then(|| role.to_string())),
    });
    running.chain(absent.map(|name| (name, None))).collect()
}

/// A node that is only a floor server has no site, but its row has the address and the port.
fn https_link(member: &Member) -> Option<SocketAddr> {
    member.site.https_link.or_else(|| {
        let (_, port) = member.node.https_origin.as_ref()?.rsplit_once(':')?;
        Some((member.node.media_link?.ip(), port.parse().ok()?).into())
    })
}

/// The other nodes that should have `role`.
fn locate(view: &View, core: &BTreeSet<Role>, role: Role) -> Vec<(String, Option<SocketAddr>)> {
    let functions = match role {
        _ if !core.contains(&role) => Vec::new(),
        Role::Controlling => view
            .shards()
            .map(|(shard, member)| (format!("the controlling function {shard}"), member))
            .collect(),
        _ => vec![(format!("the {role} function"), view.with_role(role))],
    };
    functions
        .into_iter()
        .filter(|(_, member)| member.is_none_or(|one| one.node.id != view.own.node.id))
        .map(|(name, member)| (name, member.and_then(|one| one.site.https_link)))
        .collect()
}

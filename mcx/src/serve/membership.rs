//! This node's row in the directory, and the view of the others that follows from it.

use std::{
    cmp::Reverse,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};

use mcx_store::{Directory, Node, Records, Role};
use tokio::sync::watch;

use super::{
    data_dir::DataDir,
    roles::Roles,
    supervisor::Supervisor,
    view::{Member, Site, View},
};
use crate::failure::Failure;

/// A node is named for its roles, so that it replaces its own row wherever it starts again. Floor
/// servers are alike, and are told apart by their data folders.
pub(super) fn node_id(roles: &Roles, data_dir: &DataDir) -> Result<String, Failure> {
    if roles.own == [Role::FloorServer].into() {
        return Ok(format!("floor-server-{}", data_dir.identity()?));
    }
    let name = |role: &Role| match (role, roles.shard.number()) {
        (Role::Controlling, number @ 2..) => format!("{role}-{number}"),
        _ => role.to_string(),
    };
    // A node that gains a content server keeps its name, and so still replaces its row.
    let named = roles.own.iter();
    let named = named.filter(|role| **role != Role::ContentServer || roles.own.len() == 1);
    Ok(Vec::from_iter(named.map(name)).join("+"))
}

/// Clones share their state.
#[derive(Clone)]
pub(super) struct Membership {
    records: Records,
    view: Arc<watch::Sender<View>>,
    has_joined: Arc<AtomicBool>,
}

impl Membership {
    /// Follows the directory. The others learn nothing until [`Self::join`].
    pub(super) fn start(records: Records, mut own: Member, supervisor: &mut Supervisor) -> Self {
        let directory = Directory::new(records.clone());
        let (rows, sites) = (directory.follow(), records.follow::<Site>());
        // The clock of the earlier start may have been ahead.
        let earlier = directory.node(&own.node.id).map_or(0, |n| n.incarnation);
        let now = jiff::Timestamp::now().as_millisecond().unsigned_abs();
        own.node.incarnation = now.max(earlier.saturating_add(1));
        own.site.incarnation = own.node.incarnation;
        let this = Self {
            view: Arc::new(watch::Sender::new(read(&records, own))),
            records,
            has_joined: Arc::default(),
        };
        let follower = this.clone();
        supervisor.spawn("directory follower", async move {
            loop {
                tokio::select! {
                    _ = rows.next() => follower.refresh(),
                    _ = sites.next() => follower.refresh(),
                }
            }
        });
        this
    }

    pub(super) fn view(&self) -> watch::Receiver<View> {
        self.view.subscribe()
    }

    /// Calls `apply` now, and whenever the view has changed.
    pub(super) fn follow(&self, mut apply: impl FnMut(&View) + Send + 'static) {
        let mut view = self.view();
        apply(&view.borrow_and_update());
        tokio::spawn(async move {
            while view.changed().await.is_ok() {
                apply(&view.borrow_and_update());
            }
        });
    }

    /// Completes when a later node has taken this one's place.
    pub(super) async fn replaced(&self) {
        // The sender is our own, so it lives.
        let _ = self.view().wait_for(|view| view.is_replaced).await;
    }

    /// Changes this node's row.
    pub(super) fn describe(&self, change: impl FnOnce(&mut Node)) {
        self.view.send_modify(|view| change(&mut view.own.node));
        self.refresh();
    }

    /// Writes the row, now and whenever it is lost.
    pub(super) fn join(&self) {
        self.has_joined.store(true, Ordering::Release);
        self.refresh();
    }

    /// Asks the others to give this node no new work.
    pub(super) fn drain(&self) {
        self.describe(|row| row.draining = true);
    }

    /// Removes the row, unless it is a successor's by now. The follower must have stopped.
    pub(super) fn leave(&self) {
        let own = self.view.borrow().own.clone();
        if !read(&self.records, own.clone()).is_replaced {
            self.directory().withdraw(&own.node.id);
        }
    }

    fn refresh(&self) {
        self.view.send_if_modified(|view| {
            let own = &view.own;
            let row = self.directory().node(&own.node.id);
            let is_due =
                row.is_none_or(|row| row.incarnation <= own.node.incarnation && row != own.node);
            if is_due && self.has_joined.load(Ordering::Acquire) {
                if own.node.roles != [Role::FloorServer].into() {
                    self.records.put(&own.node.id, &own.site);
                }
                self.directory().announce(&own.node);
            }
            let new = read(&self.records, own.clone());
            if new.is_replaced {
                self.records.disown();
            }
            log_changes(view, &new);
            std::mem::replace(view, new) != *view
        });
    }

    fn directory(&self) -> Directory {
        Directory::new(self.records.clone())
    }
}

fn read(records: &Records, own: Member) -> View {
    let nodes = Directory::new(records.clone()).nodes().into_iter();
    let (same, others): (Vec<_>, Vec<_>) = nodes.partition(|node| node.id == own.node.id);
    let others = others.into_iter().map(|node| Member {
        site: records.get(&node.id).unwrap_or_default(),
        node,
    });
    let mut sites = Vec::from_iter(records.all::<Site>().into_iter().map(|(_, site)| site));
    sites.sort_by_key(|site| Reverse(site.incarnation));
    View {
        is_replaced: same.iter().any(|n| n.incarnation > own.node.incarnation),
        others: others.collect(),
        sites,
        own,
    }
}

fn log_changes(old: &View, new: &View) {
    let missing_in = |view: &View, one: &Member| {
        let mut members = view.others.iter();
        !members.any(|other| other.node.id == one.node.id)
    };
    for joined in new.others.iter().filter(|one| missing_in(old, one)) {
        tracing::info!(node = joined.node.id, "a node has joined");
    }
    for left in old.others.iter().filter(|one| missing_in(new, one)) {
        tracing::info!(node = left.node.id, "a node has left");
    }
    if new.is_replaced && !old.is_replaced {
        tracing::warn!("a later node with the same roles has taken this one's place: stopping");
    }
}

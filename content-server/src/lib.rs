//! The media storage function of the MCData content server (TS 24.282 6.7, 10.2.2, 10.2.3).
//! It also keeps the videos that are pushed to the MCVideo server, and plays them (TS 24.281 12, 13).

mod conditions;
mod deposit;
mod download;
mod expiry;
mod folder;
mod keeping;
mod multipart;
mod policy;
mod quota;
mod recording;
mod stock;
#[cfg(test)]
mod tests;
mod upload;

use std::{collections::HashMap, io, net::SocketAddr, num::NonZeroU32, path::PathBuf, sync::Arc};

use axum::{
    Router,
    http::HeaderMap,
    routing::{get, post},
};
use mcx_http::{Refused, bearer, token_refused};
use mcx_security::{Resource, TokenVerifier, unix_time};
use mcx_store::{Catalog, Records, Store, files::PATH};
use mcx_trace::Tap;
use mcx_types::{Service, UserId};
use parking_lot::Mutex;
use serde::Deserialize;
use tokio::sync::Notify;

pub use crate::recording::KeyHolder;
use crate::{
    folder::Folder,
    quota::{Quota, Share},
};

/// The `[content]` table of the configuration.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// The room for all files.
    pub quota_mib: u32,
    /// The room for those of one user.
    pub user_quota_mib: u32,
    /// The number of all files.
    pub max_files: u32,
    /// The number of one user's files.
    pub max_files_per_user: u32,
    /// One user's uploads and downloads at a time.
    pub max_transfers_per_user: u32,
    /// How long an uploaded file waits for an FD request that names it.
    pub unsent_s: NonZeroU32,
    /// How long the recording of a video push is kept.
    pub recording_s: NonZeroU32,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            quota_mib: 16 << 10,
            user_quota_mib: 4 << 10,
            max_files: 50_000,
            max_files_per_user: 1000,
            max_transfers_per_user: 16,
            unsent_s: const { NonZeroU32::new(3600).unwrap() },
            recording_s: const { NonZeroU32::new(7 * 86_400).unwrap() },
        }
    }
}

/// What the function works with.
pub struct Context {
    /// Where the files lie. A start creates it.
    pub folder: PathBuf,
    /// Where clients reach this node: `https://192.0.2.1:8443`.
    pub origin: String,
    /// What is known of the files.
    pub store: Store,
    /// The limits and permissions.
    pub catalog: Catalog,
    /// Checks access tokens.
    pub verifier: TokenVerifier,
    /// Where findings go.
    pub tap: Tap,
}

/// What the function holds now.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    /// Stored files, and those being uploaded.
    pub files: usize,
    /// The quota that they take.
    pub bytes: u64,
    /// Uploads and downloads under way.
    pub transfers: usize,
}

/// The media storage function. Clones share their state.
#[derive(Clone)]
pub struct ContentServer(Arc<Shared>);

struct Shared {
    settings: Settings,
    context: Context,
    /// A handle of its own, so that it follows a controlling function in the same process.
    records: Records,
    folder: Folder,
    /// That of the folder.
    identity: String,
    quota: Quota,
    /// The files that are complete, by name.
    held: Mutex<HashMap<String, Held>>,
    /// Tells that `held` has one more.
    stored: Notify,
    unfinished: Mutex<recording::Unfinished>,
}

struct Held {
    /// A download goes on only while this lives.
    share: Arc<Share>,
    /// When the file's records are to be looked at again, in Unix seconds.
    due: u64,
}

impl ContentServer {
    /// Takes over the files of an earlier run, and removes what a crash has left.
    pub fn open(settings: Settings, context: Context) -> io::Result<Self> {
        let records = context.store.records().for_another_node();
        let folder = Folder(context.folder.clone());
        let shared = Shared {
            identity: stock::identify(&folder, &records)?,
            records,
            folder,
            quota: Quota::new(settings.clone()),
            held: Mutex::default(),
            stored: Notify::new(),
            unfinished: Mutex::default(),
            settings,
            context,
        };
        shared.take_stock()?;
        Ok(Self(Arc::new(shared)))
    }

    /// Its routes. A client may add a segment of its own to the URL of an upload, which means nothing.
    pub fn router(&self) -> Router {
        let (upload, download) = (upload::serve, download::serve);
        Router::new()
            .route(PATH, post(upload))
            .route(&format!("{PATH}/"), post(upload))
            .route(&format!("{PATH}/{{*name}}"), get(download).post(upload))
            .with_state(self.0.clone())
    }

    /// Deletes each file when it ceases to be available. It never ends.
    pub async fn keep_deleting(self) {
        self.0.keep_deleting().await;
    }

    /// Takes the files that the participating function orders it to store. It never ends. `route`
    /// gives the address at which this node reaches one that a floor server has announced.
    pub async fn keep_taking(self, route: impl Fn(SocketAddr) -> SocketAddr) {
        self.0.keep_taking(route).await;
    }

    /// Records and plays in the calls that a controlling function assigns to it. After `stop`, it
    /// ends as soon as the recordings under way are stored. `route` is as for [`Self::keep_taking`].
    pub async fn keep_recording(
        self,
        keys: KeyHolder,
        route: impl Fn(SocketAddr) -> SocketAddr,
        stop: impl Future<Output = ()>,
    ) {
        self.0.keep_recording(keys, route, stop).await;
    }

    /// The figures for metrics.
    pub fn counts(&self) -> Counts {
        self.0.quota.total()
    }
}

impl Shared {
    /// The sender of a request (TS 24.482 A.2.3).
    fn sender(&self, headers: &HeaderMap) -> Result<UserId, Refused> {
        let token = bearer(headers, &self.context.verifier, unix_time())?;
        let user = token.authorise(Service::Mcdata, Resource::Service);
        user.cloned().map_err(token_refused)
    }

    fn url_of(&self, name: &str) -> String {
        format!("{}{PATH}/{name}", self.context.origin)
    }

    /// Reads what other nodes have stored up to now. Without the database, what is in memory must do.
    async fn catch_up(&self) {
        let store = &self.context.store;
        if store.location().is_shared() && store.health().is_up() {
            let _ = store.refresh().await;
        }
    }
}

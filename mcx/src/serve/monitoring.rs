//! `/healthz`, `/readyz` and `/metrics`, on the HTTPS port and on the optional plain one.

use std::sync::{Arc, OnceLock};

use axum::{
    Router,
    extract::State,
    http::{StatusCode, header},
    response::IntoResponse,
    routing::get,
};
use mcx_console::AdminToken;
use mcx_content_server::ContentServer;
use mcx_http::Server;
use mcx_store::{Role, Store};
use mcx_trace::Tap;
use tokio::sync::watch;

use super::{
    Config, Shared, calls::Functions, census::Reading, http, links::Links, media::Media, metrics,
    network::Network, readiness::Readiness, roles::Roles, supervisor::Supervisor, view::View,
};
use crate::failure::Failure;

pub(super) const READINESS_PATH: &str = "/readyz";

/// All that tells how a running node is doing. Reading it never waits.
pub(super) struct Status {
    pub(super) roles: Roles,
    pub(super) view: watch::Receiver<View>,
    pub(super) store: Store,
    pub(super) tap: Tap,
    pub(super) controlling: Option<Reading<mcx_controlling::Counts>>,
    pub(super) participating: Option<Reading<mcx_participating::Counts>>,
    /// The number of registrations.
    pub(super) sip_core: Option<Reading<usize>>,
    pub(super) media: Media,
    pub(super) links: Option<Links>,
    pub(super) content: Option<ContentServer>,
}

impl Status {
    pub(super) fn new(
        shared: &Shared,
        functions: &Functions,
        sip_core: Option<Reading<usize>>,
        media: Media,
        links: Option<Links>,
        content: Option<ContentServer>,
    ) -> Self {
        Self {
            roles: shared.roles.clone(),
            view: shared.membership.view(),
            store: shared.store.clone(),
            tap: shared.tap.clone(),
            controlling: functions.controlling.as_ref().map(|f| f.reading.clone()),
            participating: functions.participating.as_ref().map(|f| f.reading.clone()),
            sip_core,
            media,
            links,
            content,
        }
    }

    /// Whether stopping now would cut a call off.
    pub(super) fn carries_calls(&self) -> bool {
        let controlled = self.controlling.iter().map(|one| one.get().counts.calls);
        let relayed = self.participating.iter().map(|one| one.get().counts.calls);
        let media = self.media.local().map(|server| server.census());
        // A leg may be an idle pre-established session, which only its function can tell.
        let has_media = media.is_some_and(|all| match self.roles.has(Role::Participating) {
            true => all.conferences > 0,
            false => !all.is_idle(),
        });
        has_media || controlled.chain(relayed).any(|calls| calls > 0) || self.serves_a_drain()
    }

    pub(super) fn is_sip_core_for_another(&self) -> bool {
        let roles = &self.roles;
        roles.is_shared && roles.has(Role::SipCore) && !roles.has(Role::Participating)
    }

    /// Calls outlive a restart of the SIP core, but those of a core that stops as a whole must end through it.
    fn serves_a_drain(&self) -> bool {
        let view = self.view.borrow();
        let is_up = |id| self.links.as_ref().is_some_and(|links| links.is_up(id));
        let function = view.with_role(Role::Participating);
        self.is_sip_core_for_another()
            && function.is_some_and(|one| one.node.draining && is_up(&one.node.id))
    }
}

/// It has no status while the node starts.
#[derive(Clone, Default)]
pub(super) struct Monitoring(Arc<OnceLock<Arc<Status>>>);

impl Monitoring {
    /// Serves `[monitoring] port`, if there is one.
    pub(super) fn start(
        network: Network,
        config: &Config,
        tap: &Tap,
        supervisor: &mut Supervisor,
    ) -> Result<Self, Failure> {
        let this = Self::default();
        if let Some(port) = config.monitoring.port {
            let (listener, address) = http::listen(network, port, "probes", "[monitoring] port")?;
            tracing::info!("health and metrics are at http://{address}");
            let router = this.probes().merge(this.metrics());
            let settings = config.http.clone();
            let server = Server::new(router, |_, _| None, settings, [], tap.clone());
            supervisor.spawn("monitoring listener", server.run(listener, None));
        }
        Ok(this)
    }

    /// Ends the start, and gives the routes for the HTTPS port, where the metrics need `admin_token`.
    pub(super) fn router(self, status: Arc<Status>, admin_token: &str) -> Router {
        self.0.get_or_init(|| status);
        let metrics = AdminToken::new(admin_token).protect(self.metrics());
        self.probes().merge(metrics)
    }

    fn probes(&self) -> Router {
        Router::new()
            .route("/healthz", get(async || "alive\n"))
            .route(READINESS_PATH, get(readiness))
            .with_state(self.clone())
    }

    fn metrics(&self) -> Router {
        let serve = async |State(this): State<Self>| {
            let text = metrics::text(this.0.get().map(Arc::as_ref));
            ([(header::CONTENT_TYPE, metrics::CONTENT_TYPE)], text)
        };
        Router::new()
            .route("/metrics", get(serve))
            .with_state(self.clone())
    }
}

async fn readiness(State(this): State<Monitoring>) -> impl IntoResponse {
    let status = this.0.get();
    let readiness = status.map_or_else(Readiness::starting, |status| Readiness::of(status));
    let status = match readiness.is_ready() {
        true => StatusCode::OK,
        false => StatusCode::SERVICE_UNAVAILABLE,
    };
    (status, readiness.to_string())
}

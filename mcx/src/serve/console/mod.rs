//! Gives each area of the admin API what it needs of this node.

mod checklist;
mod faults;
mod partners;
mod provisioning;
mod runs;

use std::sync::Arc;

use axum::Router;
use mcx_console::Context;

pub(super) use self::partners::Partners;
use super::{Shared, data_dir::DataDir, lab::Lab};

pub(super) struct Wiring<'a> {
    pub(super) context: Arc<Context>,
    pub(super) shared: &'a Shared,
    pub(super) partners: Arc<Partners>,
    pub(super) lab: &'a Lab,
    pub(super) data_dir: &'a DataDir,
    pub(super) ca_certificate: &'a str,
}

pub(super) fn router(wiring: &Wiring<'_>) -> Router {
    let areas = checklist::router(wiring)
        .merge(faults::router(wiring))
        .merge(mcx_console::files::router(
            wiring.shared.store.records().clone(),
        ))
        .merge(partners::router(wiring))
        .merge(provisioning::router(wiring))
        .merge(runs::router(wiring));
    mcx_console::router(wiring.context.clone(), areas)
}

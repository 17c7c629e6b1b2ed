//! Faults that test a client.

use axum::Router;

use super::Wiring;

pub(super) fn router(wiring: &Wiring<'_>) -> Router {
    let sip_edge = match wiring.shared.config.ims {
        Some(_) => mcx_sip::BORDER,
        None => mcx_sip::SIP_CORE,
    };
    mcx_console::faults::router(wiring.context.clone(), sip_edge)
}

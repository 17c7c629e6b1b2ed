//! The server beside another vendor's, which the tester plays.

mod affiliations;
mod asker;
mod controlling;
mod owner;
mod participating;
mod relay;

use mcx_sip::{Headers, Request};
use mcx_types::UserId;

pub(super) use self::{controlling::CONTROLLING, participating::PARTICIPATING};
use crate::{
    case::{Checked, Context, Expected, Outcome, ensure, equal},
    pixit::Partner,
    procedures::contents,
    ue::{Function, ICSI, Ue},
};

/// The PIXIT's partner, and its `function`. Opened before the UEs, it outlasts their log-off.
async fn open(cx: &Context, function: Function) -> Outcome<(&Partner, Ue)> {
    cx.given("The partner of the PIXIT listens", async {
        let table = cx.pixit().partner.as_ref().expected("[partner]")?;
        let ue = Ue::partner(cx, "the partner", (table, function), table.address).await?;
        Ok((table, ue))
    })
    .await
}

/// A request of the server is for the partner's function `psi`, and asserts the service.
fn is_for(psi: &UserId, request: &Request) -> Checked {
    let came = request
        .uri
        .identity()
        .expected("a PSI as the Request-URI")?;
    equal("the Request-URI", psi.as_str(), came.as_str())?;
    contents::lists(&request.headers, "P-Asserted-Service", &[ICSI])
}

/// The server asserts a PSI of its own, which the PIXIT need not know, and not the identity of its user `ue`.
fn asserts_psi(headers: &Headers, ue: &Ue) -> Checked {
    let came = headers
        .asserted_identity()
        .expected("P-Asserted-Identity")?;
    let is_user = came
        .identity()
        .is_some_and(|id| id == ue.user().impu || id == *ue.id());
    ensure(!is_user, "a PSI in P-Asserted-Identity", came)
}

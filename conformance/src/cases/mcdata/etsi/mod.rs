//! The configuration cases of ETSI TS 104 149-1 clause 5.

mod affiliation;
mod csk_download;
mod groups;
mod pre_established;
mod settings;
mod sign_on;

pub(crate) use self::{
    affiliation::AFFILIATION, csk_download::CSK_DOWNLOAD, groups::GROUPS,
    pre_established::PRE_ESTABLISHED, settings::SETTINGS, sign_on::SIGN_ON,
};
use crate::{
    case::{Context, Outcome},
    http::Client,
    procedures::preamble,
    ue::{KeyUse, Status, Ue},
};

/// User A, registered and not yet authorised. Even in a run in clear it has keys, for the `least` use.
async fn with_keys(cx: &Context, least: KeyUse) -> Outcome<Ue> {
    cx.given("A is logged in, has its keys and is registered", async {
        let ue = preamble::logged_in(cx, "A", &cx.pixit().users.a).await?;
        if ue.keys().is_none() {
            ue.get_keys_for(&mut Client::new(cx), least).await?;
        }
        ue.register().await?.has_status(200)?;
        Ok(ue)
    })
    .await
}

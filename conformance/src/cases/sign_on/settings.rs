//! What the server sends about the service settings: TS 24.379 7.3.3, 7.3.4 and 7.3.6.2.

use mcx_sip::Response;

use crate::{
    case::{Checked, Expected, ensure, equal},
    ue::{
        AnswerMode, Status, Subscription, Ue,
        bodies::{self, MCS_SETTINGS_NS, SETTINGS_NS, SETTINGS_TYPE},
    },
};

/// The 200 to a PUBLISH (RFC 3903 6). The UE itself insists on its SIP-ETag.
pub(crate) fn are_accepted(response: Response) -> Checked {
    let expires = response
        .has_status(200)?
        .headers
        .expires()
        .expected("Expires")?;
    ensure(expires > 0, "settings that last", "Expires: 0")
}

/// The next NOTIFY has these settings for the UE's client. The `mode` counts if its service has one.
pub(crate) async fn notified(
    ue: &Ue,
    watch: &Subscription,
    mode: AnswerMode,
    profile: u32,
) -> Checked {
    let settings = bodies::xml(
        &watch.state().await?,
        SETTINGS_TYPE,
        SETTINGS_NS,
        "poc-settings",
    )?;
    let entity = settings
        .children(SETTINGS_NS, "entity")
        .find(|entity| entity.attribute("id") == Some(ue.client_id()))
        .expected(format!("an <entity> for {}", ue.client_id()))?;
    if ue.answer_mode().is_some() {
        let came = entity.path(SETTINGS_NS, &["am-settings", "answer-mode"]);
        equal(
            "<answer-mode>",
            mode.as_str(),
            came.expected("<answer-mode>")?.text(),
        )?;
    }
    // The schema in 7.4.1.2.2 has the first namespace, and its example the second.
    let index = [MCS_SETTINGS_NS, SETTINGS_NS]
        .iter()
        .find_map(|namespace| {
            entity.path(
                namespace,
                &["selected-user-profile-index", "user-profile-index"],
            )
        })
        .expected("<selected-user-profile-index>")?;
    equal("<user-profile-index>", profile.to_string(), index.text())
}

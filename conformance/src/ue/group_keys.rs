//! How a UE gets the keys of its groups (TS 24.481 7.7, TS 33.180 5.7).

use mcx_documents::xml::Element;
use mcx_keys::{Purpose, mikey::Received};
use mcx_sip::Part;
use mcx_types::GroupId;

use super::{KeyUse, Subscription, Ue, bodies};
use crate::case::{Checked, Expected};

const GKTP_NS: &str = "urn:3gpp:ns:mcpttGKTP:1.0";

/// The selector of the group's `<GKTPs>` element.
pub(crate) fn group_keys_selector(group: &GroupId) -> String {
    format!(
        "org.3gpp.MCPTT-GKTP/global/byGroupID/{group}/~~/group/list-service/mgktp:GKTPs?xmlns(mgktp={GKTP_NS})"
    )
}

impl Ue {
    /// Subscribes to the keys of `group` (TS 24.481 6.3.13.2.1, 7.7.10).
    pub(crate) fn watch_group_keys(&self, group: &GroupId) -> Subscription {
        self.watch_documents(&self.0.cx.pixit().psi.gms, &[&group_keys_selector(group)])
    }

    /// Takes the GMKs in the next NOTIFY of such a subscription (TS 33.180 5.7.1), and gives the newest.
    pub(crate) async fn take_group_key(
        &self,
        watch: &Subscription,
        group: &GroupId,
    ) -> Checked<Received> {
        let mut all = self.take_group_keys(&watch.notified().await?.parts(), group)?;
        all.pop().expected("a <GKTP> in <GMK-GKTPs>")
    }

    /// Takes the GMKs in the bodies of a NOTIFY, and gives them in the order of their activation.
    pub(crate) fn take_group_keys(
        &self,
        parts: &[Part],
        group: &GroupId,
    ) -> Checked<Vec<Received>> {
        if parts.is_empty() {
            return Ok(Vec::new());
        }
        let diff = bodies::xml(parts, bodies::DIFF_TYPE, bodies::DIFF_NS, "xcap-diff")?;
        let payloads = diff
            .descendants()
            .filter(|one| one.is(GKTP_NS, "GMK-GKTPs"));
        self.take_gmks(
            payloads.flat_map(|all| all.children(GKTP_NS, "GKTP")),
            group,
        )
    }

    /// Takes the GMKs of `group` in these `<GKTP>` elements, and gives them in the order of their activation.
    pub(crate) fn take_gmks<'a>(
        &self,
        payloads: impl Iterator<Item = &'a Element>,
        group: &GroupId,
    ) -> Checked<Vec<Received>> {
        let keys = self
            .keys_in_use_for(KeyUse::Reception)
            .expected("keys from the KMS")?;
        let pixit = self.0.cx.pixit();
        let gms = pixit
            .tester
            .gms_uri
            .as_deref()
            .unwrap_or(pixit.psi.gms.as_str());
        let mut all = Vec::new();
        for payload in payloads {
            let message = hex::decode(payload.text().trim()).expected("hexBinary in <GKTP>")?;
            all.push(keys.open(&message, Purpose::Gmk, &[gms])?);
        }
        all.sort_by_key(|one| one.parameters.activation);
        for received in &all {
            keys.add_gmk(group, received.key.clone());
        }
        Ok(all)
    }
}

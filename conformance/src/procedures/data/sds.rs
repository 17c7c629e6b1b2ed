//! Short data on the signalling plane (TS 24.282 9.2.2).

use std::time::Duration;

use mcx_sip::{Part, Request};

use super::{forbidden, identical, is_from, is_passed_on, message, notified, taken};
use crate::{
    case::{Checked, Expected, equal},
    procedures::{At, contents},
    ue::{
        PATIENCE, Ue,
        data::{Delivery, Incoming, Kind, Message, PAYLOAD_TYPE, Sds, Target, Wish},
        names::SDS,
    },
};

/// An SDS on its way.
pub(crate) struct Sent<'a> {
    sender: &'a Ue,
    target: &'a Target,
    sds: &'a Sds,
    request: Request,
}

impl<'a> Sent<'a> {
    pub(crate) fn new(sender: &'a Ue, target: &'a Target, sds: &'a Sds) -> Checked<Self> {
        Ok(Self {
            sender,
            target,
            sds,
            request: sender.sds_request(target, sds)?,
        })
    }

    /// It is sent and gets 202, and each of `recipients` gets it.
    pub(crate) async fn reaches<const N: usize>(
        &self,
        recipients: [&Ue; N],
    ) -> Checked<[Incoming; N]> {
        let arrivals = async {
            let mut all = Vec::new();
            for ue in recipients {
                all.push(self.arrives(ue, PATIENCE).await?);
            }
            Ok(std::array::from_fn(|at| all[at].clone()))
        };
        Ok(tokio::try_join!(taken(self.sender, self.request.clone(), 202), arrivals)?.1)
    }

    /// `ue` gets it, with the payload body that was sent (9.2.2.4.1.1).
    pub(crate) async fn arrives(&self, ue: &Ue, within: Duration) -> Checked<Incoming> {
        let incoming = message(ue, Kind::Sds, self.sds.signalling.ids, within).await?;
        let check = || {
            contents::asks_for(&incoming.request.headers, SDS)?;
            is_from(&incoming, self.sender, self.target, "sds")?;
            let (sent, came) = (self.request.parts(), incoming.request.parts());
            is_whole(self.sds, self.sender, &sent, ue, &came)
        };
        check().at("TS 24.282 9.2.2.4.1.1", ue)?;
        Ok(incoming)
    }
}

/// `sds` goes from `sender` to the `recipients` that `target` stands for.
pub(crate) async fn relayed<const N: usize>(
    sender: &Ue,
    target: impl Into<Target>,
    sds: &Sds,
    recipients: [&Ue; N],
) -> Checked<[Incoming; N]> {
    let target = target.into();
    Sent::new(sender, &target, sds)?.reaches(recipients).await
}

/// A text that asks for DELIVERY goes from one user to another, and the notification comes back.
pub(crate) async fn delivered(sender: &Ue, recipient: &Ue) -> Checked {
    let sds = Sds::text("Test").asking(Wish::Delivery);
    let [incoming] = relayed(sender, recipient, &sds, [recipient]).await?;
    let kind = Kind::SdsNotification(Delivery::Delivered);
    notified(recipient, &incoming, kind, sender).await
}

/// `sds` gets 403 with one of these warnings.
pub(crate) async fn refused(
    sender: &Ue,
    target: impl Into<Target>,
    sds: &Sds,
    warnings: &[u16],
) -> Checked {
    forbidden(sender, sender.sds_request(&target.into(), sds)?, warnings).await
}

/// Holds if the bodies that `came` to `ue` have the signalling of `sds`, and its payloads as they were `sent`.
pub(super) fn is_whole(sds: &Sds, sender: &Ue, sent: &[Part], ue: &Ue, came: &[Part]) -> Checked {
    let messages = Message::all_in(came)?;
    equal("signalling bodies:", 1, messages.len())?;
    is_passed_on(&sds.signalling, sender, &messages[0])?;
    let payload = |parts: &[Part]| {
        let part = parts.iter().find(|part| part.is(PAYLOAD_TYPE));
        part.map(|part| part.body.clone())
            .expected("a payload body")
    };
    identical("the payload body", &payload(sent)?, &payload(came)?)?;
    equal("the payloads", &sds.payloads, &ue.payloads_in(came)?)
}

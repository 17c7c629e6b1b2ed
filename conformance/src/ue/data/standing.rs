//! A pre-established session of MCData, and the communications in it (TS 24.282 9.2.5, 18.3).

use mcx_sip::{Method, Response};

use super::{Description, Incoming, Offer, Role, Session, Target, session::describe};
use crate::{
    case::Checked,
    procedures::plan::SESSION_EXPIRES,
    ue::{PATIENCE, Ue, names::SDS},
};

/// The element in which a re-INVITE tells what has become of a communication.
pub(crate) const STATE: &str = "mcdata-communication-state";

impl Ue {
    /// Sends the INVITE of 18.3.2.1. Its 200 sets up no connection (TS 24.582 12.1).
    pub(crate) async fn pre_establish_data(&self) -> Checked<Session> {
        let stream = self.open_stream(false).await?;
        let (ip, port) = (stream.local.ip(), stream.local.port());
        let attributes = vec![
            "sendrecv".to_owned(),
            "setup:actpass".to_owned(),
            format!("ice-ufrag:{:08x}", rand::random::<u32>()),
            format!("ice-pwd:{:032x}", rand::random::<u128>()),
            format!("candidate:1 1 TCP 2124414975 {ip} {port} typ host tcptype passive"),
        ];
        let info = self.info().plain("pre-established-session-ind", true);
        let parts = [describe(&stream, 1, attributes), info.part()];
        let invite = self.pre_establishing(SDS, parts, SESSION_EXPIRES);
        Ok(Session::new(self.open_dialog(invite)?, stream))
    }
}

impl Session {
    /// Asks by REFER for what `offer` would set up on demand (9.2.5.2.1.1, 9.2.5.3.1.1).
    pub(crate) async fn refer(&self, offer: &Offer) -> Checked<Response> {
        let ue = &self.ue;
        let (secret, attributes) = offer.settle(ue)?;
        self.secret.replace(secret);
        let info = offer.target.info(ue, offer.what);
        let info = info.string("client-id", ue.client_id());
        let embedded = ue.invite_for(SDS, [self.describe(attributes), info.part()]);
        let target = match &offer.target {
            Target::User(user) => user.as_str(),
            Target::Group(group) => group.as_str(),
        };
        ue.send(self.refer_to_targets(&[target], embedded)?).await
    }

    /// The next re-INVITE, which has had its 200 and its ACK (9.2.5.2.1.2, 9.2.5.4.1.2). Each
    /// communication has a connection of its own (TS 24.582 12.1).
    pub(crate) async fn reinvited(&self) -> Checked<Incoming> {
        let (id, invite) = self.asked(Method::Invite, PATIENCE).await?;
        let mut incoming = Incoming::of(&invite)?;
        if incoming.info.has(STATE, "establish-request").is_ok() {
            incoming = self.take_invitation(&invite)?;
        } else if let Ok(offer) = Description::of(&invite.parts()) {
            self.remote.replace(Some(offer));
        }
        let response = self.ok(Role::Active)?;
        self.ue.act(|agent, now| agent.respond(now, id, response));
        self.receives(Method::Ack, PATIENCE).await?;
        let is = |state| incoming.info.has(STATE, state).is_ok();
        if is("establish-request") || is("establish-success") {
            self.connect(Role::Active).await?;
        } else {
            self.stream.disconnect();
        }
        Ok(incoming)
    }
}

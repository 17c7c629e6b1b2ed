//! A function of another vendor's server, with one user behind it.
//!
//! It is a [`Ue`] with another transport, Contact and key, so the procedures for calls and the floor serve it too.

mod edge;
mod wire;

use std::{cell::Cell, net::SocketAddr, rc::Rc};

use mcx_protection::Xpk;
use mcx_sip::{Event, Flow, Method, Part, Request, Response, SubscriptionId, Uri, random_token};
use mcx_types::UserId;

pub(super) use self::edge::Edge;
use self::wire::Wire;
use super::{Csk, ICSI, Link, PATIENCE, Ue, names};
use crate::{
    case::{Checked, Context, Expected, ensure},
    pixit::{Partner, User},
};

/// Which function the tester plays.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Function {
    /// It sends by TCP.
    Participating,
    /// It sends by UDP.
    Controlling,
}

/// What sets such a function apart from a client.
pub(super) struct Seat {
    pub(super) function: Function,
    /// The PSI of the server's function that it talks to.
    pub(super) server: UserId,
    pub(super) contact: String,
    pub(super) has_clear_floor: Cell<bool>,
}

impl Ue {
    /// Opens `function` at `address`. Its user is the partner's member.
    pub(crate) async fn partner(
        cx: &Context,
        label: &'static str,
        (partner, function): (&Partner, Function),
        address: SocketAddr,
    ) -> Checked<Self> {
        let cx = &cx.in_lane(label);
        let (pixit, wire) = (cx.pixit(), Wire::listen(cx, address).await);
        let wire = wire.expected(format!("a free port at {address}"))?;
        let uri = Uri::at(Some("ibcf"), wire.address());
        let (psi, server, flow, uri, focus) = match function {
            Function::Participating => {
                let border = pixit.border.tcp.expected("[border] tcp")?;
                let flow = wire
                    .connect(border)
                    .await
                    .expected("a connection to the border")?;
                let uri = uri.with_param("transport", "tcp");
                (
                    &partner.participating,
                    &partner.server_controlling,
                    flow,
                    uri,
                    "",
                )
            }
            Function::Controlling => {
                let flow = Flow::udp(wire.address(), pixit.border.udp.expected("[border] udp")?);
                (
                    &partner.controlling,
                    &pixit.psi.participating,
                    flow,
                    uri,
                    ";isfocus",
                )
            }
        };
        let target = Uri::sip(Some(&random_token()), "blade-3.partner.invalid");
        let seat = Seat {
            function,
            server: server.clone(),
            has_clear_floor: Cell::default(),
            contact: format!("<{target}>{focus};{}", names::session_tags(ICSI)),
        };
        let edge = Edge {
            cx: cx.clone(),
            wire,
            uri: uri.with_param("lr", "on"),
            psi: psi.clone(),
            target,
        };
        let user = User::behind(psi, &partner.member);
        Ok(Self::start(
            cx,
            label,
            (&user, &super::uuid_urn()),
            (Link::Partner(edge.into()), flow),
            Some(seat),
        ))
    }

    /// In a protected run, takes the SPK in the place of a CSK, and the GMKs that `lender` has.
    pub(crate) fn take_spk(&self, partner: &Partner, lender: &Ue) -> Checked {
        if !self.0.cx.is_protected() {
            return ensure(
                partner.spk().is_none(),
                "no SPK in a run without protection",
                "one",
            );
        }
        let spk = partner
            .spk()
            .expected("[partner] spk, spk_id and spk_rand")?;
        let controlling = if self.is_controlling() {
            &partner.controlling
        } else {
            self.psi()
        };
        let xpk = match partner
            .spk_identity
            .as_deref()
            .unwrap_or(controlling.as_str())
        {
            "" => Xpk::direct(spk.id, &spk.value),
            name => Xpk::derived(spk.id, &spk.value, name),
        };
        let spk = Csk {
            xpk,
            ..Csk::new(self.service(), spk, self.id())
        };
        let keys = lender.keys().expected(format!("keys at {lender}"))?;
        self.0
            .keys
            .replace(Some(Rc::new(keys.lent_to(self.id(), spk))));
        Ok(())
    }

    /// Says whether the SPK is for floor control too.
    pub(crate) fn protect_floor(&self, is_protected: bool) {
        if let Some(seat) = &self.0.seat {
            seat.has_clear_floor.set(!is_protected);
        }
    }

    pub(super) fn has_clear_floor(&self) -> bool {
        let seat = self.0.seat.as_ref();
        seat.is_some_and(|seat| seat.has_clear_floor.get())
    }

    pub(super) fn is_controlling(&self) -> bool {
        let seat = self.0.seat.as_ref();
        seat.is_some_and(|seat| seat.function == Function::Controlling)
    }

    /// The next PUBLISH. It has had a 200 that grants what it asks for (RFC 3903 6).
    pub(crate) async fn published_to(&self) -> Checked<Request> {
        let pick = |event: &Event| match event {
            Event::Request { id, request, .. } if request.method == Method::Publish => {
                Some((*id, request.clone()))
            }
            _ => None,
        };
        let (id, publish) = self.0.events.take("PUBLISH", PATIENCE, pick).await?;
        let response = Response::new(200)
            .with_header("SIP-ETag", random_token())
            .with_headers_of(&publish.headers, &["Expires"]);
        self.act(|agent, now| agent.respond(now, id, response));
        Ok(publish)
    }

    /// The next initial SUBSCRIBE, which has had its 200.
    pub(crate) async fn subscribed_to(&self) -> Checked<(SubscriptionId, Request)> {
        let pick = |event: &Event| match event {
            Event::Subscribe {
                subscription,
                request,
                ..
            } => Some((*subscription, request.clone())),
            _ => None,
        };
        let (id, subscribe) = self.0.events.take("SUBSCRIBE", PATIENCE, pick).await?;
        let response = Response::new(200).with_header("Contact", self.contact());
        self.act(|agent, now| agent.accept_subscription(now, id, response));
        Ok((id, subscribe))
    }

    pub(crate) fn notify(&self, subscription: SubscriptionId, state: Part) -> Checked {
        let notify = self.protect(Request::in_dialog(Method::Notify).with_parts([state]))?;
        self.act(|agent, now| agent.notify_with(now, subscription, notify));
        Ok(())
    }
}

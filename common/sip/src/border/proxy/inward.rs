//! Requests from peers to our functions (RFC 3261 16.3 to 16.6, RFC 3325).

use std::{net::SocketAddr, time::Instant};

use mcx_trace::steps::{Step, Who};
use mcx_types::Refusal;

use super::{Proxy, ROUTE_USER, Relay, count_hop, icid_in, inside, isc, pop_own_route};
use crate::{
    Envelope, Flow, Headers, Method, RegistrationToken, Rejection, Request, RequestId, Response,
    Uri,
    border::{Peer, peer::sender},
};

/// The parameter of our Via that names this node.
const NODE: &str = "mcx-node";

/// The node whose proxy waits for a function's response, if one does.
pub(in crate::border) fn holder(response: &Headers) -> Option<String> {
    response.via()?.params.get(NODE).map(str::to_owned)
}

impl Proxy {
    pub(super) fn pass_inward(
        &mut self,
        now: Instant,
        id: Option<RequestId>,
        mut request: Request,
        flow: Flow,
    ) -> Result<(), Refusal> {
        let own_route = take_routes(&mut request);
        let routed = own_route.as_ref().and_then(|uri| uri.params.get("peer"));
        let index = sender(
            &self.peers,
            &self.hosts,
            (flow.transport, flow.remote),
            routed,
            &request.headers,
        );
        let peer = &self.peers[index.ok_or_else(|| {
            let hint = format!(
                "{} over {} is not in `trusted` of [ims] or of a partner",
                flow.remote,
                flow.transport.name()
            );
            Refusal::new(403, "RFC 3325 5", hint)
        })?];
        if let Some((id, response)) = id.zip(self.own_answer(&request)) {
            self.transactions.respond(now, id, response);
            return Ok(());
        }
        let function = self.function_for(&request, peer).inspect_err(|refusal| {
            if let Some(user) = request
                .headers
                .asserted_identity()
                .filter(|_| peer.is_ims())
            {
                let step = Step::of_sip(request.method.as_str(), request.headers.word("Event"));
                self.tap.steps().failed(Who::user(user), step, refusal);
            }
        })?;
        count_hop(&mut request.headers)?;
        let is_isc = self.is_isc(peer);
        let icid = isc::icid(&request.headers).or_else(|| icid_in(own_route.as_ref()?));
        let owed = isc::owed(&request, &self.hosts.participating);
        let facing = self.facing(flow);
        let client = Some(if peer.is_ims() {
            isc::ue_address(&request, flow.remote.ip()).map_or(facing, |ue| self.behind(facing, ue))
        } else {
            RegistrationToken::remove_from(&mut request.headers);
            facing
        });
        self.record_route(&mut request, facing, peer, icid.as_deref());
        let name = peer.name_for(&function, &self.hosts);
        let hop = inside(&function, name);
        request.headers.prepend(
            "Via",
            format_args!("{};{NODE}={}", hop.via(name), self.node),
        );
        let Some(id) = id else {
            let message = request.into();
            self.transactions.transmit(Envelope {
                hop,
                client,
                message,
            });
            return Ok(());
        };
        let relay = Relay {
            is_isc,
            owed,
            ..Relay::default()
        };
        self.open(now, id, &request, relay);
        let branch = self.transactions.send(now, hop, client, request, Some(id));
        self.relays
            .entry(id)
            .and_modify(|relay| relay.branch = Some(branch));
        Ok(())
    }

    /// A peer's flow, with the address at which we listen for it.
    pub(super) fn facing(&self, flow: Flow) -> Flow {
        (self.flow_to)((flow.transport, flow.remote)).unwrap_or(flow)
    }

    /// The flow of a UE behind the IMS. Our end becomes the address of its media, and the UE may
    /// have written its Via itself. So that chooses our end only if the IMS's is of no use to it.
    fn behind(&self, ims: Flow, ue: SocketAddr) -> Flow {
        let is_on_loopback = ims.local.ip().is_loopback();
        let own = (is_on_loopback || ims.local.is_ipv4() != ue.is_ipv4())
            .then(|| (self.flow_to)((ims.transport, ue)))
            .flatten()
            .filter(|own| is_on_loopback || !own.local.ip().is_loopback());
        Flow {
            remote: ue,
            ..own.unwrap_or(ims)
        }
    }

    /// The answer to a ping (RFC 3261 11), or to a demand for an extension (16.3 step 5).
    fn own_answer(&self, request: &Request) -> Option<Response> {
        let tags = Vec::from_iter(request.headers.list("Proxy-Require")).join(", ");
        if !tags.is_empty() {
            let hint = format!("the border does not support {tags}: leave it out of Proxy-Require");
            let refusal = Refusal::new(420, "RFC 3261 16.3 step 5", hint);
            self.tap.refusal(&request.uri, &refusal);
            return Some(
                Rejection::new(refusal, "Unsupported", tags).response(&self.hosts.participating),
            );
        }
        let is_for_border = request.uri.user().is_none() || request.uri.ip().is_some();
        let is_ping = request.method == Method::Options && request.headers.tag("To").is_none();
        (is_ping && is_for_border).then(|| Response::new(200))
    }

    /// 16.5. Nothing but our functions is a target, so the border is no relay.
    fn function_for(&self, request: &Request, peer: &Peer) -> Result<String, Refusal> {
        let hosts = &self.hosts;
        // Its Request-URI is whatever the filter criteria call us (TS 24.229 5.4.1.7).
        if request.method == Method::Register {
            let refusal =
                || Refusal::new(403, "TS 24.229 5.7.1.1", "only the IMS may send REGISTER");
            return peer
                .is_ims()
                .then(|| hosts.participating.clone())
                .ok_or_else(refusal);
        }
        let host = request.uri.host().to_ascii_lowercase();
        let is_ours = host == hosts.participating
            || hosts.others.contains(&host)
            || self.elsewhere.contains(&host);
        if is_ours && host != hosts.core && !self.reaches(&host) {
            return Ok(host);
        }
        if request.headers.tag("To").is_some() {
            let hint = format!("{} is not a Contact that this server gave", request.uri);
            return Err(Refusal::new(481, "RFC 3261 12.2.2", hint));
        }
        let hint = format!(
            "{} is not served here: send to a PSI at one of {}, {}",
            request.uri,
            hosts.participating,
            hosts.others.join(", ")
        );
        Err(Refusal::new(404, "RFC 3261 16.5", hint))
    }
}

/// Removes Route, since the request ends at a function, and gives our Record-Route entry if it was used.
fn take_routes(request: &mut Request) -> Option<Uri> {
    let mut own = pop_own_route(&mut request.headers);
    // 16.4: a strict router has put our entry in the Request-URI, and the target last in Route.
    if request.uri.user() == Some(ROUTE_USER)
        && let Some(last) = request.headers.addresses("Route").last()
    {
        own = Some(std::mem::replace(&mut request.uri, last.uri));
    }
    request.headers.remove("Route");
    own
}

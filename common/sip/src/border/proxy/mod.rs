//! A stateful, record-routing proxy between our functions and the peers (RFC 3261 16). It does no I/O.
//!
//! It holds transactions and no dialogs: what a dialog needs is in our Record-Route.

mod inward;
mod isc;
mod locations;
mod outward;

use std::{
    collections::{HashMap, HashSet},
    time::{Duration, Instant},
};

use mcx_trace::Tap;
use mcx_types::Refusal;

pub(super) use self::{inward::holder, outward::tls_host};
use super::{Hosts, NextHop, Node, Peer, escape, settings::Target};
use crate::{
    Envelope, Flow, Headers, Hop, Message, Method, Origin, Request, RequestId, Response, Timers,
    Timing, Uri, earliest,
    envelope::Parcel,
    message::syntax::unescape,
    transaction::{Incoming, Transactions},
};

const MAX_TRANSACTIONS: usize = 500_000;
/// Longer than the 3 minutes of 16.6 step 11.
const TIMER_C: Duration = Duration::from_secs(240);
/// The user part of our Record-Route.
const ROUTE_USER: &str = "mcx-border";

/// Our end of a flow to a place, if we can reach it. Its `connection` is 0, which stands for any.
pub(super) type FlowTo = Box<dyn Fn(Target) -> Option<Flow> + Send>;

pub(super) enum Output {
    Inside(Parcel),
    Outside(Flow, Message),
    /// To be answered with [`Proxy::handle_found`].
    Locate(NextHop),
}

pub(super) struct Proxy {
    node: String,
    hosts: Hosts,
    /// The names that other nodes have.
    elsewhere: HashSet<String>,
    peers: Vec<Peer>,
    flow_to: FlowTo,
    tap: Tap,
    /// Each holds the id of the received request that it serves.
    transactions: Transactions<RequestId>,
    relays: HashMap<RequestId, Relay>,
    timers: Timers<Timer>,
    locations: locations::Locations<outward::Departure>,
}

/// A request that we pass on: the response context of 16.7.
#[derive(Default)]
struct Relay {
    is_invite: bool,
    /// Whether the peer is the IMS, or is reached through it.
    is_isc: bool,
    /// The request that we sent last.
    branch: Option<RequestId>,
    /// What our responses to the peer must have.
    owed: Headers,
    /// For a request to a peer that has other addresses.
    fallback: Option<outward::Fallback>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Timer {
    C(RequestId),
    /// The next hop has said nothing, and there is another.
    Silence(RequestId),
    /// No 2xx is repeated after this.
    Forget(RequestId),
}

impl Proxy {
    pub(super) fn new(
        node: &str,
        hosts: Hosts,
        peers: Vec<Peer>,
        flow_to: FlowTo,
        tap: Tap,
    ) -> Self {
        Self {
            node: node.to_owned(),
            transactions: Transactions::new(
                &hosts.participating,
                Timing::default(),
                MAX_TRANSACTIONS,
                tap.clone(),
            ),
            hosts,
            elsewhere: HashSet::new(),
            peers,
            flow_to,
            tap,
            relays: HashMap::new(),
            timers: Timers::default(),
            locations: locations::Locations::default(),
        }
    }

    pub(super) fn set_nodes(&mut self, nodes: &[Node]) {
        self.elsewhere = nodes.iter().flat_map(|node| node.hosts.clone()).collect();
    }

    /// Whether `name` is a peer's.
    pub(super) fn reaches(&self, name: &str) -> bool {
        self.peer_named(name).is_some()
    }

    /// Takes in what a function sends to a peer.
    pub(super) fn handle_inside(&mut self, now: Instant, parcel: Parcel) {
        let envelope = Envelope::new(inside(&parcel.from, &parcel.to), parcel.message);
        self.handle_outside(now, envelope);
    }

    /// Takes in what a socket has received, or could not send.
    pub(super) fn handle_outside(&mut self, now: Instant, envelope: Envelope) {
        // These two would act on a peer's transaction before their source is checked.
        if let Message::Request(request) = &envelope.message
            && matches!(request.method, Method::Cancel | Method::Ack)
            && envelope.client.is_some_and(|flow| self.is_stranger(flow))
        {
            return self.tap.count_drop("sip-untrusted");
        }
        if let Some(incoming) = self.transactions.handle_message(now, envelope) {
            self.dispatch(now, incoming);
        }
    }

    pub(super) fn handle_timeout(&mut self, now: Instant) {
        while let Some(incoming) = self.transactions.handle_timeout(now) {
            self.dispatch(now, incoming);
        }
        while let Some(timer) = self.timers.pop_expired(now) {
            match timer {
                Timer::C(id) => self.cancel(now, id, Headers::default()),
                Timer::Silence(id) => drop(self.fail_over(now, id)),
                Timer::Forget(id) => self.end(id),
            }
        }
    }

    pub(super) fn poll(&mut self) -> Option<Output> {
        let Some(envelope) = self.transactions.poll_transmit() else {
            return self.locations.poll_lookup().map(Output::Locate);
        };
        Some(match &envelope.hop {
            Hop::Flow(flow) => Output::Outside(*flow, envelope.message),
            Hop::Local(pair) => {
                let (function, peer) = ends(pair);
                Output::Inside(Parcel {
                    from: peer.into(),
                    to: function.into(),
                    client: envelope.client,
                    message: envelope.message,
                })
            }
        })
    }

    pub(super) fn next_deadline(&self) -> Option<Instant> {
        earliest([
            self.transactions.next_deadline(),
            self.timers.next_deadline(),
        ])
    }

    fn dispatch(&mut self, now: Instant, incoming: Incoming<RequestId>) {
        match incoming {
            Incoming::Request(id, request, origin) => {
                if let Err(refusal) = self.pass(now, Some(id), request, &origin) {
                    self.refuse(now, id, refusal);
                    if origin.client.is_some_and(|flow| self.is_stranger(flow)) {
                        // RFC 3261 26.3.2.4: no state and no retransmissions for the unauthenticated.
                        self.transactions.forget(id);
                    }
                }
            }
            Incoming::Ack(ack, origin) => {
                if self.pass(now, None, ack, &origin).is_err() {
                    self.tap.count_drop("sip-stray-ack");
                }
            }
            Incoming::Cancel(id, cancel) => self.cancel(now, id, cancel.headers.only(&["Reason"])),
            Incoming::Response(branch, id, response, origin) => {
                self.on_response(now, branch, id, response, &origin);
            }
        }
    }

    /// An ACK has no `id`.
    fn pass(
        &mut self,
        now: Instant,
        id: Option<RequestId>,
        request: Request,
        origin: &Origin,
    ) -> Result<(), Refusal> {
        match &origin.hop {
            Hop::Local(pair) => self.pass_outward(now, id, request, ends(pair).1),
            Hop::Flow(back) => self.pass_inward(now, id, request, origin.client.unwrap_or(*back)),
        }
    }

    fn open(&mut self, now: Instant, id: RequestId, request: &Request, mut relay: Relay) {
        relay.is_invite = request.method == Method::Invite;
        if relay.is_invite {
            self.transactions.respond(now, id, Response::new(100));
            self.transactions.set_data(id, id);
            self.timers.set_after(Timer::C(id), now, TIMER_C);
        }
        self.relays.insert(id, relay);
    }

    /// 16.10
    fn cancel(&mut self, now: Instant, id: RequestId, reason: Headers) {
        let Some(relay) = self.relays.get_mut(&id) else {
            return;
        };
        relay.fallback = None;
        match relay.branch {
            Some(branch) => self.transactions.cancel(now, branch, reason),
            // It still waits for DNS.
            None => {
                self.transactions.respond(now, id, Response::new(487));
                self.end(id);
            }
        }
    }

    /// 16.7. A 503 is passed on as it is, because the border and the function are one server.
    fn on_response(
        &mut self,
        now: Instant,
        branch: RequestId,
        id: RequestId,
        mut response: Response,
        origin: &Origin,
    ) {
        let Some(relay) = self.relays.get_mut(&id) else {
            // A 2xx from an address that we had given up: the function ends that session.
            if response.is_success() {
                self.transactions.forward(now, id, response, None);
            }
            return;
        };
        let (is_invite, is_isc) = (relay.is_invite, relay.is_isc);
        for (name, value) in relay.owed.iter() {
            response.headers.set_default(name, value);
        }
        if relay.branch != Some(branch) && !response.is_success() {
            return;
        }
        self.timers.cancel(&Timer::Silence(id));
        if response.status == 408 && origin.client.is_none() {
            self.note_timeout(now, id);
        }
        if response.status == 100 || (response.status == 503 && self.fail_over(now, id)) {
            return;
        }
        if is_invite && response.is_success() {
            self.cancel(now, id, Headers::default());
            self.timers.cancel(&Timer::C(id));
            self.timers
                .set_after(Timer::Forget(id), now, Timing::default().timeout());
        } else if response.is_final() {
            self.end(id);
        } else if is_invite {
            self.timers.set_after(Timer::C(id), now, TIMER_C);
        }
        // Behind an IMS, a response does not tell where the UE is.
        let client = origin
            .client
            .filter(|_| !is_isc)
            .map(|flow| self.facing(flow));
        self.transactions.forward(now, id, response, client);
    }

    fn refuse(&mut self, now: Instant, id: RequestId, refusal: Refusal) {
        self.transactions.refuse(now, id, refusal);
        self.end(id);
    }

    fn end(&mut self, id: RequestId) {
        self.relays.remove(&id);
        for timer in [Timer::C, Timer::Silence, Timer::Forget] {
            self.timers.cancel(&timer(id));
        }
    }

    fn peer_named(&self, name: &str) -> Option<usize> {
        self.peers
            .iter()
            .position(|peer| peer.names(&self.hosts).contains(&name))
    }

    /// The host by which we know the peer at the other end of `flow`, unless a stranger is there.
    pub(super) fn host_at(&self, flow: Flow) -> Option<&str> {
        let fits = self.peers.iter().filter_map(|peer| {
            Some((
                (peer.fit((flow.transport, flow.remote))?, peer.is_ims()),
                peer,
            ))
        });
        let (_, peer) = fits.max_by_key(|(fit, _)| *fit)?;
        let configured = peer.next_hop.as_ref().map(|hop| hop.host.as_str());
        Some(configured.unwrap_or(peer.names(&self.hosts)[0]))
    }

    fn is_stranger(&self, flow: Flow) -> bool {
        self.host_at(flow).is_none()
    }

    /// Whether `peer` is the IMS, or has the IMS as its next hop.
    fn is_isc(&self, peer: &Peer) -> bool {
        self.peers
            .iter()
            .any(|ims| ims.is_ims() && ims.next_hop == peer.next_hop)
    }

    /// 16.6 step 4. `flow` faces the peer.
    fn record_route(&self, request: &mut Request, flow: Flow, peer: &Peer, icid: Option<&str>) {
        use Method::{Invite, Notify, Refer, Subscribe};
        if matches!(request.method, Invite | Subscribe | Notify | Refer) {
            let mut uri = flow.local_uri(Some(ROUTE_USER));
            uri.params.set_flag("lr");
            uri.params.set("peer", peer.names(&self.hosts)[0]);
            if let Some(icid) = icid {
                uri.params.set("icid", escape(icid));
            }
            request
                .headers
                .prepend("Record-Route", format_args!("<{uri}>"));
        }
    }
}

/// The transactions see a function's exchange with one name of a peer as one neighbour.
fn inside(function: &str, peer: &str) -> Hop {
    Hop::Local(format!("{function} for {peer}").into())
}

fn ends(pair: &str) -> (&str, &str) {
    pair.split_once(" for ").unwrap_or((pair, ""))
}

/// Takes our Record-Route entry from the top of Route (16.4).
fn pop_own_route(headers: &mut Headers) -> Option<Uri> {
    let top = headers.addresses("Route").next()?.uri;
    (top.user() == Some(ROUTE_USER)).then(|| {
        headers.pop("Route");
        top
    })
}

fn icid_in(own_route: &Uri) -> Option<String> {
    own_route
        .params
        .get("icid")
        .map(|icid| unescape(icid).to_string())
}

/// 16.3 step 3 and 16.6 step 3.
fn count_hop(headers: &mut Headers) -> Result<(), Refusal> {
    let left = headers.seconds("Max-Forwards").unwrap_or(71).checked_sub(1);
    let left =
        left.ok_or_else(|| Refusal::new(483, "RFC 3261 16.3 step 3", "Max-Forwards is 0"))?;
    headers.set("Max-Forwards", left);
    Ok(())
}

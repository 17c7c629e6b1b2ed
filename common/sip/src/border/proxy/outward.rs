//! Requests from our functions to peers (RFC 3261 16.6, RFC 3263 4).

use std::{
    collections::VecDeque,
    time::{Duration, Instant},
};

use mcx_types::Refusal;

use super::{Proxy, Relay, Timer, count_hop, icid_in, isc, pop_own_route};
use crate::{
    Envelope, Flow, Headers, Hop, Method, Request, RequestId, Transport,
    border::{NextHop, dns::Found},
};

/// A server that says nothing for this long is given up, if there is another. After timer B or F,
/// which RFC 3263 4.3 waits for, the function's own transaction would be over.
const SILENCE: Duration = Duration::from_secs(5);

/// The parameter of our Via with the host that a TLS server must prove (RFC 5922 7.3). There it
/// stays with its request, and with that request's CANCEL and ACK.
const TLS_HOST: &str = "mcx-tls-host";

/// The host that a request of ours is meant for, if it goes by TLS.
pub(in crate::border) fn tls_host(request: &Headers) -> Option<String> {
    request.via()?.params.get(TLS_HOST).map(str::to_owned)
}

/// A request that is ready but for what depends on the address that it goes to.
#[derive(Clone)]
pub(super) struct Departure {
    /// An ACK has none.
    id: Option<RequestId>,
    request: Request,
    peer: usize,
    icid: Option<String>,
    /// Where its dialog leads. That is followed only to an address that is trusted to be the peer.
    stated: Option<NextHop>,
    configured: NextHop,
}

pub(super) struct Fallback {
    departure: Departure,
    current: Flow,
    others: VecDeque<Flow>,
}

impl Proxy {
    /// `name` is the one that the function sent to.
    pub(super) fn pass_outward(
        &mut self,
        now: Instant,
        id: Option<RequestId>,
        mut request: Request,
        name: &str,
    ) -> Result<(), Refusal> {
        let unknown = || unreachable(name, "it is no peer's host name");
        let index = self.peer_named(name).ok_or_else(unknown)?;
        let peer = &self.peers[index];
        let configured = peer.next_hop.clone().or_else(|| name.parse().ok());
        let configured = configured.ok_or_else(unknown)?;
        let (is_isc, headers) = (self.is_isc(peer), &mut request.headers);
        count_hop(headers)?;
        let of_dialog = pop_own_route(headers).as_ref().and_then(icid_in);
        let icid = is_isc.then(|| isc::charge(headers, of_dialog, &self.hosts.participating));
        let stated = if headers.tag("To").is_none() {
            if is_isc {
                headers.set("Route", isc::route(&configured, !peer.is_ims()));
            }
            None
        } else if let Some(route) = headers.addresses("Route").next() {
            NextHop::of(&route.uri)
        } else {
            // A configured next hop says that the peer's own names are not for DNS.
            NextHop::of(&request.uri)
                .filter(|hop| peer.next_hop.is_none() || hop.literal().is_some())
        };
        if let Some(id) = id {
            let relay = Relay {
                is_isc,
                ..Relay::default()
            };
            self.open(now, id, &request, relay);
        }
        let departure = Departure {
            id,
            request,
            peer: index,
            icid,
            stated,
            configured,
        };
        self.depart(now, departure);
        Ok(())
    }

    /// Takes in the answer to an [`Output::Locate`](super::Output::Locate).
    pub(in crate::border) fn handle_found(&mut self, now: Instant, hop: NextHop, found: Found) {
        for departure in self.locations.learn(now, hop, found) {
            // It may have been cancelled meanwhile.
            if departure.id.is_none_or(|id| self.relays.contains_key(&id)) {
                self.depart(now, departure);
            }
        }
    }

    /// Sends a request to its next address, if it has one (RFC 3263 4.3).
    pub(super) fn fail_over(&mut self, now: Instant, id: RequestId) -> bool {
        let Some(relay) = self.relays.get_mut(&id) else {
            return false;
        };
        let (Some(fallback), Some(branch)) = (relay.fallback.take(), relay.branch) else {
            return false;
        };
        self.transactions.cancel(now, branch, Headers::default());
        let Flow {
            transport, remote, ..
        } = fallback.current;
        self.locations.mark_failed(now, (transport, remote));
        self.send(now, fallback.departure, fallback.others);
        true
    }

    /// A request that has timed out goes nowhere else, but the next ones try another address first.
    pub(super) fn note_timeout(&mut self, now: Instant, id: RequestId) {
        if let Some(fallback) = self.relays.get(&id).and_then(|own| own.fallback.as_ref()) {
            let flow = fallback.current;
            self.locations
                .mark_failed(now, (flow.transport, flow.remote));
        }
    }

    fn depart(&mut self, now: Instant, mut departure: Departure) {
        let hop = departure.stated.as_ref().unwrap_or(&departure.configured);
        let Some(mut targets) = self.locations.get(now, hop) else {
            if let Some(departure) = self.locations.wait(hop.clone(), departure) {
                self.give_up(now, &departure, "too many requests wait for DNS");
            }
            return;
        };
        let is_stated = departure.stated.is_some();
        if is_stated {
            targets.retain(|target| self.peers[departure.peer].fit(*target).is_some());
        }
        let flows = VecDeque::from_iter(targets.into_iter().filter_map(&self.flow_to));
        if is_stated && flows.is_empty() {
            departure.stated = None;
            self.depart(now, departure);
        } else {
            self.send(now, departure, flows);
        }
    }

    fn send(&mut self, now: Instant, departure: Departure, mut flows: VecDeque<Flow>) {
        let Some(flow) = flows.pop_front() else {
            return self.give_up(now, &departure, "it has no address that the border can use");
        };
        let fallback = (!flows.is_empty()).then(|| Fallback {
            departure: departure.clone(),
            current: flow,
            others: flows,
        });
        let via = self.via(&departure, flow);
        let (hop, mut request) = (Hop::Flow(flow), departure.request);
        self.record_route(
            &mut request,
            flow,
            &self.peers[departure.peer],
            departure.icid.as_deref(),
        );
        request.headers.prepend("Via", via);
        let Some(id) = departure.id else {
            return self.transactions.transmit(Envelope::new(hop, request));
        };
        // Only an INVITE is sure to get a 100. A connection that cannot be opened gives a 503, so
        // the silence of one that could may mean that the server is at work on the request.
        let is_silence_failure = request.method == Method::Invite || !hop.is_reliable();
        if fallback.is_some() && is_silence_failure {
            self.timers.set_after(Timer::Silence(id), now, SILENCE);
        }
        let branch = self.transactions.send(now, hop, None, request, Some(id));
        if let Some(relay) = self.relays.get_mut(&id) {
            (relay.branch, relay.fallback) = (Some(branch), fallback);
        }
    }

    fn via(&self, departure: &Departure, flow: Flow) -> String {
        let via = Hop::Flow(flow).via(&self.hosts.participating);
        // A dialog may name the next hop in another way, such as by its address.
        let is_next_hop = self
            .locations
            .leads_to(&departure.configured, (flow.transport, flow.remote));
        let stated = departure.stated.as_ref().filter(|_| !is_next_hop);
        let hop = stated.unwrap_or(&departure.configured);
        if flow.transport == Transport::Tls && hop.literal().is_none() {
            format!("{via};{TLS_HOST}={}", hop.host)
        } else {
            via
        }
    }

    fn give_up(&mut self, now: Instant, departure: &Departure, why: &str) {
        match departure.id {
            Some(id) => self.refuse(now, id, unreachable(&departure.configured, why)),
            None => self.tap.count_drop("sip-unsendable"),
        }
    }
}

fn unreachable(what: impl std::fmt::Display, why: &str) -> Refusal {
    Refusal::new(
        503,
        "RFC 3263 4",
        format!("{what} cannot be reached: {why}"),
    )
}

//! A request too large for a datagram goes by TCP, or by UDP after all if that is refused
//! (RFC 3261 18.1.1). One for a TCP flow without a connection takes the same way, and has no other.

use std::{
    collections::{HashMap, VecDeque},
    net::SocketAddr,
    sync::Arc,
    time::{Duration, Instant},
};

use tokio::time::timeout;

use super::{Shared, stream};
use crate::{Envelope, Flow, Message, Method, Transport};

const LARGEST_DATAGRAM: usize = 1300;
/// A NAT drops the SYN without a word, and a call must not wait long for that.
const CONNECT: Duration = Duration::from_millis(200);
const REMEMBER_REFUSAL: Duration = Duration::from_secs(3600);
/// In its place, where a refusal means that the request fails.
const RETRY: Duration = Duration::from_secs(1);
const MAX_PEERS: usize = 65_536;
const MAX_REQUESTS: usize = 64;

pub(super) type Detours = HashMap<SocketAddr, Detour>;

/// How large requests reach one peer.
pub(super) enum Detour {
    /// Requests wait, in order.
    Connecting(Vec<Envelope>),
    /// With the branches of the latest requests that went this way.
    Connected(Flow, VecDeque<String>),
    Refused(Instant),
}

pub(super) fn send(shared: &Arc<Shared>, udp: Flow, envelope: Envelope) {
    route(shared, &mut shared.detours.lock(), udp, envelope);
}

fn route(shared: &Arc<Shared>, detours: &mut Detours, udp: Flow, mut envelope: Envelope) {
    let bytes = envelope.message.to_bytes();
    let Message::Request(request) = &mut envelope.message else {
        return shared.send_on(udp, bytes, envelope);
    };
    let has_udp = udp.transport == Transport::Udp;
    let remembered = if has_udp { REMEMBER_REFUSAL } else { RETRY };
    let is_large = bytes.len() > LARGEST_DATAGRAM || !has_udp;
    match detours.get_mut(&udp.remote) {
        Some(Detour::Connecting(waiting)) if waiting.len() < MAX_REQUESTS => waiting.push(envelope),
        Some(Detour::Connected(tcp, branches))
            if shared.connections.lock().contains_key(&tcp.connection) =>
        {
            let Some(mut via) = request.headers.via() else {
                return;
            };
            let branch = via.branch().unwrap_or_default().to_owned();
            // CANCEL and ACK follow their INVITE. Anything else on a known branch is the
            // transaction's retransmission, which TCP does not need.
            match (
                branches.contains(&branch),
                matches!(request.method, Method::Cancel | Method::Ack),
            ) {
                (true, true) => {}
                (true, false) => return,
                (false, _) if is_large => {
                    branches.truncate(MAX_REQUESTS);
                    branches.push_front(branch);
                }
                (false, _) => return shared.send_on(udp, bytes, envelope),
            }
            Transport::Tcp.name().clone_into(&mut via.transport);
            request.headers.replace_first("Via", via);
            shared.send_on(*tcp, envelope.message.to_bytes(), envelope);
        }
        Some(Detour::Connecting(_)) => shared.send_on(udp, bytes, envelope),
        Some(Detour::Refused(when)) if when.elapsed() < remembered => {
            shared.send_on(udp, bytes, envelope)
        }
        _ if is_large => {
            if detours.len() >= MAX_PEERS {
                detours.retain(|_, detour| matches!(detour, Detour::Connecting(_)));
            }
            detours.insert(udp.remote, Detour::Connecting(vec![envelope]));
            shared.spawn(connect(shared.clone(), udp));
        }
        _ => shared.send_on(udp, bytes, envelope),
    }
}

async fn connect(shared: Arc<Shared>, udp: Flow) {
    let detour = match timeout(CONNECT, stream::connect(&shared, udp.remote, None)).await {
        Ok(Ok(tcp)) => Detour::Connected(tcp, VecDeque::new()),
        _ => Detour::Refused(Instant::now()),
    };
    let mut detours = shared.detours.lock();
    if let Some(Detour::Connecting(waiting)) = detours.insert(udp.remote, detour) {
        for envelope in waiting {
            route(&shared, &mut detours, udp, envelope);
        }
    }
}

//! Which sessions a connection carries (RFC 4975 5.4, 7.3).

use mcx_media::msrp::{Frame, Start, header};
use mcx_trace::Direction;
use mcx_types::Refusal;

use super::{
    ConnectionId, HopId, Relay, Work,
    connection::LINGER,
    hop::{Link, session_in},
};

impl Relay {
    /// The session that a frame is for. A request binds one that has no connection yet.
    pub(super) fn bind(&mut self, id: ConnectionId, frame: &Frame) -> Result<HopId, Refusal> {
        let unknown = || {
            let hint = "To-Path names no open session: copy it from the a=path of the server's SDP";
            Refusal::new(481, "RFC 4975 7.3", hint)
        };
        let session = frame.path(header::TO_PATH).next().and_then(session_in);
        let hop_id = *(session.and_then(|it| self.by_session.get(&it))).ok_or_else(unknown)?;
        let may_rebind = frame.start == Start::Send && self.may_rebind(hop_id);
        let hop = self.hops.get_mut(&hop_id).ok_or_else(unknown)?;
        match hop.link {
            Link::Connection(own) if own == id => return Ok(hop_id),
            _ if may_rebind => {}
            Link::Waiting if frame.start == Start::Send => {}
            Link::Waiting | Link::Lost(_) => return Err(unknown()),
            Link::Connection(_) | Link::Internal(_) => {
                let hint =
                    "the session is bound to another connection: use that, or offer a new path";
                return Err(Refusal::new(506, "RFC 4975 5.4", hint));
            }
        }
        hop.bound_by = frame.path(header::FROM_PATH).next_back().map(str::to_owned);
        self.check_binding(hop_id, id)?;
        if may_rebind {
            self.unbind(hop_id);
        }
        self.know(id);
        self.attach(hop_id, id);
        Ok(hop_id)
    }

    /// Whether the connection is what the peer's SDP says, as far as that is known.
    pub(super) fn check_binding(&self, hop_id: HopId, id: ConnectionId) -> Result<(), Refusal> {
        let (Some(hop), Some(connection)) = (self.hops.get(&hop_id), self.connections.get(&id))
        else {
            return Ok(());
        };
        let Some(remote) = &hop.remote else {
            return Ok(());
        };
        if remote.is_secure && !connection.is_secure {
            let hint = "the SDP agreed on TCP/TLS/MSRP: connect with TLS, to the port in a=path";
            return Err(Refusal::new(403, "RFC 4975 5.4", hint));
        }
        // The owners of its earlier calls know the session-id too.
        let is_peer = hop.bound_by.as_deref() == remote.path.split(' ').next_back();
        if self.is_lent(hop_id) && !connection.is_dialled && !is_peer {
            let hint = "From-Path is not the a=path of the session's present call";
            return Err(Refusal::new(481, "RFC 4975 7.3", hint));
        }
        Ok(())
    }

    pub(super) fn attach(&mut self, hop_id: HopId, id: ConnectionId) {
        if let (Some(hop), Some(connection)) =
            (self.hops.get_mut(&hop_id), self.connections.get_mut(&id))
        {
            hop.link = Link::Connection(id);
            hop.expected_since.get_or_insert(self.now);
            connection.hops.push(hop_id);
            connection.expiry = None;
            self.work.push_back(Work::Send(hop_id));
        }
    }

    /// Takes a session off its connection, which closes after its last.
    pub(super) fn detach(&mut self, hop: HopId, id: ConnectionId) {
        let Some(connection) = self.connections.get_mut(&id) else {
            return;
        };
        connection.hops.retain(|other| *other != hop);
        self.work.push_back(Work::Read(id));
        if !connection.hops.is_empty() {
            return;
        }
        if connection.ends.is_none() {
            return self.handle_end(id, None);
        }
        connection.expiry = Some(self.now + LINGER);
        if connection.is_dialled && !hop.is_client() {
            self.close(id);
        }
    }

    pub(super) fn turn_away(&mut self, id: ConnectionId, frame: &Frame, refusal: &Refusal) {
        // An answer may well cross the end of its session.
        if matches!(frame.start, Start::Send | Start::Other(_)) {
            let is_noted = self.note_of_connection(id, "msrp-unknown-session", refusal);
            let response = frame.response(refusal.status);
            let is_sent =
                frame.wants_response(refusal.status) && frame.header(header::FROM_PATH).is_some();
            if is_noted {
                self.trace(id, None, Direction::In, frame);
            }
            if is_sent {
                self.write(id, &response);
            }
            if is_noted && is_sent {
                self.trace(id, None, Direction::Out, &response);
            }
        }
        if self.connections.get(&id).is_some_and(|own| own.is_stranger) {
            self.close(id);
        }
    }
}

//! Offers and answers of MSRP across the function (TS 24.282 9.2.3.3.1, 9.2.3.3.2, 10.2.5.3.1,
//! 10.2.5.3.2, 18.3.1.2).

use std::net::IpAddr;

use mcx_documents::sdp::{Direction, Ice, Msrp, Writer};
use mcx_media::plane::{
    self, LegId, MediaPlane,
    data::{Command, Leg, Side},
};
use mcx_signalling::{
    Neighbour,
    media::{self, msrp},
    sdp_part, sds_types_for,
};
use mcx_sip::Part;

use super::Face;
use crate::clients::Client;

/// The MSRP stream of a communication or of a pre-established session.
#[derive(Clone)]
pub(in crate::call) struct Data {
    leg: Leg,
    /// Where the client's signalling comes from. We connect to no other address.
    pub(super) source: Option<IpAddr>,
    /// Whether a first offer to the client is for TLS.
    offers_tls: bool,
    /// The controlling function, unless this is a pre-established session between its communications.
    owner: Option<Neighbour>,
    to_client: Writer<Msrp>,
    to_network: Writer<Msrp>,
    /// The offer that was passed on, and has no answer yet.
    pub(super) offer: Option<Msrp>,
    /// Set while the client's side is a pre-established session.
    standing: Option<Standing>,
}

#[derive(Clone)]
struct Standing {
    ice: Ice,
    /// The client's offer for the session.
    terms: Msrp,
    /// Whether the offer that waits came in a REFER, and so gets no answer.
    is_referred: bool,
}

impl Data {
    pub(in crate::call) fn new(
        client: &Client,
        leg: Leg,
        source: Option<IpAddr>,
        owner: Option<&Neighbour>,
    ) -> Self {
        let writer = || Writer::new(client.user.service, rand::random());
        Self {
            leg,
            source,
            offers_tls: client.uses_msrps,
            owner: owner.cloned(),
            to_client: writer(),
            to_network: writer(),
            offer: None,
            standing: None,
        }
    }

    pub(super) fn leg(&self) -> LegId {
        self.leg.id
    }

    pub(super) fn pass_offer(&mut self, from: Face, offer: Msrp) -> Part {
        let (to, stream) = (from.other(), offer.clone());
        let offers_tls = to == Face::Client && self.offers_tls;
        let (stream, is_secure) = match self.writer(to).last() {
            Some(last) => (stream.with_lines_of(last), last.is_secure),
            None => (stream.as_new_offer(), offers_tls),
        };
        self.offer = Some(offer);
        let ours = self.completed(to, msrp::offer(stream, self.side(to), is_secure));
        sdp_part(self.writer(to), ours)
    }

    pub(super) fn pass_answer(
        &mut self,
        plane: &dyn MediaPlane,
        from: Face,
        answer: Msrp,
    ) -> Option<Part> {
        let (to, offer) = (from.other(), self.offer.take()?);
        let offered = self.writer(from).last()?.clone();
        self.connect(plane, from, &answer, &offered);
        if (self.standing.as_mut()).is_some_and(|own| std::mem::take(&mut own.is_referred)) {
            return None;
        }
        let ours = self.completed(to, msrp::answer(answer, &offer, self.side(to)));
        self.connect(plane, to, &offer, &ours);
        Some(sdp_part(self.writer(to), ours))
    }

    /// Makes this the stream of a pre-established session, and gives the answer to its offer.
    pub(in crate::call) fn stand(
        &mut self,
        plane: &dyn MediaPlane,
        mut terms: Msrp,
        ice: Ice,
    ) -> Part {
        (terms.key_management, terms.file) = (None, Vec::new());
        let ours = msrp::answer(both_ways(&terms), &terms, self.leg.client);
        self.standing = Some(Standing {
            ice,
            terms: terms.clone(),
            is_referred: false,
        });
        let ours = self.completed(Face::Client, ours);
        self.connect(plane, Face::Client, &terms, &ours);
        sdp_part(&mut self.to_client, ours)
    }

    /// 18.3.4.2.1
    pub(super) fn restand(&mut self, plane: &dyn MediaPlane, offer: Msrp) -> Option<Part> {
        let ice = self.standing.as_ref()?.ice.clone();
        Some(self.stand(plane, offer, ice))
    }

    pub(super) fn terms(&self) -> Option<&Msrp> {
        Some(&self.standing.as_ref()?.terms)
    }

    pub(super) fn lent(&self, owner: &Neighbour, is_internal: bool) -> Self {
        let mut streams = self.clone();
        streams.owner = Some(owner.clone());
        if is_internal {
            streams.leg.network = Side::internal(self.leg.id.0, self.leg.network.session);
        }
        streams
    }

    /// The offer that waits was that of a REFER.
    pub(in crate::call) fn note_referral(&mut self) {
        if let Some(standing) = &mut self.standing {
            standing.is_referred = true;
        }
    }

    pub(super) fn resume(&mut self, call: &Self) {
        (self.to_client, self.source) = (call.to_client.clone(), call.source);
    }

    /// Our offer of the session in both directions, on the connection that it has (RFC 4975 8.4).
    pub(super) fn reoffer(&mut self) -> Option<Part> {
        let last = self.to_client.last()?;
        let ours = msrp::offer(both_ways(last), self.leg.client, last.is_secure);
        let ours = self.completed(Face::Client, ours);
        Some(sdp_part(&mut self.to_client, ours))
    }

    pub(super) fn take_answer(&mut self, plane: &dyn MediaPlane, answer: &Msrp) {
        if let Some(ours) = self.to_client.last() {
            self.connect(plane, Face::Client, answer, ours);
        }
    }

    fn connect(&self, plane: &dyn MediaPlane, face: Face, theirs: &Msrp, ours: &Msrp) {
        if face == Face::Client {
            let remote = msrp::remote(theirs, ours, self.source);
            return plane.data(Command::ConnectClient(self.leg.id, remote));
        }
        if let Some(owner) = &self.owner {
            connect_network(plane, &self.leg, (theirs, ours), owner);
        }
    }

    /// What goes to the client of a pre-established session has our candidate, and the session's types.
    fn completed(&self, to: Face, mut ours: Msrp) -> Msrp {
        let standing = self.standing.as_ref().filter(|_| to == Face::Client);
        ours.ice = standing.map(|own| own.ice.clone());
        if let Some(own) = standing {
            ours.accept_types = sds_types_for(&own.terms);
        }
        ours
    }

    fn side(&self, face: Face) -> Side {
        match face {
            Face::Client => self.leg.client,
            Face::Network => self.leg.network,
        }
    }

    fn writer(&mut self, face: Face) -> &mut Writer<Msrp> {
        match face {
            Face::Client => &mut self.to_client,
            Face::Network => &mut self.to_network,
        }
    }
}

/// Only the function beside us may name a participant of our media plane.
pub(in crate::call) fn connect_network(
    plane: &dyn MediaPlane,
    leg: &Leg,
    (theirs, ours): (&Msrp, &Msrp),
    owner: &Neighbour,
) {
    let is_internal = |address| plane::Side::internal_id(address).is_some();
    if is_internal(leg.network.address) || !is_internal(theirs.address.ip()) {
        let remote = msrp::remote_server(theirs, ours, owner);
        let spk = media::protection(owner.spk());
        plane.data(Command::ConnectNetwork(leg.id, remote, spk));
    }
}

/// A stream as a pre-established session has it between its communications (18.3.1.1).
fn both_ways(stream: &Msrp) -> Msrp {
    let mut stream = stream.clone();
    stream.direction = Direction::SendRecv;
    stream.key_management = None;
    stream
}

//! Offers and answers of speech across the function (TS 24.379 6.3.2.1.1.1, 6.3.2.1.2.1).

use std::net::IpAddr;

use mcx_documents::sdp::{Description, Format, Writer};
use mcx_media::plane::{Leg, LegId, MediaPlane, Side};
use mcx_signalling::{media, sdp_part};
use mcx_sip::Part;
use mcx_types::Release;

use super::{Face, Standing};
use crate::clients::Client;

/// Speech and its control channel.
#[derive(Clone)]
pub(in crate::call) struct Speech {
    pub(super) leg: Leg,
    release: Release,
    pub(in crate::call) has_srtcp: bool,
    /// Whether the network's speech is SRTP.
    pub(in crate::call) has_srtp: bool,
    /// The formats that the client has agreed to receive, of speech and then of video.
    pub(in crate::call) formats: Vec<Format>,
    /// Where the client's signalling comes from, and so where its media may.
    pub(super) source: Option<IpAddr>,
    pub(super) to_client: Writer,
    pub(super) to_network: Writer,
    /// The offer that was passed on, and has no answer yet.
    pub(super) offer: Option<Description>,
    /// The network's latest SDP, for a pre-established session.
    pub(super) network: Option<Box<Description>>,
    /// Set while the client's side is a pre-established session.
    pub(super) standing: Option<Box<Standing>>,
}

impl Speech {
    pub(in crate::call) fn new(
        client: &Client,
        leg: Leg,
        source: Option<IpAddr>,
        has_srtcp: bool,
    ) -> Self {
        let writer = || Writer::new(client.user.service, rand::random());
        Self {
            leg,
            release: client.release,
            has_srtcp,
            has_srtp: false,
            formats: Vec::new(),
            source,
            to_client: writer(),
            to_network: writer(),
            offer: None,
            network: None,
            standing: None,
        }
    }

    pub(super) fn lent(&self, is_internal: bool) -> Self {
        let mut streams = self.clone();
        if is_internal {
            streams.leg.network = Side::internal(self.leg.id.0, self.leg.network.floor_ssrc);
        }
        streams
    }

    pub(super) fn leg(&self) -> LegId {
        self.leg.id
    }

    pub(super) fn pass_offer(&mut self, from: Face, offer: Description) -> Part {
        let to = from.other();
        let streams = self.crossing(from, offer.clone());
        let streams = match self.writer(to).last() {
            Some(last) => streams.with_lines_of(last),
            None => streams.as_new_offer(),
        };
        self.offer = Some(offer);
        let ours = self.adapted(to, media::offer(streams, self.side(to)));
        sdp_part(self.writer(to), ours)
    }

    pub(super) fn pass_answer(
        &mut self,
        plane: &dyn MediaPlane,
        from: Face,
        answer: Description,
    ) -> Option<Part> {
        let to = from.other();
        let offer = self.offer.take()?;
        let offered = self.writer(from).last()?.clone();
        self.connect(plane, from, &answer, &offered);
        if self
            .standing
            .as_mut()
            .is_some_and(|own| std::mem::take(&mut own.has_answered))
        {
            return None;
        }
        let answer = self.crossing(from, answer);
        let ours = self.adapted(to, media::answer(answer, &offer, self.side(to)));
        self.connect(plane, to, &offer, &ours);
        Some(sdp_part(self.writer(to), ours))
    }

    pub(super) fn connect(
        &mut self,
        plane: &dyn MediaPlane,
        face: Face,
        theirs: &Description,
        ours: &Description,
    ) {
        match face {
            Face::Client => {
                let is_agreed = |format: &&Format| {
                    let mut own = ours.speech.formats.iter();
                    own.any(|own| {
                        own.is(format.encoding())
                            && own.is_octet_aligned() == format.is_octet_aligned()
                    })
                };
                self.formats =
                    Vec::from_iter(theirs.speech.formats.iter().filter(is_agreed).cloned());
                if self.formats.is_empty() {
                    self.formats.clone_from(&theirs.speech.formats);
                }
                let video = theirs.video.iter().flat_map(|video| &video.formats);
                self.formats.extend(video.cloned());
                let remote = match &mut self.standing {
                    Some(standing) => standing.follow(theirs, ours, self.source),
                    None => media::remote(theirs, ours, self.source),
                };
                plane.connect_client(self.leg.id, remote)
            }
            Face::Network => {
                self.has_srtp = theirs.speech.is_secure();
                self.network = self.standing.as_ref().map(|_| Box::new(theirs.clone()));
                let remote = media::remote(theirs, ours, None);
                // Only the function beside us may name a participant of our media plane.
                let is_internal = |address| Side::internal_id(address).is_some();
                if is_internal(self.leg.network.address) || !is_internal(remote.rtp.ip()) {
                    plane.connect_network(self.leg.id, remote);
                }
            }
        }
    }

    /// A Release 13 client knows no `mc_floor_ssrc`, and reads one digit of `mc_priority`.
    pub(super) fn adapted(&self, to: Face, mut description: Description) -> Description {
        if let Some(standing) = self.standing.as_ref().filter(|_| to == Face::Client) {
            standing.complete(&mut description, self.leg.client);
        }
        if let Some(control) = description
            .control
            .as_mut()
            .filter(|_| to == Face::Client && self.release <= Release::R13)
        {
            control.params.floor_ssrc = None;
            control.params.priority = control.params.priority.map(|priority| priority.min(9));
        }
        description
    }

    fn side(&self, face: Face) -> Side {
        match face {
            Face::Client => self.leg.client,
            Face::Network => self.leg.network,
        }
    }

    fn writer(&mut self, face: Face) -> &mut Writer {
        match face {
            Face::Client => &mut self.to_client,
            Face::Network => &mut self.to_network,
        }
    }
}

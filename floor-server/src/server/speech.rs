//! Opening what carries speech and video.

use std::net::IpAddr;

use mcx_media::plane::{
    Attachment, BearerId, ConferenceConfig, ConferenceId, EventSink, Leg, LegConfig, LegId,
    MediaError, Participant, ParticipantId, Sources, Standing, mbms,
};
use mcx_types::Service;

use super::FloorServer;
use crate::{
    engine::{Bearer, NewLeg, NewParticipant, Order},
    mbms::Subchannels,
    outlet::Multicast,
};

/// Opening under a number that the caller has chosen. `link` is our end of the control link that asks, if one does.
impl FloorServer {
    pub(crate) fn leg_as(
        &self,
        id: LegId,
        config: LegConfig,
        standing: Option<Standing>,
        link: Option<IpAddr>,
    ) -> Result<Leg, MediaError> {
        let shared = &self.0;
        let counted = shared.count_leg()?;
        let addresses = shared.ports.for_client(config.local, link)?;
        let has_video = config.service == Service::Mcvideo;
        let client = shared
            .ports
            .bind(addresses, shared.floor_ssrc(), has_video)?;
        let (side, network) = shared.attach(id.0, config.network, has_video, link)?;
        let leg = Leg {
            id,
            client: client.side,
            network: side,
        };
        self.order(Order::OpenLeg(Box::new(NewLeg {
            id,
            config,
            standing,
            client,
            network,
            counted,
        })))?;
        Ok(leg)
    }

    pub(crate) fn conference_as(
        &self,
        id: ConferenceId,
        config: ConferenceConfig,
        events: EventSink,
    ) -> Result<(), MediaError> {
        let counted = self.0.count_conference()?;
        self.order(Order::OpenConference(id, Box::new(config), events, counted))
    }

    pub(crate) fn participant_as(
        &self,
        id: ParticipantId,
        conference: ConferenceId,
        attachment: Attachment,
        sources: Sources,
        link: Option<IpAddr>,
    ) -> Result<Participant, MediaError> {
        let shared = &self.0;
        let counted = shared.count_participant()?;
        let (side, sockets) = shared.attach(id.0, attachment, sources.has_video, link)?;
        let audio = shared.ssrcs.lease(conference, sources.audio_ssrc);
        let video = (sources.has_video).then(|| shared.ssrcs.lease(conference, sources.video_ssrc));
        let participant = Participant {
            id,
            side,
            audio_ssrc: audio.ssrc,
            video_ssrc: video.as_ref().map(|lease| lease.ssrc),
        };
        let new = NewParticipant {
            id,
            conference,
            sockets,
            audio,
            video,
            counted,
        };
        self.order(Order::OpenParticipant(Box::new(new)))?;
        Ok(participant)
    }

    pub(crate) fn bearer_as(
        &self,
        id: BearerId,
        config: mbms::BearerConfig,
        subchannels: Subchannels,
        events: mbms::EventSink,
    ) -> Result<(), MediaError> {
        let outlet = Box::new(Multicast::activate(&config).map_err(MediaError::Bearer)?);
        let bearer = Bearer::new(config, subchannels, outlet, events, self.0.bearers.add());
        self.order(Order::OpenBearer(id, Box::new(bearer)))
    }
}

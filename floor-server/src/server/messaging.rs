//! Opening what carries MSRP.

use std::{io, net::IpAddr, thread::JoinHandle};

use mcx_media::plane::{
    Attachment, ConferenceId, EventSink, LegEventSink, LegId, MediaError, ParticipantId, data,
};

use super::FloorServer;
use crate::{MsrpTls, msrp::Msrp};

impl FloorServer {
    /// Listens for MSRP, and starts its thread, which ends with the media thread. An error from
    /// binding begins with the name of the port's setting.
    pub fn start_msrp(&self, tls: MsrpTls) -> io::Result<JoinHandle<()>> {
        let shared = &self.0;
        let watchers = (shared.tap.clone(), shared.gauges.clone());
        let (msrp, thread) = Msrp::start(&shared.settings, shared.listen, tls, watchers)?;
        let started = shared.msrp.set(msrp);
        started.map_err(|_| io::Error::other("MSRP is started already"))?;
        Ok(thread)
    }

    pub(crate) fn data_leg_as(
        &self,
        id: LegId,
        config: data::LegConfig,
        events: LegEventSink,
        link: Option<IpAddr>,
    ) -> Result<data::Leg, MediaError> {
        let (msrp, counted) = (self.msrp()?, self.0.count_leg()?);
        let (_, address) = self.0.ports.for_client(config.local, link)?;
        let leg = data::Leg {
            id,
            client: msrp.side(id.0, Some(address))?,
            network: self.server_side(id.0, config.network, link)?,
        };
        msrp.open_leg(leg, config, events, counted).map(|()| leg)
    }

    pub(crate) fn data_conference_as(
        &self,
        id: ConferenceId,
        config: data::ConferenceConfig,
        events: EventSink,
    ) -> Result<(), MediaError> {
        self.msrp()?
            .open_conference(id, config, events, self.0.count_conference()?)
    }

    pub(crate) fn data_participant_as(
        &self,
        id: ParticipantId,
        conference: ConferenceId,
        attachment: Attachment,
        link: Option<IpAddr>,
    ) -> Result<data::Participant, MediaError> {
        let side = self.server_side(id.0, attachment, link)?;
        let (participant, counted) = (data::Participant { id, side }, self.0.count_participant()?);
        self.msrp()?
            .open_participant(conference, participant, counted)?;
        Ok(participant)
    }

    fn server_side(
        &self,
        id: u64,
        attachment: Attachment,
        link: Option<IpAddr>,
    ) -> Result<data::Side, MediaError> {
        let address = match attachment {
            Attachment::Internal => None,
            Attachment::Sockets(local) => Some(self.0.ports.for_server(local, link)?.1),
        };
        self.msrp()?.side(id, address)
    }

    fn msrp(&self) -> Result<&Msrp, MediaError> {
        self.0.msrp.get().ok_or(MediaError::NoMsrp)
    }
}

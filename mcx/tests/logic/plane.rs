//! A media plane that only remembers what it was told.

use std::{collections::BTreeMap, sync::Mutex};

use mcx_media::plane::*;
use mcx_types::Service;

#[derive(Default)]
pub(crate) struct Plane(pub(crate) Mutex<State>);

#[derive(Default)]
pub(crate) struct State {
    last: u64,
    /// Whether it passes for floor servers in other processes.
    pub(crate) is_remote: bool,
    /// What is open, each with its conference if it is a participant.
    pub(crate) open: BTreeMap<u64, u64>,
    pub(crate) conferences: Vec<(ConferenceId, ConferenceConfig)>,
    pub(crate) commands: Vec<Command>,
    pub(crate) legs: Vec<LegConfig>,
    pub(crate) data_legs: Vec<(LegId, data::LegConfig)>,
    pub(crate) data_conferences: Vec<(ConferenceId, data::ConferenceConfig)>,
    /// The legs of pre-established sessions, in the order of their opening.
    pub(crate) standing: Vec<LegId>,
    /// The Connect and Disconnect messages that no test has taken.
    pub(crate) call_control: Vec<(LegId, mcx_media::call_control::Message)>,
    /// Whether there is no floor server to open a conference on.
    pub(crate) has_no_server: bool,
    /// How many more legs can be opened.
    pub(crate) legs_left: Option<usize>,
    /// The bearers, open or closed, in the order of their opening.
    pub(crate) bearers: Vec<(BearerId, mbms::BearerConfig)>,
    /// The commands about MBMS that no test has taken.
    pub(crate) mbms: Vec<mbms::Command>,
    /// Why no bearer can be opened.
    pub(crate) bearer_fault: Option<String>,
}

impl Plane {
    fn open(&self, parent: u64) -> u64 {
        let mut state = self.0.lock().unwrap();
        state.last += 1;
        let id = state.last;
        state.open.insert(id, parent);
        id
    }

    pub(crate) fn commands(&self) -> Vec<Command> {
        self.0.lock().unwrap().commands.clone()
    }

    /// That of the latest call.
    pub(crate) fn conference_id(&self) -> ConferenceId {
        self.0.lock().unwrap().conferences.last().unwrap().0
    }

    /// That of the latest call, as it was opened.
    pub(crate) fn conference(&self) -> ConferenceConfig {
        self.0.lock().unwrap().conferences.last().unwrap().1.clone()
    }

    /// The priority that the latest call has now.
    pub(crate) fn priority(&self) -> CallPriority {
        let set = self
            .commands()
            .into_iter()
            .rev()
            .find_map(|command| match command {
                Command::SetPriority(id, priority) if id == self.conference_id() => Some(priority),
                _ => None,
            });
        set.unwrap_or(self.conference().priority)
    }

    /// A user's latest.
    pub(crate) fn membership(&self, user: &str) -> (ParticipantId, Membership) {
        self.membership_in(Service::Mcptt, user)
    }

    pub(crate) fn membership_in(
        &self,
        service: Service,
        user: &str,
    ) -> (ParticipantId, Membership) {
        let mut all = self.memberships().into_iter();
        all.rfind(|(_, membership)| membership.user == crate::world::id_in(service, user))
            .unwrap()
    }

    pub(crate) fn memberships(&self) -> Vec<(ParticipantId, Membership)> {
        let joins = self
            .commands()
            .into_iter()
            .filter_map(|command| match command {
                Command::Join(id, membership) => Some((id, *membership)),
                _ => None,
            });
        joins.collect()
    }
}

fn side(id: u64, attachment: Attachment, floor_ssrc: u32, has_video: bool) -> Side {
    let Attachment::Sockets(address) = attachment else {
        return Side::internal_with(id, floor_ssrc, has_video);
    };
    let rtp = 30_000 + 4 * (id % 8_000) as u16;
    Side {
        address,
        rtp,
        rtcp: rtp + 1,
        floor: rtp + 2,
        floor_ssrc,
        video: video_ports(rtp - 20_000, has_video),
    }
}

fn video_ports(rtp: u16, has_video: bool) -> Option<VideoPorts> {
    has_video.then_some(VideoPorts { rtp, rtcp: rtp + 1 })
}

fn data_side(id: u64, attachment: Attachment, session: u128) -> data::Side {
    let side = data::Side::internal(id, session);
    match attachment {
        Attachment::Internal => side,
        Attachment::Sockets(address) => data::Side {
            address,
            tls_port: side.port + 1,
            ..side
        },
    }
}

impl MediaPlane for Plane {
    fn is_local(&self) -> bool {
        !self.0.lock().unwrap().is_remote
    }

    fn open_leg(&self, config: LegConfig, _: LegEventSink) -> Result<Leg, MediaError> {
        if let Some(left) = &mut self.0.lock().unwrap().legs_left {
            *left = left.checked_sub(1).ok_or(MediaError::NoPorts)?;
        }
        let id = self.open(0);
        let has_video = config.service == Service::Mcvideo;
        let client = Side {
            address: config.local,
            rtp: 20_000,
            rtcp: 20_001,
            floor: 20_002,
            floor_ssrc: 77,
            video: video_ports(20_004, has_video),
        };
        let network = side(id, config.network, 1, has_video);
        self.0.lock().unwrap().legs.push(config);
        Ok(Leg {
            id: LegId(id),
            client,
            network,
        })
    }

    fn open_standing_leg(&self, config: LegConfig, standing: Standing) -> Result<Leg, MediaError> {
        let leg = self.open_leg(config, standing.events)?;
        self.0.lock().unwrap().standing.push(leg.id);
        Ok(leg)
    }

    fn open_conference(
        &self,
        config: ConferenceConfig,
        _: EventSink,
    ) -> Result<ConferenceId, MediaError> {
        if self.0.lock().unwrap().has_no_server {
            return Err(MediaError::NoServer);
        }
        let id = ConferenceId(self.open(0));
        self.0.lock().unwrap().conferences.push((id, config));
        Ok(id)
    }

    fn open_participant(
        &self,
        conference: ConferenceId,
        attachment: Attachment,
        sources: Sources,
    ) -> Result<Participant, MediaError> {
        let id = self.open(conference.0);
        Ok(Participant {
            id: ParticipantId(id),
            side: side(id, attachment, 2, sources.has_video),
            audio_ssrc: sources.audio_ssrc.unwrap_or(55),
            video_ssrc: (sources.has_video).then(|| sources.video_ssrc.unwrap_or(56)),
        })
    }

    fn open_bearer(
        &self,
        config: mbms::BearerConfig,
        _: mbms::EventSink,
    ) -> Result<mbms::Bearer, MediaError> {
        if let Some(fault) = self.0.lock().unwrap().bearer_fault.clone() {
            return Err(MediaError::Bearer(fault));
        }
        let (id, port) = (BearerId(self.open(0)), config.port.unwrap_or(40_000));
        self.0.lock().unwrap().bearers.push((id, config));
        Ok(mbms::Bearer { id, port })
    }

    fn open_data_leg(
        &self,
        config: data::LegConfig,
        _: LegEventSink,
    ) -> Result<data::Leg, MediaError> {
        let id = LegId(self.open(0));
        let session = u128::from(id.0) << 8;
        let client = data_side(id.0, Attachment::Sockets(config.local), session);
        let network = data_side(id.0, config.network, session + 1);
        self.0.lock().unwrap().data_legs.push((id, config));
        Ok(data::Leg {
            id,
            client,
            network,
        })
    }

    fn open_data_conference(
        &self,
        config: data::ConferenceConfig,
        _: EventSink,
    ) -> Result<ConferenceId, MediaError> {
        let id = ConferenceId(self.open(0));
        self.0.lock().unwrap().data_conferences.push((id, config));
        Ok(id)
    }

    fn open_data_participant(
        &self,
        conference: ConferenceId,
        attachment: Attachment,
    ) -> Result<data::Participant, MediaError> {
        let id = ParticipantId(self.open(conference.0));
        let side = data_side(id.0, attachment, u128::from(id.0) << 8);
        Ok(data::Participant { id, side })
    }

    fn send(&self, command: Command) {
        let mut state = self.0.lock().unwrap();
        if let Command::CloseLeg(LegId(id))
        | Command::Leave(ParticipantId(id))
        | Command::Mbms(mbms::Command::CloseBearer(BearerId(id)))
        | Command::CloseConference(ConferenceId(id)) = command
        {
            state.open.retain(|own, parent| *own != id && *parent != id);
        }
        if let Command::CallControl(leg, message) = &command {
            state.call_control.push((*leg, (**message).clone()));
        }
        if let Command::Mbms(command) = &command {
            state.mbms.push(command.clone());
        }
        state.commands.push(command);
    }
}

//! The steps of a call that depend on its kind of stream: speech with or without video, or MSRP.

use std::time::Instant;

use mcx_documents::sdp::Format;
use mcx_media::plane::{self, ConferenceId, Membership, ParticipantId, Sources, data};
use mcx_signalling::media::{self, Media, msrp};
use mcx_sip::SessionId;
use mcx_types::{Refusal, UserId};

use super::{Call, Party, formats, negotiation};
use crate::Controlling;

/// A party's place in the conference.
#[derive(Clone, Copy)]
pub(super) enum Participant {
    Speech(plane::Participant),
    Data(data::Participant),
}

impl Participant {
    pub(super) fn id(self) -> ParticipantId {
        match self {
            Self::Speech(own) => own.id,
            Self::Data(own) => own.id,
        }
    }
}

impl Call {
    /// Refuses a party's description whose stream the call cannot carry.
    pub(super) fn can_carry(&self, theirs: &Media) -> Result<(), Refusal> {
        match (&self.streams, theirs) {
            (Media::Speech(streams), Media::Speech(theirs)) => {
                formats::chosen(theirs, streams).map(drop)
            }
            (Media::Data(_), Media::Data(_)) => Ok(()),
            _ => Err(Media::mismatch()),
        }
    }

    /// The callee of a private call has chosen for both.
    pub(super) fn settle_on(&mut self, answer: &Media) {
        if let (Media::Speech(streams), Some(answer)) = (&mut self.streams, answer.speech())
            && let Ok((speech, video)) = formats::chosen(answer, streams)
        {
            let secure = answer.speech.is_secure();
            (streams.speech.formats).retain(|format| formats::converts(format, speech, secure));
            if let (Some(ours), Some(video), Some(answered)) =
                (&mut streams.video, video, &answer.video)
            {
                let mut answered = answered.clone();
                answered.formats = vec![video.clone()];
                if let Ok(own) = formats::common(ours, &answered).cloned() {
                    let fmtp = video.fmtp.clone();
                    ours.formats = vec![Format { fmtp, ..own }];
                }
            }
            streams.key_management.clone_from(&answer.key_management);
        }
    }

    /// The offer to an invited party.
    pub(super) fn offer_to(&self, party: &Party) -> Result<Media, Refusal> {
        match (&self.streams, &party.participant) {
            (Media::Speech(streams), Participant::Speech(own)) => {
                Ok(negotiation::offer(streams, own, party.rights).into())
            }
            (Media::Data(stream), Participant::Data(own)) => {
                Ok(msrp::offer((**stream).clone(), own.side, false).into())
            }
            _ => Err(Media::mismatch()),
        }
    }
}

impl Party {
    /// An offer of its media as they are.
    pub(super) fn reoffer(&self) -> Option<Media> {
        Some(match self.writer.last()? {
            Media::Speech(last) => negotiation::reoffer(last).into(),
            // With the `a=setup` that we have, the connection stays as it is (RFC 4975 8.4).
            last @ Media::Data(_) => last.clone(),
        })
    }

    /// What its description of speech and our last one agree on.
    pub(super) fn membership(&self) -> Option<Membership> {
        let (theirs, ours) = (self.theirs.as_ref()?, self.writer.last()?);
        let agreed =
            negotiation::membership(&self.user, theirs.speech()?, ours.speech()?, self.rights);
        Some(Membership {
            privacy: self.privacy,
            alias: self.alias.clone(),
            ..agreed
        })
    }
}

impl Controlling {
    pub(super) fn open_participant(
        &self,
        (id, call): (ConferenceId, &Call),
        user: &UserId,
        offer: Option<&Media>,
    ) -> Result<Participant, Refusal> {
        let (plane, attachment) = (&self.context.media, self.attachment(user));
        let offer = offer.and_then(Media::speech);
        let opened = match &call.streams {
            Media::Speech(streams) => {
                let sources = Sources {
                    has_video: streams.video.is_some(),
                    audio_ssrc: offer.and_then(|offer| offer.speech.ssrc),
                    video_ssrc: offer.and_then(|offer| offer.video.as_ref()?.ssrc),
                };
                (plane.open_participant(id, attachment, sources)).map(Participant::Speech)
            }
            Media::Data(_) => (plane.open_data_participant(id, attachment)).map(Participant::Data),
        };
        opened.map_err(|error| media::unavailable(&error))
    }

    /// Tells the media plane what is agreed with a party, and what it may do.
    pub(super) fn join(&mut self, now: Instant, session: SessionId) {
        let Some(party) = self.calls.parties.get_mut(&session) else {
            return;
        };
        match (party.participant, party.membership()) {
            (Participant::Speech(own), Some(membership)) => {
                let membership = Membership {
                    late_entry: party.take_late_entry(now),
                    ..membership
                };
                self.context.media.join(own.id, membership);
            }
            (Participant::Speech(_), None) => {}
            (Participant::Data(_), _) => self.join_data(session),
        }
    }
}

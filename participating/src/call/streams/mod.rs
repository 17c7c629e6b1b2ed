//! A call's media, and the SDP on both its sides.

mod data;
mod speech;
mod standing;

use std::net::IpAddr;

use mcx_documents::sdp::KeyManagement;
use mcx_media::plane::{LegId, MediaPlane};
use mcx_signalling::{Neighbour, media::Media};
use mcx_sip::Part;
use mcx_types::Refusal;

pub(super) use self::{
    data::{Data, connect_network},
    speech::Speech,
    standing::{Standing, speech_format},
};
use super::Face;

/// The streams that a client's service has. Its descriptions are read as that kind.
#[derive(Clone)]
pub(super) enum Streams {
    Speech(Box<Speech>),
    Data(Box<Data>),
}

/// What both kinds do under the same name.
macro_rules! either {
    ($streams:expr, $own:ident => $action:expr) => {
        match $streams {
            Self::Speech($own) => $action,
            Self::Data($own) => $action,
        }
    };
}

impl Streams {
    pub(super) fn speech(&self) -> Option<&Speech> {
        match self {
            Self::Speech(own) => Some(own),
            Self::Data(_) => None,
        }
    }

    pub(super) fn speech_mut(&mut self) -> Option<&mut Speech> {
        match self {
            Self::Speech(own) => Some(own),
            Self::Data(_) => None,
        }
    }

    pub(super) fn leg(&self) -> LegId {
        either!(self, own => own.leg())
    }

    /// Notes where a message of the client came from.
    pub(super) fn heard_from(&mut self, source: Option<IpAddr>) {
        either!(self, own => own.source = source.or(own.source))
    }

    pub(super) fn awaits_answer(&self) -> bool {
        either!(self, own => own.offer.is_some())
    }

    /// The offer was refused, so the session stays as it was.
    pub(super) fn withdraw_offer(&mut self) {
        either!(self, own => own.offer = None)
    }

    /// Our offer on the other side, for one that came on `from`.
    pub(super) fn pass_offer(&mut self, from: Face, offer: Media) -> Option<Part> {
        match (self, offer) {
            (Self::Speech(own), Media::Speech(offer)) => Some(own.pass_offer(from, *offer)),
            (Self::Data(own), Media::Data(offer)) => Some(own.pass_offer(from, *offer)),
            _ => None,
        }
    }

    /// Our answer on the other side, for one that came on `from`. It connects both sides.
    pub(super) fn pass_answer(
        &mut self,
        plane: &dyn MediaPlane,
        from: Face,
        answer: Media,
    ) -> Option<Part> {
        match (self, answer) {
            (Self::Speech(own), Media::Speech(answer)) => own.pass_answer(plane, from, *answer),
            (Self::Data(own), Media::Data(answer)) => own.pass_answer(plane, from, *answer),
            _ => None,
        }
    }

    /// A pre-established session's, for one call of `owner`. With `is_internal`, its network sockets stay idle.
    pub(super) fn lent(&self, owner: &Neighbour, is_internal: bool) -> Self {
        match self {
            Self::Speech(own) => Self::Speech(Box::new(own.lent(is_internal))),
            Self::Data(own) => Self::Data(Box::new(own.lent(owner, is_internal))),
        }
    }

    /// What the client of a pre-established session has agreed to.
    pub(super) fn terms(&self) -> Option<Media> {
        either!(self, own => own.terms().cloned().map(Media::from))
    }

    /// The answer to a later offer for that session.
    pub(super) fn restand(
        &mut self,
        plane: &dyn MediaPlane,
        offer: Media,
    ) -> Result<Option<Part>, Refusal> {
        match (self, offer) {
            (Self::Speech(own), Media::Speech(offer)) => own.restand(plane, *offer),
            (Self::Data(own), Media::Data(offer)) => Ok(own.restand(plane, *offer)),
            _ => Err(Media::mismatch()),
        }
    }

    /// Takes the client's side back from a call that has ended.
    pub(super) fn resume(&mut self, call: &Self) {
        match (self, call) {
            (Self::Speech(own), Self::Speech(call)) => own.resume(call),
            (Self::Data(own), Self::Data(call)) => own.resume(call),
            _ => {}
        }
    }

    /// Our offer of the session as it is, with the key of a first-to-answer call if there is one.
    pub(super) fn reoffer(&mut self, key: Option<KeyManagement>) -> Option<Part> {
        match self {
            Self::Speech(own) => own.reoffer(key),
            Self::Data(own) => own.reoffer(),
        }
    }

    /// The client's answer to [`Self::reoffer`].
    pub(super) fn take_answer(&mut self, plane: &dyn MediaPlane, answer: &Media) {
        match (self, answer) {
            (Self::Speech(own), Media::Speech(answer)) => own.take_answer(plane, answer),
            (Self::Data(own), Media::Data(answer)) => own.take_answer(plane, answer),
            _ => {}
        }
    }
}

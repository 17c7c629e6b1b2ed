//! The kinds of message that a fault can name.

use mcx_http::Purpose;
use mcx_media::{
    floor::{self, deny},
    transmission::{self, cause::reject},
};
use mcx_sip::Method;
use mcx_store::Role;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// Which way a message goes. For HTTP, the request comes from the client and its response goes to it.
#[derive(Clone, Copy, PartialEq, Eq, Deserialize, Serialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
#[schema(as = FaultDirection)]
pub(super) enum Way {
    FromClient,
    ToClient,
}

const FROM: &[Way] = &[Way::FromClient];
const TO: &[Way] = &[Way::ToClient];
const BOTH: &[Way] = &[Way::FromClient, Way::ToClient];

/// A kind of message.
#[derive(Serialize, ToSchema)]
#[schema(as = FaultKind)]
pub(super) struct Kind {
    /// Its name, in any letter case.
    #[schema(example = "INVITE")]
    pub(super) kind: String,
    /// `sip`, `http`, `floor` or `transmission`.
    pub(super) protocol: &'static str,
    /// The ways that it goes. The first is the default.
    #[schema(value_type = Vec<Way>)]
    pub(super) directions: &'static [Way],
    /// What one from the client can be refused with; null if it cannot.
    pub(super) refusals: Option<Refusals>,
    /// False if the message names no user. Then `user` is the client's IP address, or is left out.
    pub(super) has_user: bool,
    /// The role that serves it over HTTP.
    #[serde(skip)]
    pub(super) role: Option<Role>,
}

/// Statuses, or for a Floor Request the causes of Floor Deny (TS 24.380 8.2.6.2), and for a
/// Transmission Request those of Transmission Rejected (TS 24.581 9.2.6.2).
#[derive(Clone, Copy, Serialize, ToSchema)]
#[schema(as = FaultRefusals)]
pub(super) struct Refusals {
    pub(super) min: u16,
    pub(super) max: u16,
    pub(super) default: u16,
}

impl Kind {
    fn new(protocol: &'static str, kind: impl ToString, directions: &'static [Way]) -> Self {
        Self {
            kind: kind.to_string(),
            protocol,
            directions,
            refusals: None,
            has_user: true,
            role: None,
        }
    }
}

pub(super) fn all() -> Vec<Kind> {
    let control = floor_control().chain(transmission_control());
    sip().chain(http()).chain(control).collect()
}

fn statuses(max: u16) -> Refusals {
    Refusals {
        min: 400,
        max,
        default: 503,
    }
}

fn sip() -> impl Iterator<Item = Kind> {
    use Method::{
        Ack, Bye, Cancel, Info, Invite, Message, Notify, Options, Prack, Publish, Refer, Register,
        Subscribe, Update,
    };
    let methods = [
        Invite, Ack, Cancel, Bye, Prack, Update, Info, Refer, Message, Register, Publish,
        Subscribe, Notify, Options,
    ];
    methods.into_iter().flat_map(|method| {
        let (there, back) = match method {
            Register | Publish => (FROM, TO),
            _ => (BOTH, &[Way::ToClient, Way::FromClient][..]),
        };
        let is_answered = method != Ack;
        let request = Kind {
            refusals: is_answered.then(|| statuses(699)),
            ..Kind::new("sip", &method, there)
        };
        let response = is_answered.then(|| Kind::new("sip", format!("{method} response"), back));
        [request].into_iter().chain(response)
    })
}

fn http() -> impl Iterator<Item = Kind> {
    Purpose::ALL.into_iter().map(|purpose| Kind {
        refusals: Some(statuses(599)),
        has_user: purpose != Purpose::InitialConfiguration,
        role: Some(match purpose {
            Purpose::Login | Purpose::Token => Role::Idms,
            Purpose::Kms => Role::Kms,
            Purpose::InitialConfiguration | Purpose::Cms => Role::Cms,
            Purpose::Gms => Role::Gms,
            Purpose::File => Role::ContentServer,
        }),
        ..Kind::new("http", purpose.name(), BOTH)
    })
}

fn transmission_control() -> impl Iterator<Item = Kind> {
    use transmission::Kind as Control;
    let causes = Refusals {
        min: reject::LIMIT_REACHED,
        max: reject::OTHER,
        default: reject::OTHER,
    };
    // These two are sent only off-network.
    let is_served = |kind: &Control| {
        !matches!(
            kind,
            Control::ArbitrationTaken | Control::ArbitrationRelease
        )
    };
    Control::ALL.into_iter().filter(is_served).map(move |kind| {
        let directions = match &kind.name() {
            b"MCV0" => FROM,
            b"MCV1" => TO,
            _ => BOTH,
        };
        Kind {
            refusals: (kind == Control::Request).then_some(causes),
            ..Kind::new("transmission", kind, directions)
        }
    })
}

fn floor_control() -> impl Iterator<Item = Kind> {
    use floor::Kind as Floor;
    let causes = Refusals {
        min: deny::ANOTHER_HAS_PERMISSION,
        max: deny::OTHER,
        default: deny::OTHER,
    };
    let kinds = [
        (Floor::Request, FROM),
        (Floor::Granted, TO),
        (Floor::Deny, TO),
        (Floor::Taken, TO),
        (Floor::Release, FROM),
        (Floor::Idle, TO),
        (Floor::Revoke, TO),
        (Floor::Ack, BOTH),
        (Floor::QueuePositionRequest, FROM),
        (Floor::QueuePositionInfo, TO),
        (Floor::QueuedFloorRequests, BOTH),
        (Floor::ReleaseMultiTalker, TO),
        (Floor::MediaFlowControl, FROM),
    ];
    kinds.into_iter().map(move |(kind, directions)| Kind {
        refusals: (kind == Floor::Request).then_some(causes),
        ..Kind::new("floor", kind, directions)
    })
}

//! What the API knows of partners, and what it asks of whoever runs them.

use bytes::Bytes;
use futures_util::future::BoxFuture;
use mcx_types::{Refusal, Service, UserId};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Parcel, Received};

/// Runs the partners. Each is named by its user's login name.
pub trait Partners: Send + Sync {
    /// Those that run.
    fn list(&self) -> Vec<Partner>;
    /// Starts one, and waits until it is signed on.
    fn start(&self, start: Start) -> BoxFuture<'_, Result<Partner, Refusal>>;
    /// The service that it is a client of.
    fn service(&self, username: &str) -> Result<Service, Refusal>;
    /// Passes an order on, and does not wait for its outcome.
    fn order(&self, username: &str, order: Order) -> Result<(), Refusal>;
    /// The last burst that it has heard, as an AMR-WB file.
    fn recording(&self, username: &str) -> Result<Vec<u8>, Refusal>;
    /// The last video that it has received, as an H.264 file.
    fn video(&self, username: &str) -> Result<Vec<u8>, Refusal>;
    /// What it has received under `id`: a name that is safe in a header and as a file's, and the bytes.
    fn received(&self, username: &str, id: u64) -> Result<(String, Bytes), Refusal>;
    /// Stops one, and waits until it has signed off.
    fn stop(&self, username: String) -> BoxFuture<'_, Result<(), Refusal>>;
}

/// What a partner can be told.
pub enum Order {
    /// Make a call. One without a callee is with the server.
    Call(Option<Callee>, Dial),
    /// Play this AMR-WB or H.264 file, or if it is empty the built-in sample.
    Talk(Vec<u8>),
    /// Leave every call.
    HangUp,
    /// Send a message or a file.
    Send(Parcel),
}

/// Whom a partner calls, or sends to.
pub enum Callee {
    /// A user.
    User(UserId),
    /// A group, by its label in `pixit.toml` or its ID.
    Group(String),
}

/// A partner to start.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = PartnerStart)]
pub struct Start {
    /// Any identity of the user that it signs on as.
    #[schema(example = "user-b")]
    pub user: String,
    /// `mcptt`, the default, `mcdata` or `mcvideo`.
    #[schema(value_type = Option<String>, example = "mcptt")]
    pub service: Option<Service>,
    /// Whether it plays back what it hears, or sends back what it gets. Default: true.
    #[serde(default = "yes")]
    pub echo: bool,
    /// Whether it rings for a second before it answers.
    #[serde(default)]
    pub manual: bool,
    /// The groups to affiliate to, by label or ID. Default: those of the user's profile.
    pub groups: Option<Vec<String>>,
    /// Whether signalling and media are protected. Default: each as the documents say.
    pub protected: Option<bool>,
}

/// A call to make: to a user, to a group or to the video server.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = PartnerDial)]
pub struct Dial {
    /// Any identity of a user here, or the ID of one elsewhere.
    pub(super) user: Option<String>,
    /// A group's label in `pixit.toml`, or its ID.
    pub(super) group: Option<String>,
    /// MCVideo: a call to a user in which only one transmits.
    #[serde(rename = "type")]
    pub one_way: Option<OneWay>,
    /// MCVideo: a push to the server, or with `url` a pull from it.
    #[serde(default)]
    pub(super) server: bool,
    /// The recording to pull from the server.
    pub url: Option<String>,
    /// Whether it says the built-in sample once connected. Default: true.
    #[serde(default = "yes")]
    pub talk: bool,
    /// Whether it asks for manual commencement.
    #[serde(default)]
    pub manual: bool,
    /// Whether it is an emergency call. Hanging up cancels the emergency.
    #[serde(default)]
    pub emergency: bool,
    /// Whether it offers floor or transmission control. Default: true.
    #[serde(default = "yes")]
    pub floor_control: bool,
    /// Whether it offers octet-aligned AMR-WB.
    #[serde(default)]
    pub octet_aligned: bool,
}

/// A call in which only one transmits.
#[derive(Clone, Copy, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
#[schema(as = PartnerOneWay)]
pub enum OneWay {
    /// The callee transmits.
    Pull,
    /// The partner transmits.
    Push,
    /// Ambient viewing of the callee.
    RemoteViewing,
    /// Ambient viewing of the partner.
    LocalViewing,
}

/// A running partner.
#[derive(Clone, Default, Serialize, ToSchema)]
pub struct Partner {
    /// Its user's login name.
    pub username: String,
    /// `mcptt`, `mcdata` or `mcvideo`.
    pub service: &'static str,
    /// False while it signs on, or tries to again.
    pub signed_on: bool,
    /// Whether its signalling is protected.
    pub protected: bool,
    /// Whether it plays back what it hears.
    pub echo: bool,
    /// Whether it rings before it answers.
    pub manual: bool,
    /// The IDs of the groups that it is affiliated to.
    pub affiliations: Vec<String>,
    /// Its calls, the newest last.
    pub calls: Vec<Call>,
    /// Whether it has heard a burst.
    pub has_recording: bool,
    /// Whether it has received video.
    pub has_video: bool,
    /// The payloads and files that it has received lately, the newest last.
    pub received: Vec<Received>,
    /// What has happened lately, the newest last.
    pub events: Vec<Event>,
}

/// A call of a partner.
#[derive(Clone, Serialize, ToSchema)]
#[schema(as = PartnerCall)]
pub struct Call {
    /// The number that its events have.
    pub number: u32,
    /// Its direction, kind and parties.
    pub description: String,
    /// What goes on in it.
    pub state: CallState,
}

/// What goes on in a call.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = PartnerCallState)]
pub enum CallState {
    /// It has no answer yet.
    Connecting,
    /// Nobody talks.
    Silent,
    /// Another talks.
    Hearing,
    /// The partner talks.
    Talking,
}

/// Something that has happened to a partner.
#[derive(Clone, Serialize, ToSchema)]
#[schema(as = PartnerEvent)]
pub struct Event {
    /// When, in milliseconds since 1970.
    pub time_ms: i64,
    /// The line that `mcx ue` would print.
    pub text: String,
    /// Whether something has failed.
    pub is_failure: bool,
}

fn yes() -> bool {
    true
}

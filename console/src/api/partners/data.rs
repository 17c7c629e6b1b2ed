//! A partner as an MCData client: what it is to send, and what it has received.

use axum::{
    body::Bytes,
    extract::{
        Path, Query, State,
        rejection::{PathRejection, QueryRejection},
    },
    http::{StatusCode, header},
    response::IntoResponse,
};
use mcx_types::Service;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::{Area, Callee, Named, Order, OrderFailures, PartnerPath, json};
use crate::error::{Error, Problem};

/// A message or a file to send.
pub struct Parcel {
    /// Whom it is for.
    pub to: Callee,
    /// What it holds.
    pub contents: Contents,
    /// How it goes.
    pub plane: Plane,
    /// The notification that it asks for.
    pub ask: Ask,
    /// Whether a file is a mandatory download.
    pub is_mandatory: bool,
}

/// What a parcel holds.
pub enum Contents {
    /// A text message.
    Text(String),
    /// The enhanced status with this ID.
    Status(u32),
    /// A file, and its name.
    File(Bytes, String),
}

/// How data goes.
#[derive(Clone, Copy, Default, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = PartnerPlane)]
pub enum Plane {
    /// A message as its size says, and a file over HTTP.
    #[default]
    Auto,
    /// In a SIP MESSAGE, whatever its size. A file goes over HTTP.
    Signalling,
    /// Over MSRP.
    Media,
    /// A message opens an SDS session, which stays until either side hangs up.
    Session,
}

/// The notification to ask for. For a file, all but `nothing` ask to be told of the download.
#[derive(Clone, Copy, Default, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = PartnerAsk)]
pub enum Ask {
    /// None.
    Nothing,
    /// DELIVERY.
    #[default]
    Delivery,
    /// READ.
    Read,
    /// DELIVERY AND READ.
    Both,
}

/// A payload of a message, or a file, that a partner has received.
#[derive(Clone, Serialize, ToSchema)]
#[schema(as = PartnerReceived)]
pub struct Received {
    /// Its name in this API.
    pub id: u64,
    /// When it came, in milliseconds since 1970.
    pub time_ms: i64,
    /// The sender's ID.
    pub from: String,
    /// The group's ID, unless it is one-to-one.
    pub group: Option<String>,
    /// `file`, or the payload's content type, such as `text`, `binary` or `status`.
    pub kind: &'static str,
    /// How it came.
    pub way: &'static str,
    /// In bytes.
    pub size: usize,
    /// What `mcx ue` would print of it.
    pub summary: String,
}

/// A text or an enhanced status, for a user or a group.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = PartnerMessage)]
struct Message {
    /// Any identity of a user here, or the MCData ID of one elsewhere.
    user: Option<String>,
    /// A group's label in `pixit.toml`, or its MCData ID.
    group: Option<String>,
    /// At most 65,000 bytes.
    text: Option<String>,
    /// The ID of a status in the group's document.
    status: Option<u32>,
    #[serde(default)]
    plane: Plane,
    #[serde(default)]
    ask: Ask,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct Delivery {
    /// The recipient: any identity of a user here, or the MCData ID of one elsewhere.
    to: Option<String>,
    /// Or a group's label in `pixit.toml`, or its MCData ID.
    group: Option<String>,
    /// The name that the recipients are told.
    name: String,
    /// `media` sends it over MSRP. The default is HTTP.
    #[param(inline)]
    plane: Option<Plane>,
    /// `nothing` asks for no notification of the download.
    #[param(inline)]
    ask: Option<Ask>,
    /// Whether it is a mandatory download.
    mandatory: Option<bool>,
}

/// Have an MCData partner send a text or an enhanced status
#[utoipa::path(post, path = "/api/partners/{user}/messages", tag = "partners", params(PartnerPath), request_body = Message,
    responses(
        (status = 202, description = "It sends. Its events tell the outcome."),
        (status = 400, description = "The body is malformed, or names no recipient.", body = Problem),
        OrderFailures,
    ))]
pub(super) async fn send_message(
    State(area): State<Area>,
    name: Named,
    body: Bytes,
) -> Result<StatusCode, Error> {
    let message: Message = json(&body)?;
    let to = area.callee(Service::Mcdata, &message.user, &message.group)?;
    let contents = match (message.text, message.status, &to) {
        (Some(text), None, _) => Contents::Text(text),
        (None, Some(id), Callee::Group(_)) => Contents::Status(id),
        (None, Some(_), _) => return Err(Error::bad_request("a status is for a group")),
        _ => return Err(Error::bad_request("give either \"text\" or \"status\"")),
    };
    let parcel = Parcel {
        to,
        contents,
        plane: message.plane,
        ask: message.ask,
        is_mandatory: false,
    };
    area.order(name, Order::Send(parcel))
}

/// Have an MCData partner send a file
#[utoipa::path(post, path = "/api/partners/{user}/files", tag = "partners", params(PartnerPath, Delivery),
    request_body(content = String, content_type = "application/octet-stream", description = "The file, within `[http] max_body_bytes`."),
    responses(
        (status = 202, description = "It sends. Its events tell the outcome."),
        (status = 400, description = "The query is malformed, or names no recipient.", body = Problem),
        OrderFailures,
    ))]
pub(super) async fn send_file(
    State(area): State<Area>,
    name: Named,
    query: Result<Query<Delivery>, QueryRejection>,
    body: Bytes,
) -> Result<StatusCode, Error> {
    let Query(delivery) = query.map_err(|error| Error::bad_request(error.body_text()))?;
    if delivery.to.is_some() == delivery.group.is_some() {
        return Err(Error::bad_request("give either to= or group="));
    }
    if matches!(delivery.plane, Some(Plane::Session)) {
        return Err(Error::bad_request("an SDS session carries no file"));
    }
    let parcel = Parcel {
        to: area.callee(Service::Mcdata, &delivery.to, &delivery.group)?,
        contents: Contents::File(body, delivery.name),
        plane: delivery.plane.unwrap_or_default(),
        ask: delivery.ask.unwrap_or_default(),
        is_mandatory: delivery.mandatory.unwrap_or_default(),
    };
    area.order(name, Order::Send(parcel))
}

/// Get a payload or a file that a partner has received
#[utoipa::path(get, path = "/api/partners/{user}/received/{id}", tag = "partners",
    params(PartnerPath, ("id" = u64, Path, description = "Its `id` in the partner's `received`.")),
    responses((status = 200, description = "Its bytes, in clear.", content_type = "application/octet-stream"), OrderFailures))]
pub(super) async fn received(
    State(area): State<Area>,
    path: Result<Path<(String, u64)>, PathRejection>,
) -> Result<impl IntoResponse, Error> {
    let Path((user, id)) = path?;
    let username = area.username(Ok(Path(user)))?;
    let (name, bytes) = area.partners.received(&username, id)?;
    let headers = [
        (header::CONTENT_TYPE, "application/octet-stream".to_owned()),
        (
            header::CONTENT_DISPOSITION,
            format!("attachment; filename=\"{name}\""),
        ),
    ];
    Ok((headers, bytes))
}

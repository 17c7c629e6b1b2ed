//! Virtual partners: emulated users that answer, play back and call, or exchange MCData.

mod data;
mod model;

use std::sync::Arc;

use axum::{
    Json, Router,
    body::Bytes,
    extract::{DefaultBodyLimit, Path, State, rejection::PathRejection},
    http::{StatusCode, header},
    response::{IntoResponse, Response},
    routing::{delete, get, post},
};
use mcx_store::Accounts;
use mcx_types::Service;
use serde::de::DeserializeOwned;
use utoipa::{IntoParams, IntoResponses, OpenApi};

pub use self::{
    data::{Ask, Contents, Parcel, Plane, Received},
    model::{Call, CallState, Callee, Dial, Event, OneWay, Order, Partner, Partners, Start},
};
use crate::error::{Error, Problem};

#[derive(OpenApi)]
#[openapi(paths(
    list_partners,
    start_partner,
    stop_partner,
    make_call,
    hang_up,
    talk,
    recording,
    video,
    data::send_message,
    data::send_file,
    data::received
))]
pub(super) struct Description;

#[derive(IntoParams)]
#[into_params(parameter_in = Path)]
#[expect(dead_code, reason = "it is described, never built")]
struct PartnerPath {
    /// Any identity of the partner's user.
    user: String,
}

#[derive(IntoResponses)]
#[expect(dead_code, reason = "it is described, never built")]
enum OrderFailures {
    /// No partner runs as this user.
    #[response(status = 404)]
    Unknown(Problem),
    /// The partner is in no state for that.
    #[response(status = 409)]
    State(Problem),
}

#[derive(Clone)]
struct Area {
    accounts: Accounts,
    partners: Arc<dyn Partners>,
}

type Named = Result<Path<String>, PathRejection>;

/// The routes of this area.
pub fn router(accounts: Accounts, partners: Arc<dyn Partners>) -> Router {
    Router::new()
        .route("/api/partners", get(list_partners).post(start_partner))
        .route("/api/partners/{user}", delete(stop_partner))
        .route(
            "/api/partners/{user}/calls",
            post(make_call).delete(hang_up),
        )
        .route(
            "/api/partners/{user}/bursts",
            post(talk).layer(DefaultBodyLimit::disable()),
        )
        .route("/api/partners/{user}/recording.awb", get(recording))
        .route("/api/partners/{user}/recording.h264", get(video))
        .route("/api/partners/{user}/messages", post(data::send_message))
        .route(
            "/api/partners/{user}/files",
            post(data::send_file).layer(DefaultBodyLimit::disable()),
        )
        .route("/api/partners/{user}/received/{id}", get(data::received))
        .with_state(Area { accounts, partners })
}

/// List the virtual partners
#[utoipa::path(get, path = "/api/partners", tag = "partners",
    responses((status = 200, description = "Each, with its state and recent events.", body = [Partner])))]
async fn list_partners(State(area): State<Area>) -> Json<Vec<Partner>> {
    Json(area.partners.list())
}

/// Start a virtual partner
#[utoipa::path(post, path = "/api/partners", tag = "partners", request_body = Start,
    responses(
        (status = 201, description = "It is signed on.", body = Partner),
        (status = 400, description = "The body is malformed, or names no group.", body = Problem),
        (status = 404, description = "There is no such user.", body = Problem),
        (status = 409, description = "It runs already, too many run, or it cannot sign on.", body = Problem),
    ))]
async fn start_partner(
    State(area): State<Area>,
    body: Bytes,
) -> Result<(StatusCode, Json<Partner>), Error> {
    let mut start: Start = json(&body)?;
    let user = area.accounts.owner_of(&start.user);
    start.user = user.ok_or_else(|| no_user(&start.user))?.username.clone();
    Ok((StatusCode::CREATED, Json(area.partners.start(start).await?)))
}

/// Stop a virtual partner
#[utoipa::path(delete, path = "/api/partners/{user}", tag = "partners", params(PartnerPath),
    responses(
        (status = 204, description = "It has left its calls and signed off."),
        (status = 404, description = "No partner runs as this user.", body = Problem),
    ))]
async fn stop_partner(State(area): State<Area>, name: Named) -> Result<StatusCode, Error> {
    area.partners.stop(area.username(name)?).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Have a partner call a user, a group or the video server
#[utoipa::path(post, path = "/api/partners/{user}/calls", tag = "partners", params(PartnerPath), request_body = Dial,
    responses(
        (status = 202, description = "It calls. Its events tell the outcome."),
        (status = 400, description = "The body is malformed, or names no callee.", body = Problem),
        OrderFailures,
    ))]
async fn make_call(
    State(area): State<Area>,
    name: Named,
    body: Bytes,
) -> Result<StatusCode, Error> {
    let dial: Dial = json(&body)?;
    let username = area.username(name)?;
    let callee = match (
        dial.server,
        dial.user.as_ref().or(dial.group.as_ref()),
        &dial.url,
    ) {
        (true, None, _) => None,
        (false, _, None) => {
            let service = area.partners.service(&username).unwrap_or(Service::Mcptt);
            Some(area.callee(service, &dial.user, &dial.group)?)
        }
        _ => {
            return Err(Error::bad_request(
                "give \"url\" only with \"server\", and that without \"user\" or \"group\"",
            ));
        }
    };
    area.partners.order(&username, Order::Call(callee, dial))?;
    Ok(StatusCode::ACCEPTED)
}

/// Have a partner leave its calls and SDS sessions
#[utoipa::path(delete, path = "/api/partners/{user}/calls", tag = "partners", params(PartnerPath),
    responses((status = 202, description = "It hangs up."), OrderFailures))]
async fn hang_up(State(area): State<Area>, name: Named) -> Result<StatusCode, Error> {
    area.order(name, Order::HangUp)
}

/// Have a partner talk in its newest call
#[utoipa::path(post, path = "/api/partners/{user}/bursts", tag = "partners", params(PartnerPath),
    request_body(content = Option<String>, content_type = "audio/AMR-WB", description = "A file (RFC 4867 5), or for MCVideo also H.264 (annex B), up to `[http] max_body_bytes`. Default: a built-in sample."),
    responses(
        (status = 202, description = "It talks as soon as the floor allows."),
        (status = 400, description = "The body is neither.", body = Problem),
        OrderFailures,
    ))]
async fn talk(State(area): State<Area>, name: Named, body: Bytes) -> Result<StatusCode, Error> {
    area.order(name, Order::Talk(body.into()))
}

/// Get the last burst that a partner has heard
#[utoipa::path(get, path = "/api/partners/{user}/recording.awb", tag = "partners", params(PartnerPath),
    responses((status = 200, description = "A file (RFC 4867 5).", content_type = "audio/AMR-WB"), OrderFailures))]
async fn recording(State(area): State<Area>, name: Named) -> Result<impl IntoResponse, Error> {
    let file = area.partners.recording(&area.username(name)?)?;
    Ok(download("audio/AMR-WB", "awb", file))
}

/// Get the last video that a partner has received
#[utoipa::path(get, path = "/api/partners/{user}/recording.h264", tag = "partners", params(PartnerPath),
    responses((status = 200, description = "A file (ITU-T H.264 annex B).", content_type = "video/H264"), OrderFailures))]
async fn video(State(area): State<Area>, name: Named) -> Result<impl IntoResponse, Error> {
    let file = area.partners.video(&area.username(name)?)?;
    Ok(download("video/H264", "h264", file))
}

fn download(media_type: &str, extension: &str, file: Vec<u8>) -> Response {
    let disposition = format!("attachment; filename=\"recording.{extension}\"");
    let headers = [
        (header::CONTENT_TYPE, media_type),
        (header::CONTENT_DISPOSITION, &disposition),
    ];
    (headers, file).into_response()
}

impl Area {
    /// A partner may outlive its user's account, and then goes by the login name alone.
    fn username(&self, name: Named) -> Result<String, Error> {
        let name = name?.0;
        let user = self.accounts.owner_of(&name);
        Ok(user.map_or(name, |user| user.username.clone()))
    }

    fn callee(
        &self,
        service: Service,
        user: &Option<String>,
        group: &Option<String>,
    ) -> Result<Callee, Error> {
        match (user, group) {
            (Some(user), None) => {
                let known = self.accounts.owner_of(user);
                let id = known.and_then(|known| known.ids.get(&service).cloned());
                let id = id.or(user.parse().ok());
                id.map(Callee::User).ok_or_else(|| no_user(user))
            }
            (None, Some(group)) => Ok(Callee::Group(group.clone())),
            _ => Err(Error::bad_request("give either \"user\" or \"group\"")),
        }
    }

    fn order(&self, name: Named, order: Order) -> Result<StatusCode, Error> {
        self.partners.order(&self.username(name)?, order)?;
        Ok(StatusCode::ACCEPTED)
    }
}

fn no_user(name: &str) -> Error {
    Error::not_found(format!(
        "there is no user {name:.200}; GET /api/users lists them"
    ))
}

fn json<T: DeserializeOwned>(body: &[u8]) -> Result<T, Error> {
    serde_json::from_slice(body).map_err(|error| {
        let why = error.to_string();
        Error::bad_request(format!("{why:.400}; docs/ue.md describes the body"))
    })
}

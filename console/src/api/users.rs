//! Orders to the participating function, each for all the clients of one user.

use std::sync::Arc;

use axum::{
    Json,
    body::{Body, to_bytes},
    extract::{FromRequestParts, Path},
    http::{StatusCode, request::Parts},
};
use mcx_documents::location::Configuration;
use mcx_signalling::operator::{Action, Reply};
use mcx_types::{ClientId, Service, UserId};
use serde::Serialize;
use utoipa::ToSchema;

use super::{
    description::{Failures, UserFailures, UserPath},
    position::Position,
};
use crate::{
    Context,
    error::{Error, Problem},
};

/// A configuration has to fit into a SIP MESSAGE.
const MAX_CONFIGURATION: usize = 32 << 10;

/// The user that a path names, who exists.
pub(super) struct User {
    user: UserId,
    service: Service,
    context: Arc<Context>,
}

impl FromRequestParts<Arc<Context>> for User {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, context: &Arc<Context>) -> Result<Self, Error> {
        let Path(id) = Path::<String>::from_request_parts(parts, context).await?;
        let account = context.user_named(&id)?;
        // An MC service ID chooses its service, and any other identity the user's first.
        let named = UserId::parse(&id).ok();
        let mut ids = account.ids.iter();
        let chosen = ids.clone().find(|(_, own)| Some(*own) == named.as_ref());
        let (&service, user) = chosen.or(ids.next()).ok_or_else(|| {
            Error::new(409, "TS 24.379 7.3", format!("{id} has no MC service ID"))
        })?;
        Ok(Self {
            user: user.clone(),
            service,
            context: context.clone(),
        })
    }
}

impl Context {
    /// The user who has `identity`.
    pub(super) fn user_named(&self, identity: &str) -> Result<Arc<mcx_store::User>, Error> {
        self.accounts.owner_of(identity).ok_or_else(|| {
            Error::not_found(format!(
                "no user has the ID {identity}; name one by its login name, or a percent-encoded MC service ID, IMPI or IMPU"
            ))
        })
    }
}

impl User {
    async fn ask<T: Send + 'static>(
        self,
        action: impl FnOnce(Reply<T>) -> Action,
    ) -> Result<T, Error> {
        self.context
            .ask_participating(self.service, self.user, action)
            .await
    }
}

/// An order that is under way.
#[derive(Serialize, ToSchema)]
pub(super) struct Sent {
    /// The IDs of the clients that it goes to.
    clients: Vec<String>,
    /// For a location request, the `request_id` that the positions will have.
    #[serde(skip_serializing_if = "Option::is_none")]
    request_id: Option<String>,
}

type Accepted = Result<(StatusCode, Json<Sent>), Error>;

fn accepted(clients: Vec<ClientId>, request_id: Option<String>) -> (StatusCode, Json<Sent>) {
    let clients = clients.into_iter().map(String::from).collect();
    (
        StatusCode::ACCEPTED,
        Json(Sent {
            clients,
            request_id,
        }),
    )
}

/// Send a location reporting configuration (TS 24.379 13.2.2)
#[utoipa::path(put, path = "/api/users/{user}/location/configuration", tag = "location", params(UserPath),
    request_body(content = Option<String>, content_type = "application/xml",
        description = "A location-info document with a `<Configuration>` (TS 24.379 F.3). Without one, the lab's default is sent."),
    responses(
        (status = 202, description = "It is under way.", body = Sent),
        (status = 413, description = "The body is larger than 32 KiB.", body = Problem),
        UserFailures, Failures,
    ))]
pub(super) async fn configure_location(user: User, body: Body) -> Accepted {
    // The listener has read the body, so only the limit can fail here.
    let body = to_bytes(body, MAX_CONFIGURATION).await.map_err(|_| {
        let hint = format!("the configuration is larger than {MAX_CONFIGURATION} bytes");
        Error::new(413, "RFC 7231 6.5.11", hint)
    })?;
    let configuration = match body.trim_ascii() {
        [] => None,
        _ => Some(Box::new(Configuration::parse(user.service, &body)?)),
    };
    let action = |reply| Action::ConfigureLocation(configuration, reply);
    Ok(accepted(user.ask(action).await?, None))
}

/// Ask for a location report (TS 24.379 13.2.3)
#[utoipa::path(post, path = "/api/users/{user}/location/requests", tag = "location", params(UserPath),
    responses((status = 202, description = "It is under way.", body = Sent), UserFailures, Failures))]
pub(super) async fn request_location(user: User) -> Accepted {
    let request = user.ask(Action::RequestLocation).await?;
    Ok(accepted(request.clients, Some(request.id)))
}

/// List the last position of each client
#[utoipa::path(get, path = "/api/users/{user}/location", tag = "location", params(UserPath),
    responses(
        (status = 200, description = "One entry for each client that has reported.", body = [Position]),
        UserFailures, Failures,
    ))]
pub(super) async fn list_positions(user: User) -> Result<Json<Vec<Position>>, Error> {
    let positions = user.ask(Action::ListPositions).await?;
    Ok(Json(positions.into_iter().map(Position::from).collect()))
}

/// Release the pre-established sessions
#[utoipa::path(delete, path = "/api/users/{user}/pre-established-sessions", tag = "clients", params(UserPath),
    responses((status = 202, description = "It is under way.", body = Sent), UserFailures, Failures))]
pub(super) async fn release_sessions(user: User) -> Accepted {
    Ok(accepted(user.ask(Action::ReleaseSessions).await?, None))
}

/// Download a new CSK to each client
#[utoipa::path(post, path = "/api/users/{user}/csk", tag = "clients", params(UserPath),
    responses((status = 202, description = "It is under way.", body = Sent), UserFailures, Failures))]
pub(super) async fn download_csk(user: User) -> Accepted {
    Ok(accepted(user.ask(Action::DownloadCsk).await?, None))
}

//! Making a user's tokens expire, to see how its client copes.

use std::{sync::Arc, time::SystemTime};

use axum::{
    Json,
    body::Bytes,
    extract::{Path, State, rejection::PathRejection},
    http::{HeaderValue, request::Parts},
};
use mcx_security::Epochs;
use mcx_store::{Record, Records};
use mcx_trace::{steps::Step, unix_ms};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Shared;
use crate::{
    api::description::{Failures, UserPath},
    error::{Error, Problem},
};

/// Tells another node the epoch that the console has chosen.
const EPOCH_HEADER: &str = "mcx-token-epoch";

/// Its key is the login name.
#[derive(Serialize, Deserialize)]
struct Epoch {
    number: u64,
}

impl Record for Epoch {
    const KIND: &'static str = "console/token-epoch";
}

/// The epochs in `records`, for the signer and the verifiers of access tokens.
pub fn token_epochs(records: Records) -> Epochs {
    Arc::new(move |username| Some(records.get::<Epoch>(username)?.number))
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct TokenExpiry {
    /// Revoke the refresh tokens too, so that the client must log in again.
    refresh_tokens: bool,
}

#[derive(Serialize, ToSchema)]
pub(super) struct ExpiredTokens {
    username: String,
    /// The nodes that did not answer. They learn of it from the database.
    missing: Vec<String>,
}

/// Make the access tokens that a user has been given so far expire
///
/// Every function then refuses them, and takes one that is issued afterwards. A client that is signed on stays so.
#[utoipa::path(post, path = "/api/users/{user}/token-expiry", tag = "faults", params(UserPath),
    request_body = Option<TokenExpiry>,
    responses((status = 200, description = "They have expired.", body = ExpiredTokens),
        (status = 400, description = "The body is malformed.", body = Problem),
        (status = 404, description = "No user has the identity.", body = Problem), Failures))]
pub(super) async fn expire_tokens(
    State(area): Shared,
    identity: Result<Path<String>, PathRejection>,
    mut head: Parts,
    body: Bytes,
) -> Result<Json<ExpiredTokens>, Error> {
    let (context, core) = (&area.context, &area.core);
    let username = context.user_named(&identity?)?.username.clone();
    let asked: TokenExpiry = match body.trim_ascii() {
        [] => TokenExpiry::default(),
        json => serde_json::from_slice(json).map_err(|error| {
            Error::bad_request(format!(
                "{error}; send {{\"refresh_tokens\": true}}, or no body"
            ))
        })?,
    };
    if asked.refresh_tokens {
        let revoked = core.store.revoke_refresh_tokens_of(&username).await;
        let unavailable = |error| Error::new(503, "RFC 7231 6.6.4", format!("{error}; try again"));
        revoked.map_err(unavailable)?;
    }
    let records = core.store.records();
    let present = records.get::<Epoch>(&username).map_or(0, |own| own.number);
    let told = head.headers.get(EPOCH_HEADER);
    let number = match told.and_then(|value| value.to_str().ok()?.parse::<u64>().ok()) {
        Some(told) => told.max(present),
        // The time, so that it rises even if the last one has not reached this node.
        None => (unix_ms(SystemTime::now()) as u64).max(present.saturating_add(1)),
    };
    records.put(&username, &Epoch { number });
    let why = "the operator made its access token expire";
    context.tap.steps().undone(&username, Step::Login, why);
    // The database would tell the others too, but only after the answer.
    head.headers.insert(EPOCH_HEADER, HeaderValue::from(number));
    let others = context.ask_others::<serde_json::Value>(&head, Bytes::new());
    let missing = others.await.missing;
    Ok(Json(ExpiredTokens { username, missing }))
}

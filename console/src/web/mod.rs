//! The web console: a login page, one shell for all other pages, and their assets. The pages use the admin API.

mod assets;
mod headers;
mod login;
mod pages;

use axum::{
    Router,
    extract::{Request, State},
    middleware::{self, Next},
    response::{Html, IntoResponse, Redirect, Response},
    routing::{get, post},
};
pub(crate) use headers::harden;

use crate::{
    AdminToken,
    access::{Denied, secure_peer},
    error::Error,
};

const HOME: &str = "/console/connect";

pub(crate) fn router(token: AdminToken) -> Router {
    let home = get(async || Redirect::to(HOME));
    Router::new()
        .route("/", home.clone())
        .route("/console", home.clone())
        .route("/console/", home)
        .route("/console/{page}", get(pages::serve))
        .route("/console/assets/{*name}", get(assets::serve))
        .route("/console/logout", post(login::log_out))
        .route(login::PATH, get(login::page).post(login::log_in))
        .route_layer(middleware::from_fn_with_state(token.clone(), guard))
        .with_state(token)
}

/// Opens the login page to all, and sends there a browser that asks for another.
async fn guard(State(token): State<AdminToken>, mut request: Request, next: Next) -> Response {
    let path = request.uri().path();
    let asset = path.strip_prefix("/console/assets/");
    let is_public = path == login::PATH || asset.is_some_and(|name| login::ASSETS.contains(&name));
    let is_page = asset.is_none() && request.method().is_safe();
    let admitted = match is_public {
        true => secure_peer(&request).map(drop).map_err(Denied::from),
        false => token.admit(&mut request),
    };
    match admitted {
        Ok(()) => next.run(request).await,
        Err(Denied::Anonymous) if is_page => login::redirect(request.uri()).into_response(),
        Err(denied) => denied.into_response(),
    }
}

fn html(template: &impl askama::Template) -> Result<Html<String>, Error> {
    let text = template.render();
    text.map(Html)
        .map_err(|error| Error::new(500, "RFC 7231 6.6.1", error.to_string()))
}

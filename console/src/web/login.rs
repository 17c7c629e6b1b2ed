//! Trades the admin token for a session, and ends one.

use askama::Template;
use axum::{
    Extension, Form,
    extract::{State, rejection::FormRejection},
    http::{HeaderMap, StatusCode, Uri, header},
    response::{IntoResponse, Redirect, Response},
};
use mcx_http::Peer;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Deserialize;

use super::{HOME, headers::PAGE_POLICY, html};
use crate::{
    AdminToken,
    access::{Denied, Session, require_own_origin},
    error::Error,
};

pub(super) const PATH: &str = "/console/login";
/// What the page needs to render.
pub(super) const ASSETS: [&str; 3] = ["console.css", "icon.svg", "lib/theme.js"];

#[derive(Template)]
#[template(path = "login.html")]
struct Login<'a> {
    next: &'a str,
    problem: Option<&'a str>,
}

/// The form, or the page's query.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Fields {
    token: String,
    next: String,
}

type Given = Result<Form<Fields>, FormRejection>;

/// Sends a browser to the login page, which returns it to `wanted`.
pub(super) fn redirect(wanted: &Uri) -> Redirect {
    match wanted.path_and_query().map(|target| target.as_str()) {
        Some(next) if is_page(next) => {
            let next = utf8_percent_encode(next, NON_ALPHANUMERIC);
            Redirect::to(&format!("{PATH}?next={next}"))
        }
        _ => Redirect::to(PATH),
    }
}

pub(super) async fn page(query: Given) -> Response {
    show(&query.unwrap_or_default(), None)
}

pub(super) async fn log_in(
    State(token): State<AdminToken>,
    Extension(peer): Extension<Peer>,
    headers: HeaderMap,
    form: Given,
) -> Result<Response, Error> {
    require_own_origin(&headers)?;
    let Form(fields) = form.unwrap_or_default();
    // It is copied from a TOML file, often with its quotes.
    let (status, problem) = match token.check(peer, fields.token.trim().trim_matches('"')) {
        Ok(()) => {
            let cookie = [(header::SET_COOKIE, token.sessions().begin(&headers))];
            return Ok((cookie, Redirect::to(fields.next())).into_response());
        }
        Err(Denied::Guessing(seconds)) => (
            StatusCode::TOO_MANY_REQUESTS,
            format!("Too many wrong tokens came from this address. Try again in {seconds} s."),
        ),
        Err(_) => (
            StatusCode::FORBIDDEN,
            "This is not the admin token of this server.".to_owned(),
        ),
    };
    tracing::info!(peer = %peer.address, "a login to the console was refused with {status}");
    Ok((status, show(&fields, Some(&problem))).into_response())
}

pub(super) async fn log_out(
    State(token): State<AdminToken>,
    session: Option<Extension<Session>>,
    headers: HeaderMap,
) -> impl IntoResponse {
    let cookie = token.sessions().end(session.map(|one| one.0), &headers);
    (StatusCode::NO_CONTENT, [(header::SET_COOKIE, cookie)])
}

impl Fields {
    fn next(&self) -> &str {
        if is_page(&self.next) {
            &self.next
        } else {
            HOME
        }
    }
}

fn show(fields: &Fields, problem: Option<&str>) -> Response {
    let next = fields.next();
    (PAGE_POLICY, html(&Login { next, problem })).into_response()
}

/// Whether `target` is `/console/NAME` with any query, and so leads to no other site or function.
fn is_page(target: &str) -> bool {
    let path = target.split_once('?').map_or(target, |(path, _)| path);
    let name = path.strip_prefix("/console/");
    name.is_some_and(|name| name.bytes().all(|byte| byte.is_ascii_lowercase()))
        && target.bytes().all(|byte| byte.is_ascii_graphic())
}

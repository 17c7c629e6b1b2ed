//! Scripts, style sheets and the icon. A release build holds them; a debug build reads them from the checkout.

use std::borrow::Cow;

use aws_lc_rs::digest::{SHA256, digest};
use axum::{
    extract::{Path, rejection::PathRejection},
    http::{HeaderMap, StatusCode, header},
    response::{IntoResponse, Response},
};
use rust_embed::Embed;

use crate::error::Error;

#[derive(Embed)]
#[folder = "assets"]
struct Assets;

pub(super) fn content(name: &str) -> Option<Cow<'static, [u8]>> {
    match name {
        "ladder.js" => Some(mcx_inspect::LADDER_JS.as_bytes().into()),
        "ladder.css" => Some(mcx_inspect::LADDER_CSS.as_bytes().into()),
        // Only a listed name may reach the file system.
        _ if Assets::iter().any(|known| known == name) => Some(Assets::get(name)?.data),
        _ => None,
    }
}

pub(super) async fn serve(
    name: Result<Path<String>, PathRejection>,
    request: HeaderMap,
) -> Result<Response, Error> {
    let Path(name) = name?;
    let found = media_type(&name).zip(content(&name));
    let (media_type, content) =
        found.ok_or_else(|| Error::not_found(format!("the console has no file {name}")))?;
    let tag = format!("\"{}\"", hex::encode(digest(&SHA256, &content)));
    let known = request.get(header::IF_NONE_MATCH);
    let is_known = known.is_some_and(|known| *known == tag);
    let caching = [
        (header::ETAG, &*tag),
        (header::CACHE_CONTROL, "private, no-cache"),
    ];
    Ok(match is_known {
        true => (StatusCode::NOT_MODIFIED, caching).into_response(),
        false => (caching, [(header::CONTENT_TYPE, media_type)], content).into_response(),
    })
}

fn media_type(name: &str) -> Option<&'static str> {
    match name.rsplit_once('.')?.1 {
        "css" => Some("text/css; charset=utf-8"),
        "js" => Some("text/javascript; charset=utf-8"),
        "svg" => Some("image/svg+xml"),
        _ => None,
    }
}

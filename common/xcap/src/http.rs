//! XCAP over HTTP, RFC 4825 8.

use axum::{
    Extension, Router,
    body::Bytes,
    extract::State,
    http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode, Uri, header},
    response::{IntoResponse, Response},
    routing::any,
};
use mcx_http::{Peer, Refused, bearer, token_refused};
use mcx_security::unix_time;
use mcx_types::{Deviations, Refusal};

use crate::{Lookup, Server, uri::Target};

impl Server {
    /// Serves everything below the XCAP root.
    pub fn router(&self) -> Router {
        let route = format!("{}/{{*selector}}", self.0.role.path);
        Router::new()
            .route(&route, any(answer))
            .with_state(self.clone())
    }
}

async fn answer(
    State(server): State<Server>,
    Extension(peer): Extension<Peer>,
    method: Method,
    target: Uri,
    headers: HeaderMap,
    body: Bytes,
) -> Result<Response, Refused> {
    let mut deviations = Deviations::default();
    let target = target.path_and_query().map_or("", |target| target.as_str());
    let relative = target.get(server.0.role.path.len() + 1..).unwrap_or("");
    let uri = server.parse(relative, &mut deviations)?;
    let usage = server.usage(&uri);
    let about = usage.about();

    let is_document = matches!(uri.target, Target::Document);
    let post = usage.post().filter(|_| is_document);
    let operation = match method {
        Method::GET | Method::HEAD => None,
        Method::POST if post.is_some() => post,
        _ => return Err(not_allowed(&method, post.is_some())),
    };
    let token = about
        .service
        .map(|_| bearer(&headers, &server.0.verifier, unix_time()))
        .transpose()?;
    let user = match &token {
        Some(token) => server.identity(&uri, token).map_err(token_refused)?,
        None => None,
    };
    if matches!(uri.target, Target::Folder) {
        let hint = "a folder cannot be fetched; subscribe to it, and fetch the documents that the NOTIFY names";
        return Err(Refused::new(404, "RFC 4825 6.2", hint));
    }

    let mut lookup = Lookup {
        user,
        deviations: &mut deviations,
    };
    let document = usage.document(&uri.path(), &mut lookup)?;
    let (mime_type, content) = match (operation, &uri.target) {
        (Some(post), _) => (
            about.mime_type,
            post(&document, media_type(&headers), &body, &mut lookup)?.to_document(),
        ),
        (None, Target::Node(node)) => node
            .select(&document, about.default_namespace())?
            .into_body(),
        (None, _) => (about.mime_type, document.xml()?),
    };
    let is_current = check_conditions(&headers, document.etag(), &mut deviations)?;
    match user {
        Some(user) => server.0.tap.tolerate(user, deviations)?,
        None => server.0.tap.tolerate(peer.address.ip(), deviations)?,
    }

    let validators = [
        (header::ETAG, format!("\"{}\"", document.etag())),
        (header::CACHE_CONTROL, "no-cache".to_owned()),
    ];
    match (is_current, operation) {
        (false, _) => {
            Ok((validators, [(header::CONTENT_TYPE, mime_type)], content).into_response())
        }
        (true, None) => Ok((StatusCode::NOT_MODIFIED, validators).into_response()),
        (true, Some(_)) => Err(Refused::new(
            412,
            "RFC 7232 3.2",
            "If-None-Match names the document's present ETag",
        )),
    }
}

fn not_allowed(method: &Method, has_post: bool) -> Refused {
    let allow = if has_post {
        "GET, HEAD, POST"
    } else {
        "GET, HEAD"
    };
    let hint = format!("this resource can be read, but does not take {method}");
    Refused::new(405, "RFC 7231 6.5.5", hint)
        .with_header(header::ALLOW, HeaderValue::from_static(allow))
}

fn media_type(headers: &HeaderMap) -> &str {
    let value = headers
        .get(header::CONTENT_TYPE)
        .and_then(|value| value.to_str().ok());
    value
        .and_then(|value| value.split(';').next())
        .unwrap_or("")
        .trim()
}

/// RFC 7232 6. Tells whether the client has the present version already.
fn check_conditions(
    headers: &HeaderMap,
    etag: &str,
    deviations: &mut Deviations,
) -> Result<bool, Refusal> {
    let mut matches = |name: HeaderName, weak_will_do: bool| {
        let values = headers
            .get_all(name)
            .iter()
            .filter_map(|value| value.to_str().ok());
        values
            .flat_map(|value| value.split(','))
            .map(str::trim)
            .any(|tag| {
                let tag = tag
                    .strip_prefix("W/")
                    .filter(|_| weak_will_do)
                    .unwrap_or(tag);
                if tag == etag {
                    let detail = "an entity tag is sent without its quotes, as xcap-diff writes it";
                    deviations.note("etag-without-quotes", "RFC 7232 2.3", detail);
                }
                tag == "*" || tag.trim_matches('"') == etag
            })
    };
    if headers.contains_key(header::IF_MATCH) && !matches(header::IF_MATCH, false) {
        let hint = format!("the document has changed; its ETag is now \"{etag}\"");
        return Err(Refusal::new(412, "RFC 7232 3.1", hint));
    }
    Ok(matches(header::IF_NONE_MATCH, true))
}

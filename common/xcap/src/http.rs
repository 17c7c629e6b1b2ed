//! XCAP over HTTP, RFC 4825 8.

use std::fmt::Display;

use axum::{
    Extension, Router,
    body::Bytes,
    extract::State,
    http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode, Uri, header},
    middleware::from_fn_with_state,
    response::{IntoResponse, Response},
    routing::any,
};
use mcx_documents::xml::Element;
use mcx_http::{Peer, Refused, bearer, token_refused};
use mcx_security::unix_time;
use mcx_store::{Catalog, Change, Editor};
use mcx_trace::{Cause, Scope};
use mcx_types::{Deviations, Refusal, Service, UserId};
use tokio::task::spawn_blocking;

use crate::{
    Conflict, Lookup, Operation, Post, Rejection, Served, Server,
    headers::{check_conditions, check_write_conditions, media_type},
    progress::note_refusal,
    selector::Terminal,
    uri::{Target, XcapUri},
    write::{Verb, Write, check_growth},
};

impl Server {
    /// Serves everything below the XCAP root. `editor` changes the catalog that the usages read.
    pub fn router(&self, editor: Editor) -> Router {
        let route = format!("{}/{{*selector}}", self.0.role.path);
        Router::new()
            .route(&route, any(answer))
            .route_layer(from_fn_with_state(self.clone(), note_refusal))
            .with_state((self.clone(), editor))
    }
}

/// A request that is understood and authenticated.
struct Exchange {
    server: Server,
    peer: Peer,
    ids: Vec<(Service, UserId)>,
    uri: XcapUri,
    headers: HeaderMap,
    deviations: Deviations,
}

async fn answer(
    State((server, editor)): State<(Server, Editor)>,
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

    let post = usage.post();
    check_method(&method, &uri.target, post.is_some())?;
    let ids = match usage.about().services {
        [] => Vec::new(),
        services => {
            let token = bearer(&headers, &server.0.verifier, unix_time())?;
            server
                .identities(services, &token, None)
                .map_err(token_refused)?
        }
    };
    if matches!(uri.target, Target::Folder) {
        let hint = "a folder cannot be fetched; subscribe to it, and fetch the documents that the NOTIFY names";
        return Err(Refused::new(404, "RFC 4825 6.2", hint));
    }

    let exchange = Exchange {
        server: server.clone(),
        peer,
        ids,
        uri,
        headers,
        deviations,
    };
    Ok(match (method, post) {
        (Method::PUT, _) => exchange
            .change(&editor, target, Verb::Put(body))
            .await
            .into_response(),
        (Method::DELETE, _) => exchange
            .change(&editor, target, Verb::Delete)
            .await
            .into_response(),
        (Method::POST, Some(post)) => exchange.post(&editor, post, &body).await.into_response(),
        _ => exchange.read(None)?,
    })
}

impl Exchange {
    /// GET, or a POST for a `view` of the document.
    fn read(mut self, view: Option<fn(&Served) -> Element>) -> Result<Response, Refusal> {
        let usage = self.server.usage(&self.uri);
        let about = usage.about();
        let mut lookup = Lookup {
            ids: &self.ids,
            deviations: &mut self.deviations,
        };
        usage.may_be_fetched()?;
        let document = usage.document(&self.uri.path(), &mut lookup)?;
        let (mime_type, content) = match (view, &self.uri.target) {
            (Some(view), _) => (about.mime_type, view(&document).to_document()),
            (None, Target::Node(node)) => node
                .select(&document, about.default_namespace())?
                .into_body(),
            (None, _) => (about.mime_type, document.xml()?),
        };
        let etag = document.etag();
        if view.is_some() {
            check_write_conditions(&self.headers, Some(etag), &mut self.deviations)?;
        }
        let is_current =
            view.is_none() && check_conditions(&self.headers, etag, &mut self.deviations)?;
        self.tolerate()?;
        self.server.note_fetched(self.user(), self.peer, about);

        let validators = [
            etag_header(etag),
            (header::CACHE_CONTROL, "no-cache".to_owned()),
        ];
        Ok(if is_current {
            (StatusCode::NOT_MODIFIED, validators).into_response()
        } else {
            (validators, [(header::CONTENT_TYPE, mime_type)], content).into_response()
        })
    }

    async fn post(
        mut self,
        editor: &Editor,
        post: Post,
        body: &[u8],
    ) -> Result<Response, Rejection> {
        let operation = post(media_type(&self.headers), body, &mut self.deviations)?;
        if !matches!(self.uri.target, Target::Document) {
            let hint = "this operation is on a whole document; leave out the node selector";
            return Err(Refusal::new(400, "RFC 4825 6.2", hint).into());
        }
        match operation {
            Operation::View(view) => Ok(self.read(Some(view))?),
            Operation::Create { root, answer } => {
                let (status, etag) = self.write(editor, Verb::Post(root)).await?;
                let etag = etag.unwrap_or_default();
                let (mime_type, body) = answer(&etag);
                let head = [
                    etag_header(&etag),
                    (header::CONTENT_TYPE, mime_type.to_owned()),
                ];
                Ok((status, head, body.to_document()).into_response())
            }
        }
    }

    /// PUT or DELETE.
    async fn change(
        self,
        editor: &Editor,
        location: &str,
        verb: Verb,
    ) -> Result<Response, Rejection> {
        let (status, etag) = self.write(editor, verb).await?;
        let etag = etag.map(|etag| [etag_header(&etag)]);
        let location = (status == StatusCode::CREATED).then_some([(header::LOCATION, location)]);
        Ok((status, etag, location, ()).into_response())
    }

    /// Stores the change with all that follows from it. Gives the status, and the new ETag.
    async fn write(
        mut self,
        editor: &Editor,
        verb: Verb,
    ) -> Result<(StatusCode, Option<String>), Rejection> {
        // Rights and conditions are judged within the turn, so nothing changes under them.
        let turn = editor.turn().await?;
        let cause = Cause::current();
        // A write may rebuild many documents. The turn goes along, so one thread does that at a time.
        let planning = spawn_blocking(move || {
            let _scope = Scope::enter(None, cause);
            let plan = self.plan(turn.catalog(), &verb)?;
            self.tolerate()?;
            Ok::<_, Rejection>((turn, plan))
        });
        let (turn, (changes, status, etag)) = planning.await.map_err(not_stored)??;
        turn.commit(changes).await?;
        Ok((status, etag))
    }

    fn plan(
        &mut self,
        catalog: &Catalog,
        verb: &Verb,
    ) -> Result<(Vec<Change>, StatusCode, Option<String>), Rejection> {
        let usage = self.server.usage(&self.uri);
        let write = Write {
            about: usage.about(),
            target: &self.uri.target,
            headers: &self.headers,
            verb,
        };
        let mut lookup = Lookup {
            ids: &self.ids,
            deviations: &mut self.deviations,
        };
        let path = self.uri.path();
        let slot = usage.slot(&path, &mut lookup);
        let slot = slot.map_err(|refusal| without_slot(refusal, &path, verb))?;
        let (change, status) = write.plan(&*slot, &mut self.deviations)?;
        let etag = change.document().map(|new| slot.etag(new));
        let mut changes = slot.consequences(change.document())?;
        check_growth(catalog, &changes)?;
        changes.push(change);
        Ok((changes, status, etag))
    }

    fn user(&self) -> Option<&UserId> {
        self.ids.first().map(|(_, user)| user)
    }

    fn tolerate(&mut self) -> Result<(), Refusal> {
        let (tap, deviations) = (&self.server.0.tap, std::mem::take(&mut self.deviations));
        match self.user() {
            Some(user) => tap.tolerate(user, deviations),
            None => tap.tolerate(self.peer.address.ip(), deviations),
        }
    }
}

/// No usage has folders below a user's own, so a PUT into one has no parent.
fn without_slot(refusal: Refusal, path: &[&str], verb: &Verb) -> Rejection {
    match (refusal.status, path, verb) {
        (404, ["users", _, _, _, ..], Verb::Put(_)) => {
            Conflict::NoParent.because("RFC 4825 8.2.1", refusal.hint)
        }
        _ => refusal.into(),
    }
}

impl From<mcx_store::Error> for Rejection {
    fn from(error: mcx_store::Error) -> Self {
        match error {
            mcx_store::Error::Away(_) => {
                let hint = format!("{error}; documents can be read, but try this change later");
                Refusal::new(503, "RFC 7231 6.6.4", hint).into()
            }
            _ => not_stored(error).into(),
        }
    }
}

fn not_stored(error: impl Display) -> Refusal {
    Refusal::new(
        500,
        "RFC 7231 6.6.1",
        format!("the change was not stored: {error}"),
    )
}

fn etag_header(etag: &str) -> (HeaderName, String) {
    (header::ETAG, format!("\"{etag}\""))
}

fn check_method(method: &Method, target: &Target, has_post: bool) -> Result<(), Refused> {
    let allow = match target {
        Target::Folder => "GET, HEAD",
        Target::Node(node) if matches!(node.terminal, Terminal::Namespaces) => "GET, HEAD",
        _ if has_post => "GET, HEAD, PUT, DELETE, POST",
        _ => "GET, HEAD, PUT, DELETE",
    };
    if allow.split(", ").any(|allowed| allowed == method) {
        return Ok(());
    }
    let hint = format!("this resource takes {allow}, but not {method}");
    Err(Refused::new(405, "RFC 7231 6.5.5", hint)
        .with_header(header::ALLOW, HeaderValue::from_static(allow)))
}

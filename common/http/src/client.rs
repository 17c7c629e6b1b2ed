//! Passing a request on to another node of the core.

use std::{error::Error, net::SocketAddr, sync::Arc, time::Duration};

use axum::{
    body::{Body, Bytes},
    http::{HeaderMap, HeaderValue, Request, Response, Uri, header, request::Parts},
};
use http_body_util::{BodyExt, Limited};
use hyper::client::conn::http1;
use hyper_util::rt::TokioIo;
use mcx_types::Refusal;
use tokio::{net::TcpStream, task::JoinSet, time::timeout};
use tokio_rustls::{TlsConnector, rustls::ClientConfig};

use crate::{Peer, RelayKey, stream};

/// Every server certificate of the lab has it, whatever address the node is reached at.
const SERVER_NAME: &str = "localhost";
const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);
/// Longer than a node waits for its own functions, so that its answer is the one that counts.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(10);
const MAX_ANSWER: usize = 64 << 20;

type Failed = Box<dyn Error + Send + Sync>;

/// Reaches the HTTPS listeners of the other nodes, with one connection for each request.
#[derive(Clone)]
pub struct Client {
    tls: TlsConnector,
    key: RelayKey,
}

impl Client {
    /// A client whose `tls` trusts the lab CA. Under `key`, it names the [`Peer`] of each request that has one.
    pub fn new(tls: Arc<ClientConfig>, key: RelayKey) -> Self {
        Self {
            tls: tls.into(),
            key,
        }
    }

    /// Sends the request to `node` in origin form, and gives the answer, or why there is none.
    pub async fn forward(
        &self,
        node: SocketAddr,
        head: &Parts,
        body: Bytes,
    ) -> Result<Response<Bytes>, String> {
        let whole = async {
            let (head, body) = self.exchange(node, head, body.into()).await?.into_parts();
            let body = Limited::new(body, MAX_ANSWER).collect().await?;
            Ok::<_, Failed>(Response::from_parts(head, body.to_bytes()))
        };
        match timeout(ANSWER_TIMEOUT, whole).await {
            Ok(answer) => answer.map_err(|error| error.to_string()),
            Err(_) => Err(format!("no answer in {ANSWER_TIMEOUT:?}")),
        }
    }

    /// Passes a client's request on to the node of `role`, with both bodies in pieces. The listener
    /// drops the exchange when neither moves.
    pub async fn relay(
        &self,
        role: &str,
        node: SocketAddr,
        head: &Parts,
        body: Body,
    ) -> Result<Response<Body>, Refusal> {
        self.exchange(node, head, body).await.map_err(|error| {
            stream::refusal_behind(&*error).unwrap_or_else(|| Self::unanswered(role, error))
        })
    }

    /// What a client is told when the node of `role` gave no answer.
    pub fn unanswered(role: &str, why: impl std::fmt::Display) -> Refusal {
        let hint = format!("the {role} node does not answer: {why}");
        Refusal::new(502, "RFC 7231 6.6.3", hint)
    }

    async fn exchange(
        &self,
        node: SocketAddr,
        head: &Parts,
        body: Body,
    ) -> Result<Response<Body>, Failed> {
        let mut request = Request::new(body);
        *request.method_mut() = head.method.clone();
        let target = head.uri.path_and_query().cloned();
        *request.uri_mut() = target.map(Uri::from).unwrap_or_default();
        *request.headers_mut() = head.headers.clone();
        remove_hop_by_hop(request.headers_mut());
        if let Some(client) = head.extensions.get::<Peer>() {
            self.key.vouch(client, request.headers_mut());
        }
        if let Some(authority) = head.uri.authority() {
            let host = HeaderValue::from_str(authority.as_str())?;
            request.headers_mut().insert(header::HOST, host);
        }

        let stream = timeout(CONNECT_TIMEOUT, TcpStream::connect(node)).await??;
        stream.set_nodelay(true)?;
        let stream = self.tls.connect(SERVER_NAME.try_into()?, stream).await?;
        let (mut sender, connection) = http1::handshake(TokioIo::new(stream)).await?;
        // Its failure is the answer's too. It ends when the answer's body is dropped.
        let mut task = JoinSet::new();
        task.spawn(connection);
        let (mut head, body) = sender.send_request(request).await?.into_parts();
        remove_hop_by_hop(&mut head.headers);
        let body = body.map_err(move |error| {
            task.abort_all();
            error
        });
        Ok(Response::from_parts(head, Body::new(body)))
    }
}

/// RFC 7230 6.1.
fn remove_hop_by_hop(headers: &mut HeaderMap) {
    for name in [
        "connection",
        "expect",
        "keep-alive",
        "proxy-authorization",
        "proxy-connection",
        "te",
        "transfer-encoding",
        "upgrade",
    ] {
        headers.remove(name);
    }
}

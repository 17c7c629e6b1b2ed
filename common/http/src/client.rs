//! Passing a request on to another node of the core.

use std::{error::Error, net::SocketAddr, sync::Arc, time::Duration};

use axum::{
    body::{Body, Bytes},
    http::{HeaderMap, HeaderValue, Request, Response, Uri, header, request::Parts},
};
use http_body_util::{BodyExt, Limited};
use hyper::client::conn::http1;
use hyper_util::rt::TokioIo;
use tokio::{net::TcpStream, time::timeout};
use tokio_rustls::{TlsConnector, rustls::ClientConfig};

use crate::{Peer, RelayKey};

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
        match timeout(ANSWER_TIMEOUT, self.exchange(node, head, body)).await {
            Ok(answer) => answer.map_err(|error| error.to_string()),
            Err(_) => Err(format!("no answer in {ANSWER_TIMEOUT:?}")),
        }
    }

    async fn exchange(
        &self,
        node: SocketAddr,
        head: &Parts,
        body: Bytes,
    ) -> Result<Response<Bytes>, Failed> {
        let mut request = Request::new(Body::from(body));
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
        let answer = async move {
            let (mut head, body) = sender.send_request(request).await?.into_parts();
            remove_hop_by_hop(&mut head.headers);
            let body = Limited::new(body, MAX_ANSWER).collect().await?;
            Ok(Response::from_parts(head, body.to_bytes()))
        };
        // The connection ends when the sender is dropped, and its failure is the answer's too.
        tokio::join!(answer, connection).0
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

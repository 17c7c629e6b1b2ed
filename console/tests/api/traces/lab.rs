//! The router over a tap that the test fills.

use std::{
    net::SocketAddr,
    sync::Arc,
    time::{Duration, SystemTime, UNIX_EPOCH},
};

use aws_lc_rs::digest::{SHA256, digest};
use axum::{
    Router,
    body::{Body, Bytes, to_bytes},
    http::Response,
};
use mcx_console::{AdminToken, Context};
use mcx_store::{Accounts, User};
use mcx_trace::{Direction, Entry, Message, Protocol, Tap, Transport};
use mcx_types::Service;
use serde_json::Value;
use tokio::sync::mpsc;
use tower::ServiceExt;

use crate::bench::request;

pub(crate) struct Lab {
    pub(crate) tap: Tap,
    router: Router,
}

impl Lab {
    /// With ann, bob and cid.
    pub(crate) fn new() -> Self {
        Self::with(Tap::default(), ["ann", "bob", "cid"].map(String::from))
    }

    /// Each user is `sip:NAME@SERVICE.test`.
    pub(crate) fn with(tap: Tap, names: impl IntoIterator<Item = String>) -> Self {
        Self::with_areas(tap, names, |_| Router::new())
    }

    /// `areas` makes the routes that need more than the context.
    pub(crate) fn with_areas(
        tap: Tap,
        names: impl IntoIterator<Item = String>,
        areas: impl FnOnce(Arc<Context>) -> Router,
    ) -> Self {
        let user = |username: String| {
            let id = |service: Service| format!("sip:{username}@{}.test", service.name());
            User {
                ids: Service::ALL
                    .map(|service| (service, id(service).parse().unwrap()))
                    .into(),
                username,
                password_hash: String::new(),
                release: Default::default(),
                enabled: true,
            }
        };
        let context = Arc::new(Context {
            token: AdminToken::new("s3cret"),
            accounts: Accounts::fixed(names.into_iter().map(user), []),
            participating: mpsc::channel(1).0,
            mbms: mpsc::channel(1).0,
            controlling: mpsc::channel(1).0,
            tap: tap.clone(),
            timeout: Duration::from_secs(1),
            nodes: None,
        });
        Self {
            tap,
            router: mcx_console::router(context.clone(), areas(context)),
        }
    }

    /// An answer whose body is yet to come.
    pub(crate) async fn begin(&self, method: &str, path: &str) -> Response<Body> {
        let response = self.router.clone().oneshot(request(method, path, ""));
        response.await.unwrap()
    }

    pub(crate) async fn send(&self, method: &str, path: &str) -> Response<Bytes> {
        let (head, body) = self.begin(method, path).await.into_parts();
        Response::from_parts(head, to_bytes(body, usize::MAX).await.unwrap())
    }

    pub(crate) async fn text(&self, path: &str) -> String {
        let response = self.send("GET", path).await;
        let text = String::from_utf8_lossy(response.body()).into_owned();
        assert_eq!(response.status(), 200, "{path}: {text}");
        text
    }

    pub(crate) async fn get(&self, path: &str) -> Value {
        serde_json::from_str(&self.text(path).await).unwrap()
    }

    /// The times of the rows that a query gives, as [`at`] took them.
    pub(crate) async fn times(&self, query: &str) -> Vec<u64> {
        times(&self.get(&format!("/api/traces?{query}")).await)
    }

    pub(crate) fn link(&self, ms: u64, part: &str, whole: &str) {
        self.tap.add(Entry::Link {
            time: at(ms),
            part: part.into(),
            whole: whole.into(),
        });
    }

    pub(crate) fn call(&self, ms: u64, id: &str, title: Option<&str>) {
        self.tap.add(Entry::Call {
            time: at(ms),
            id: id.into(),
            title: title.map(Into::into),
        });
    }

    pub(crate) fn reveal(&self, protected: &str, plain: &str) {
        self.tap.add(Entry::Revealed {
            time: at(0),
            digest: digest(&SHA256, protected.as_bytes())
                .as_ref()
                .try_into()
                .unwrap(),
            content_type: "application/vnd.3gpp.mcptt-info+xml".into(),
            body: plain.to_owned().into(),
        });
    }
}

const START_MS: u64 = 1_700_000_000_000;

pub(crate) fn at(ms: u64) -> SystemTime {
    UNIX_EPOCH + Duration::from_millis(START_MS + ms)
}

pub(crate) fn times(page: &Value) -> Vec<u64> {
    let rows = page["rows"].as_array().unwrap().iter();
    rows.map(|row| row["time_ms"].as_f64().unwrap() as u64 - START_MS)
        .collect()
}

/// A message to or from the client that has this port. Only a response goes out.
pub(crate) fn passed(ms: u64, port: u16, protocol: Protocol, bytes: impl Into<Bytes>) -> Message {
    let bytes = bytes.into();
    let is_response = bytes.starts_with(b"SIP/") || bytes.starts_with(b"HTTP/");
    let direction = if is_response {
        Direction::Out
    } else {
        Direction::In
    };
    let (function, transport) = match protocol {
        Protocol::Sip => ("sip-core", Transport::Udp),
        Protocol::Http => ("idms", Transport::Tls),
        _ => ("floor-server", Transport::Udp),
    };
    let (local, remote) = (
        SocketAddr::from(([192, 0, 2, 1], 5060)),
        ([192, 0, 2, 9], port).into(),
    );
    Message {
        time: at(ms),
        function: Some(function),
        ..Message::new(direction, protocol, transport, bytes).between(local, remote)
    }
}

/// `what` is a method or a status, and `rest` further header fields, an empty line and a body.
pub(crate) fn sip(ms: u64, port: u16, call: &str, what: &str, rest: &str) -> Message {
    let line = match what.parse::<u16>() {
        Ok(status) => format!("SIP/2.0 {status} Reason"),
        Err(_) => format!("{what} sip:pf@mcptt.test SIP/2.0"),
    };
    let rest = if rest.is_empty() { "\r\n" } else { rest };
    passed(
        ms,
        port,
        Protocol::Sip,
        format!("{line}\r\nCall-ID: {call}\r\n{rest}"),
    )
    .in_call(call)
}

pub(crate) fn floor_request(ms: u64, port: u16, call: &str) -> Message {
    passed(
        ms,
        port,
        Protocol::Rtcp,
        &b"\x80\xCC\x00\x03\0\0\0\x01MCPT\x00\x02\x05\x00"[..],
    )
    .in_call(call)
}

/// The same message between two functions.
pub(crate) fn hop(message: Message) -> Message {
    Message {
        direction: Direction::Out,
        transport: Transport::InProcess,
        addresses: None,
        neighbour: Some("participating".into()),
        ..message
    }
}

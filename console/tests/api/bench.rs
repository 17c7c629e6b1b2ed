//! The router, with the functions' ends of its queues.

use std::time::Duration;

use axum::{
    Router,
    body::{Body, to_bytes},
    http::{HeaderMap, Request, Response},
};
use mcx_console::{AdminToken, Context};
use mcx_http::Peer;
use mcx_signalling::{
    mbms::MbmsOrder,
    operator::{ControllingOrder, ParticipatingOrder},
};
use mcx_store::{Accounts, User};
use mcx_types::Service;
use serde_json::Value;
use tokio::sync::mpsc;
use tower::ServiceExt;

pub(crate) const ANN: &str = "/api/users/sip%3Aann%40mcptt.test";
pub(crate) const EVERY_TRIGGER: &str = include_str!("every_trigger.xml");

pub(crate) struct Api(Router);

pub(crate) struct Functions {
    pub(crate) participating: mpsc::Receiver<ParticipatingOrder>,
    pub(crate) mbms: mpsc::Receiver<MbmsOrder>,
    pub(crate) controlling: mpsc::Receiver<ControllingOrder>,
}

pub(crate) struct Answer {
    pub(crate) status: u16,
    pub(crate) headers: HeaderMap,
    pub(crate) json: Value,
}

/// An API whose queues hold one order each. Its one user is `sip:ann@SERVICE.test`.
pub(crate) fn start() -> (Api, Functions) {
    let id = |service: Service| format!("sip:ann@{}.test", service.name()).parse().unwrap();
    let ann = User {
        username: "ann".into(),
        password_hash: String::new(),
        ids: Service::ALL.map(|service| (service, id(service))).into(),
        release: Default::default(),
        enabled: true,
    };
    let (to_participating, participating) = mpsc::channel(1);
    let (to_mbms, mbms) = mpsc::channel(1);
    let (to_controlling, controlling) = mpsc::channel(1);
    let context = std::sync::Arc::new(Context {
        token: AdminToken::new("s3cret"),
        accounts: Accounts::fixed([ann], []),
        participating: to_participating,
        mbms: to_mbms,
        controlling: to_controlling,
        tap: Default::default(),
        timeout: Duration::from_millis(200),
        nodes: None,
    });
    let router = mcx_console::router(context, axum::Router::new());
    (
        Api(router),
        Functions {
            participating,
            mbms,
            controlling,
        },
    )
}

pub(crate) fn request(method: &str, path: &str, body: &str) -> Request<Body> {
    let address = ([127, 0, 0, 1], 1).into();
    let request = Request::builder().method(method).uri(path);
    let request = request.header("authorization", "Bearer s3cret");
    let request = request.extension(Peer {
        address,
        local: address,
        secure: true,
    });
    request.body(body.to_owned().into()).unwrap()
}

impl Api {
    pub(crate) async fn call(&self, method: &str, path: &str, body: &str) -> Answer {
        self.send(request(method, path, body)).await
    }

    /// For an answer that need not be JSON.
    pub(crate) async fn exchange(&self, request: Request<Body>) -> Response<String> {
        let (head, body) = self.0.clone().oneshot(request).await.unwrap().into_parts();
        let body = to_bytes(body, usize::MAX).await.unwrap();
        Response::from_parts(head, String::from_utf8_lossy(&body).into_owned())
    }

    pub(crate) async fn send(&self, request: Request<Body>) -> Answer {
        let (head, body) = self.exchange(request).await.into_parts();
        let json = (!body.is_empty()).then(|| {
            assert_eq!(head.headers["content-type"], "application/json");
            serde_json::from_str(&body).unwrap()
        });
        Answer {
            status: head.status.as_u16(),
            headers: head.headers,
            json: json.unwrap_or_default(),
        }
    }
}

impl Answer {
    #[track_caller]
    pub(crate) fn assert_refused(&self, status: u16, cause: &str) {
        let error = self.json["error"].as_str().unwrap_or_default();
        assert_eq!(self.status, status, "{}", self.json);
        assert!(error.contains(cause), "{error}");
        assert!(self.json["clause"].is_string());
    }
}

//! Conformance runs, over a suite whose runs go on until they are cancelled.

use std::{
    io,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::SeqCst},
    },
};

use axum::{Router, body::to_bytes};
use mcx_console::runs::{self, Case, Details, Opened, Order, Progress, Run, State, Suite};
use mcx_types::Refusal;
use serde_json::Value;
use tower::ServiceExt;

use crate::bench::request;

const RUNS: &str = "/api/conformance/runs";

/// Each run holds a clone.
struct Endless(Arc<()>);

struct Going {
    cancelled: AtomicBool,
    _alive: Arc<()>,
}

impl Suite for Endless {
    fn cases(&self) -> Vec<Case> {
        Vec::new()
    }

    fn start(&self, _: &Order) -> Result<Arc<dyn Run>, Refusal> {
        Ok(Arc::new(Going {
            cancelled: false.into(),
            _alive: self.0.clone(),
        }))
    }
}

impl Run for Going {
    fn progress(&self) -> Progress {
        let state = match self.cancelled.load(SeqCst) {
            true => State::Cancelled,
            false => State::Running,
        };
        Progress {
            state,
            ..Progress::default()
        }
    }

    fn cancel(&self) {
        self.cancelled.store(true, SeqCst);
    }

    fn details(&self, _: usize) -> Option<Details> {
        None
    }

    fn message(&self, _: usize, _: &str) -> Option<Opened> {
        None
    }

    fn capture(&self, _: usize) -> Option<(String, io::Result<Vec<u8>>)> {
        None
    }

    fn report(&self) -> io::Result<String> {
        Err(io::Error::other("no room"))
    }
}

async fn call(router: &Router, method: &str, path: &str, body: &str) -> (u16, Value) {
    let request = request(method, &format!("{RUNS}{path}"), body);
    let (head, body) = router.clone().oneshot(request).await.unwrap().into_parts();
    let body = to_bytes(body, usize::MAX).await.unwrap();
    (head.status.as_u16(), serde_json::from_slice(&body).unwrap())
}

#[tokio::test]
async fn one_run_goes_on_at_a_time_and_five_are_kept() {
    let alive = Arc::new(());
    let router = runs::router(Endless(alive.clone()));
    for id in 1..=7 {
        let (status, run) = call(&router, "POST", "", "{}").await;
        assert_eq!((status, &run["id"]), (201, &id.into()));
        assert_eq!(run["order"]["target"], "private-lab");
        let (status, refusal) = call(&router, "POST", "", "{}").await;
        assert_eq!(status, 409);
        assert!(refusal.to_string().contains(&format!("run {id} ")));
        let (status, run) = call(&router, "POST", &format!("/{id}/cancellation"), "").await;
        assert_eq!((status, &run["state"]), (202, &"cancelled".into()));
    }
    let (_, list) = call(&router, "GET", "", "").await;
    let ids = Vec::from_iter(list.as_array().unwrap().iter().map(|run| &run["id"]));
    assert_eq!(ids, [7, 6, 5, 4, 3]);
    assert_eq!(call(&router, "GET", "/2", "").await.0, 404);
    assert_eq!(Arc::strong_count(&alive), 2 + 5);
}

#[tokio::test]
async fn what_is_wrong_with_a_request_is_named() {
    let router = runs::router(Endless(Arc::default()));
    let long = format!(r#"{{"cases": ["{}"]}}"#, "*".repeat(101));
    for (method, path, body, status, words) in [
        ("POST", "", "", 400, "send {}"),
        ("POST", "", r#"{"case": ["a"]}"#, 400, "unknown field"),
        ("POST", "", r#"{"target": "x"}"#, 400, "private-lab"),
        ("POST", "", &long, 400, "at most"),
        ("POST", "", "{}", 201, "running"),
        ("GET", "/x", "", 404, "no run"),
        ("GET", "/1/results/0", "", 404, "no result"),
        ("GET", "/1/results/-1/capture.pcapng", "", 404, "no result"),
        ("GET", "/1/report.html", "", 500, "no room"),
    ] {
        let (came, answer) = call(&router, method, path, body).await;
        assert_eq!(came, status, "{path} {body}");
        assert!(answer.to_string().contains(words), "{answer}");
    }
}

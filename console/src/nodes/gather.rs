//! Asking every node, for what each keeps of its own.

use std::collections::BTreeMap;

use axum::{
    body::Bytes,
    http::{HeaderValue, StatusCode, request::Parts},
};
use serde::de::DeserializeOwned;
use tokio::task::JoinSet;

use super::PASSED_ON;
use crate::Context;

/// What the other nodes said.
pub(crate) struct Gathered<T> {
    /// By node ID. A node that answers 404 has nothing to say, and is in neither list.
    pub(crate) answers: BTreeMap<String, T>,
    /// The nodes that are away, or that failed.
    pub(crate) missing: Vec<String>,
}

impl Context {
    /// This node's ID.
    pub(crate) fn node_id(&self) -> &str {
        self.nodes.as_ref().map_or("core", |nodes| &nodes.id)
    }

    /// Passes a request on to all other nodes at once, and reads their answers as JSON; an empty one as `()`.
    ///
    /// Nobody is asked unless this node is the console, and the request was not itself passed on.
    pub(crate) async fn ask_others<T: DeserializeOwned + Send + 'static>(
        &self,
        head: &Parts,
        body: Bytes,
    ) -> Gathered<T> {
        self.ask_others_but(&[], head, body).await
    }

    /// The same, but the nodes that are known to be `away` are missing without a wait.
    pub(crate) async fn ask_others_but<T: DeserializeOwned + Send + 'static>(
        &self,
        away: &[String],
        head: &Parts,
        body: Bytes,
    ) -> Gathered<T> {
        let mut gathered = Gathered {
            answers: BTreeMap::new(),
            missing: Vec::new(),
        };
        let Some(nodes) = (self.nodes.as_ref()).filter(|nodes| nodes.is_console(&head.headers))
        else {
            return gathered;
        };
        let mut head = head.clone();
        head.headers.insert(PASSED_ON, HeaderValue::from(1));
        // It is that of the caller's body, which need not be this one.
        head.headers.remove("content-length");
        let mut asking = JoinSet::new();
        for (id, link) in (nodes.others)() {
            gathered.missing.push(id.clone());
            let Some(link) = link.filter(|_| !away.contains(&id)) else {
                continue;
            };
            let (client, head, body) = (nodes.client.clone(), head.clone(), body.clone());
            let answer = tokio::time::timeout(self.timeout, async move {
                client.forward(link, &head, body).await
            });
            asking.spawn(async move {
                let (head, body) = answer.await.ok()?.ok()?.into_parts();
                if head.status == StatusCode::NOT_FOUND {
                    return Some((id, None));
                }
                let body = head.status.is_success().then_some(body)?;
                let read = move || match body.is_empty() {
                    true => serde_json::from_str("null"),
                    false => serde_json::from_slice::<T>(&body),
                };
                let answer = tokio::task::spawn_blocking(read).await.ok()?.ok()?;
                Some((id, Some(answer)))
            });
        }
        for (id, answer) in asking.join_all().await.into_iter().flatten() {
            gathered.missing.retain(|name| *name != id);
            gathered.answers.extend(answer.map(|answer| (id, answer)));
        }
        gathered
    }
}

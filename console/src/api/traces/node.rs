//! Questions that each node answers from its own trace.

use std::sync::Arc;

use axum::{
    Json,
    body::Bytes,
    extract::{Path, State, rejection::PathRejection},
    http::{Method, request::Parts},
    response::{IntoResponse, Response},
};
use serde::{Serialize, de::DeserializeOwned};
use tokio::sync::Semaphore;

use super::{calls, entry, packet, recent, search, select};
use crate::{
    Context,
    api::{Shared, description::Failures, findings},
    error::{Error, Problem},
};

/// Readers must leave the cores to calls, and each keeps evicted entries alive while it runs.
static READERS: Semaphore = Semaphore::const_new(2);

pub(in crate::api) trait Question:
    Serialize + DeserializeOwned + Send + 'static
{
    /// The last segment of its path.
    const NAME: &'static str;
    type Answer: Serialize + DeserializeOwned + Send + 'static;

    /// Runs off the async workers.
    fn answer(self, context: &Context) -> Self::Answer;
}

/// All nodes, as one request asks them.
pub(in crate::api) struct Core {
    pub(in crate::api) context: Arc<Context>,
    head: Parts,
    /// The nodes that have failed to answer, and are not asked again.
    pub(in crate::api) missing: Vec<String>,
}

impl Core {
    pub(in crate::api) fn new(context: Arc<Context>, head: Parts) -> Self {
        Self {
            context,
            head,
            missing: Vec::new(),
        }
    }

    /// Whether there is another node to ask.
    pub(super) fn is_split(&self) -> bool {
        let mut others = self.context.nodes.iter().flat_map(|nodes| (nodes.others)());
        others.any(|(_, link)| link.is_some())
    }

    /// The answer of each node by its ID, this node's first.
    pub(in crate::api) async fn ask<Q: Question>(
        &mut self,
        question: Q,
    ) -> Result<Vec<(String, Q::Answer)>, Error> {
        let mut head = self.head.clone();
        head.method = Method::POST;
        head.uri = format!("/api/traces/node/{}", Q::NAME)
            .parse()
            .map_err(failed)?;
        let body = serde_json::to_vec(&question).map_err(failed)?;
        let context = self.context.clone();
        let (own, others) = tokio::join!(
            off_workers(move || question.answer(&context)),
            self.context
                .ask_others_but(&self.missing, &head, body.into())
        );
        self.missing.extend(others.missing);
        self.missing.sort();
        self.missing.dedup();
        let own = (self.context.node_id().to_owned(), own?);
        Ok([own].into_iter().chain(others.answers).collect())
    }

    /// The lists of all nodes as one.
    pub(in crate::api) async fn collect<T>(
        &mut self,
        question: impl Question<Answer = Vec<T>>,
    ) -> Result<Vec<T>, Error> {
        let answers = self.ask(question).await?;
        Ok(answers.into_iter().flat_map(|(_, list)| list).collect())
    }
}

pub(in crate::api) async fn off_workers<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, Error> {
    let permit = READERS.acquire().await.map_err(failed)?;
    let work = move || (work(), permit).0;
    tokio::task::spawn_blocking(work).await.map_err(failed)
}

pub(in crate::api) fn failed(cause: impl std::fmt::Display) -> Error {
    Error::new(
        500,
        "RFC 7231 6.6.1",
        format!("reading the trace failed: {cause}"),
    )
}

/// Ask one node about its own trace
///
/// The console uses this to gather from the other nodes. Its forms may change with any release.
#[utoipa::path(post, path = "/api/traces/node/{question}", tag = "traces",
    params(("question" = String, Path, description = "What is asked.")),
    request_body = Object,
    responses(
        (status = 200, description = "The node's answer."),
        (status = 400, description = "This release has no such question.", body = Problem),
        Failures,
    ))]
pub(super) async fn answer_console(
    State(context): Shared,
    name: Result<Path<String>, PathRejection>,
    body: Bytes,
) -> Result<Response, Error> {
    let reply = match name?.as_str() {
        select::Rows::NAME => reply::<select::Rows>,
        entry::Lookup::NAME => reply::<entry::Lookup>,
        calls::Ties::NAME => reply::<calls::Ties>,
        recent::Recent::NAME => reply::<recent::Recent>,
        packet::Bodies::NAME => reply::<packet::Bodies>,
        search::Holders::NAME => reply::<search::Holders>,
        findings::Listing::NAME => reply::<findings::Listing>,
        _ => return Err(unknown()),
    };
    off_workers(move || reply(&context, &body))
        .await?
        .ok_or_else(unknown)
}

fn reply<Q: Question>(context: &Context, body: &[u8]) -> Option<Response> {
    let question = serde_json::from_slice::<Q>(body).ok()?;
    Some(Json(question.answer(context)).into_response())
}

fn unknown() -> Error {
    Error::bad_request("this node knows no such question; run one release on every node")
}

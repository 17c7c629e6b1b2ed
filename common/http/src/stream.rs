//! Bodies that pass in pieces. They may take any time, as long as they keep moving.

use std::{
    error::Error,
    pin::Pin,
    sync::Arc,
    task::{Context, Poll, ready},
    time::Duration,
};

use axum::{
    body::{Body, Bytes, HttpBody},
    http::{HeaderMap, HeaderValue, header},
};
use http_body_util::BodyExt;
use hyper::body::{Frame, Incoming, SizeHint};
use mcx_types::Refusal;
use tokio::{
    sync::Notify,
    time::{Sleep, sleep},
};

/// In the trace, the length of a body that is left out.
const OMITTED: &str = "mcx-omitted-length";

/// The next piece of a request's body, or `None` at its end.
pub async fn next_piece(body: &mut Body) -> Result<Option<Bytes>, Refusal> {
    while let Some(frame) = body.frame().await {
        let frame = frame.map_err(|error| refusal_behind(&error).unwrap_or_else(cut_short))?;
        if let Ok(data) = frame.into_data() {
            return Ok(Some(data));
        }
    }
    Ok(None)
}

pub(crate) fn cut_short() -> Refusal {
    let hint = "the body is cut short, or its chunks are malformed";
    Refusal::new(400, "RFC 7230 3.3.3", hint)
}

/// What was wrong with a client's body, if that is the cause of `error`.
pub(crate) fn refusal_behind(error: &(dyn Error + 'static)) -> Option<Refusal> {
    let mut causes = std::iter::successors(Some(error), |&error| error.source());
    causes.find_map(|error| error.downcast_ref().cloned())
}

/// Makes `headers` describe a message without its body, so that a capture of it can be read.
pub(crate) fn omit_body(headers: &mut HeaderMap) {
    let length = headers.insert(header::CONTENT_LENGTH, HeaderValue::from(0));
    let coding = headers.remove(header::TRANSFER_ENCODING);
    if let Some(length) = length.or(coding) {
        headers.insert(OMITTED, length);
    }
}

/// A response's body, each piece of which tells `progress` that the peer reads.
pub(crate) fn outgoing(body: Body, progress: Arc<Notify>) -> Body {
    Body::new(body.map_frame(move |frame| {
        progress.notify_one();
        frame
    }))
}

/// A request's body, which fails with a [`Refusal`] when it breaks, or when nothing comes for `idle`.
pub(crate) fn incoming(body: Incoming, idle: Duration, progress: Arc<Notify>) -> Body {
    Body::new(Arriving {
        body,
        idle,
        waiting: None,
        progress,
    })
}

struct Arriving {
    body: Incoming,
    idle: Duration,
    /// It runs only while we wait for the client, so that a slow disk is not the client's fault.
    waiting: Option<Pin<Box<Sleep>>>,
    progress: Arc<Notify>,
}

impl HttpBody for Arriving {
    type Data = Bytes;
    type Error = Refusal;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Refusal>>> {
        let this = &mut *self;
        if let Poll::Ready(frame) = Pin::new(&mut this.body).poll_frame(context) {
            this.waiting = None;
            this.progress.notify_one();
            return Poll::Ready(frame.map(|frame| frame.map_err(|_| cut_short())));
        }
        let idle = this.idle;
        let waiting = this.waiting.get_or_insert_with(|| Box::pin(sleep(idle)));
        ready!(waiting.as_mut().poll(context));
        let hint = format!("no more of the body came in {idle:?}; check Content-Length");
        Poll::Ready(Some(Err(Refusal::new(408, "RFC 7231 6.5.7", hint))))
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}

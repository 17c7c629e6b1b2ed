//! A client's exchange on its way past the trace and any fault.

use std::{future::poll_fn, net::SocketAddr, pin::pin, sync::Arc, time::Duration};

use axum::{
    body::{Bytes, HttpBody},
    http::{Method, StatusCode, request::Parts},
    response::{IntoResponse, Response},
};
use http_body_util::BodyExt;
use mcx_trace::{
    Cause, Direction, Message, Protocol, Scope, Transport,
    faults::{self, Effect},
};
use mcx_types::Refusal;
use tokio::{sync::Notify, time::sleep};

use crate::{
    Peer, Refused,
    claimed::{Claims, request_fields},
    exchange::Content,
    login_name,
    mask::Masker,
    server::Shared,
    stream,
};

/// The name in the trace of the listener itself, and of a node that passes a request on.
pub const PROXY: &str = "http-proxy";

/// What a client's request is for. It is the kind of message that a fault names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// The initial UE configuration, which a client fetches before it says who it is.
    InitialConfiguration,
    /// The user's name and password.
    Login,
    /// A request to the token endpoint.
    Token,
    /// Any request to the KMS.
    Kms,
    /// Any other request to the CMS.
    Cms,
    /// Any request to the GMS.
    Gms,
    /// Any request to the media storage function. Its body and the response's stream, and are not traced.
    File,
}

impl Purpose {
    /// All, in the order of a client's start.
    pub const ALL: [Self; 7] = [
        Self::InitialConfiguration,
        Self::Login,
        Self::Token,
        Self::Kms,
        Self::Cms,
        Self::Gms,
        Self::File,
    ];

    /// Its name as a kind of message.
    pub fn name(self) -> &'static str {
        match self {
            Self::InitialConfiguration => "initial-configuration",
            Self::Login => "login",
            Self::Token => "token",
            Self::Kms => "kms",
            Self::Cms => "cms",
            Self::Gms => "gms",
            Self::File => "file",
        }
    }
}

/// Where a client's request goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Target {
    /// The function of this node that answers it.
    pub function: &'static str,
    /// What it is for, if faults know that kind.
    pub purpose: Option<Purpose>,
}

type Classify = Box<dyn Fn(&Method, &str) -> Option<Target> + Send + Sync>;

/// How a listener that serves clients traces them.
pub(crate) struct Tracing {
    pub(crate) classify: Classify,
    pub(crate) secrets: Vec<String>,
    pub(crate) claims: Claims,
}

/// A fault has dropped the request or its response, so the connection closes without an answer.
#[derive(Debug, thiserror::Error)]
#[error("a fault dropped the message")]
pub(crate) struct Dropped;

/// One exchange of a client.
pub(crate) struct Traced<'a> {
    pub(crate) server: &'a Shared,
    pub(crate) tracing: &'a Tracing,
    pub(crate) target: Target,
    /// The other end of the connection, which is the client's unless a node passed the request on.
    pub(crate) hop: Peer,
    pub(crate) client: Peer,
    /// Tells the connection that it is not stuck.
    pub(crate) progress: &'a Arc<Notify>,
}

impl Traced<'_> {
    pub(crate) async fn exchange(
        &self,
        head: Parts,
        body: Result<Content, Refused>,
    ) -> Result<Response, Dropped> {
        let (tap, purpose) = (&self.server.tap, self.target.purpose);
        let mut shown = head.clone();
        let content = match &body {
            Ok(Content::Whole(bytes)) => &bytes[..],
            Ok(Content::Stream(body)) if !body.is_end_stream() => {
                stream::omit_body(&mut shown.headers);
                &[]
            }
            _ => &[],
        };
        let (fields, is_login) = (
            request_fields(&head, content),
            purpose == Some(Purpose::Login),
        );
        let mut user = self.tracing.claims.of_request(&head, &fields);
        let mut masker = Masker::new(&self.tracing.secrets, is_login);
        let masked = masker.request(&shown, content, login_name::shown(tap, &fields, is_login));
        let request = self.message(Direction::In, masked, &user);
        tap.message(request.clone());

        let response = match self.suffer(Direction::In, user.as_deref()).await? {
            Some(status) => Refused::from(faults::refusal(status)).into_response(),
            None => {
                let cause = Cause::with_secrets(request, masker.secrets().to_vec());
                self.answer(head, body, cause).await
            }
        };

        // A stream is traced without its body.
        let (head, mut body) = response.into_parts();
        let (mut shown, mut content) = (head.clone(), Bytes::new());
        if purpose == Some(Purpose::File) && head.status.is_success() {
            stream::omit_body(&mut shown.headers);
            body = stream::outgoing(body, self.progress.clone());
        } else if body.size_hint().exact().is_some() {
            let Ok(collected) = body.collect().await else {
                return Ok(StatusCode::INTERNAL_SERVER_ERROR.into_response());
            };
            content = collected.to_bytes();
            body = content.clone().into();
        }
        if matches!(purpose, Some(Purpose::Login | Purpose::Token)) {
            user = self.tracing.claims.of_grants(user, &head, &content);
        }
        self.suffer(Direction::Out, user.as_deref()).await?;
        tap.message(self.message(Direction::Out, masker.response(&shown, &content), &user));
        Ok(Response::from_parts(head, body))
    }

    /// A handler may move between threads, so it enters its scope each time that it runs.
    async fn answer(&self, head: Parts, body: Result<Content, Refused>, cause: Cause) -> Response {
        let scope = || Scope::enter(Some(self.target.function), Some(cause.clone()));
        let mut answer = pin!(self.server.answer(self.client, head, body));
        let response = poll_fn(|context| {
            let _scope = scope();
            answer.as_mut().poll(context)
        });
        let response = response.await;
        if let Some(refusal) = response.extensions().get::<Refusal>() {
            let _scope = scope();
            self.server.tap.refusal(self.client.address, refusal);
        }
        response
    }

    /// Applies the fault that waits for this message, if one does, and gives its status if it refuses.
    async fn suffer(
        &self,
        direction: Direction,
        user: Option<&str>,
    ) -> Result<Option<u16>, Dropped> {
        let faults = self.server.tap.faults();
        let is_met = faults.is_armed() && !self.is_relayed();
        let Some(purpose) = self.target.purpose.filter(|_| is_met) else {
            return Ok(None);
        };
        let address = self.client.address.ip().to_string();
        let user = user.filter(|_| purpose != Purpose::InitialConfiguration);
        match faults.take(user.unwrap_or(&address), purpose.name(), direction, None) {
            None => Ok(None),
            Some(Effect::Drop) => Err(Dropped),
            Some(Effect::Refuse(status)) => Ok(Some(status)),
            Some(Effect::Delay(delay)) => {
                self.pause(delay).await;
                Ok(None)
            }
        }
    }

    async fn pause(&self, mut delay: Duration) {
        while !delay.is_zero() {
            let step = delay.min(self.server.request_timeout());
            self.progress.notify_one();
            sleep(step).await;
            delay -= step;
        }
    }

    fn is_relayed(&self) -> bool {
        self.client.address != self.hop.address
    }

    fn message(&self, direction: Direction, bytes: Vec<u8>, user: &Option<String>) -> Message {
        let transport = match self.hop.secure {
            true => Transport::Tls,
            false => Transport::Tcp,
        };
        Message {
            user: user.clone(),
            function: Some(self.target.function),
            neighbour: self.is_relayed().then(|| PROXY.to_owned()),
            ..Message::new(direction, Protocol::Http, transport, bytes)
                .between(self.hop.local, self.hop.address)
        }
    }
}

impl Shared {
    /// Records the refusal of what could not be read as a request.
    pub(crate) fn refuse_unread(&self, address: SocketAddr, refusal: &Refusal) {
        let _scope = Scope::enter(Some(PROXY), None);
        match self.tracing.get() {
            Some(_) => self.tap.refusal(address, refusal),
            None => self.tap.log_refusal(address, refusal),
        }
    }
}

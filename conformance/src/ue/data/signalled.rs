//! MCData in SIP MESSAGE requests (TS 24.282 9.2.2.2, 10.2.4.2, 11.3.2, 12.2.1, 13.2).

use std::{fmt::Display, time::Duration};

use mcx_keys::mikey;
use mcx_sip::{Event, Method, Request};
use mcx_types::{GroupId, UserId};

use super::{File, Ids, Kind, Message, Sds, Target};
use crate::{
    case::{Checked, Expected},
    ue::{
        Ue,
        bodies::{self, Info},
        names::{FD, SDS},
    },
};

/// A MESSAGE or an INVITE of MCData that has come.
#[derive(Clone)]
pub(crate) struct Incoming {
    pub(crate) request: Request,
    pub(crate) info: Info,
    /// Its signalling. Only aggregated notifications are several.
    pub(crate) messages: Vec<Message>,
}

impl Incoming {
    pub(crate) fn of(request: &Request) -> Checked<Self> {
        let parts = request.parts();
        Ok(Self {
            request: request.clone(),
            info: Info::of(&parts).unwrap_or_default(),
            messages: Message::all_in(&parts)?,
        })
    }

    pub(crate) fn signalling(&self) -> Checked<&Message> {
        self.messages.first().expected("an MCData signalling body")
    }

    pub(crate) fn sender(&self) -> Checked<UserId> {
        let name = "<mcdata-calling-user-id>";
        let sender = self.info.get("calling-user-id").expected(name)?;
        sender.parse().expected(format!("a user in {name}"))
    }

    pub(crate) fn group(&self) -> Option<GroupId> {
        self.info.get("calling-group-id")?.parse().ok()
    }
}

/// Sending. Each gives a request for [`Ue::send`].
impl Ue {
    /// A standalone SDS (9.2.2.2.1).
    pub(crate) fn sds_request(&self, target: &Target, sds: &Sds) -> Checked<Request> {
        let secret = self.secret_for(target)?;
        let mut parts = target.parts(self, "sds");
        parts.extend(secret.part());
        parts.push(sds.signalling.part()?);
        parts.push(secret.payloads(&sds.payloads, sds.form)?);
        Ok(self.message_for(SDS, parts))
    }

    /// The FD request for a file that is uploaded (10.2.4.2.1), or its termination (13.2.2.3.2.1.1).
    pub(crate) fn fd_request(&self, file: &File, signalling: &Message) -> Checked<Request> {
        let mut parts = file.target.parts(self, "fd");
        parts.extend(file.secret.part().filter(|_| signalling.kind == Kind::Fd));
        parts.push(signalling.part()?);
        Ok(self.message_for(FD, parts))
    }

    /// A disposition notification about what has come (12.2.1.1).
    pub(crate) fn notification(&self, about: &Incoming, message: &Message) -> Checked<Request> {
        let mut parts = vec![bodies::recipients(&[&about.sender()?]), message.part()?];
        if let Some(group) = about.group() {
            parts.insert(0, self.info().uri("calling-group-id", group).part());
        }
        let is_sds = matches!(message.kind, Kind::SdsNotification(_));
        Ok(self.message_for(if is_sds { SDS } else { FD }, parts))
    }

    /// A step in the release of the file that `about` tells of, for the controlling function (13.2.1.2, 13.2.4.5.2.2).
    pub(crate) fn release_request(
        &self,
        about: &Incoming,
        other: &UserId,
        termination: &Message,
    ) -> Checked<Request> {
        let mut info = self
            .info()
            .uri("request-uri", other)
            .string("client-id", self.client_id());
        if let Some(psi) = about.info.get("controller-psi") {
            info = info.uri("controller-psi", psi);
        }
        Ok(self.message_for(FD, [info.part(), termination.part()?]))
    }

    /// Asks where the files of a group go (10.2.1.3.3).
    pub(crate) fn discovery_request(&self, group: &GroupId) -> Request {
        let info = self.info().plain("request-type", "msf-disc-req");
        self.message_for(FD, [info.uri("calling-group-id", group).part()])
    }

    /// Asks for the list of the files that the user has deferred (11.3.2.1).
    pub(crate) fn deferred_list_request(&self) -> Checked<Request> {
        let request = Message::new(Kind::DeferredRequest);
        Ok(self.message_for(FD, [request.part()?]))
    }
}

/// Receiving.
impl Ue {
    /// Reads a MESSAGE, and keeps the PCK that it brings (9.2.2.2.2).
    pub(crate) fn read_data(&self, request: &Request) -> Checked<Incoming> {
        let incoming = Incoming::of(request)?;
        let parts = request.parts();
        if let Some(delivery) = parts.iter().find(|part| part.is(mikey::MIME_TYPE)) {
            self.take_data_key(&delivery.body, incoming.sender()?.as_str())?;
        }
        Ok(incoming)
    }

    /// The next MESSAGE that is `wanted`, which has had its 200. One that cannot be read is an error.
    pub(crate) async fn data_message(
        &self,
        expected: impl Display,
        within: Duration,
        wanted: impl Fn(&Incoming) -> bool,
    ) -> Checked<Incoming> {
        let pick = |event: &Event| match event {
            Event::Request { id, request, .. } if request.method == Method::Message => {
                let is_due = Incoming::of(request).map_or(true, |one| wanted(&one));
                is_due.then(|| (*id, request.clone()))
            }
            _ => None,
        };
        let (id, request) = self.0.events.take(expected, within, pick).await?;
        self.respond(id, 200);
        self.read_data(&request)
    }

    /// Whether a MESSAGE about `ids` has come, or comes in time. It is left for [`Self::data_message`].
    pub(crate) async fn gets_data_message(&self, within: Duration, ids: Ids) -> bool {
        let wanted = |event: &Event| match event {
            Event::Request { request, .. } => Message::all_in(&request.parts())
                .is_ok_and(|all| all.iter().any(|one| one.ids == ids)),
            _ => false,
        };
        self.0.events.gets(within, wanted).await
    }
}

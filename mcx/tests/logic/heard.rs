//! All that the clients get, as one line to compare: `a 200 149; a INFO emergency !alert; b INVITE`.
//!
//! An entry has the client, the method or status, the warning codes, the Resource-Priority, the
//! indicators of the body, and its request type or release reason. So a line also shows who got nothing.

use std::fmt;

use mcx_documents::xml::Element;
use mcx_sip::{End, Event, Headers, Hop, Message, Method, Part, Request, Response, Uri};

use mcx_types::Service;

use crate::{client::*, mcdata::sessions::answer_to, requests::*, world::*};

pub(crate) struct Heard(Vec<Entry>);

pub(crate) struct Entry {
    client: String,
    label: String,
    pub(crate) headers: Headers,
    pub(crate) parts: Vec<Part>,
}

impl Entry {
    fn new(message: impl Into<Message>, is_in_session: bool) -> Self {
        let (label, own, headers, parts) = match message.into() {
            Message::Request(request) => {
                let prefix = if is_in_session && request.method == Method::Invite {
                    "re-"
                } else {
                    ""
                };
                (
                    format!("{prefix}{}", request.method),
                    "To",
                    request.headers.clone(),
                    request.parts(),
                )
            }
            Message::Response(response) => (
                response.status.to_string(),
                "From",
                response.headers.clone(),
                response.parts(),
            ),
        };
        let (_, address) = headers.get(own).unwrap().split_once("sip:").unwrap();
        let client = address.split('@').next().unwrap().to_owned();
        Self {
            client,
            label,
            headers,
            parts,
        }
    }

    /// The value of each element of this name in the information body.
    pub(crate) fn values(&self, name: &str) -> Vec<String> {
        fn collect(element: &Element, name: &str, found: &mut Vec<String>) {
            if element.name.local == name {
                found.push(element.elements().next().unwrap_or(element).text().into());
            }
            element
                .elements()
                .for_each(|child| collect(child, name, found));
        }
        let mut found = Vec::new();
        for part in self
            .parts
            .iter()
            .filter(|part| Service::ALL.iter().any(|own| part.is(own.info_type())))
        {
            collect(&Element::parse(&part.body).unwrap(), name, &mut found);
        }
        found
    }

    /// The body of this type, or nothing.
    pub(crate) fn body(&self, content_type: &str) -> &str {
        let part = self.parts.iter().find(|part| part.is(content_type));
        part.map_or("", |part| text(&part.body))
    }

    pub(crate) fn session_identity(&self) -> Uri {
        self.headers.contact().unwrap().uri
    }

    fn words(&self) -> String {
        let mut words = vec![self.client.clone(), self.label.clone()];
        let codes = self
            .headers
            .warnings()
            .filter_map(|warning| warning.mc_code());
        words.extend(codes.map(|code| code.to_string()));
        words.extend(self.headers.all("Resource-Priority").map(str::to_owned));
        let state = self.headers.word("Subscription-State");
        words.extend(state.filter(|state| *state != "active").map(str::to_owned));
        for (word, name) in INDICATORS {
            words.extend(self.values(name).iter().map(|value| match &value[..] {
                "true" => word.to_owned(),
                _ => format!("!{word}"),
            }));
        }
        words.extend(
            [
                "request-type",
                "release-reason",
                "mcdata-communication-state",
            ]
            .iter()
            .flat_map(|name| self.values(name)),
        );
        words.join(" ")
    }
}

impl Heard {
    /// The first that a client got.
    #[track_caller]
    pub(crate) fn by(&self, client: &str) -> &Entry {
        let entry = self.0.iter().find(|entry| entry.client == client);
        entry.unwrap_or_else(|| panic!("{client} is not in {self:?}"))
    }

    /// The last that a client got.
    pub(crate) fn last_by(&self, client: &str) -> &Entry {
        self.0.iter().rfind(|entry| entry.client == client).unwrap()
    }

    pub(crate) fn line(&self) -> String {
        Vec::from_iter(self.0.iter().map(Entry::words)).join("; ")
    }
}

impl fmt::Debug for Heard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.line().fmt(f)
    }
}

impl PartialEq<&str> for Heard {
    fn eq(&self, line: &&str) -> bool {
        self.line() == *line
    }
}

/// A client's 200 to a request in a session.
pub(crate) fn agreement(request: &Request) -> Response {
    Response::new(200).with_parts((request.method == Method::Invite).then(|| answer_for(request)))
}

/// In whichever service the offer is.
fn answer_for(request: &Request) -> Part {
    let other = answer_to(request).or_else(|| crate::mcvideo::answer_to(request));
    other.unwrap_or_else(answer)
}

pub(crate) fn answer() -> Part {
    sdp(AMR_WB, Some("mc_queueing;mc_priority=5"))
}

impl World {
    /// Lets every client accept whatever the test has not taken, and gives all that they got.
    pub(crate) fn heard(&mut self) -> Heard {
        let mut entries = Vec::new();
        while let Some(event) = self.take(|event| Some(event.clone())) {
            entries.extend(self.agree_to(event));
        }
        entries.sort_by(|one: &Entry, other| one.client.cmp(&other.client));
        Heard(entries)
    }

    fn agree_to(&mut self, event: Event) -> Option<Entry> {
        let (entry, session) = match event {
            Event::Invited {
                session, request, ..
            } => {
                self.accept(session, answer_for(&request));
                (Entry::new(request, false), session)
            }
            Event::Answered {
                session, response, ..
            } => (Entry::new(response, false), session),
            Event::Request { id, request, .. } | Event::SessionRequest { id, request, .. } => {
                self.core.respond(self.now, id, agreement(&request));
                return Some(Entry::new(request, true));
            }
            Event::Response { response, .. }
            | Event::Failed { response, .. }
            | Event::SubscribeResponse { response, .. } => {
                return Some(Entry::new(response, false));
            }
            Event::Notified { request, .. } => return Some(Entry::new(request, true)),
            Event::Ended {
                reason: End::Bye(request) | End::Cancelled(request),
                ..
            } => return Some(Entry::new(*request, true)),
            _ => return None,
        };
        self.sessions.insert(entry.client.clone(), session);
        Some(entry)
    }

    /// Sends a request that is not yet delivered, so that the next may cross it.
    pub(crate) fn post(&mut self, request: Request) {
        let (core, hop) = (&mut self.core, Hop::local(request.uri.host()));
        match request.method {
            Method::Invite => drop(core.invite(self.now, hop, request)),
            Method::Subscribe => drop(core.subscribe(self.now, hop, request)),
            _ => drop(core.request(self.now, hop, request)),
        }
    }

    /// The same, in the client's latest session.
    pub(crate) fn post_in(&mut self, client: &str, request: Request) {
        self.core
            .request_in(self.now, self.sessions[client], request)
            .unwrap();
    }

    pub(crate) fn send(&mut self, request: Request) -> Heard {
        self.post(request);
        self.heard()
    }

    pub(crate) fn send_in(&mut self, client: &str, request: Request) -> Heard {
        self.post_in(client, request);
        self.heard()
    }

    pub(crate) fn change(&mut self, client: &str, body: &str) -> Heard {
        self.send_in(client, reinvite(body))
    }

    pub(crate) fn leave(&mut self, client: &str) -> Heard {
        self.hang_up(self.sessions[client]);
        self.heard()
    }

    pub(crate) fn after(&mut self, seconds: u64) -> Heard {
        self.wait(seconds);
        self.heard()
    }

    /// What comes after this many seconds, and not a second sooner.
    #[track_caller]
    pub(crate) fn just_after(&mut self, seconds: u64) -> Heard {
        assert_eq!(self.after(seconds - 1), "");
        self.after(1)
    }

    /// Takes the first re-INVITE that a client has got, to answer it otherwise.
    #[track_caller]
    pub(crate) fn reinvited(&mut self, client: &str) -> (mcx_sip::RequestId, Entry) {
        let own = self.sessions[client];
        let taken = self.take(|event| match event {
            Event::SessionRequest {
                session,
                id,
                request,
                ..
            } if *session == own => Some((*id, Entry::new(request.clone(), true))),
            _ => None,
        });
        taken.expect("the client has no re-INVITE")
    }

    /// A world of A, B and C, with the call that `invite` makes.
    #[track_caller]
    pub(crate) fn in_call(invite: Request) -> Self {
        let mut world = Self::with(&["a", "b", "c"]);
        assert!(world.send(invite).line().contains(" 200"));
        world
    }

    /// The same for group A, to which C is affiliated without being in the call.
    pub(crate) fn in_call_without_c(body: &str) -> Self {
        let mut world = Self::in_call(prearranged("a", body));
        assert_eq!(world.leave("c"), "");
        world
    }
}

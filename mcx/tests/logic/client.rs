//! What clients send, written out by hand. A client is named for its user: `a` and `a2` are user A's.

use mcx_security::{Scopes, Subject, unix_time};
use mcx_sip::{End, Event, Hop, Method, Part, Request, Response, SessionId, SubscriptionId, Uri};
use mcx_types::Service;

use crate::{
    site::domain_of,
    world::{CORE, PARTICIPATING, SIGNER, World, id, ids},
};

pub(crate) const INFO: &str = "application/vnd.3gpp.mcptt-info+xml";
pub(crate) const AMR_WB: &str = "RTP/AVP 99\r\na=rtpmap:99 AMR-WB/16000/1";
pub(crate) const FLOOR: &str =
    "mc_queueing;mc_priority=20;mc_granted;mc_implicit_request;mc_floor_ssrc=9";
pub(crate) const OK: (u16, Option<u16>) = (200, None);

pub(crate) fn text(body: &[u8]) -> &str {
    str::from_utf8(body).unwrap()
}

/// The status, and the code of the warning if there is one.
pub(crate) fn outcome(response: &Response) -> (u16, Option<u16>) {
    (
        response.status,
        response
            .headers
            .warnings()
            .find_map(|warning| warning.mc_code()),
    )
}

pub(crate) fn token(user: &str, scope: &str, seconds_left: i64) -> String {
    let ids = ids(user);
    let subject = Subject {
        username: user,
        ids: &ids,
        client_id: "test",
    };
    SIGNER.access_token(
        subject,
        &Scopes::parse(scope),
        unix_time() - 7200..unix_time().saturating_add_signed(seconds_left),
    )
}

pub(crate) fn info(params: &str) -> Part {
    Part::new(
        INFO,
        format!(
            r#"<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>{params}</mcptt-Params></mcpttinfo>"#
        ),
    )
}

pub(crate) fn uri_element(name: &str, uri: impl std::fmt::Display) -> String {
    format!(r#"<mcptt-{name} type="Normal"><mcpttURI>{uri}</mcpttURI></mcptt-{name}>"#)
}

pub(crate) fn credentials(client: &str, token: &str) -> Part {
    info(&format!(
        "<mcptt-access-token><mcpttString>{token}</mcpttString></mcptt-access-token>\
         <mcptt-client-id><mcpttString>urn:uuid:{client}</mcpttString></mcptt-client-id>"
    ))
}

pub(crate) fn own_credentials(client: &str) -> Part {
    credentials(client, &token(&client[..1], "3gpp:mc:ptt_service", 3600))
}

pub(crate) fn settings(mode: &str) -> Part {
    let xml = format!(
        r#"<poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings"><entity id="e"><am-settings><answer-mode>{mode}</answer-mode></am-settings></entity></poc-settings>"#
    );
    Part::new("application/poc-settings+xml", xml)
}

pub(crate) fn sdp(audio: &str, floor: Option<&str>) -> Part {
    let floor = floor
        .map(|fmtp| format!("m=application 4002 udp MCPTT\r\na=fmtp:MCPTT {fmtp}\r\n"))
        .unwrap_or_default();
    Part::new(
        "application/sdp",
        format!(
            "v=0\r\no=- 1 1 IN IP4 127.0.0.9\r\ns=-\r\nc=IN IP4 127.0.0.9\r\nt=0 0\r\nm=audio 4000 {audio}\r\n{floor}"
        ),
    )
}

/// A request as the SIP core hands it on.
pub(crate) fn request(client: &str, method: Method) -> Request {
    let host = format!("participating.{}", domain_of(client));
    Request::new(method, Uri::sip(Some("mcptt"), &host))
        .with_header("From", format_args!("<sip:{client}@{CORE}>"))
        .with_header("P-Asserted-Identity", format_args!("<sip:{client}@{CORE}>"))
        .with_header("P-Asserted-Service", Service::Mcptt.icsi())
}

pub(crate) fn third_party(client: &str, expires: u32, parts: Vec<Part>) -> Request {
    Request::new(Method::Register, Uri::sip(None, PARTICIPATING))
        .with_header("To", format_args!("<sip:{client}@{CORE}>"))
        .with_header("Expires", expires)
        .with_parts(parts)
}

/// A client's REGISTER, whose Contact has these parameters, as a body.
pub(crate) fn wrapped(tags: &str, body: Option<Part>) -> Part {
    let register = Request::new(Method::Register, Uri::sip(None, CORE))
        .with_header("Via", "SIP/2.0/UDP 127.0.0.9;branch=z9hG4bK1")
        .with_header("From", "<sip:a@ims.mcx.test>;tag=1")
        .with_header("To", "<sip:a@ims.mcx.test>")
        .with_header("Call-ID", "1")
        .with_header("CSeq", "1 REGISTER")
        .with_header("Contact", format_args!("<sip:127.0.0.9>{tags}"))
        .with_parts(body);
    Part::new("message/sip", register.to_bytes())
}

pub(crate) fn subscription(client: &str, event: &str, user: &str) -> Request {
    request(client, Method::Subscribe)
        .with_header("Event", event)
        .with_header("Expires", u32::MAX)
        .with_parts([info(&uri_element("request-uri", id(user)))])
}

pub(crate) fn publish(client: &str, event: &str, expires: u32) -> Request {
    request(client, Method::Publish)
        .with_header("Event", event)
        .with_header("Expires", expires)
}

pub(crate) fn affiliation(client: &str, groups: &[&str]) -> Request {
    let user = id(&client[..1]);
    let listed: String = groups
        .iter()
        .map(|group| format!(r#"<m:affiliation group="{group}"/>"#))
        .collect();
    let xml = format!(
        r#"<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:m="urn:3gpp:ns:mcpttPresInfo:1.0" entity="{user}"><tuple id="urn:uuid:{client}"><status>{listed}</status></tuple><m:p-id>p1</m:p-id></presence>"#
    );
    publish(
        client,
        "presence",
        if groups.is_empty() { 0 } else { u32::MAX },
    )
    .with_parts([
        info(&uri_element("request-uri", user)),
        Part::new("application/pidf+xml", xml),
    ])
}

/// A request with the feature tags of the service.
pub(crate) fn tagged(client: &str, method: Method) -> Request {
    request(client, method)
        .with_header("Accept-Contact", "*;+g.3gpp.mcptt;require;explicit")
        .with_header(
            "Accept-Contact",
            r#"*;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";require;explicit"#,
        )
}

pub(crate) fn group_call_with(client: &str, params: &str, offer: Part) -> Request {
    tagged(client, Method::Invite).with_parts([offer, info(params)])
}

pub(crate) fn to_group(group: &str) -> String {
    format!(
        "<session-type>prearranged</session-type>{}",
        uri_element("request-uri", group)
    )
}

pub(crate) fn group_call(client: &str, group: &str) -> Request {
    group_call_with(client, &to_group(group), sdp(AMR_WB, Some(FLOOR)))
}

/// A name may be followed by URI parameters: `b;method=BYE`.
pub(crate) fn listing(users: &[&str]) -> Part {
    let entries: String = users
        .iter()
        .map(|user| format!(r#"<entry uri="{}{}"/>"#, id(&user[..1]), &user[1..]))
        .collect();
    let list = format!(
        r#"<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list>{entries}</list></resource-lists>"#
    );
    Part::new("application/resource-lists+xml", list)
}

pub(crate) fn call_with(client: &str, params: &str, callees: &[&str], offer: Part) -> Request {
    tagged(client, Method::Invite).with_parts([offer, info(params), listing(callees)])
}

pub(crate) fn call(client: &str, kind: &str, callees: &[&str]) -> Request {
    call_with(
        client,
        &format!("<session-type>{kind}</session-type>"),
        callees,
        sdp(AMR_WB, Some(FLOOR)),
    )
}

impl World {
    pub(crate) fn ask(&mut self, request: Request) -> Response {
        let sent = self
            .core
            .request(self.now, Hop::local(request.uri.host()), request);
        self.response_to(sent)
    }

    pub(crate) fn ask_in(&mut self, session: SessionId, request: Request) -> Response {
        let sent = self.core.request_in(self.now, session, request).unwrap();
        self.response_to(sent)
    }

    fn response_to(&mut self, sent: mcx_sip::RequestId) -> Response {
        self.take(|event| match event {
            Event::Response { id, response, .. } if *id == sent => Some(response.clone()),
            _ => None,
        })
        .unwrap()
    }

    pub(crate) fn sign_on(&mut self, client: &str, mode: &str) -> Response {
        self.ask(
            publish(client, "poc-settings", u32::MAX)
                .with_parts([own_credentials(client), settings(mode)]),
        )
    }

    pub(crate) fn log_off(&mut self, client: &str) {
        assert_eq!(self.ask(publish(client, "poc-settings", 0)).status, 200);
    }

    /// The clients log off, and nothing is left.
    #[track_caller]
    pub(crate) fn all_log_off(&mut self, clients: &[&str]) {
        clients.iter().for_each(|client| self.log_off(client));
        self.assert_empty();
    }

    pub(crate) fn subscribe(
        &mut self,
        client: &str,
        event: &str,
        user: &str,
    ) -> (SubscriptionId, u16) {
        self.subscribe_with(subscription(client, event, user))
    }

    pub(crate) fn subscribe_with(&mut self, request: Request) -> (SubscriptionId, u16) {
        let subscription = self
            .core
            .subscribe(self.now, Hop::local(request.uri.host()), request);
        let status = self.take(|event| match event {
            Event::SubscribeResponse { response, .. } => Some(response.status),
            _ => None,
        });
        (subscription, status.unwrap())
    }

    /// The bodies notified since the last look.
    pub(crate) fn notified(&mut self, wanted: SubscriptionId) -> Vec<String> {
        let pick = |event: &Event| match event {
            Event::Notified {
                subscription,
                request,
                ..
            } if *subscription == wanted => Some(text(&request.body).to_owned()),
            _ => None,
        };
        std::iter::from_fn(|| self.take(pick)).collect()
    }

    pub(crate) fn dial(&mut self, invite: Request) -> SessionId {
        let session = self
            .core
            .invite(self.now, Hop::local(invite.uri.host()), invite);
        self.run();
        session
    }

    /// The final response to an INVITE, if it has come.
    pub(crate) fn result(&mut self, wanted: SessionId) -> Option<Response> {
        self.take(|event| match event {
            Event::Answered {
                session, response, ..
            }
            | Event::Failed {
                session, response, ..
            } if *session == wanted => Some(response.clone()),
            _ => None,
        })
    }

    #[track_caller]
    pub(crate) fn refused(&mut self, invite: Request) -> (u16, Option<u16>) {
        let session = self.dial(invite);
        outcome(
            &self
                .result(session)
                .expect("the INVITE has no final response"),
        )
    }

    pub(crate) fn invited(&mut self, client: &str) -> Option<(SessionId, Request)> {
        self.take(|event| match event {
            Event::Invited {
                session, request, ..
            } if request.uri.user() == Some(client) => Some((*session, request.clone())),
            _ => None,
        })
    }

    pub(crate) fn accept(&mut self, session: SessionId, answer: Part) {
        self.core
            .accept(self.now, session, Response::new(200).with_parts([answer]));
    }

    #[track_caller]
    pub(crate) fn answer(&mut self, client: &str) -> SessionId {
        let (session, _) = self.invited(client).expect("the client is not invited");
        self.accept(session, sdp(AMR_WB, Some("mc_queueing;mc_priority=5")));
        self.run();
        session
    }

    #[track_caller]
    pub(crate) fn decline(&mut self, client: &str) {
        let (session, _) = self.invited(client).expect("the client is not invited");
        let response = Response::new(480).with_header(
            "Warning",
            r#"399 ue "110 user declined the call invitation""#,
        );
        self.core.reject(self.now, session, response);
        self.run();
    }

    pub(crate) fn hang_up(&mut self, session: SessionId) {
        self.core.hang_up(self.now, session, None);
        self.run();
    }

    /// The BYE or CANCEL with which the server ended a session, if it has.
    pub(crate) fn ended(&mut self, wanted: SessionId) -> Option<Request> {
        self.take(|event| match event {
            Event::Ended {
                session,
                reason: End::Bye(request) | End::Cancelled(request),
            } if *session == wanted => Some((**request).clone()),
            _ => None,
        })
    }

    /// Sets up a call that all of `callees` answer. Gives the 200, the caller's session and theirs.
    #[track_caller]
    pub(crate) fn establish(
        &mut self,
        invite: Request,
        callees: &[&str],
    ) -> (Response, Vec<SessionId>) {
        let mut sessions = vec![self.dial(invite)];
        sessions.extend(callees.iter().map(|callee| self.answer(callee)));
        let response = self.result(sessions[0]).expect("the call is not answered");
        assert_eq!(response.status, 200, "{response:?}");
        (response, sessions)
    }
}

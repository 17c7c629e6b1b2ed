//! A communication on the media plane (TS 24.282 9.2.3.2, 9.2.4.2, 10.2.5.2, 13.2; TS 24.582 6.1, 7.1).

use std::{
    cell::{Cell, RefCell},
    ops::Deref,
    time::Duration,
};

use mcx_sip::{Headers, Method, Part, Request, RequestId, Response};

use super::{
    Description, FILE_TYPE, File, Iei, Incoming, Message, Offer, PAYLOAD_TYPE, Role,
    SIGNALLING_TYPE, Sds, Target, Whole,
    msrp::Stream,
    protection::Secret,
    sdp::{OVER_TCP, OVER_TLS},
};
use crate::{
    case::{Checked, Expected, ensure},
    procedures::plan::SESSION_EXPIRES,
    ue::{
        Dialog, PATIENCE, Ue,
        names::{FD, SDS},
        opposite,
    },
};

/// The info package of 13.2.4.
pub(crate) const RELEASE_PACKAGE: &str = "g.3gpp.mcdata-com-release";

/// What it takes INFO of: that, and the package of 6.3.7.1.10.
const RECV_INFO: &str = "g.3gpp.mcdata-com-release, g.3gpp.mcdata-info";

/// A dialog and its MSRP stream. A pre-established one serves one communication after another.
pub(crate) struct Session {
    pub(super) dialog: Dialog,
    pub(super) stream: Stream,
    /// That of the communication in it.
    pub(super) secret: RefCell<Secret>,
    /// The peer's last offer or answer.
    pub(super) remote: RefCell<Option<Description>>,
    version: Cell<u32>,
    /// Whether the peer has announced the release package.
    takes_release: Cell<bool>,
}

impl Ue {
    /// Sends the INVITE of `offer`. [`Session::final_response`] gives the answer.
    pub(crate) async fn offer_data(&self, offer: &Offer) -> Checked<Session> {
        let stream = self.open_stream(offer.is_secure).await?;
        // Its offer of `actpass` lets the peer connect at any time.
        stream.listen()?;
        let (secret, attributes) = offer.settle(self)?;
        let mut parts = vec![describe(&stream, 1, attributes)];
        parts.extend(offer.target.parts(self, offer.what));
        if let Some((_, signalling)) = &offer.file {
            parts.push(signalling.part()?);
        }
        let invite = self.invite_for(offer.icsi(), parts);
        let invite = invite
            .with_header("Session-Expires", SESSION_EXPIRES)
            .with_header("Recv-Info", RECV_INFO);
        let session = Session::new(self.open_dialog(invite)?, stream);
        session.secret.replace(secret);
        Ok(session)
    }

    /// The next INVITE from the server, which is still to be answered.
    pub(crate) async fn invited_to_data(&self) -> Checked<(Session, Incoming)> {
        self.data_session(self.invited_dialog().await?).await
    }

    /// The session that the server offers in `dialog`.
    pub(crate) async fn data_session(&self, dialog: Dialog) -> Checked<(Session, Incoming)> {
        let offer = Description::of(&dialog.invite.parts())?;
        let stream = self.open_stream(offer.is_secure()).await?;
        let session = Session::new(dialog, stream);
        let incoming = session.take_invitation(&session.invite)?;
        Ok((session, incoming))
    }

    pub(super) async fn open_stream(&self, is_secure: bool) -> Checked<Stream> {
        Stream::open(&self.0.cx, self.0.flow.local.ip(), is_secure).await
    }
}

/// Setting it up.
impl Session {
    pub(super) fn new(dialog: Dialog, stream: Stream) -> Self {
        Self {
            dialog,
            stream,
            secret: RefCell::default(),
            remote: RefCell::default(),
            version: Cell::new(1),
            takes_release: Cell::new(false),
        }
    }

    /// The final response to the INVITE. After a 2xx the connection is set up.
    pub(crate) async fn final_response(&self, within: Duration) -> Checked<Response> {
        let response = self.final_answer(within).await?;
        if response.is_success() {
            self.note_packages(&response.headers);
            let answer = Description::of(&response.parts())?;
            // An answer without the attribute is passive (RFC 6135 4.2.2).
            let is_active = answer.get("setup") == Some("active");
            self.remote.replace(Some(answer));
            self.connect(if is_active {
                Role::Passive
            } else {
                Role::Active
            })
            .await?;
        }
        Ok(response)
    }

    /// Sends 200. [`Self::connect`] is to follow its ACK, in the same `role`.
    pub(crate) fn accept(&self, role: Role) -> Checked {
        let mut response = self.ok(role)?;
        response.headers.include("Require", "timer");
        response.headers.push("Recv-Info", RECV_INFO);
        self.accept_with(response);
        Ok(())
    }

    pub(crate) async fn connect(&self, role: Role) -> Checked {
        let remote = self.remote()?;
        self.stream
            .connect(remote.get("path").expected("a=path")?, role)
            .await
    }

    /// The peer's last offer or answer.
    pub(crate) fn remote(&self) -> Checked<Description> {
        self.remote.borrow().clone().expected("the server's SDP")
    }

    /// Takes the offer and the key of an INVITE or a re-INVITE that invites the user.
    pub(super) fn take_invitation(&self, invite: &Request) -> Checked<Incoming> {
        let (incoming, offer) = (Incoming::of(invite)?, Description::of(&invite.parts())?);
        self.note_packages(&invite.headers);
        let secret = match (offer.mikey(), incoming.group()) {
            (Some(delivery), _) => {
                let sender = incoming.sender()?;
                self.ue
                    .take_data_key(delivery.as_bytes(), sender.as_str())?
            }
            (None, Some(group)) => self.ue.secret_for(&Target::Group(group))?,
            (None, None) => Secret::default(),
        };
        self.secret.replace(secret);
        self.remote.replace(Some(offer));
        Ok(incoming)
    }

    fn note_packages(&self, headers: &Headers) {
        self.takes_release
            .set(headers.has("Recv-Info", RELEASE_PACKAGE));
    }

    /// The 200 that answers the peer's offer (9.2.3.2.2, 9.2.4.2.2, 10.2.5.2.2; RFC 5547 8.3.1).
    pub(super) fn ok(&self, role: Role) -> Checked<Response> {
        let offer = self.remote()?;
        let direction = opposite(offer.direction());
        let setup = if role == Role::Active {
            "active"
        } else {
            "passive"
        };
        let mut attributes = vec![direction.to_string(), format!("setup:{setup}")];
        for name in ["file-selector", "file-transfer-id"] {
            attributes.extend(offer.get(name).map(|value| format!("{name}:{value}")));
        }
        let icsi = if offer.get("file-selector").is_some() {
            FD
        } else {
            SDS
        };
        Ok(Response::new(200)
            .with_header("Contact", self.ue.contact_for(icsi))
            .with_parts([self.describe(attributes)]))
    }

    /// Answers a re-INVITE or an UPDATE with the stream as it is.
    pub(crate) fn take_change(&self, id: RequestId, request: &Request) {
        let is_bare = request.method == Method::Update && request.parts().is_empty();
        let response = match is_bare {
            true => Response::new(200),
            false => self.ok(Role::Active).unwrap_or(Response::new(488)),
        };
        self.ue.act(|agent, now| agent.respond(now, id, response));
    }

    /// Its next SDP.
    pub(super) fn describe(&self, attributes: Vec<String>) -> Part {
        self.version.set(self.version.get() + 1);
        describe(&self.stream, self.version.get(), attributes)
    }
}

/// Data. Each sending gives the status of MSRP.
impl Session {
    /// Sets how many octets a chunk holds at most.
    pub(crate) fn set_chunk(&self, size: usize) {
        self.stream.chunk.set(size);
    }

    /// The bodies of `sds`, whose signalling names the sender (TS 24.582 6.1.1.2.2).
    pub(crate) fn sds_parts(&self, sds: &Sds) -> Checked<Vec<Part>> {
        let payloads = self.secret.borrow().payloads(&sds.payloads, sds.form)?;
        Ok(vec![self.signalling_part(&sds.signalling)?, payloads])
    }

    /// The body of an SDS NOTIFICATION (TS 24.582 6.1.2.5.2), or of other signalling that names its sender.
    pub(crate) fn signalling_part(&self, message: &Message) -> Checked<Part> {
        let message = message.clone().without(Iei::Sender);
        message.with(Iei::Sender, self.ue.id().as_str()).part()
    }

    /// Sends one message of these bodies (TS 24.582 6.4.1).
    pub(crate) async fn send(&self, parts: Vec<Part>) -> Checked<u16> {
        let (content_type, body) = Part::join(self.ue.seal_signalling(parts)?);
        self.stream.send(&content_type, &body).await
    }

    /// TS 24.582 7.1.2.1.
    pub(crate) async fn send_file(&self, file: &File) -> Checked<u16> {
        self.stream.send(FILE_TYPE, &file.octets).await
    }

    /// The bodies of the next message, with their signalling in clear.
    pub(crate) async fn receive(&self, within: Duration) -> Checked<Vec<Part>> {
        let Whole { content_type, body } = self.stream.receive(within).await?;
        let parts = Part::split(&content_type, &body).expected("MIME bodies")?;
        self.ue.open_signalling(parts)
    }

    /// Whether a message has come, or comes soon.
    pub(crate) async fn has_message(&self) -> bool {
        self.stream.has_message().await
    }
}

/// Release.
impl Session {
    /// Sends the BYE that follows a standalone transmission (9.2.3.2.3).
    pub(crate) fn finish(&self, has_succeeded: bool) {
        let reason = match has_succeeded {
            true => "SIP;cause=200;text=\"transmission succeeded\"",
            false => "SIP;cause=480;text=\"transmission failed\"",
        };
        let bye = Request::in_dialog(Method::Bye).with_header("Reason", reason);
        self.ue
            .act(|agent, now| agent.hang_up(now, self.session, bye));
    }

    /// Sends an INFO of the release package, with a COMMUNICATION RELEASE or a DATA PAYLOAD (13.2.4.2, 13.2.5.2.2).
    pub(crate) async fn inform(&self, part: Part) -> Checked<Response> {
        let announced = format!("{RELEASE_PACKAGE} in the server's Recv-Info (RFC 6086 4.2.1)");
        ensure(self.takes_release.get(), announced, "none")?;
        let info = self.ue.info().string("client-id", self.ue.client_id());
        let part = part.with_header("Content-Disposition", "Info-Package");
        let request = Request::in_dialog(Method::Info)
            .with_header("Info-Package", RELEASE_PACKAGE)
            .with_parts([part, info.part()]);
        self.request(request).await
    }

    /// The next INFO, which has had its 200.
    pub(crate) async fn informed(&self) -> Checked<Incoming> {
        let (id, request) = self.asked(Method::Info, PATIENCE).await?;
        self.ue.respond(id, 200);
        Incoming::of(&request)
    }
}

impl Deref for Session {
    type Target = Dialog;

    fn deref(&self) -> &Dialog {
        &self.dialog
    }
}

/// The SDP of `stream`, with these further attributes.
pub(super) fn describe(stream: &Stream, version: u32, further: Vec<String>) -> Part {
    let has_file = further.iter().any(|one| one.starts_with("file-selector"));
    // 10.2.5.2.1 leaves out the type of a file, which RFC 4975 8.6 would then forbid.
    let data = if has_file { FILE_TYPE } else { PAYLOAD_TYPE };
    let own = [
        format!("path:{}", stream.uri),
        format!("accept-types:{SIGNALLING_TYPE} {data}"),
    ];
    let protocol = if stream.uri.is_secure {
        OVER_TLS
    } else {
        OVER_TCP
    };
    let description = Description {
        protocol: protocol.to_owned(),
        attributes: own.into_iter().chain(further).collect(),
    };
    description.part(stream.local, version)
}

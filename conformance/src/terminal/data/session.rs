//! Data over MSRP, at either end (TS 24.282 9.2.3.2, 9.2.4.2, 10.2.5.2; TS 24.582 6.1, 7.1).

use std::{rc::Rc, time::Duration};

use mcx_sip::{Event as SipEvent, Method, Part, Request, SessionId};
use tokio::{sync::mpsc, time::timeout};

use super::{
    Courier, DataNews, Outgoing, Piece, Plane, Task, Transfer,
    inbound::asked_for,
    news::{IN_SESSION, OVER_MSRP},
    piece::announced,
};
use crate::{
    case::Checked,
    terminal::{
        Callee,
        account::Account,
        call::CallOrder,
        event::{cause, ending, refusal},
        groups::Groups,
    },
    ue::{
        PATIENCE,
        data::{File, Incoming, Kind, Message, Role, SIGNALLING_TYPE, Session},
    },
};

/// A user may take a while to accept a file.
const ANSWER: Duration = Duration::from_secs(120);
/// It leaves a session in which nothing has come whole for so long.
const IDLE: Duration = Duration::from_secs(600);

type Orders = mpsc::Receiver<CallOrder>;

/// The sending side.
impl Courier {
    /// Follows the INVITE of `outgoing` to the end of its session.
    pub(super) async fn originate(
        self: Rc<Self>,
        session: Session,
        (outgoing, file): (Outgoing, Option<File>),
        transfer: Transfer,
        mut orders: Orders,
    ) {
        let mut is_refused = false;
        let send = async {
            let response = session.final_response(ANSWER).await.map_err(cause)?;
            is_refused = !response.is_success();
            if is_refused {
                return Err(refusal(&response));
            }
            match &file {
                Some(file) => taken(session.send_file(file).await),
                None => say(&session, &outgoing).await,
            }
        };
        let sent = tokio::select! {
            sent = send => sent,
            _ = orders.recv() => Err("it has hung up".to_owned()),
        };
        if is_refused {
            return transfer.end(sent, OVER_MSRP);
        }
        if outgoing.plane != Plane::Session || sent.is_err() {
            session.finish(sent.is_ok());
            transfer.end(sent, OVER_MSRP);
            // Its connection stays until the server has the BYE.
            let ended =
                async { while self.handle(&session, session.next_event().await).is_none() {} };
            return drop(timeout(PATIENCE, ended).await);
        }
        transfer.end(sent, IN_SESSION);
        let mut info = self.ue.info();
        info = match &outgoing.to {
            Callee::User(user) => info.uri("calling-user-id", user),
            Callee::Group(group) => info.uri("calling-group-id", group),
        };
        let peer = Incoming {
            request: session.invite.clone(),
            info,
            messages: Vec::new(),
        };
        self.converse(&session, &peer, &mut orders).await;
    }
}

/// The receiving side.
impl Courier {
    /// Accepts an INVITE, and gives what is left to do, or refuses it.
    pub(in crate::terminal) async fn invited(
        self: &Rc<Self>,
        (account, groups): (&mut Account, &mut Groups),
        (id, invite): (SessionId, Request),
        is_busy: bool,
        orders: Orders,
    ) -> Option<Task> {
        let accept = async {
            if is_busy {
                return Err((486, "too many transfers are under way".to_owned()));
            }
            let unfit = |mismatch| (488, cause(mismatch));
            let group = Incoming::of(&invite).map_err(unfit)?.group();
            groups.key_if_secure(account, group).await;
            let dialog = self.ue.invitation(id, invite);
            let (session, incoming) = self.ue.data_session(dialog).await.map_err(unfit)?;
            let offer = session.remote().map_err(unfit)?;
            let name = offer.get("file-selector");
            let name = name.map(|selector| announced(selector.as_bytes()));
            let name = name.transpose().map_err(|why| (488, why))?;
            let role = match offer.get("setup") {
                Some("active") => Role::Passive,
                _ => Role::Active,
            };
            session.accept(role).map_err(unfit)?;
            Ok((session, incoming, name, role))
        };
        match accept.await {
            Ok((session, incoming, name, role)) => {
                let task = self
                    .clone()
                    .terminate(session, (incoming, name), role, orders);
                Some(Box::pin(task))
            }
            Err((status, why)) => {
                self.ue.reject(id, status, &why);
                self.begin().tell(DataNews::Missed(why));
                None
            }
        }
    }

    /// Follows a session that it has accepted. A file has a `name`.
    async fn terminate(
        self: Rc<Self>,
        session: Session,
        (incoming, name): (Incoming, Option<String>),
        role: Role,
        mut orders: Orders,
    ) {
        let connect = async {
            loop {
                match session.next_event().await {
                    SipEvent::Confirmed { .. } => break session.connect(role).await.map_err(cause),
                    event => self.handle(&session, event).map_or(Ok(()), Err)?,
                }
            }
        };
        let kind = incoming.info.get("request-type").unwrap_or_default();
        let outcome = match connect.await {
            Ok(()) if kind.ends_with("-session") => {
                return self.converse(&session, &incoming, &mut orders).await;
            }
            Ok(()) => match self.next(&session, &mut orders).await {
                Ok(parts) => self.take_standalone(&incoming, name, &parts).await,
                Err(why) => Err(why),
            },
            Err(why) => Err(why),
        };
        match outcome {
            // The sender releases it.
            Ok(()) => drop(timeout(PATIENCE, self.next(&session, &mut orders)).await),
            Err(why) => self.begin().tell(DataNews::Missed(why)),
        }
        session.hang_up();
    }

    /// The participating function notifies of a file (10.2.5.3.4).
    async fn take_standalone(
        &self,
        incoming: &Incoming,
        name: Option<String>,
        parts: &[Part],
    ) -> Result<(), String> {
        let (signalling, pieces) = match &name {
            Some(name) => {
                let file = parts.iter().find(|part| !part.is(SIGNALLING_TYPE));
                // An empty file is no part at all.
                let contents = self.ue.contents_of(file.map_or(&[][..], |part| &part.body));
                let signalling = incoming.signalling().map_err(cause)?.clone();
                (
                    signalling,
                    vec![Piece::file(name, contents.map_err(cause)?)?],
                )
            }
            None => self.sds_in(parts)?,
        };
        let transfer = self.begin();
        let echo = self.arrive(&transfer, (incoming, &signalling), pieces, OVER_MSRP);
        self.confirm(&transfer, incoming, &signalling).await;
        self.send_back(echo, Plane::Media);
        Ok(())
    }
}

/// Either side.
impl Courier {
    /// Takes part in an SDS session with `peer` until it ends.
    async fn converse(&self, session: &Session, peer: &Incoming, orders: &mut Orders) {
        let with = (peer.group().map(String::from)).or(peer.sender().ok().map(String::from));
        let with = with.unwrap_or_default();
        self.note(format!("is in an SDS session with {with}"));
        let why = loop {
            match self.next(session, orders).await {
                Ok(parts) => {
                    if let Err(why) = self.take_in_session(session, peer, &parts).await {
                        self.begin().tell(DataNews::Missed(why));
                    }
                }
                Err(why) => break why,
            }
        };
        session.hang_up();
        self.note(format!("the SDS session with {with} has ended: {why}"));
    }

    /// TS 24.582 6.1.2.4, 6.1.2.5.
    async fn take_in_session(
        &self,
        session: &Session,
        peer: &Incoming,
        parts: &[Part],
    ) -> Result<(), String> {
        let messages = Message::all_in(parts).map_err(cause)?;
        if messages.first().is_some_and(|one| one.kind != Kind::Sds) {
            let sender = peer.sender().ok().filter(|_| peer.group().is_none());
            (messages.iter()).for_each(|one| self.hear(one, sender.as_ref()));
            return Ok(());
        }
        let ((sds, pieces), transfer) = (self.sds_in(parts)?, self.begin());
        let echo = self.arrive(&transfer, (peer, &sds), pieces, IN_SESSION);
        if let Some(kind) = asked_for(&sds) {
            let part = session.signalling_part(&sds.about(kind));
            let status = async { session.send(vec![part?]).await };
            transfer.notified(kind, taken(status.await));
        }
        if let Some(echo) = echo {
            let transfer = self.announce(&echo);
            transfer.end(say(session, &echo).await, IN_SESSION);
        }
        Ok(())
    }

    /// The bodies of the next message, or why none will come. One that came before the end goes first.
    async fn next(&self, session: &Session, orders: &mut Orders) -> Result<Vec<Part>, String> {
        let mut receive = std::pin::pin!(session.receive(IDLE));
        // The connection may close just before the BYE that says why.
        let mut lost = None;
        loop {
            tokio::select! {
                biased;
                parts = &mut receive, if lost.is_none() => match parts {
                    Ok(parts) => return Ok(parts),
                    Err(mismatch) => lost = Some(cause(mismatch)),
                },
                event = session.next_event() => self.handle(session, event).map_or(Ok(()), Err)?,
                _ = orders.recv() => return Err("hung up".to_owned()),
                () = tokio::time::sleep(Duration::from_secs(1)), if lost.is_some() => {
                    return Err(lost.unwrap_or_default());
                }
            }
        }
    }

    /// Gives the reason if the session is over.
    fn handle(&self, session: &Session, event: SipEvent) -> Option<String> {
        match event {
            SipEvent::Ended { reason, .. } => return Some(ending(&reason)),
            SipEvent::Failed { response, .. } => return Some(refusal(&response)),
            SipEvent::SessionRequest { id, request, .. } => {
                match request.method {
                    Method::Invite | Method::Update => session.take_change(id, &request),
                    Method::Refer => self.ue.respond(id, 501),
                    _ => self.ue.respond(id, 200),
                }
                // Such as the intent to release (13.2.4.2).
                let told = Message::all_in(&request.parts()).unwrap_or_default();
                told.iter().for_each(|one| self.hear(one, None));
            }
            _ => {}
        }
        None
    }

    fn sds_in(&self, parts: &[Part]) -> Result<(Message, Vec<Piece>), String> {
        let messages = Message::all_in(parts).map_err(cause)?;
        let sds = messages.into_iter().find(|one| one.kind == Kind::Sds);
        let sds = sds.ok_or("no SDS SIGNALLING PAYLOAD came")?;
        let payloads = self.ue.payloads_in(parts).map_err(cause)?;
        Ok((sds, payloads.into_iter().map(Piece::from).collect()))
    }
}

async fn say(session: &Session, outgoing: &Outgoing) -> Result<(), String> {
    let parts = session.sds_parts(&outgoing.sds()).map_err(cause)?;
    taken(session.send(parts).await)
}

fn taken(status: Checked<u16>) -> Result<(), String> {
    match status.map_err(cause)? {
        200 => Ok(()),
        status => Err(format!("MSRP {status}")),
    }
}

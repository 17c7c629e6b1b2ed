//! Taking a file in the place of a recipient who is not signed on, or defers it (TS 24.282 10.2.5.3.4
//! steps 3A and 3B, and its 480 with warning 231).
//!
//! The session has a leg like any other, and the content server connects to it as a client would.

use std::{collections::HashMap, time::Instant};

use mcx_documents::{
    info::{Field, Info},
    mcdata::{FdDisposition, SIGNALLING_TYPE},
    sdp::{Direction, Msrp, Setup, Writer},
};
use mcx_media::{
    msrp::Uri,
    plane::{
        self, LegId,
        data::{Command, Leg},
    },
};
use mcx_security::random;
use mcx_signalling::{Refresher, info_part, media::msrp, sdp_part, session_accepted};
use mcx_sip::{Method, Part, Request, RequestId, Response, SessionId, Timers};
use mcx_store::files::{self, Deposit, Receipt};
use mcx_types::{ClientId, Refusal, Service, Warning};

use super::FileRequest;
use crate::{Participating, call::streams};

const CLAUSE: &str = "TS 24.282 10.2.5.3.4";
/// An active end that listens nowhere (RFC 4145 4.1).
const DISCARD_PORT: u16 = 9;

/// Why a file is stored.
pub(in crate::call) enum Reason {
    /// With what the INVITE gets if it cannot be.
    Absent(Refusal),
    /// The same, and who deferred it.
    Deferred(Response, ClientId),
}

struct Session {
    /// Of the file on the content server.
    name: String,
    leg: Leg,
    file: FileRequest,
    /// Until the INVITE has its final response.
    reason: Option<Reason>,
    answer: Part,
}

#[derive(Default)]
pub(in crate::call) struct Storing {
    /// Whether the core has a content server now.
    has_storage: bool,
    sessions: HashMap<SessionId, Session>,
    by_name: HashMap<String, SessionId>,
    by_leg: HashMap<LegId, SessionId>,
    /// The waits for a [`Receipt`].
    waits: Timers<SessionId>,
}

impl Storing {
    pub(in crate::call) fn len(&self) -> usize {
        self.sessions.len()
    }

    pub(in crate::call) fn next_deadline(&self) -> Option<Instant> {
        self.waits.next_deadline()
    }
}

impl Participating {
    pub(crate) fn set_storage(&mut self, has_storage: bool) {
        self.calls.storing.has_storage = has_storage;
    }

    /// Whether "later delivery is required".
    pub(in crate::call) fn stores_files(&self) -> bool {
        self.settings.later_delivery && self.calls.storing.has_storage
    }

    /// Asks the content server to take the file of the INVITE `session`, which is answered either way.
    pub(in crate::call) fn store_file(
        &mut self,
        now: Instant,
        session: SessionId,
        file: FileRequest,
        reason: Reason,
    ) {
        let name = random::alphanumeric(files::NAME_LENGTH);
        let is_absent = matches!(reason, Reason::Absent(_));
        let ordered = self.expect_stored(now, &name, &file.offered, is_absent);
        match ordered.and_then(|until| self.order_deposit(&name, &file, until)) {
            Ok((leg, answer)) => {
                let storing = &mut self.calls.storing;
                storing.waits.set_after(session, now, Deposit::PATIENCE);
                storing.by_name.insert(name.clone(), session);
                storing.by_leg.insert(leg.id, session);
                let own = Session {
                    name,
                    leg,
                    file,
                    reason: Some(reason),
                    answer,
                };
                storing.sessions.insert(session, own);
            }
            Err(why) => {
                self.forget_stored(now, &name);
                self.decline_storing(now, session, &file, reason, &why);
            }
        }
    }

    /// Gives the leg, and our SDP answer of step 3B a) i).
    fn order_deposit(
        &self,
        name: &str,
        file: &FileRequest,
        until: u64,
    ) -> Result<(Leg, Part), String> {
        let (context, offered) = (&self.context, &file.offered);
        let offer = &offered.stream;
        let size = offer.file_size().ok_or("its offer has no size")?;
        let leg = self
            .open_storing_leg(file)
            .map_err(|refusal| refusal.hint)?;
        let mut stream = offer.clone();
        (stream.direction, stream.key_management) = (Direction::RecvOnly, None);
        stream.accept_types = vec![SIGNALLING_TYPE.to_owned()];
        stream.file = offer.file_in_answer();
        let answer = msrp::answer(stream, offer, leg.network);
        streams::connect_network(&*context.media, &leg, (offer, &answer), &file.owner);

        // The content server is a server, so it takes the address for servers if the leg has one.
        let mut address = leg.client.socket(false);
        if plane::Side::internal_id(leg.network.address).is_none() {
            address.set_ip(leg.network.address);
        }
        let nowhere = (address.ip(), DISCARD_PORT).into();
        let mut storage = Msrp::new(nowhere, Uri::new(false, nowhere, "storage").to_string());
        (storage.setup, storage.direction) = (Some(Setup::Active), Direction::RecvOnly);
        let ours = msrp::offer(offer.clone(), leg.client, false);
        let remote = msrp::remote(&storage, &ours, None);
        context.media.data(Command::ConnectClient(leg.id, remote));
        let order = Deposit {
            sender: offered.sender.clone(),
            recipient: offered.user.clone(),
            size,
            most: msrp::with_protection(size),
            until,
            address,
            to_path: ours.path,
            from_path: storage.path,
        };
        context.records.put_until(name, &order, Deposit::lapse());
        let mut writer = Writer::new(Service::Mcdata, rand::random());
        Ok((leg, sdp_part(&mut writer, answer)))
    }

    /// The content server has answered for the file `name`.
    pub(crate) fn on_receipt(&mut self, now: Instant, name: &str) {
        let Some(receipt) = self.context.records.get::<Receipt>(name) else {
            return;
        };
        self.context.records.delete::<Receipt>(name);
        match (self.calls.storing.by_name.get(name).copied(), receipt) {
            (Some(session), Receipt::Ready) => self.accept_storing(now, session),
            (Some(session), Receipt::Refused(why)) => self.end_storing(now, session, &why),
            (None, _) => {}
        }
    }

    /// Step 3B.
    fn accept_storing(&mut self, now: Instant, session: SessionId) {
        let storing = &mut self.calls.storing;
        let own = storing.sessions.get_mut(&session);
        let Some((reason, own)) = own.and_then(|own| Some((own.reason.take()?, own))) else {
            return;
        };
        storing.waits.cancel(&session);
        let info = match reason {
            Reason::Deferred(_, client) if own.file.offered.group.is_some() => {
                Some(Info::new(Service::Mcdata).with(Field::ClientId, client))
            }
            _ => None,
        };
        let (address, file) = (&self.context.address, &own.file);
        let warning = mcx_sip::Warning::new(address.host(), Warning::STORED_FOR_LATER.to_string());
        let parts = [own.answer.clone()].into_iter();
        let response = (address.response(Service::Mcdata, 200))
            .with_header("Warning", &warning)
            .with_parts(parts.chain(info.as_ref().map(info_part)));
        let response = session_accepted(response, &file.contact, Refresher::Uas, "timer, tdialog");
        // It takes no INFO (RFC 6086 5.2.2).
        let response = response.with_header("Recv-Info", "");
        self.agent.accept(now, session, response);
        let message = file.notification(address, FdDisposition::Deferred);
        let message = message.with_header("Warning", warning);
        self.agent.request(now, file.owner.hop(), message);
    }

    /// A request in such a session changes nothing, and has no user to go to. False for any other session.
    pub(crate) fn answer_while_storing(
        &mut self,
        now: Instant,
        (session, id): (SessionId, RequestId),
        request: &Request,
    ) -> bool {
        let Some(own) = self.calls.storing.sessions.get(&session) else {
            return false;
        };
        let is_change = matches!(request.method, Method::Invite | Method::Update);
        let response = Response::new(200).with_parts(is_change.then(|| own.answer.clone()));
        self.agent.respond(now, id, response);
        true
    }

    pub(in crate::call) fn on_storing_leg_lost(&mut self, now: Instant, leg: LegId) {
        if let Some(&session) = self.calls.storing.by_leg.get(&leg) {
            self.end_storing(now, session, "its MSRP connection is lost");
        }
    }

    pub(in crate::call) fn run_storing_timers(&mut self, now: Instant) {
        while let Some(session) = self.calls.storing.waits.pop_expired(now) {
            self.end_storing(now, session, "the content server does not answer");
        }
    }

    /// The INVITE was cancelled, or the session has ended.
    pub(crate) fn on_storing_ended(&mut self, now: Instant, session: SessionId) {
        self.close_storing(now, session);
    }

    fn end_storing(&mut self, now: Instant, session: SessionId, why: &str) {
        let Some(own) = self.close_storing(now, session) else {
            return;
        };
        match own.reason {
            Some(reason) => self.decline_storing(now, session, &own.file, reason, why),
            None => {
                let bye = self.bye(Service::Mcdata, Some(super::CONNECTION_LOST));
                self.agent.hang_up(now, session, bye);
            }
        }
    }

    fn close_storing(&mut self, now: Instant, session: SessionId) -> Option<Session> {
        let storing = &mut self.calls.storing;
        let own = storing.sessions.remove(&session)?;
        storing.by_name.remove(&own.name);
        storing.by_leg.remove(&own.leg.id);
        storing.waits.cancel(&session);
        self.context.media.close_leg(own.leg.id);
        match own.reason {
            Some(_) => {
                self.context.records.delete::<Deposit>(&own.name);
                self.forget_stored(now, &own.name);
            }
            None => self.await_stored(now, &own.name),
        }
        Some(own)
    }

    /// The INVITE fails as it would without later delivery.
    fn decline_storing(
        &mut self,
        now: Instant,
        session: SessionId,
        file: &FileRequest,
        reason: Reason,
        why: &str,
    ) {
        let cause = format!("the file cannot be stored for later delivery: {why}");
        match reason {
            Reason::Absent(refusal) => {
                let hint = format!("{}, and {cause}", refusal.hint);
                (self.agent).refuse_session(now, session, Refusal { hint, ..refusal });
            }
            Reason::Deferred(response, _) => {
                let refusal = Refusal::new(response.status, CLAUSE, cause);
                self.context.tap.refusal(&file.offered.sender, &refusal);
                let message = file.notification(&self.context.address, FdDisposition::Rejected);
                self.agent.request(now, file.owner.hop(), message);
                self.agent.reject(now, session, response);
            }
        }
    }
}

//! Release with prior indication, and by an authorised user (TS 24.282 13.2.4.4, 13.2.5.2.4, 13.2.6.2.4).

use std::time::{Duration, Instant};

use mcx_documents::{
    info::{Field, Info},
    mcdata::{
        CommunicationRelease, DataQuery, ExtensionResponse, Item, Message, PAYLOAD_TYPE,
        ReleaseInformation,
    },
};
use mcx_media::plane::ConferenceId;
use mcx_signalling::{
    Bodies, DataPayload, info_part, operator::Notice, payload_part, release_info, signalling_part,
};
use mcx_sip::{Part, Request, RequestId, SessionId};
use mcx_types::{Deviations, Refusal, Service, Warning};

use super::Data;
use crate::{
    Controlling,
    call::{Timer, change::ended, release::BY_OPERATOR},
};

const BY_USER: &str = r#"SIP;cause=200;text="released by an authorised user""#;
/// How much of a Reason, and of the remaining amount of data, is kept.
const MAX_TEXT: usize = 256;

/// An announced release.
pub(super) struct Intent {
    decider: Decider,
    /// The Reason of the INFO, and of the BYE.
    reason: String,
    stage: Stage,
}

/// Who answers a request for extension.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Decider {
    Operator(ExtensionResponse),
    User(SessionId),
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    /// This INFO tells the originator. TDC3 starts with its 200.
    Announced(RequestId),
    /// The authorised user has the originator's request for extension.
    Asked,
    /// This INFO rejects that request, and the release follows its response.
    Rejected(RequestId),
}

fn message(
    kind: ReleaseInformation,
    query: Option<DataQuery>,
    extension: Option<ExtensionResponse>,
) -> Part {
    signalling_part(&Message::Release(CommunicationRelease {
        kind,
        query,
        extension,
    }))
}

fn out_of_turn(what: &str) -> Refusal {
    let hint = format!("nobody waits for this {what}: it follows an INTENT TO RELEASE, once");
    Refusal::new(403, "TS 24.282 13.2.4.4, 13.2.6.2.4", hint)
}

impl Controlling {
    /// The operator's order (13.2.4.4.1).
    pub(in crate::call) fn announce_release(
        &mut self,
        now: Instant,
        id: ConferenceId,
        notice: Notice,
    ) -> Result<(), Refusal> {
        let data = self.data_of(id).ok_or_else(|| {
            let hint = "only an MCData communication can be released with notice";
            Refusal::new(409, "TS 24.282 13.2.4", hint)
        })?;
        if data.intent.is_some() {
            let hint = "its release is announced already";
            return Err(Refusal::new(409, "TS 24.282 13.2.4", hint));
        }
        let decider = Decider::Operator(match notice.extends {
            true => ExtensionResponse::Accepted,
            false => ExtensionResponse::Rejected,
        });
        let query = notice.queries.then_some(DataQuery::RemainingAmount);
        self.give_notice(now, id, (decider, BY_OPERATOR.into()), query);
        Ok(())
    }

    /// A party's INFO of the package g.3gpp.mcdata-com-release.
    pub(in crate::call) fn on_release_info(
        &mut self,
        now: Instant,
        session: SessionId,
        received: RequestId,
        request: &Request,
    ) -> Result<(), Refusal> {
        let mut bodies = Bodies::new(Service::Mcdata, request.parts());
        let (call, party) = self.calls.find(session).ok_or_else(ended)?;
        let (id, is_originator) = (party.call, session == call.initiator);
        let intent = call.data.as_ref().and_then(|data| data.intent.as_ref());
        let turn = intent.map(|intent| (intent.decider, intent.stage));
        let release = match (bodies.signalling()?, bodies.payload()?, turn) {
            (Some(Message::Release(release)), ..) => release,
            (None, Some(payload), Some((decider, _))) if is_originator => {
                self.take_info(now, received);
                self.on_remaining(now, id, decider, &payload);
                return Ok(());
            }
            // It may have crossed the extension that ended the intent.
            (None, Some(_), None) if is_originator => {
                self.take_info(now, received);
                return Ok(());
            }
            _ => {
                let hint = format!(
                    "the INFO needs a COMMUNICATION RELEASE, or the originator's {PAYLOAD_TYPE} body"
                );
                return Err(Refusal::new(403, "TS 24.282 H.1.2.7", hint)
                    .with_warning(Warning::BODIES_MISSING));
            }
        };
        match (release.kind, turn, release.extension) {
            (ReleaseInformation::ExtensionRequest, Some((decider, Stage::Announced(_))), _)
                if is_originator =>
            {
                self.take_info(now, received);
                self.on_extension_request(now, id, decider);
            }
            (ReleaseInformation::ExtensionRequest, ..) => {
                return Err(out_of_turn("EXTENSION REQUEST"));
            }
            (ReleaseInformation::ExtensionResponse, turn, Some(response))
                if turn == Some((Decider::User(session), Stage::Asked)) =>
            {
                self.take_info(now, received);
                self.answer_extension(now, id, response);
            }
            (ReleaseInformation::ExtensionResponse, ..) => {
                return Err(out_of_turn("EXTENSION RESPONSE, which must have its type"));
            }
            (kind, ..) => {
                self.may_end(session)?;
                let stated = request.headers.get("Reason");
                let reason = stated.filter(|it| it.len() <= MAX_TEXT).unwrap_or(BY_USER);
                self.take_info(now, received);
                // 13.2.6.2.4.1 expects the type of 13.2.5 for both. Its query tells the two apart.
                if kind == ReleaseInformation::AuthorisedUserRequest && release.query.is_none() {
                    self.release_with_reason(now, id, reason);
                } else if turn.is_none() {
                    let terms = (Decider::User(session), reason.into());
                    self.give_notice(now, id, terms, release.query);
                }
            }
        }
        Ok(())
    }

    /// The response to our INFO, if that is what `sent` names. An originator that does not take the
    /// indication cannot ask for more time.
    pub(crate) fn on_release_response(&mut self, now: Instant, sent: RequestId, is_success: bool) {
        let Some(id) = self.calls.notices.remove(&sent) else {
            return;
        };
        match self.intent_of(id).map(|intent| intent.stage) {
            Some(Stage::Announced(own)) if own == sent && is_success => {
                self.await_extension(now, id)
            }
            Some(Stage::Announced(own) | Stage::Rejected(own)) if own == sent => {
                self.release_as_announced(now, id)
            }
            _ => {}
        }
    }

    /// TDC3 has expired, or the extension is rejected.
    pub(in crate::call) fn release_as_announced(&mut self, now: Instant, id: ConferenceId) {
        if let Some(intent) = self.data_of(id).and_then(|data| data.intent.take()) {
            self.release_with_reason(now, id, &intent.reason);
        }
    }

    /// 13.2.5.2.4.1 step 2a.
    fn may_end(&mut self, session: SessionId) -> Result<(), Refusal> {
        let (call, party) = self.calls.find(session).ok_or_else(ended)?;
        let originator = &call.data.as_ref().ok_or_else(ended)?.originator;
        let profile = self.context.catalog.user_profile(call.service, &party.user);
        if party.user == *originator || profile.is_some_and(|own| own.may_release(originator)) {
            return Ok(());
        }
        let hint = format!(
            "the <TxReleaseList> in the user profile of {} does not have {originator}",
            party.user
        );
        Err(Refusal::new(403, "TS 24.282 13.2.5.2.4.1 step 3", hint))
    }

    /// 13.2.4.4.1. With no originator to tell, the release is at once.
    fn give_notice(
        &mut self,
        now: Instant,
        id: ConferenceId,
        (decider, reason): (Decider, String),
        query: Option<DataQuery>,
    ) {
        let part = message(ReleaseInformation::IntentToRelease, query, None);
        let info = release_info(&self.context.address, [part]).with_header("Reason", &reason);
        let sent = self.tell_originator(now, id, info);
        let Some((sent, data)) = sent.zip(self.data_of(id)) else {
            return self.release_with_reason(now, id, &reason);
        };
        data.intent = Some(Intent {
            decider,
            reason,
            stage: Stage::Announced(sent),
        });
    }

    /// 13.2.4.4.2, 13.2.6.2.4.2. We cannot read a payload that is protected from end to end.
    fn on_remaining(&mut self, now: Instant, id: ConferenceId, decider: Decider, of: &DataPayload) {
        if let Ok(Message::Data(items)) = Message::decode(&of.bytes, &mut Deviations::default())
            && let (Some(Item::Plain(first)), Some(data)) = (items.first(), self.data_of(id))
        {
            let text = String::from_utf8_lossy(&first.data);
            data.remaining = Some(text.chars().take(MAX_TEXT).collect());
        }
        if let Decider::User(session) = decider {
            self.tell_decider(now, session, payload_part(&of.bytes));
        }
    }

    /// 13.2.4.4.3, 13.2.6.2.4.3. The authorised user has TDC3 too, so that the intent cannot last.
    fn on_extension_request(&mut self, now: Instant, id: ConferenceId, decider: Decider) {
        match decider {
            Decider::Operator(response) => self.answer_extension(now, id, response),
            Decider::User(session) => {
                let part = message(ReleaseInformation::ExtensionRequest, None, None);
                self.tell_decider(now, session, part);
                self.await_extension(now, id);
                if let Some(intent) = self.intent_of(id) {
                    intent.stage = Stage::Asked;
                }
            }
        }
    }

    /// 13.2.4.4.4
    fn answer_extension(&mut self, now: Instant, id: ConferenceId, response: ExtensionResponse) {
        self.calls.timers.cancel(&Timer::Tdc3(id));
        let part = message(ReleaseInformation::ExtensionResponse, None, Some(response));
        let sent = self.tell_originator(now, id, release_info(&self.context.address, [part]));
        let Some(data) = self.data_of(id) else {
            return;
        };
        match (response, sent.zip(data.intent.as_mut())) {
            (ExtensionResponse::Accepted, _) => data.intent = None,
            (_, Some((sent, intent))) => intent.stage = Stage::Rejected(sent),
            (_, None) => self.release_as_announced(now, id),
        }
    }

    fn tell_originator(
        &mut self,
        now: Instant,
        id: ConferenceId,
        info: Request,
    ) -> Option<RequestId> {
        let call = self.calls.all.get(&id)?;
        let originator = *call.joined.get(&call.initiator)?;
        let sent = self.agent.request_in(now, originator, info)?;
        self.calls.notices.insert(sent, id);
        Some(sent)
    }

    fn tell_decider(&mut self, now: Instant, session: SessionId, part: Part) {
        if let Some(party) = self.calls.parties.get(&session) {
            let info = Info::new(Service::Mcdata).with(Field::RequestUri, &party.user);
            let request = release_info(&self.context.address, [part, info_part(&info)]);
            self.agent.request_in(now, session, request);
        }
    }

    fn take_info(&mut self, now: Instant, received: RequestId) {
        let response = self.context.address.response(Service::Mcdata, 200);
        self.agent.respond(now, received, response);
    }

    /// TDC3 (request for extension).
    fn await_extension(&mut self, now: Instant, id: ConferenceId) {
        let tdc3 = Duration::from_millis(self.settings.tdc3_ms.into());
        self.calls.timers.set_after(Timer::Tdc3(id), now, tdc3);
    }

    fn data_of(&mut self, id: ConferenceId) -> Option<&mut Data> {
        self.calls.all.get_mut(&id)?.data.as_deref_mut()
    }

    fn intent_of(&mut self, id: ConferenceId) -> Option<&mut Intent> {
        self.data_of(id)?.intent.as_mut()
    }
}

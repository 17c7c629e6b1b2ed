//! Keeps the media plane's conversations (TS 24.380 10.2) as the operator and the clients want them.

use std::{
    collections::HashMap,
    time::{Duration, Instant},
};

use mcx_documents::mbms::{LineNumbers, Subchannels};
use mcx_media::plane::{
    PayloadFormat,
    mbms::{Command, ConversationConfig, ConversationId, Ending, Event, Listens, Timers},
};
use mcx_protection::MulticastKey;
use mcx_signalling::mbms::MusikKind;
use mcx_types::{Service, Tmgi};

use super::{Conversation, Grant, Group, GroupCall, Mbms, Stage, notices::Notice};
use crate::Context;

/// A subchannel stays taken while T17 repeats its Unmap, and no event tells when it is free.
const RETRY: Duration = Duration::from_secs(2);

impl Mbms {
    pub(super) fn steer_all(&mut self, context: &Context) {
        for group in Vec::from_iter(self.calls.keys().cloned()) {
            self.steer(context, &group);
        }
    }

    /// Maps or unmaps a group's call, and settles who gets it from the bearer.
    pub(super) fn steer(&mut self, context: &Context, group: &Group) {
        let call = self.calls.get(group).and_then(|calls| calls.first());
        match call.and_then(|call| self.bearer_for(call)) {
            Some(tmgi) => {
                if let Some(conversation) = self.converse(context, group, tmgi)
                    && conversation.stage == Stage::Unmapped
                {
                    conversation.stage = Stage::Asked;
                    context.media.mbms(Command::MapAtActivity(conversation.id));
                }
                self.seat_listeners(context, group);
            }
            None => {
                if let Some(call) = self.call(group) {
                    call.unmap(context);
                }
            }
        }
    }

    /// The call's conversation on this bearer, which is opened if need be.
    pub(super) fn converse(
        &mut self,
        context: &Context,
        group: &Group,
        tmgi: Tmgi,
    ) -> Option<&mut Conversation> {
        let bearer = self.bearers.get(&tmgi)?;
        let (call, kind) = (
            self.calls.get_mut(group)?.first_mut()?,
            bearer.settings.musik,
        );
        let current = call.conversation.as_ref();
        if !current.is_some_and(|it| it.tmgi == tmgi && it.kind == kind) {
            call.close_conversation(context);
            self.conversations += 1;
            let id = ConversationId {
                bearer: bearer.id,
                number: self.conversations,
            };
            let musik = match kind {
                _ if bearer.mscck.is_none() => None,
                MusikKind::Explicit => Some(MulticastKey::musik(group.service)),
                MusikKind::Default => {
                    default_musik(&mut self.default_musiks, group.service, context)
                }
            };
            let config = call.config(context, group, musik.as_ref());
            context.media.mbms(Command::Open(id, Box::new(config)));
            call.conversation = Some(Conversation {
                id,
                tmgi,
                kind,
                musik,
                holders: Default::default(),
                stage: Stage::Unmapped,
            });
            for leg in call.members.keys() {
                call.add_leg(context, *leg);
            }
        }
        call.conversation.as_mut()
    }

    /// Speech follows a client's report (14.2.3), and floor control its MuSiK too (14.2.2.5).
    fn seat_listeners(&mut self, context: &Context, group: &Group) {
        let Some(GroupCall {
            members,
            conversation: Some(conversation),
            ..
        }) = self.calls.get_mut(group).and_then(|it| it.first_mut())
        else {
            return;
        };
        for (leg, member) in members {
            let binding = &member.presence.binding;
            let has_musik = member.has_reported && {
                // A client's explicit MuSiK overrides the default, until a download names its group.
                if conversation.kind == MusikKind::Explicit || self.outbox.had_explicit(binding) {
                    if member.musik.start() {
                        let notice = Notice::Musik(*leg, conversation.id);
                        self.outbox.push(binding, notice);
                    }
                    member.musik == Grant::Taken
                } else {
                    self.outbox.grant_default(binding) == Grant::Taken
                }
            };
            let listens = match member.has_reported && conversation.stage == Stage::Mapped {
                true if has_musik => Listens::All,
                true => Listens::Speech,
                false => Listens::Nothing,
            };
            if listens != member.listens {
                member.listens = listens;
                context.media.mbms(Command::Listen(*leg, listens));
            }
        }
    }

    /// The calls that found no subchannel try again, if it is time.
    pub(crate) fn retry_waiting(&mut self, context: &Context, now: Instant) {
        if self.retry.take_if(|due| *due <= now).is_none() {
            return;
        }
        let calls = self.calls.values_mut().flatten();
        let conversations = calls.filter_map(|call| call.conversation.as_mut());
        for conversation in conversations.filter(|it| it.stage == Stage::Waiting) {
            conversation.stage = Stage::Asked;
            context.media.mbms(Command::MapAtActivity(conversation.id));
        }
    }

    pub(crate) fn on_event(&mut self, context: &Context, now: Instant, event: Event) {
        match event {
            Event::Mapped(id) => {
                // One that was unmapped meanwhile has its end on the way. One that waits was asked twice.
                if let Some((group, call)) = self.call_with(id)
                    && let Some(conversation) = &mut call.conversation
                    && matches!(conversation.stage, Stage::Asked | Stage::Waiting)
                {
                    conversation.stage = Stage::Mapped;
                    tracing::info!(%group, "the call is on the bearer {}", conversation.tmgi);
                    let group = group.clone();
                    self.seat_listeners(context, &group);
                }
            }
            Event::Ended(id, ending) => self.on_ended(context, now, id, ending),
            Event::Failed(id, why) => {
                let mut bearers = self.bearers.iter_mut();
                if let Some((tmgi, bearer)) = bearers.find(|(_, bearer)| bearer.id == id) {
                    tracing::warn!(
                        "the bearer {tmgi} cannot send, so its calls use unicast: {why}"
                    );
                    bearer.fault = Some(why);
                }
            }
        }
    }

    fn on_ended(&mut self, context: &Context, now: Instant, id: ConversationId, ending: Ending) {
        let Some((group, call)) = self.call_with(id) else {
            return;
        };
        let group = group.clone();
        if ending == Ending::NoSubchannel {
            if !std::mem::replace(&mut call.has_waited, true) {
                tracing::warn!(%group, "the call stays on unicast until the bearer has a free subchannel: raise its subchannels");
            }
            call.fall_back(Stage::Waiting);
            self.retry.get_or_insert(now + RETRY);
        } else {
            tracing::info!(%group, ?ending, "the call is on unicast");
            call.fall_back(Stage::Unmapped);
            call.has_failed |= ending == Ending::Fault;
        }
        // The event may have crossed an order or a suspension.
        self.steer(context, &group);
    }

    fn call_with(&mut self, id: ConversationId) -> Option<(&Group, &mut GroupCall)> {
        self.calls.iter_mut().find_map(|(group, calls)| {
            let call = calls.first_mut()?;
            (call.conversation.as_ref()?.id == id).then_some((group, call))
        })
    }
}

impl GroupCall {
    /// Frees the conversation with its MuSiK.
    pub(super) fn close_conversation(&mut self, context: &Context) {
        let Some(conversation) = self.conversation.take() else {
            return;
        };
        context.media.mbms(Command::Close(conversation.id));
        self.fall_back(Stage::Unmapped);
        for member in self.members.values_mut() {
            member.musik = Grant::None;
        }
    }

    fn unmap(&mut self, context: &Context) {
        if let Some(conversation) = &self.conversation
            && conversation.stage != Stage::Unmapped
        {
            context.media.mbms(Command::Unmap(conversation.id));
            self.fall_back(Stage::Unmapped);
        }
    }

    /// Everybody is on unicast, and reports anew after the next Map Group To Bearer.
    fn fall_back(&mut self, stage: Stage) {
        if let Some(conversation) = &mut self.conversation {
            conversation.stage = stage;
        }
        for member in self.members.values_mut() {
            (member.has_reported, member.listens) = (false, Listens::Nothing);
        }
    }

    fn config(
        &self,
        context: &Context,
        group: &Group,
        musik: Option<&MulticastKey>,
    ) -> ConversationConfig {
        let service = context.catalog.service_config(group.service);
        let timers = service.map(|config| config.timers).unwrap_or_default();
        let lines = LineNumbers::of(group.service);
        let format = |rtpmap: &str, payload_type| PayloadFormat {
            rtpmap: rtpmap.into(),
            payload_type,
            local_payload_type: payload_type,
            octet_aligned: false,
        };
        let h264 = || format(Subchannels::VIDEO_RTPMAP, Subchannels::VIDEO_PAYLOAD_TYPE);
        ConversationConfig {
            group: group.id.clone(),
            call: group.to_string(),
            musik: musik.map(MulticastKey::srtcp),
            format: format(Subchannels::RTPMAP, Subchannels::PAYLOAD_TYPE),
            end_to_end_srtp: self.members.values().any(|it| it.presence.has_srtp),
            audio_line: lines.audio,
            floor_line: lines.control,
            video: lines.video.map(|line| (line, h264())),
            timers: Timers {
                t15: timers.t15,
                t16: timers.t16,
                t17: timers.t17,
                c17: timers.c17.into(),
            },
        }
    }
}

/// A service's default MuSiK, which is made at its first use.
pub(super) fn default_musik(
    made: &mut HashMap<Service, MulticastKey>,
    service: Service,
    context: &Context,
) -> Option<MulticastKey> {
    let make = || MulticastKey::musik(service);
    context
        .protects_bearers
        .then(|| made.entry(service).or_insert_with(make).clone())
}

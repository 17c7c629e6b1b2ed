//! What the messages of floor control mean for a conversation.

use std::time::Instant;

use mcx_media::floor::{Kind, Message};

use super::{Control, Conversation, Protocol};
use crate::terminal::permission::T103;

impl Conversation {
    pub(in crate::terminal) fn handle_floor(&mut self, now: Instant, message: &Message) {
        // What was to be sent before this message must not take its marks.
        let unsent = || self.control.as_mut()?.poll_output();
        self.outputs.extend(std::iter::from_fn(unsent));
        let Some(Control {
            permission,
            protocol: Protocol::Floor(floor),
        }) = &mut self.control
        else {
            return;
        };
        let change = floor.handle_message(now, message, permission);
        let party = |taken: &Message| taken.granted_party.clone();
        let is_another = self.taken.as_ref().map(party) != Some(party(message));
        for burst in &mut self.bursts {
            let Some(ssrc) = burst.ssrc else { continue };
            let is_named = message.audio_ssrc == Some(ssrc);
            let is_over = match message.kind {
                Kind::Idle => true,
                Kind::ReleaseMultiTalker => is_named,
                Kind::Taken if message.audio_ssrcs.contains(&ssrc) => false,
                Kind::Taken if message.audio_ssrc.is_some() => !is_named,
                Kind::Taken => self.taken.is_some() && is_another,
                Kind::Granted => change.is_some(),
                _ => false,
            };
            if is_over {
                burst.end_soon(now);
            } else if let Some(talker) = talker_in(message, ssrc) {
                // Its first packet may have overtaken the message.
                burst.talker = self.peer.clone().or(Some(talker));
                if is_named {
                    burst.resume(now + T103);
                }
            }
        }
        match message.kind {
            Kind::Taken => self.taken = Some(message.clone()),
            Kind::Idle => self.taken = None,
            _ => {}
        }
        self.follow(now, change);
        self.handle_timeout(now);
    }
}

/// The user who talks under `ssrc`, if `message` is a Floor Taken that says (TS 24.380 8.2.9).
pub(super) fn talker_in(message: &Message, ssrc: u32) -> Option<String> {
    let listed = message.audio_ssrcs.iter().position(|one| *one == ssrc);
    let user = match listed {
        _ if message.kind != Kind::Taken => None,
        Some(at) => message.granted_users.get(at),
        None if message.audio_ssrc.is_some_and(|other| other != ssrc) => None,
        None => message.granted_party.as_ref(),
    };
    user.map(ToString::to_string)
}

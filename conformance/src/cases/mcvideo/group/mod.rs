//! Prearranged and chat group calls (TS 37.579-6 6.1.1, 6.1.2).
//!
//! A plays the client under test, unless a case says otherwise. B makes the server do what the test system does, and C is
//! a third participant, who chooses no transmission.

mod broadcast;
mod chat;
mod manual;
mod priority;
mod reception;
mod rejoin;
mod steps;
mod transmission;
mod upgrades;

pub(crate) use self::{
    broadcast::{BROADCAST_CALLED, BROADCAST_CALLING, BROADCAST_TEMPORARY},
    chat::{CHAT, CHAT_PRIORITY_CALLED, CHAT_PRIORITY_CALLING},
    manual::{MANUAL_CALLED, MANUAL_CALLING},
    priority::{EMERGENCY_CALLED, EMERGENCY_CALLING, PERIL_CALLED, PERIL_CALLING},
    reception::RECEPTION_CONTROL,
    rejoin::REJOIN,
    transmission::TRANSMISSION_CONTROL,
    upgrades::{CHAT_UPGRADES_CALLED, CHAT_UPGRADES_CALLING, UPGRADES_CALLED, UPGRADES_CALLING},
};
use crate::{
    case::{Context, Outcome},
    cases::priority::{
        levels::{EMERGENCY_RIGHTS, Levels, PERIL_RIGHTS},
        tidily,
    },
    pixit::Group,
    procedures::{
        plan::SessionType,
        profile,
        provision::{self, Provision},
    },
    ue::{AnswerMode, Ue},
};

/// A, B and C in the PIXIT's group of this name.
async fn ready(
    cx: &Context,
    group: (&str, Option<&Group>),
    mode: AnswerMode,
) -> Outcome<(Provision, [Ue; 3])> {
    provision::ready_in(cx, group, ["A", "B", "C"], mode).await
}

/// The same in the chat group, or else in group A.
async fn ready_for(
    cx: &Context,
    session: SessionType,
    mode: AnswerMode,
) -> Outcome<(Provision, [Ue; 3])> {
    let groups = &cx.pixit().groups;
    let group = match session {
        SessionType::Chat => ("chat", groups.chat.as_ref()),
        _ => ("A", Some(&groups.a)),
    };
    ready(cx, group, mode).await
}

/// Takes `steps` in which A and B raise and lower the priority of calls.
async fn with_levels(
    cx: &Context,
    (session, mode): (SessionType, AnswerMode),
    steps: impl AsyncFnOnce(&Levels<'_>, &[Ue; 3]) -> Outcome,
) -> Outcome {
    let (provision, ues) = &ready_for(cx, session, mode).await?;
    let users = [&ues[0], &ues[1]];
    for ue in users {
        profile::grants(cx, ue, &[EMERGENCY_RIGHTS, PERIL_RIGHTS].concat()).await?;
    }
    let mut levels = Levels::of(cx, provision, session).await?;
    levels.normal.mode = mode;
    tidily(cx, &provision.group, &users, steps(&levels, ues)).await
}

//! The same UEs while one node after another of a split core is killed and started again.

use mcx_sip::Method;

use super::{NOTICE, hang_up, three_talk};
use crate::{
    Pixit, Protection, Run,
    case::{Context, LocalFuture, Outcome},
    procedures::{
        calls,
        presence::{AFFILIATED, AFFILIATIONS, Watch},
        provision::{self, Provision},
    },
    scenarios::{cue, play, scenario},
    ue::{AnswerMode::Automatic, Call, Status},
};

/// A node, and what becomes of a call when it is killed.
#[derive(Clone, Copy, Debug)]
pub enum Killed {
    /// The call is lost, and each BYE gets 481.
    Participating,
    /// The group's owner. The call is lost, and the participating function releases it.
    Controlling,
    /// The call goes on.
    SipCore,
}

const ORDER: [Killed; 3] = [Killed::Participating, Killed::Controlling, Killed::SipCore];

/// A, B and C sign on once, over UDP. For each node they are in a call, and `restart` kills that node, and returns when the
/// core is ready again at the same addresses. They are still affiliated, and a new call works.
pub fn node_restarts(pixit: Pixit, protection: Protection, mut restart: impl FnMut(Killed)) -> Run {
    let run = |cx| -> LocalFuture<_> { Box::pin(async move { in_turn(&cx).await }) };
    let mut order = ORDER.into_iter();
    play(
        scenario("node-restarts", run),
        (pixit, None),
        protection,
        || {
            restart(order.next().expect("there is one cue for each node"));
        },
    )
}

async fn in_turn(cx: &Context) -> Outcome {
    let (provision, ues) = &provision::ready(cx, Automatic).await?;
    let affiliated = [(provision.group.as_str(), AFFILIATED)];
    let mut call = three_talk(cx, provision, ues).await?;
    for node in ORDER {
        cue(cx, &format!("{node:?} is killed, and started again")).await?;
        ends(cx, provision, node, &call).await?;
        call = three_talk(cx, provision, ues).await?;
        for ue in ues {
            cx.step(
                format!("{ue} is still affiliated after {node:?}"),
                Watch::finds(AFFILIATIONS, ue, ue, &affiliated),
            )
            .await?;
        }
    }
    hang_up(cx, &call).await
}

async fn ends(cx: &Context, provision: &Provision, node: Killed, calls: &[Call; 3]) -> Outcome {
    match node {
        Killed::Participating => {
            for call in calls {
                call.hang_up();
                let answer = async { call.response_to(Method::Bye).await?.has_status(481) };
                cx.step(format!("{call}'s BYE gets 481"), answer).await?;
            }
        }
        Killed::Controlling => {
            for call in calls {
                let bye = call.receives(Method::Bye, NOTICE);
                cx.step(format!("{call} gets BYE"), bye).await?;
            }
        }
        Killed::SipCore => {
            let [a, b, c] = calls;
            cx.step("C has a turn", calls::has_a_turn(provision, c, &[a, b]))
                .await?;
            hang_up(cx, calls).await?;
        }
    }
    Ok(())
}

//! Floor control while participants listen to an MBMS subchannel (TS 24.380 10.2.3).

use mcx_media::floor::{Kind, Message};

use super::{marks, talkers};
use crate::{
    case::{Checked, ensure},
    procedures::At,
    ue::{Call, mbms::Subchannel},
};

/// What goes on the bearer in place of unicast.
const SHARED: [Kind; 3] = [Kind::Idle, Kind::Taken, Kind::ReleaseMultiTalker];

/// The next floor message on the bearer is of this kind at each listener, and passes `check`.
pub(crate) async fn receive(
    listeners: &[&Subchannel<'_>],
    kind: Kind,
    check: impl Fn(&Message) -> Checked,
) -> Checked {
    for listener in listeners {
        let message = listener.next(&[kind]).await.at("the bearer", listener)?;
        marks::fit(listener.call, &message, marks::NONE)
            .and_then(|()| check(&message))
            .at(&format!("{kind} on the bearer"), listener)?;
    }
    Ok(())
}

/// Floor Idle on the bearer.
pub(crate) async fn idle(listeners: &[&Subchannel<'_>]) -> Checked {
    receive(listeners, Kind::Idle, |_| Ok(())).await
}

/// The same after the last of several talkers has released the floor.
///
/// 6.3.4.4.6 has Floor Release Multi Talker before it, but step 25 of TS 104 147-1 6.4.2 does not.
pub(crate) async fn idle_after(talker: &Call, listeners: &[&Subchannel<'_>]) -> Checked {
    for listener in listeners {
        let either = listener.next(&[Kind::Idle, Kind::ReleaseMultiTalker]).await;
        let message = either.at("the bearer", listener)?;
        if message.kind == Kind::ReleaseMultiTalker {
            talkers::names_releaser(talker, &message).at("the bearer", listener)?;
            idle(&[listener]).await?;
        }
    }
    Ok(())
}

/// Floor Taken on the bearer, which names the talker.
pub(crate) async fn taken(talker: &Call, listeners: &[&Subchannel<'_>]) -> Checked {
    receive(listeners, Kind::Taken, |taken| super::names(talker, taken)).await
}

/// Forgets what came by unicast before the server knew that the client listens.
pub(crate) fn forget_copies(call: &Call) {
    SHARED.into_iter().for_each(|kind| call.media.forget(kind));
}

/// Holds if none of what the bearer carries has come by unicast since then, and no frame is left over on the bearer.
pub(crate) async fn has_no_copies(listener: &Subchannel<'_>) -> Checked {
    let media = &listener.call.media;
    for kind in SHARED {
        ensure(!media.has(kind).await, format!("no {kind}"), kind).at("unicast", listener)?;
    }
    ensure(!media.has_speech().await, "no speech", "an RTP packet").at("unicast", listener)?;
    let is_over = !listener.has_speech().await;
    ensure(is_over, "each frame once", "a further packet").at("the bearer", listener)
}

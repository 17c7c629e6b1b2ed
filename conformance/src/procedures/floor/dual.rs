//! Dual floor control (TS 24.380 6.3.6), with listeners who hear both talkers.

use std::time::Duration;

use mcx_media::floor::{Indicator, Kind};

use super::{
    idle, is_grant_for, names, receive_allowing, receive_marked, release, release_marked, request,
};
use crate::{case::Checked, ue::Call};

const G_BIT: Indicator = Indicator::DUAL_FLOOR;

/// 6.3.6.3.2: the floor is granted for `t12`, and the `others` are told, the overridden talker among them.
pub(crate) async fn overrides(call: &Call, t12: Duration, others: &[&Call]) -> Checked {
    request(call).await?;
    receive_marked(call, Kind::Granted, G_BIT, |granted| {
        is_grant_for(("T12", t12), call, granted)
    })
    .await?;
    for other in others {
        receive_marked(other, Kind::Taken, G_BIT, |taken| names(call, taken)).await?;
    }
    Ok(())
}

/// 6.3.6.3.6: the overriding talker releases the floor, and the `others` are told.
pub(crate) async fn release_overriding(call: &Call, others: &[&Call]) -> Checked {
    release_marked(call, G_BIT).await?;
    ended(others).await
}

/// Floor Idle with the G-bit in each call: the overriding talker has finished.
pub(crate) async fn ended(calls: &[&Call]) -> Checked {
    for call in calls {
        receive_marked(call, Kind::Idle, G_BIT, |_| Ok(())).await?;
    }
    Ok(())
}

/// 6.3.4.3.2: the overridden talker releases the floor, and the `others` get Floor Idle, for which the G-bit is left open.
pub(crate) async fn release_overridden(call: &Call, others: &[&Call]) -> Checked {
    release(call).await?;
    for other in others {
        receive_allowing(other, Kind::Idle, G_BIT, |_| Ok(())).await?;
    }
    Ok(())
}

/// 6.3.6.3.9: the overriding talker, left alone, releases the floor, which is then idle.
/// It still sets the G-bit of its grant (6.2.4.5.3).
pub(crate) async fn release_remaining(call: &Call, others: &[&Call]) -> Checked {
    release_marked(call, G_BIT).await?;
    idle(&[&[call], others].concat()).await
}

/// The clauses leave open what the talker who released first is told about the other.
pub(crate) fn forget_news(call: &Call) {
    call.media.forget(Kind::Idle);
    call.media.forget(Kind::Taken);
}

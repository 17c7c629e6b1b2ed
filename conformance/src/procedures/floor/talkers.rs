//! Multi-talker floor control (TS 24.380 6.3.4.4.7a), in a call whose plan is marked with the I-bit.

use mcx_media::floor::{Indicator, Kind, Location, Message, revoke};

use super::{
    granted, has_cause, idle, is_grant, is_granted_party, marks, receive, receive_marked, release,
    request_with,
};
use crate::{
    case::{Checked, Expected, ensure, equal},
    procedures::{At, provision::Provision},
    ue::{Call, PATIENCE},
};

const I_BIT: Indicator = Indicator::MULTI_TALKER;
/// The frames of a talker's burst.
pub(crate) const FRAMES: usize = 5;

/// A participant, and what its Floor Request says.
pub(crate) struct Talker<'a> {
    pub(crate) call: &'a Call,
    location: Location,
    /// How far its priority is below the highest that was negotiated.
    below: u8,
}

impl<'a> Talker<'a> {
    /// At a place of its own.
    pub(crate) fn new(call: &'a Call) -> Self {
        Self {
            call,
            location: Location::coordinates(rand::random(), rand::random()),
            below: 0,
        }
    }

    /// Asks for less than its highest priority.
    pub(crate) fn modest(self) -> Self {
        Self { below: 1, ..self }
    }

    /// Sends Floor Request.
    pub(crate) async fn request(&self) -> Checked {
        request_with(self.call, self.below, Some(&self.location)).await
    }
}

/// 6.3.4.4.2: the idle floor is granted, and the `listeners` learn who talks, and where.
pub(crate) async fn first(
    provision: &Provision,
    talker: &Talker<'_>,
    listeners: &[&Call],
) -> Checked {
    talker.request().await?;
    granted(provision, talker.call).await?;
    for call in listeners {
        receive(call, Kind::Taken, |taken| is_alone(talker, taken)).await?;
    }
    Ok(())
}

/// 6.3.4.4.7a step 3: `new` is granted the floor beside `old`, who is told like the `listeners`.
pub(crate) async fn second(
    provision: &Provision,
    [old, new]: [&Talker<'_>; 2],
    listeners: &[&Call],
) -> Checked {
    new.request().await?;
    receive_marked(new.call, Kind::Granted, I_BIT, |granted| {
        is_grant(provision, new.call, granted)
    })
    .await?;
    for call in [&[old.call], listeners].concat() {
        receive_marked(call, Kind::Taken, I_BIT, |taken| {
            names_both([old, new], taken)
        })
        .await?;
    }
    Ok(())
}

/// The idle floor is granted to one and then to the other.
pub(crate) async fn both(
    provision: &Provision,
    [one, other]: [&Talker<'_>; 2],
    listeners: &[&Call],
) -> Checked {
    first(provision, one, &[&[other.call], listeners].concat()).await?;
    second(provision, [one, other], listeners).await
}

/// `call` releases, and the queued request of `new` is granted beside `old` (6.3.4.4.2 step 3b).
pub(crate) async fn release_to(
    provision: &Provision,
    call: &Call,
    [old, new]: [&Talker<'_>; 2],
    listeners: &[&Call],
) -> Checked {
    release(call).await?;
    released(call, &[&[old.call, new.call], listeners].concat()).await?;
    granted(provision, new.call).await?;
    let lists_both =
        |taken: &Message| marks::has(taken, I_BIT).and_then(|()| lists([old, new], taken, true));
    for one in [&[old.call], listeners].concat() {
        receive(one, Kind::Taken, lists_both).await?;
    }
    let answer = answer_to_release(call).await?;
    match answer.filter(|taken| taken.granted_users.len() > 1) {
        Some(taken) => lists_both(&taken).at("Floor Taken", call),
        None => receive(call, Kind::Taken, lists_both).await,
    }
}

/// 6.3.4.4.7a step 2c, 6.3.4.5.2: Floor Revoke for a pre-emption.
pub(crate) async fn preempted(call: &Call) -> Checked {
    receive_marked(call, Kind::Revoke, I_BIT, |message| {
        has_cause(message, revoke::PREEMPTED)
    })
    .await
}

/// 6.3.4.4.6: one of two talkers releases the floor, and the `others` are told.
pub(crate) async fn release_one(call: &Call, others: &[&Call]) -> Checked {
    release(call).await?;
    released(call, others).await?;
    answer_to_release(call).await.map(drop)
}

/// The last talker releases the floor, which is then idle.
///
/// 6.3.4.4.6 has Floor Release Multi Talker here too, but step 25 of TS 104 147-1 6.4.2 does not.
pub(crate) async fn release_last(call: &Call, others: &[&Call]) -> Checked {
    release(call).await?;
    for one in [&[call], others].concat() {
        awaits_idle(call, one).await?;
        idle(&[one]).await?;
    }
    Ok(())
}

/// Waits for the Floor Idle after the last `talker`, and takes any Floor Release Multi Talker before it.
pub(crate) async fn awaits_idle(talker: &Call, call: &Call) -> Checked {
    let ends = call.media.awaits(Kind::Idle, PATIENCE).await;
    ends.at("floor control", call)?;
    if call.kind.get().contains(I_BIT) && call.media.has(Kind::ReleaseMultiTalker).await {
        released(talker, &[call]).await?;
    }
    Ok(())
}

/// Floor Release Multi Talker at each listener, which names the talker (8.2.14).
pub(crate) async fn released(talker: &Call, listeners: &[&Call]) -> Checked {
    for call in listeners {
        receive(call, Kind::ReleaseMultiTalker, |message| {
            names_releaser(talker, message)
        })
        .await?;
    }
    Ok(())
}

/// Two talk at once. Each hears the other, and the `listeners` hear both, unchanged.
pub(crate) async fn speak([one, other]: [&Call; 2], listeners: &[&Call]) -> Checked {
    let ssrc = one.media.ssrc();
    let expected = format!("an audio SSRC for {other} that is not {one}'s");
    ensure(ssrc != other.media.ssrc(), expected, ssrc)?;
    let (of_one, of_other) = tokio::try_join!(one.media.talk(FRAMES), other.media.talk(FRAMES))?;
    one.media.hears(&of_other).await.at("speech", one)?;
    other.media.hears(&of_one).await.at("speech", other)?;
    for call in listeners {
        let both = call.media.hears_all(&[&of_one, &of_other]).await;
        both.at("speech", call)?;
    }
    Ok(())
}

/// 6.3.4.4.6 does not say what the releasing talker gets. Its client waits for Floor Release Multi Talker (6.2.4.6.9),
/// or for a Floor Taken that does not list it (6.2.4.6.5), which this gives.
async fn answer_to_release(call: &Call) -> Checked<Option<Message>> {
    let either = call
        .media
        .awaits_either(Kind::ReleaseMultiTalker, Kind::Taken)
        .await;
    either.at("floor control", call)?;
    if call.media.has(Kind::ReleaseMultiTalker).await {
        return released(call, &[call]).await.map(|()| None);
    }
    let mut answer = None;
    receive(call, Kind::Taken, |taken| {
        answer = Some(taken.clone());
        let mut named = taken.granted_users.iter().chain(&taken.granted_party);
        ensure(
            named.all(|id| id != call.ue.id()),
            "only other talkers",
            call,
        )
    })
    .await?;
    Ok(answer)
}

/// 6.3.4.4.2 step 3a.
fn is_alone(talker: &Talker, taken: &Message) -> Checked {
    names_only(talker, taken)?;
    equal("Location", Some(&talker.location), taken.location.as_ref())
}

/// A list of one may stand in for the audio SSRC, which 8.2.9 does not use in such a group.
pub(crate) fn names_only(talker: &Talker, taken: &Message) -> Checked {
    is_granted_party(talker.call, taken)?;
    if !taken.granted_users.is_empty() {
        lists([talker], taken, !taken.locations.is_empty())?;
    }
    let ssrc = taken.audio_ssrc.or(taken.audio_ssrcs.first().copied());
    equal("audio SSRC", Some(talker.call.media.ssrc()), ssrc)
}

/// 6.3.4.4.7a step 3. Unlike 6.3.4.4.2, it does not demand the locations.
pub(crate) fn names_both([old, new]: [&Talker; 2], taken: &Message) -> Checked {
    marks::has(taken, I_BIT)?;
    is_granted_party(new.call, taken)?;
    lists([old, new], taken, !taken.locations.is_empty())
}

/// 8.2.14.
pub(crate) fn names_releaser(talker: &Call, release: &Message) -> Checked {
    equal("User ID", Some(talker.ue.id()), release.user_id.as_ref())
}

/// The lists have just these talkers, in any order, but all in the same (8.2.9).
fn lists<const N: usize>(talkers: [&Talker; N], taken: &Message, has_locations: bool) -> Checked {
    equal("granted users:", N, taken.granted_users.len())?;
    equal("audio SSRCs:", N, taken.audio_ssrcs.len())?;
    if has_locations {
        equal("locations:", N, taken.locations.len())?;
    }
    for Talker { call, location, .. } in talkers {
        let at = taken.granted_users.iter().position(|id| id == call.ue.id());
        let at = at.expected(format!("{call} in the List of Granted Users"))?;
        let what = format!("for {call} the audio SSRC");
        equal(&what, call.media.ssrc(), taken.audio_ssrcs[at])?;
        if has_locations {
            let what = format!("for {call} the location");
            equal(&what, location, &taken.locations[at])?;
        }
    }
    Ok(())
}

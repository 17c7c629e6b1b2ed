//! The Floor Indicator (TS 24.380 8.2.3.15).

use mcx_media::floor::{Indicator, Kind, Message};

use crate::{
    case::{Checked, ensure},
    ue::Call,
};

pub(crate) const NONE: Indicator = Indicator(0);

/// What a client sends: the kind of the call. Only the server sets the I-bit.
pub(super) fn of_client(call: &Call) -> Indicator {
    Indicator(call.kind.get().0 & !Indicator::MULTI_TALKER.0)
}

/// Holds if `message` has each of `bits`.
pub(super) fn has(message: &Message, bits: Indicator) -> Checked {
    let came = message.indicator.unwrap_or(NONE);
    ensure(
        came.contains(bits),
        format!("a Floor Indicator with {:#06x}", bits.0),
        format!("{:#06x}", came.0),
    )
}

/// Holds if `message` has the bits of the call, and no others than those `besides`.
///
/// TS 24.380 6.3.4 demands the bits of a call's kind only in a group call, and those of the talkers only at times.
pub(super) fn fit(call: &Call, message: &Message, besides: Indicator) -> Checked {
    let besides = besides | Indicator::QUEUEING;
    are_of(call, message.indicator, besides, message.kind != Kind::Ack)
}

/// The same for a Floor Indicator or a Transmission Indicator, whose bits are alike. It may be absent unless it `is_due`.
pub(crate) fn are_of(
    call: &Call,
    indicator: Option<Indicator>,
    besides: Indicator,
    is_due: bool,
) -> Checked {
    let Indicator(kind) = call.kind.get();
    let Indicator(allowed) = call.kind.get() | besides;
    let Indicator(demanded) =
        Indicator::BROADCAST | Indicator::EMERGENCY | Indicator::IMMINENT_PERIL;
    let is_group = matches!(
        call.session_type().as_str(),
        "prearranged" | "chat" | "adhoc"
    );
    let demanded = if is_group && is_due {
        kind & demanded
    } else {
        0
    };
    let bits = indicator.map_or(0, |Indicator(bits)| bits);
    // A private call may be marked as normal whatever its priority.
    let allowed = if is_group {
        allowed
    } else {
        allowed | Indicator::NORMAL.0
    };
    ensure(
        bits & !allowed == 0 && bits & demanded == demanded,
        format!("the indicator of the call, {kind:#06x}"),
        format!("{bits:#06x}"),
    )
}

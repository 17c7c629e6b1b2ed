use crate::{Origin, Request, RequestId, Response};

/// Names an INVITE session. It is never reused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct SessionId(pub(super) u64);

/// Names a subscription, at either end. It is never reused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct SubscriptionId(pub(super) u64);

/// What a user agent tells its application.
///
/// Every session has exactly one `Failed` or `Ended`, and every subscription exactly one
/// `SubscriptionEnded`, even when the application itself ended it.
#[derive(Clone, Debug)]
pub enum Event {
    /// A request outside any dialog, other than INVITE and SUBSCRIBE: `respond` or `refuse`.
    Request {
        /// What to answer.
        id: RequestId,
        /// The request.
        request: Request,
        /// Where it came from.
        origin: Origin,
    },
    /// The final response to `request` or `request_in`. A timeout is a 408, a transport error a 503.
    Response {
        /// What those calls returned.
        id: RequestId,
        /// The response.
        response: Response,
        /// Where it came from.
        origin: Origin,
    },
    /// An initial INVITE, which has had its 100: `progress`, then `accept`, `reject` or `refuse_session`.
    Invited {
        /// The new session.
        session: SessionId,
        /// The INVITE.
        request: Request,
        /// Where it came from.
        origin: Origin,
    },
    /// A response from 101 to 199 to our INVITE or re-INVITE. A reliable one to the INVITE has had its PRACK.
    Provisional {
        /// The session.
        session: SessionId,
        /// The response. Its To tag tells early dialogs apart.
        response: Response,
        /// Where it came from.
        origin: Origin,
    },
    /// The first 2xx to our INVITE, which has had its ACK.
    Answered {
        /// The session.
        session: SessionId,
        /// The response.
        response: Response,
        /// Where it came from.
        origin: Origin,
    },
    /// Our INVITE failed, perhaps with 487 after `hang_up`. The session is gone.
    Failed {
        /// The session.
        session: SessionId,
        /// The response.
        response: Response,
        /// Where it came from.
        origin: Origin,
    },
    /// The ACK came for our 2xx to the initial INVITE.
    Confirmed {
        /// The session.
        session: SessionId,
        /// The ACK.
        ack: Request,
    },
    /// A re-INVITE, UPDATE, INFO, REFER, MESSAGE or NOTIFY in a session: `respond` or `refuse`.
    SessionRequest {
        /// The session.
        session: SessionId,
        /// What to answer.
        id: RequestId,
        /// The request.
        request: Request,
        /// Where it came from.
        origin: Origin,
    },
    /// The session is gone.
    Ended {
        /// The session.
        session: SessionId,
        /// Why.
        reason: End,
    },
    /// An initial SUBSCRIBE: `accept_subscription` and then `notify`, or `refuse_subscription`.
    /// With `Expires: 0` it is a fetch, and that NOTIFY is the last.
    Subscribe {
        /// The new subscription.
        subscription: SubscriptionId,
        /// The SUBSCRIBE.
        request: Request,
        /// Where it came from.
        origin: Origin,
    },
    /// A refresh or, with `Expires: 0`, an unsubscription. Treat it as `Subscribe`.
    Resubscribe {
        /// The subscription.
        subscription: SubscriptionId,
        /// The SUBSCRIBE, whose body may have changed.
        request: Request,
        /// Where it came from.
        origin: Origin,
    },
    /// The final response to a SUBSCRIBE of ours. NOTIFYs, even the last, may overtake it.
    SubscribeResponse {
        /// The subscription.
        subscription: SubscriptionId,
        /// The response.
        response: Response,
    },
    /// A NOTIFY for a subscription of ours, which has had its 200.
    Notified {
        /// The subscription.
        subscription: SubscriptionId,
        /// The NOTIFY.
        request: Request,
        /// Where it came from.
        origin: Origin,
    },
    /// The subscription is gone.
    SubscriptionEnded {
        /// The subscription.
        subscription: SubscriptionId,
        /// Why.
        reason: SubscriptionEnd,
    },
}

/// Why a session ended.
#[derive(Clone, Debug)]
pub enum End {
    /// The peer sent this BYE, which has had its 200.
    Bye(Box<Request>),
    /// The caller sent this CANCEL; the INVITE has had its 487.
    Cancelled(Box<Request>),
    /// We hung up, and this is the response to our BYE.
    HungUp(Box<Response>),
    /// We rejected the INVITE, or hung up before accepting it.
    Rejected,
    /// No ACK came for our 2xx; a BYE was sent.
    NoAck,
    /// No PRACK came; the INVITE was rejected.
    NoPrack,
    /// The session was not refreshed in time (RFC 4028 10); a BYE was sent.
    Expired,
    /// A request in the dialog got this status, 481 or 408; a BYE was sent.
    Lost(u16),
}

/// Why a subscription ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SubscriptionEnd {
    /// The notifier sent its last NOTIFY: after an unsubscription or a fetch, or by its own choice.
    Terminated,
    /// It was not refreshed, or no NOTIFY came.
    Expired,
    /// A SUBSCRIBE or a NOTIFY got this status.
    Failed(u16),
}

//! The values of the Reject Cause field, which depend on the message (TS 24.581 9.2.3.4).

/// Declares the causes of one message, each with its phrase.
macro_rules! causes {
    ($($name:ident = $value:literal $phrase:literal,)*) => {
        $(#[doc = $phrase] pub const $name: u16 = $value;)*
        /// Other reason
        pub const OTHER: u16 = 255;

        /// The field for `cause`, with its phrase.
        pub fn field(cause: u16) -> crate::floor::RejectCause {
            let phrase = match cause {
                $($name => $phrase,)*
                _ => "Other reason",
            };
            crate::floor::RejectCause { cause, phrase: phrase.into() }
        }
    };
}

/// Transmission Rejected (9.2.6.2).
pub mod reject {
    causes! {
        LIMIT_REACHED = 1 "Transmission limit reached",
        INTERNAL_ERROR = 2 "Internal transmission control server error",
        ONLY_ONE_PARTICIPANT = 3 "Only one participant",
        RETRY_AFTER = 4 "Retry-after timer has not expired",
        RECEIVE_ONLY = 5 "Receive only",
        NO_RESOURCES = 6 "No resources available",
    }
}

/// Transmission Revoked, and the server's Transmission End Request (9.2.10.2).
pub mod revoke {
    causes! {
        ONLY_ONE_CLIENT = 1 "Only one MCVideo client",
        TOO_LONG = 2 "Media burst too long",
        NO_PERMISSION = 3 "No permission to send a Media Burst",
        PREEMPTED = 4 "Media Burst pre-empted",
        TERMINATE = 5 "Terminate the RTP stream",
        NO_RESOURCES = 6 "No resources available",
        QUEUED = 7 "Queue the transmission",
        NO_RECEIVER = 8 "No receiving participant",
    }
}

/// Receive Media Response (9.2.15.2).
pub mod receive {
    causes! {
        INTERNAL_ERROR = 2 "Internal transmission control server error",
        RETRY_AFTER = 4 "Retry-after timer has not expired",
        SEND_ONLY = 5 "Send only",
        NO_RESOURCES = 6 "No resources available",
        TOO_MANY_STREAMS = 7 "Max no of simultaneous stream to receive is reached",
    }
}

//! What the schemas of the information bodies say about order and types (TS 24.379 F.1.2, TS 24.281 F.1.2, TS 24.282 D.1.2).

use mcx_types::Service;

/// The names are without the service's prefix.
pub(super) struct Schema {
    /// The children of the Params element in their order. Any other element lies in `<anyExt>`.
    pub(super) sequence: &'static [&'static str],
    /// The elements of `contentType`, besides those that have the prefix.
    pub(super) wrapped: &'static [&'static str],
}

const MCPTT: Schema = Schema {
    sequence: &[
        "access-token",
        "session-type",
        "request-uri",
        "calling-user-id",
        "called-party-id",
        "calling-group-id",
        "required",
        "emergency-ind",
        "alert-ind",
        "imminentperil-ind",
        "broadcast-ind",
        "mc-org",
        "floor-state",
        "associated-group-id",
        "originated-by",
        "MKFC-GKTPs",
        "client-id",
        "alert-ind-rcvd",
    ],
    wrapped: &[
        "required",
        "emergency-ind",
        "alert-ind",
        "imminentperil-ind",
        "originated-by",
        "alert-ind-rcvd",
        "emergency-ind-rcvd",
        "functional-alias-URI",
        "non-acknowledged-user",
        "multiple-devices-ind",
        "remotely-initiated-call-request-ind",
    ],
};

const MCDATA: Schema = Schema {
    sequence: &[
        "access-token",
        "request-type",
        "request-uri",
        "calling-user-id",
        "called-party-id",
        "calling-group-id",
        "alert-ind",
        "originated-by",
        "client-id",
        "controller-psi",
        "partner-mcdata-id",
    ],
    wrapped: &[
        "alert-ind",
        "originated-by",
        "partner-mcdata-id",
        "functional-alias-URI",
        "called-functional-alias-URI",
        "multiple-devices-ind",
    ],
};

const MCVIDEO: Schema = Schema {
    sequence: &[
        "access-token",
        "session-type",
        "request-uri",
        "calling-user-id",
        "called-party-id",
        "calling-group-id",
        "required",
        "emergency-ind",
        "alert-ind",
        "imminentperil-ind",
        "broadcast-ind",
        "mc-org",
        "associated-group-id",
        "originated-by",
        "MKFC-GKTPs",
        "client-id",
        "alert-ind-rcvd",
        "multiple-devices-ind",
        "video-pull-url",
        "partner-mcvideo-id",
    ],
    wrapped: &[
        "required",
        "emergency-ind",
        "alert-ind",
        "imminentperil-ind",
        "originated-by",
        "alert-ind-rcvd",
        "multiple-devices-ind",
        "video-pull-url",
        "partner-mcvideo-id",
        "functional-alias-URI",
    ],
};

impl Schema {
    pub(super) fn of(service: Service) -> &'static Self {
        match service {
            Service::Mcptt => &MCPTT,
            Service::Mcvideo => &MCVIDEO,
            Service::Mcdata => &MCDATA,
        }
    }
}

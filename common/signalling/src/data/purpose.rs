//! Tells the MESSAGE requests of short data and files from the others, and apart (TS 24.282 6.3.1.1).

use mcx_documents::{
    info::{Info, RequestType},
    mcdata::{MessageType, PAYLOAD_TYPE, SIGNALLING_TYPE},
};
use mcx_types::{Facility, Refusal, Service};

use crate::Bodies;

/// Which of the two a MESSAGE is about, if either, however incomplete it is. Its bodies tell, so
/// that a wrong ICSI is no more than a finding.
pub fn facility_of(info: &Info, bodies: &Bodies) -> Option<Facility> {
    if info.service() != Service::Mcdata {
        return None;
    }
    let first = bodies.parts_of(SIGNALLING_TYPE).next();
    let kind = first.and_then(|part| MessageType::of(&part.body));
    match (info.request_type(), kind) {
        (_, Some(MessageType::SdsNotification)) => Some(Facility::Sds),
        (_, Some(MessageType::FdNotification)) => Some(Facility::Fd),
        (Some(RequestType::OneToOneSds | RequestType::GroupSds), _) => Some(Facility::Sds),
        (
            Some(
                RequestType::OneToOneFd
                | RequestType::GroupFd
                | RequestType::DiscoveryRequest
                | RequestType::DiscoveryResponse,
            ),
            _,
        )
        | (
            _,
            Some(
                MessageType::FdSignalling
                | MessageType::FdNetworkNotification
                | MessageType::FdHttpTermination
                | MessageType::DeferredRequest,
            ),
        ) => Some(Facility::Fd),
        _ => (first.is_some() || bodies.has(PAYLOAD_TYPE)).then_some(Facility::Sds),
    }
}

/// The refusal of a MESSAGE that is none of those in 6.3.1.1, or one that this server does not serve.
pub fn unknown_message(hint: impl Into<String>) -> Refusal {
    Refusal::new(403, "TS 24.282 6.3.1.1", hint.into())
}

//! The messages of transmission control, by name and subtype (TS 24.581 9.2.2.1).

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Request,
    QueuePositionRequest,
    ReceiveRequest,
    RemoteCancelRequest,
    Granted,
    Rejected,
    ArbitrationTaken,
    ArbitrationReleased,
    Revoked,
    QueuePositionInfo,
    Notification,
    ReceiveResponse,
    ReceptionNotification,
    CancelRequestNotify,
    RemoteResponse,
    RemoteCancelResponse,
    OverrideNotification,
    EndNotify,
    Idle,
    EndRequest,
    EndResponse,
    ReceptionEndRequest,
    ReceptionEndResponse,
    Ack,
}

/// The last octet of the name `MCVx`, and the subtype without its first bit.
pub(super) type Code = (u8, u8);

#[rustfmt::skip]
const ALL: [(Kind, Code, &str); 24] = [
    (Kind::Request, (b'0', 0), "Transmission Request"),
    (Kind::QueuePositionRequest, (b'0', 3), "Queue Position Request"),
    (Kind::ReceiveRequest, (b'0', 4), "Receive Media Request"),
    (Kind::RemoteCancelRequest, (b'0', 8), "Remote Transmission Cancel Request"),
    (Kind::Granted, (b'1', 0), "Transmission Granted"),
    (Kind::Rejected, (b'1', 1), "Transmission Rejected"),
    (Kind::ArbitrationTaken, (b'1', 2), "Transmission Arbitration Taken"),
    (Kind::ArbitrationReleased, (b'1', 3), "Transmission Arbitration Released"),
    (Kind::Revoked, (b'1', 4), "Transmission Revoked"),
    (Kind::QueuePositionInfo, (b'1', 5), "Queue Position Info"),
    (Kind::Notification, (b'1', 6), "Media Transmission Notification"),
    (Kind::ReceiveResponse, (b'1', 7), "Receive Media Response"),
    (Kind::ReceptionNotification, (b'1', 8), "Media Reception Notification"),
    (Kind::CancelRequestNotify, (b'1', 10), "Transmission Cancel Request Notify"),
    (Kind::RemoteResponse, (b'1', 11), "Remote Transmission Response"),
    (Kind::RemoteCancelResponse, (b'1', 12), "Remote Transmission Cancel Response"),
    (Kind::OverrideNotification, (b'1', 13), "Media Reception Override Notification"),
    (Kind::EndNotify, (b'1', 14), "Transmission End Notify"),
    (Kind::Idle, (b'1', 15), "Transmission Idle"),
    (Kind::EndRequest, (b'2', 0), "Transmission End Request"),
    (Kind::EndResponse, (b'2', 1), "Transmission End Response"),
    (Kind::ReceptionEndRequest, (b'2', 2), "Media Reception End Request"),
    (Kind::ReceptionEndResponse, (b'2', 3), "Media Reception End Response"),
    (Kind::Ack, (b'2', 4), "Transmission Control Ack"),
];

impl Kind {
    pub(super) fn of(code: Code) -> Option<Self> {
        ALL.iter().find(|row| row.1 == code).map(|row| row.0)
    }

    pub(super) fn code(self) -> Code {
        ALL[self as usize].1
    }

    /// Whether an `earlier` message, which may be a repetition, has lost its meaning by one of this kind.
    pub(in crate::ue) fn outdates(self, earlier: Self) -> bool {
        use Kind::*;
        self == earlier
            || match self {
                Granted => matches!(earlier, Idle | QueuePositionInfo),
                Notification => matches!(earlier, Idle | EndNotify | ReceptionEndRequest),
                EndNotify => earlier == Notification,
                Revoked | EndRequest => earlier == Granted,
                EndResponse => matches!(earlier, Granted | Revoked | ReceptionNotification),
                _ => false,
            }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(ALL[*self as usize].2)
    }
}

#[test]
fn the_table_is_in_the_order_of_the_kinds() {
    for (at, (kind, code, _)) in ALL.into_iter().enumerate() {
        assert_eq!((kind as usize, Kind::of(code)), (at, Some(kind)));
    }
}

use mcx_types::Service;

/// The kind of call that `<session-type>` asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SessionType {
    /// A prearranged group call.
    Prearranged,
    /// A chat group call.
    Chat,
    /// A private call.
    Private,
    /// A first-to-answer call.
    FirstToAnswer,
    /// An ambient listening call, or MCVideo's ambient viewing.
    AmbientListening,
    /// An ad hoc group call.
    Adhoc,
    /// MCVideo's pull from another user.
    Pull,
    /// MCVideo's pull of a recording.
    PullFromServer,
    /// MCVideo's push to another user.
    Push,
    /// MCVideo's push into a recording.
    PushToServer,
}

/// Who starts an ambient listening call: `<ambient-listening-type>`, or `<ambient-viewing-type>`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ambient {
    /// `remote-init`: the listening user.
    Remote,
    /// `local-init`: the listened-to user.
    Local,
}

impl SessionType {
    /// Every kind.
    pub const ALL: [Self; 10] = [
        Self::Prearranged,
        Self::Chat,
        Self::Adhoc,
        Self::Private,
        Self::FirstToAnswer,
        Self::AmbientListening,
        Self::Pull,
        Self::PullFromServer,
        Self::Push,
        Self::PushToServer,
    ];

    /// The element's value, under MCPTT where the services differ.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Prearranged => "prearranged",
            Self::Chat => "chat",
            Self::Private => "private",
            Self::FirstToAnswer => "first-to-answer",
            Self::AmbientListening => "ambient-listening",
            Self::Adhoc => "adhoc",
            Self::Pull => "one-to-one video pull",
            Self::PullFromServer => "one-from-server video pull",
            Self::Push => "one-to-one video push",
            Self::PushToServer => "one-to-server video push",
        }
    }

    /// The element's value under a service.
    pub fn name(self, service: Service) -> &'static str {
        match (self, service) {
            (Self::AmbientListening, Service::Mcvideo) => "ambient-viewing",
            _ => self.as_str(),
        }
    }

    /// TS 24.281 F.1.3 names three kinds otherwise than the procedures of 12 and 13: both are read.
    pub(super) fn parse(service: Service, text: &str) -> Option<Self> {
        let kind = match text {
            "pull-from-user" => Self::Pull,
            "pull-from-server" => Self::PullFromServer,
            "push-to-server" => Self::PushToServer,
            _ => (Self::ALL.into_iter()).find(|kind| kind.name(service) == text)?,
        };
        match service {
            Service::Mcvideo => kind != Self::FirstToAnswer,
            _ => !kind.is_push_or_pull(),
        }
        .then_some(kind)
    }

    /// Whether it is one of the kinds that only MCVideo has.
    pub fn is_push_or_pull(self) -> bool {
        matches!(self, Self::Pull | Self::Push) || self.is_with_server()
    }

    /// Whether it is a private call, as a pull and a push are too (TS 24.281 12.2.3, 13.2.3).
    pub fn is_private(self) -> bool {
        self == Self::Private || self.is_push_or_pull()
    }

    /// Whether the other party is the server, which records or plays.
    pub fn is_with_server(self) -> bool {
        matches!(self, Self::PullFromServer | Self::PushToServer)
    }

    /// Whether the call is to a group.
    pub fn is_group(self) -> bool {
        matches!(self, Self::Prearranged | Self::Chat | Self::Adhoc)
    }
}

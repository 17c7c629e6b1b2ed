use std::fmt;

use serde::{Deserialize, Serialize};

use super::SessionType;

macro_rules! request_types {
    ($($variant:ident $text:literal,)*) => {
        /// What `<request-type>` asks of MCData (TS 24.282 D.1.3, 20). It displays as the element's value.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
        pub enum RequestType {
            $(#[doc = concat!("`", $text, "`")] #[serde(rename = $text)] $variant,)*
        }

        impl RequestType {
            /// The element's value.
            pub fn as_str(self) -> &'static str {
                match self { $(Self::$variant => $text),* }
            }

            pub(super) fn parse(text: &str) -> Option<Self> {
                match text {
                    $($text => Some(Self::$variant),)*
                    _ => None,
                }
            }
        }
    };
}

request_types! {
    OneToOneSds "one-to-one-sds",
    GroupSds "group-sds",
    OneToOneFd "one-to-one-fd",
    GroupFd "group-fd",
    DiscoveryRequest "msf-disc-req",
    DiscoveryResponse "msf-disc-res",
    Notify "notify",
    OneToOneSdsSession "one-to-one-sds-session",
    GroupSdsSession "group-sds-session",
    AliasStatus "functional-alias-status-determination",
    AliasBinding "fa-group-binding-req",
    MessageStoreControl "store-comms-in-msgstore-ctrl-req",
    AdhocSdsSession "adhoc-group-sds-session",
    AdhocFdSession "adhoc-group-fd-session",
    IpConnectivity "one-to-one-ipconn",
}

impl RequestType {
    /// The kind of call that has the same parties, if this asks for a communication.
    pub fn session_type(self) -> Option<SessionType> {
        match self {
            Self::OneToOneSds | Self::OneToOneFd | Self::OneToOneSdsSession => {
                Some(SessionType::Private)
            }
            Self::GroupSds | Self::GroupFd | Self::GroupSdsSession => {
                Some(SessionType::Prearranged)
            }
            Self::AdhocSdsSession | Self::AdhocFdSession => Some(SessionType::Adhoc),
            _ => None,
        }
    }

    /// Whether it asks to distribute a file.
    pub fn is_file(self) -> bool {
        matches!(
            self,
            Self::OneToOneFd | Self::GroupFd | Self::AdhocFdSession
        )
    }
}

impl fmt::Display for RequestType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

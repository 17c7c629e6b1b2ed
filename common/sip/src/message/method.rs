use std::{fmt, str::FromStr};

use super::syntax::{SyntaxError, is_token};

macro_rules! methods {
    ($($variant:ident $name:literal)*) => {
        /// A SIP method. Names are case-sensitive.
        #[derive(Clone, Debug, PartialEq, Eq, Hash)]
        pub enum Method {
            $(#[doc = $name] $variant,)*
            /// An extension that this stack does not know.
            Other(Box<str>),
        }

        impl Method {
            /// The name on the wire.
            pub fn as_str(&self) -> &str {
                match self {
                    $(Self::$variant => $name,)*
                    Self::Other(name) => name,
                }
            }
        }

        impl FromStr for Method {
            type Err = SyntaxError;
            fn from_str(text: &str) -> Result<Self, SyntaxError> {
                match text {
                    $($name => Ok(Self::$variant),)*
                    _ if is_token(text) => Ok(Self::Other(text.into())),
                    _ => Err(SyntaxError::new("a method", text)),
                }
            }
        }
    };
}

methods! {
    Ack "ACK" Bye "BYE" Cancel "CANCEL" Info "INFO" Invite "INVITE" Message "MESSAGE"
    Notify "NOTIFY" Options "OPTIONS" Prack "PRACK" Publish "PUBLISH" Refer "REFER"
    Register "REGISTER" Subscribe "SUBSCRIBE" Update "UPDATE"
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

use mcx_documents::sdp::{Control, Description, Msrp, Sdp};
use mcx_types::{Refusal, Service};

/// An offer or an answer, with the stream that its service has.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Media {
    /// Speech, and perhaps video and a control channel.
    Speech(Box<Description>),
    /// MSRP.
    Data(Box<Msrp>),
}

impl Media {
    /// It, if it is of speech.
    pub fn speech(&self) -> Option<&Description> {
        match self {
            Self::Speech(description) => Some(description),
            Self::Data(_) => None,
        }
    }

    /// It, if it is of MSRP.
    pub fn data(&self) -> Option<&Msrp> {
        match self {
            Self::Speech(_) => None,
            Self::Data(stream) => Some(stream),
        }
    }

    /// Its floor control channel.
    pub fn control(&self) -> Option<Control> {
        self.speech()?.control
    }

    /// The refusal of a description whose stream is of another kind than its call's.
    pub fn mismatch() -> Refusal {
        Refusal::new(
            488,
            "RFC 3264 6",
            "the SDP has no stream of the call's kind",
        )
    }
}

impl From<Description> for Media {
    fn from(description: Description) -> Self {
        Self::Speech(Box::new(description))
    }
}

impl From<Msrp> for Media {
    fn from(stream: Msrp) -> Self {
        Self::Data(Box::new(stream))
    }
}

impl Sdp for Media {
    fn encode(&self, service: Service, id: u32, version: u64) -> Vec<u8> {
        match self {
            Self::Speech(description) => description.encode(service, id, version),
            Self::Data(stream) => stream.encode(service, id, version),
        }
    }
}

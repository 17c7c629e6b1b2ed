//! SIP messages, transactions, dialogs and transports.

pub mod digest;
mod message;

pub use message::{
    CSeq, FeatureTags, Frame, Framer, Headers, Limits, Malformed, Message, Method, NameAddr,
    Params, Part, Request, Response, SyntaxError, Uri, Via, Warning, random_token,
};

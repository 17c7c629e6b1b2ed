//! XML bodies, configuration documents and SDP.

pub mod xml;

//! XML bodies, configuration documents and SDP.

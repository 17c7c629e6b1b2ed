//! The participating and controlling functions together, in virtual time and without sockets.
#![allow(clippy::unwrap_used)]

mod affiliation;
mod authorisation;
mod client;
mod devices;
mod group_calls;
mod negotiation;
mod permissions;
mod plane;
mod private_calls;
mod protection;
mod robustness;
mod world;

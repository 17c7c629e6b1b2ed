//! The media plane on real loopback sockets. Every address in these tests is a socket that they own.

#![allow(clippy::unwrap_used)]

mod bad_input;
mod calls;
mod console;
mod interop;
mod lab;
mod link;
mod mbms;
mod modes;
mod msrp;
mod resources;
mod standing;
mod video;

//! Prints the RTCP packets of a datagram.

use std::ffi::OsString;

use mcx_trace::{Direction, Message, Protocol, Transport};

use super::{
    input,
    mcdata::{flaw, print},
    report::line,
};
use crate::failure::Failure;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The payload of a UDP datagram, or a file that holds it: binary or hex. Without it, or with -,
    /// standard input is read
    datagram: Vec<OsString>,
}

pub(super) fn run(args: &Args) -> Result<(), Failure> {
    let datagram = input::rtcp(&args.datagram)?;
    let is_rtcp = mcx_media::rtcp::packets(&datagram).is_ok();
    let message = Message::new(Direction::In, Protocol::Rtcp, Transport::Udp, datagram);
    let sections = mcx_inspect::decode(&message).sections;
    for section in &sections {
        line(&section.title);
        print(&section.fields, 2);
    }
    match sections.iter().find_map(|section| flaw(&section.fields)) {
        Some(why) => Err(Failure::new(
            why,
            "compare it with TS 24.380 8.1 or TS 24.581 9.1",
        )),
        None if is_rtcp => Ok(()),
        None => Err(Failure::new(
            "the datagram seems to be SRTCP",
            "copy its decrypted form from the trace",
        )),
    }
}

//! Prints an MCData message, and with a key what it protects.

use std::{cell::Cell, ffi::OsString};

use mcx_inspect::Field;
use mcx_keys::payload;

use super::{input, report::line};
use crate::failure::Failure;

pub(super) const EXAMPLES: &str = "\
Examples:
    mcx decode mcdata 030178000301 4869
    mcx decode mcdata signalling.bin --key 000102030405060708090a0b0c0d0e0f

A signalling message is under the CSK or the SPK, and a payload under the PCK or the GMK.
`mcx decode mikey` recovers them.

Exit status: 0 if the message was read; 1 if it does not parse, or none of the given keys opens
it; 2 for a wrong call.";

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The content of an mcdata-signalling or mcdata-payload body, or a file that holds it: binary,
    /// hex or base64. Without it, or with -, standard input is read
    message: Vec<OsString>,
    /// The DPPK (16 octets) of a protected message. May be repeated
    #[arg(long, value_name = "HEX")]
    key: Vec<String>,
}

pub(super) fn run(args: &Args) -> Result<(), Failure> {
    let keys = args.key.iter().map(|key| input::octets("--key", key, 16));
    let keys = keys.collect::<Result<Vec<_>, _>>()?;
    let message = input::mcdata(&args.message)?;
    let is_shut = Cell::new(false);
    let open = |protected: &[u8]| {
        let mut keys = keys.iter().filter_map(|key| key.first_chunk());
        let plain = keys.find_map(|key| payload::open(protected, key).ok());
        is_shut.set(is_shut.get() || plain.is_none());
        plain
    };
    let fields = mcx_inspect::mcdata(&message, &open);
    print(&fields, 0);
    if let Some(why) = flaw(&fields) {
        return Err(Failure::new(why, "compare it with TS 24.282 15.1"));
    }
    if is_shut.get() && !keys.is_empty() {
        return Err(Failure::new(
            "no given key opens the protected message",
            "pass the key that its DPPK-ID names",
        ));
    }
    Ok(())
}

pub(super) fn print(fields: &[Field], indent: usize) {
    for field in fields {
        let name = format!("{:indent$}{}", "", field.name);
        line(format!("{name:35} {}", field.value).trim_end());
        print(&field.children, indent + 2);
    }
}

pub(super) fn flaw(fields: &[Field]) -> Option<&str> {
    fields.iter().find_map(|field| match field.is_malformed() {
        true => Some(&*field.value),
        false => flaw(&field.children),
    })
}

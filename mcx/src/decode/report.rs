//! Prints a recovered key and all that follows from it.

use std::{
    fmt::Display,
    io::{self, Write},
};

use jiff::Timestamp;
use mcx_keys::{
    Key, KeyId, NtpTime, Purpose,
    mikey::{Message, Parameters},
};

use super::args::Args;
use crate::failure::Failure;

/// TS 33.180 table E.1.3-1, by CS ID.
const SESSIONS: [(Purpose, &str); 10] = [
    (Purpose::Pck, "MCPTT private call, from the initiator"),
    (Purpose::Pck, "MCPTT private call, from the receiver"),
    (Purpose::Pck, "MCVideo private call, from the initiator"),
    (Purpose::Pck, "MCVideo private call, from the receiver"),
    (Purpose::Gmk, "MCPTT group call"),
    (Purpose::Gmk, "MCVideo group call"),
    (Purpose::Csk, "MCPTT SRTCP"),
    (Purpose::Musik, "MCPTT multicast SRTCP"),
    (Purpose::Csk, "MCVideo SRTCP"),
    (Purpose::Musik, "MCVideo multicast SRTCP"),
];

/// A reader that has gone away, as `head` does, changes nothing of the verdict.
pub(super) fn line(text: impl Display) {
    let _ = writeln!(io::stdout(), "{text}");
}

/// A value may come from the message, whose sender must not get to write lines or steer the terminal.
pub(super) fn field(name: &str, value: impl Display) {
    let value = value.to_string().replace(char::is_control, "\u{FFFD}");
    line(format_args!("{name:14}{value}"));
}

pub(super) fn utc(time: NtpTime) -> String {
    let seconds = time.unix();
    let date = i64::try_from(seconds)
        .ok()
        .and_then(|seconds| Timestamp::from_second(seconds).ok());
    date.map_or_else(
        || format!("{seconds} s after 1970"),
        |date| date.to_string(),
    )
}

/// `key` has the message's CSB ID, which for a GMK is the GUK-ID of `responder`.
pub(super) fn key(
    message: &Message,
    key: &Key,
    responder: Option<&str>,
    args: &Args,
) -> Result<(), Failure> {
    let purpose = key.id.purpose();
    let is_gmk = purpose == Some(Purpose::Gmk);
    let name = purpose.map_or("key".to_owned(), |purpose| purpose.to_string());
    let gmk_id = responder.filter(|_| is_gmk).map(|uri| key.id_for(uri));
    field(&name, hex::encode(key.value));
    match gmk_id {
        Some(id) => field("GMK-ID", id),
        None if is_gmk => field(
            "GMK-ID",
            "unknown, as the receiver's URI is hidden: pass --responder",
        ),
        None => field(&format!("{name}-ID"), key.id),
    }
    if is_gmk {
        field("GUK-ID", key.id);
    }
    field("RAND", hex::encode(&key.rand));

    let read = message.parameters(key);
    match &read {
        Ok(Some(read)) => parameters(read),
        Ok(None) => field("parameters", "none in the message"),
        Err(_) => field("parameters", "NOT READABLE"),
    }

    let cs_ids = cs_ids(message, purpose, args);
    if cs_ids.is_empty() {
        field(
            "SRTP",
            "TS 33.180 table E.1.3-1 gives this key no CS ID: pass --cs-id",
        );
    }
    let talker = is_gmk.then(|| responder.unwrap_or("the responder"));
    srtp(message, key, &cs_ids, talker, gmk_id)?;
    for talker in args.talker.iter().map(|uri| uri.trim()) {
        let id = gmk_id.ok_or_else(|| match is_gmk {
            true => Failure::wrong_call("--talker needs the GMK-ID", "pass --responder"),
            false => Failure::wrong_call(
                format!("--talker is for a GMK, not a {name}"),
                "leave it out",
            ),
        })?;
        let gmk = Key { id, ..key.clone() };
        let theirs = Key {
            id: gmk.id_for(talker),
            ..gmk
        };
        srtp(message, &theirs, &cs_ids, Some(talker), gmk_id)?;
    }
    read.map(drop).map_err(|error| {
        Failure::new(
            format!("the key is recovered, but not its parameters: {error}"),
            "compare the sender's extension with TS 33.180 E.6",
        )
    })
}

fn parameters(parameters: &Parameters) {
    let status = if parameters.revoked {
        "revoked"
    } else {
        "not revoked"
    };
    let shared = if parameters.shared_with_gateway {
        ", shared with a security gateway"
    } else {
        ""
    };
    field("status", format_args!("{status}{shared}"));
    field(
        "activation",
        parameters
            .activation
            .map_or("the time of the message".into(), utc),
    );
    field("expiry", parameters.expiry.map_or("never".into(), utc));
    if !parameters.text.is_empty() {
        field("text", &parameters.text);
    }
    for group in &parameters.groups {
        field("group", group);
    }
}

fn cs_ids(message: &Message, purpose: Option<Purpose>, args: &Args) -> Vec<u8> {
    if !args.cs_id.is_empty() {
        return args.cs_id.clone();
    }
    // The table leaves the SPK out. Between servers it stands in for a CSK.
    let purpose = purpose.map(|purpose| {
        if purpose == Purpose::Spk {
            Purpose::Csk
        } else {
            purpose
        }
    });
    let assigned = (0..)
        .zip(SESSIONS)
        .filter(|(_, (user, _))| Some(*user) == purpose);
    let mut ids = Vec::from_iter(assigned.map(|(id, _)| id).chain(message.cs_ids()));
    ids.sort_unstable();
    ids.dedup();
    ids
}

/// TS 33.180 7.4, 9.4.6. `talker` is set for a GMK, whose `key` then has that talker's GUK-ID.
fn srtp(
    message: &Message,
    key: &Key,
    cs_ids: &[u8],
    talker: Option<&str>,
    gmk_id: Option<KeyId>,
) -> Result<(), Failure> {
    for cs_id in cs_ids {
        let master = message.srtp_master(key, *cs_id, key.id).map_err(|error| {
            Failure::new(error, "no SRTP key follows; the sender must name PRF 1")
        })?;
        let usage = SESSIONS
            .get(usize::from(*cs_id))
            .map_or("not assigned", |(_, usage)| usage);
        let from = talker.map_or(String::new(), |talker| format!(", from {talker}"));
        line("");
        field(&format!("CS ID {cs_id}"), format_args!("{usage}{from}"));
        field("  master key", hex::encode(master.key));
        field("  master salt", hex::encode(master.salt));
        match (talker, gmk_id) {
            (None, _) => field("  MKI", key.id),
            (Some(_), Some(gmk_id)) => field("  MKI", format_args!("{gmk_id}{}", key.id)),
            (Some(_), None) => field("  MKI", format_args!("the GMK-ID, then {}", key.id)),
        }
    }
    Ok(())
}

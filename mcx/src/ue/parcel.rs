//! What `mcx ue send` sends.

use std::{fs::File, io::Read, path::Path};

use mcx_conformance::terminal::{self, Callee, Parcel, Piece};

use super::args::{Ask, Plane, Sending};
use crate::failure::Failure;

pub(super) fn of(sending: &Sending, to: Callee) -> Result<Parcel, Failure> {
    let what = &sending.what;
    let piece = match (&what.text, what.status, &what.binary, &what.file) {
        (Some(text), ..) => Piece::text(text),
        (_, Some(_), ..) if matches!(to, Callee::User(_)) => {
            let cause = "an enhanced status is for a group (TS 24.282 14.2.1.1)";
            return Err(Failure::wrong_call(cause, "use send group"));
        }
        (_, Some(id), ..) => Ok(Piece::status(id)),
        (.., Some(path), _) => read(path).and_then(|bytes| Piece::binary(&bytes)),
        (.., Some(_)) if matches!(sending.plane, Plane::Session) => {
            let cause = "an SDS session carries no file";
            return Err(Failure::wrong_call(cause, "use --plane media"));
        }
        (.., Some(path)) => {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            read(path).and_then(|bytes| Piece::file(&name, bytes))
        }
        _ => Err("there is nothing to send".to_owned()),
    };
    Ok(Parcel {
        to,
        piece: piece.map_err(|cause| Failure::wrong_call(cause, "see mcx ue send --help"))?,
        plane: match sending.plane {
            Plane::Auto => terminal::Plane::Auto,
            Plane::Signalling => terminal::Plane::Signalling,
            Plane::Media => terminal::Plane::Media,
            Plane::Session => terminal::Plane::Session,
        },
        ask: match sending.ask {
            Ask::Nothing => terminal::Ask::Nothing,
            Ask::Delivery => terminal::Ask::Delivery,
            Ask::Read => terminal::Ask::Read,
            Ask::Both => terminal::Ask::Both,
        },
        is_mandatory: sending.mandatory,
    })
}

/// Reads one byte more than can be sent, so that a larger file is refused and not cut.
fn read(path: &Path) -> Result<Vec<u8>, String> {
    let (mut bytes, limit) = (Vec::new(), Piece::MAX_FILE as u64 + 1);
    let read = File::open(path).and_then(|file| file.take(limit).read_to_end(&mut bytes));
    read.map_err(|error| format!("{} cannot be read: {error}", path.display()))?;
    Ok(bytes)
}

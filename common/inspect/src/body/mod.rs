//! The bodies of SIP and HTTP messages.

mod mcdata;
mod mikey;
mod sdp;
mod web;
mod xml;

use mcx_documents::mcdata::{PAYLOAD_TYPE, SIGNALLING_TYPE};
use mcx_protection::signalling::is_sealed;
use mcx_sip::Part;
use memchr::memmem;

pub use self::mcdata::{Opener, fields as mcdata};
pub(crate) use self::{
    mikey::fields as mikey,
    web::{form_pairs, query, within},
};
use crate::{Field, Section, dump, head::Text};

/// Whether a message has XML that is encrypted (TS 33.180 9.3.4.2, 9.3.4.3).
pub fn is_encrypted(bytes: &[u8]) -> bool {
    let signs = ["EncryptedData", "@mc1-encryption."];
    signs
        .iter()
        .any(|sign| memmem::find(bytes, sign.as_bytes()).is_some())
}

/// A section for each part on the wire. One that was encrypted shows its plain form, if `plain` has it.
pub(crate) fn sections(wire: &Text<'_>, plain: Option<&Text<'_>>) -> Vec<Section> {
    let (parts, flaw) = wire.parts();
    let mut opened = plain.map_or_else(Vec::new, |plain| plain.parts().0);
    let mut sections = Vec::new();
    for part in &parts {
        let twin = opened.iter().position(|twin| twin.is(&part.content_type));
        let twin = twin.map(|index| opened.remove(index));
        let mut section = match twin {
            Some(twin) if twin.body != part.body && is_encrypted(&part.body) => {
                xml::decrypted(section(&twin), &part.body)
            }
            Some(twin) if twin.body != part.body && is_sealed(part) => {
                let mut section = section(&twin);
                let frame = mcdata(&part.body, &|_| None);
                section
                    .fields
                    .push(Field::new("On the wire", "").with(frame));
                section.decrypted = true;
                section
            }
            _ => section(part),
        };
        // A single body's fields are among those of the message.
        if parts.len() > 1 {
            let own = part.headers.iter();
            let own = own.map(|(name, value)| Field::new(name, value));
            section.fields.splice(..0, own);
        }
        sections.push(section);
    }
    // Protection may wrap a body in one of another type.
    sections.extend(opened.iter().map(|part| Section {
        decrypted: true,
        ..section(part)
    }));
    if let (Some(flaw), Some(first)) = (flaw, sections.first_mut()) {
        first.fields.insert(0, Field::malformed(flaw));
    }
    sections
}

/// Each format has its arm here.
fn section(part: &Part) -> Section {
    let body = &part.body[..];
    let title = match &*part.content_type {
        "" => "Body",
        media_type => media_type,
    };
    let fields = |fields| Section::new(title, fields);
    let text = |text| Section::new(title, Vec::new()).with_text(text);
    match title {
        "application/sdp" => fields(sdp::fields(&dump::text(body))),
        SIGNALLING_TYPE | PAYLOAD_TYPE => fields(mcdata(body, &|_| None)),
        "application/mikey" => fields(mikey(body)),
        "application/x-www-form-urlencoded" => fields(web::form(&dump::text(body))),
        _ if title.ends_with("json") => match web::json(body) {
            Ok(members) => fields(members),
            Err(why) => fields(vec![Field::malformed(why)]).with_text(dump::text(body)),
        },
        _ if title.ends_with("xml") => xml::section(title, body),
        _ if dump::is_text(body) => text(dump::text(body)),
        _ => text(dump::hex_dump(body)),
    }
}

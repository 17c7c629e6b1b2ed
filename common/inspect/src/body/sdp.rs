//! Session descriptions (RFC 8866), line by line.

use super::mikey;
use crate::Field;

/// The session's lines, then each `m=` line with its own under it.
pub(super) fn fields(text: &str) -> Vec<Field> {
    let mut fields: Vec<Field> = Vec::new();
    let mut in_media = false;
    for line in text.lines().filter(|line| !line.trim().is_empty()) {
        let starts_media = line.starts_with("m=");
        match fields.last_mut() {
            Some(media) if in_media && !starts_media => media.children.push(field(line)),
            _ => fields.push(field(line)),
        }
        in_media |= starts_media;
    }
    fields
}

fn field(line: &str) -> Field {
    let Some((kind, value)) = line.split_once('=').filter(|(kind, _)| kind.len() == 1) else {
        return Field::malformed(line);
    };
    let name = match kind {
        "a" => return attribute(value),
        "v" => "version",
        "o" => "origin",
        "s" => "session name",
        "i" => "information",
        "c" => "connection",
        "b" => "bandwidth",
        "t" => "time",
        "m" => "media",
        _ => "",
    };
    Field::new(format!("{kind}= {name}"), value)
}

fn attribute(text: &str) -> Field {
    let (name, value) = text.split_once(':').unwrap_or((text, ""));
    let field = |value: &str| Field::new(format!("a={name}"), value);
    match (name, value.split_once(' ')) {
        ("key-mgmt", Some(("mikey", data))) => field("mikey").with(mikey(data.as_bytes())),
        ("fmtp", Some((format, parameters))) => {
            let parameters = parameters.split(';').filter(|one| !one.trim().is_empty());
            field(format).with(parameters.map(|parameter| {
                let (name, value) = parameter.split_once('=').unwrap_or((parameter, ""));
                Field::new(name, value)
            }))
        }
        _ => field(value),
    }
}

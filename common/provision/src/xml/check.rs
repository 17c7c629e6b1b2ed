//! What an edited document must be, and on which line it is not.

use std::collections::HashSet;

use mcx_documents::{
    config::{Group, Invalid, ServiceConfig, UserProfile, namespace, service_of, validate_group},
    xml::{self, Element},
};
use mcx_store::Document;
use mcx_types::{UserId, text::line_at};

use super::outline::check_profile;
use crate::Fault;

/// The document, if the CMS or the GMS would take it.
pub(crate) fn check(text: &str) -> Result<Document, Fault> {
    let root = Element::parse(text.as_bytes()).map_err(|error| Fault {
        line: Some(malformed_line(text, &error)),
        cause: error.to_string(),
    })?;
    let checked = if root.name.namespace == namespace::LIST_SERVICE {
        validate_group(&root).and(Group::parse(&root).map(drop))
    } else if let Some(service) = service_of(&root, namespace::user_profile) {
        UserProfile::parse(&root)
            .and_then(|_| check_profile(service, &root))
            .and_then(|()| UserProfile::copy_aliases(&mut root.clone(), &root))
    } else if service_of(&root, namespace::service_config).is_some() {
        ServiceConfig::parse(&root).map(drop)
    } else {
        Ok(())
    };
    let root_line = || line_of(text, &format!("<{}", root.name), "");
    checked.map_err(|invalid| Fault {
        line: invalid_line(text, &invalid).or_else(root_line),
        cause: invalid.to_string(),
    })?;
    if let Some(uri) = repeated_member(&root) {
        return Err(Fault {
            line: text.rfind(uri).map(|at| line_at(text.as_bytes(), at)),
            cause: format!("{uri} has more than one <entry> (TS 24.481 7.2.7)"),
        });
    }
    Document::parse(text.to_owned()).map_err(|error| Fault {
        line: root_line(),
        cause: error.to_string(),
    })
}

fn repeated_member(root: &Element) -> Option<&str> {
    let list = root.path(namespace::LIST_SERVICE, &["list-service", "list"])?;
    let mut seen = HashSet::new();
    let mut uris = list.elements().filter_map(|entry| entry.attribute("uri"));
    uris.find(|uri| UserId::parse(uri).is_ok_and(|user| !seen.insert(user)))
}

/// The first line by whose end the reader has met `error`.
fn malformed_line(text: &str, error: &xml::Error) -> usize {
    let ends = Vec::from_iter(text.trim_end().match_indices('\n').map(|(at, _)| at));
    if Element::parse(b"").err().as_ref() == Some(error) {
        return ends.len() + 1;
    }
    let is_before =
        |end: &usize| Element::parse(&text.as_bytes()[..*end]).err().as_ref() != Some(error);
    ends.partition_point(is_before) + 1
}

/// The line of the element or value that `invalid` names. A tree has no lines, so it is looked up.
fn invalid_line(text: &str, invalid: &Invalid) -> Option<usize> {
    match invalid {
        Invalid::Value { name, value } => {
            let exactly = [
                format!(">{value}<"),
                format!("\"{value}\""),
                format!("'{value}'"),
            ];
            let mut spellings = exactly.iter().map(String::as_str).chain([value.trim(), ""]);
            spellings.find_map(|value| line_of(text, name, value))
        }
        Invalid::NotUnderstood(name) => line_of(text, name, ""),
        Invalid::Structure(what) => {
            let name = what
                .strip_suffix("> is out of place")
                .and_then(|rest| rest.rsplit('<').next());
            let name = name.or_else(|| what.strip_prefix('<')?.split('>').next())?;
            let attribute = what
                .split_once("cannot have the attribute ")
                .map_or("", |(_, name)| name);
            let lacking = what
                .split_once("lacks the attribute ")
                .map(|(_, name)| format!("{name}="));
            let starts = text.match_indices('<').map(|(at, _)| (at, &text[at + 1..]));
            let mut tags = starts.filter_map(|(at, rest)| Some((at, rest.split('>').next()?)));
            let (at, _) = tags.find(|(_, tag)| {
                tag.split(|c: char| c.is_whitespace() || c == '/').next() == Some(name)
                    && tag.contains(attribute)
                    && lacking
                        .as_ref()
                        .is_none_or(|lacking| !tag.contains(lacking))
            })?;
            Some(line_at(text.as_bytes(), at))
        }
        Invalid::Root(..) | Invalid::Missing(_) => None,
    }
}

/// The first line that has both.
fn line_of(text: &str, one: &str, other: &str) -> Option<usize> {
    let mut lines = text.lines();
    let found = lines.position(|line| line.contains(one) && line.contains(other));
    found.map(|index| index + 1)
}

//! XML bodies, indented as they were written, whether well-formed or not.

use std::collections::HashSet;

use mcx_documents::xml::Element;

use super::{mikey, web};
use crate::{Field, Section, dump};

/// Deeper elements stand at this level, so that the text grows no faster than the body.
const MAX_INDENT: usize = 16;
const MAX_LINES: usize = 10_000;

/// The indented text, with the tokens and MIKEY messages in it as fields.
pub(super) fn section(title: &str, body: &[u8]) -> Section {
    let root = Element::parse(body);
    let text = match &root {
        Ok(root) if !dump::is_text(body) => dump::text(root.to_string().as_bytes()),
        _ => dump::text(body),
    };
    let fields = match &root {
        Ok(root) => Vec::from_iter(root.descendants().filter_map(embedded)),
        // An XCAP element may use prefixes that only its document binds.
        Err(_) if title.contains("xcap-") && !title.contains("xcap-diff") => Vec::new(),
        Err(error) => vec![Field::malformed(error)],
    };
    Section::new(title, fields).with_text(indent(&text))
}

/// Marks the lines of `plain` that the body on the `wire` does not have.
pub(super) fn decrypted(mut plain: Section, wire: &[u8]) -> Section {
    // Decryption writes the document anew, so its tags may be spelt either way.
    let rewritten = Element::parse(wire).map(|root| root.to_document());
    let forms = [dump::text(wire), rewritten.unwrap_or_default()].map(|text| indent(&text));
    let seen: HashSet<_> = forms.iter().flat_map(|text| text.lines()).collect();
    let lines = plain.text.iter().flat_map(|text| text.lines()).enumerate();
    let hidden = lines.filter(|(_, line)| !seen.contains(line) && !line.starts_with("<?"));
    plain.decrypted_lines = Vec::from_iter(hidden.map(|(number, _)| number));
    plain.decrypted = true;
    plain
}

fn embedded(element: &Element) -> Option<Field> {
    let name = &*element.name.local;
    let children = if name.ends_with("access-token") {
        let holder = element.elements().next().unwrap_or(element);
        web::token(&holder.text())
    } else if name == "GKTP" {
        mikey(&hex::decode(element.text().trim()).ok()?)
    } else {
        return None;
    };
    (!children.is_empty()).then(|| Field::new(format!("<{name}>"), "").with(children))
}

/// One element to a line. One that holds only text stays on its line.
fn indent(xml: &str) -> String {
    let mut out = String::with_capacity(xml.len() * 3 / 2);
    let (mut depth, mut lines) = (0_usize, 0);
    // Whether the line has an element that is open, and has no child so far.
    let mut is_leaf = false;
    let mut rest = xml;
    while !rest.is_empty() {
        let piece;
        (piece, rest) = rest.split_at(piece_length(rest));
        let piece = piece.trim();
        if piece.is_empty() {
            continue;
        }
        let is_text = !piece.starts_with('<') || piece.starts_with("<![CDATA[");
        let closes = piece.starts_with("</");
        let stands_alone = piece.ends_with("/>") || matches!(piece.get(..2), Some("<?" | "<!"));
        depth = depth.saturating_sub(closes.into());
        if !(out.is_empty() || is_leaf && (is_text || closes)) {
            lines += 1;
            if lines == MAX_LINES {
                return out + "\n…";
            }
            out.push('\n');
            out.extend(std::iter::repeat_n("  ", depth.min(MAX_INDENT)));
        }
        out.push_str(piece);
        if !is_text {
            is_leaf = !closes && !stands_alone;
            depth += usize::from(is_leaf);
        }
    }
    out
}

/// The length of the tag, comment or text at the start.
fn piece_length(xml: &str) -> usize {
    let through = |end: &str| xml.find(end).map_or(xml.len(), |at| at + end.len());
    if xml.starts_with("<!--") {
        return through("-->");
    }
    if xml.starts_with("<![CDATA[") {
        return through("]]>");
    }
    if !xml.starts_with('<') {
        return memchr::memchr(b'<', xml.as_bytes()).unwrap_or(xml.len());
    }
    let mut quote = None;
    for (at, octet) in xml.bytes().enumerate().skip(1) {
        match (octet, quote) {
            (b'<', _) => return at,
            (b'>', None) => return at + 1,
            (b'"' | b'\'', None) => quote = Some(octet),
            _ if quote == Some(octet) => quote = None,
            _ => {}
        }
    }
    xml.len()
}

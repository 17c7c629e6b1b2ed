//! XML encryption and XML signatures, as far as TS 33.180 9.3 uses them.

pub mod encryption;
pub mod signature;

use base64::{Engine, engine::general_purpose::STANDARD_NO_PAD};
use mcx_documents::xml::{Element, Text};

use crate::Xpk;

/// The namespace of XML encryption.
pub const XENC: &str = "http://www.w3.org/2001/04/xmlenc#";
/// The namespace of XML signatures.
pub const DSIG: &str = "http://www.w3.org/2000/09/xmldsig#";

/// The namespace declarations of an element's ancestors, outermost first.
type Scope = Vec<(Text, Text)>;

fn key_info(xpk: &Xpk) -> Element {
    Element::new(DSIG, "KeyInfo").with_child(Element::new(DSIG, "KeyName").with_text(xpk.name()))
}

fn key_name(parent: &Element) -> Option<String> {
    Some(
        parent
            .path(DSIG, &["KeyInfo", "KeyName"])?
            .text()
            .into_owned(),
    )
}

fn method(namespace: &'static str, name: &'static str, algorithm: &str) -> Element {
    Element::new(namespace, name).with_attribute("Algorithm", algorithm)
}

/// Base64 in either alphabet, with or without padding and line breaks.
fn from_base64(text: &str) -> Option<Vec<u8>> {
    let digits = text
        .bytes()
        .filter(|byte| !byte.is_ascii_whitespace() && *byte != b'=')
        .map(|byte| match byte {
            b'-' => b'+',
            b'_' => b'/',
            other => other,
        });
    STANDARD_NO_PAD.decode(Vec::from_iter(digits)).ok()
}

/// `element` with the declarations of `scope` that it does not override.
fn in_scope(mut element: Element, scope: &[(Text, Text)]) -> Element {
    for (prefix, namespace) in scope.iter().rev() {
        if element.bindings.iter().all(|(own, _)| own != prefix) {
            element.bindings.push((prefix.clone(), namespace.clone()));
        }
    }
    element
}

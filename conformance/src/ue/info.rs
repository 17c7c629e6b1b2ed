//! The mcptt-info body (TS 24.379 F.1).

use std::fmt::Display;

use mcx_documents::xml::Element;
use mcx_sip::Part;

use super::bodies::{INFO_NS, INFO_TYPE, xml, xml_part};
use crate::case::{Checked, Expected, Mismatch, equal};

/// The children of `<mcptt-Params>` in the schema's order. Any other element lies in `<anyExt>`.
const SEQUENCE: [&str; 18] = [
    "mcptt-access-token",
    "session-type",
    "mcptt-request-uri",
    "mcptt-calling-user-id",
    "mcptt-called-party-id",
    "mcptt-calling-group-id",
    "required",
    "emergency-ind",
    "alert-ind",
    "imminentperil-ind",
    "broadcast-ind",
    "mc-org",
    "floor-state",
    "associated-group-id",
    "originated-by",
    "MKFC-GKTPs",
    "mcptt-client-id",
    "alert-ind-rcvd",
];
const WRAPPERS: [&str; 3] = ["mcpttURI", "mcpttString", "mcpttBoolean"];
/// The elements of `contentType`, besides those whose names begin with `mcptt-`.
const WRAPPED: [&str; 11] = [
    "required",
    "emergency-ind",
    "alert-ind",
    "imminentperil-ind",
    "originated-by",
    "alert-ind-rcvd",
    "emergency-ind-rcvd",
    "functional-alias-URI",
    "non-acknowledged-user",
    "multiple-devices-ind",
    "remotely-initiated-call-request-ind",
];
/// The elements that hold identities, and for which the schema has no encrypted form.
const NEVER_ENCRYPTED: [&str; 5] = [
    "preconfigured-group-id",
    "forwarded-by-mcptt-id",
    "forwarding-target-id",
    "forwarding-target-orig-id",
    "uri-entry",
];

/// The elements of `<mcptt-Params>` and of its `<anyExt>`. Each is written in its place, in whatever order it was added.
#[derive(Clone, Default)]
pub(crate) struct Info(Vec<Element>);

/// Writing.
impl Info {
    pub(crate) fn new() -> Self {
        Self::default()
    }

    /// An element of a simple type, such as `session-type` or `broadcast-ind`.
    pub(crate) fn plain(self, name: &'static str, value: impl Display) -> Self {
        self.element(Element::new(INFO_NS, name).with_text(value.to_string()))
    }

    /// An element that holds an `mcpttURI`.
    pub(crate) fn uri(self, name: &'static str, value: impl Display) -> Self {
        self.wrapped(name, "mcpttURI", value)
    }

    /// An element that holds an `mcpttString`.
    pub(crate) fn string(self, name: &'static str, value: impl Display) -> Self {
        self.wrapped(name, "mcpttString", value)
    }

    /// An element that holds an `mcpttBoolean`, such as `emergency-ind`.
    pub(crate) fn boolean(self, name: &'static str, value: bool) -> Self {
        self.wrapped(name, "mcpttBoolean", value)
    }

    /// Any element. It takes the place of one of the same name.
    pub(crate) fn element(mut self, element: Element) -> Self {
        self.0.retain(|own| own.name.local != element.name.local);
        self.0.push(element);
        self
    }

    /// Adds the elements of `other`.
    pub(crate) fn and(self, other: &Self) -> Self {
        other.0.iter().cloned().fold(self, Self::element)
    }

    pub(crate) fn part(&self) -> Part {
        let place =
            |element: &Element| SEQUENCE.iter().position(|name| element.name.local == *name);
        let (mut children, extensions): (Vec<_>, Vec<_>) =
            self.0.iter().cloned().partition(|one| place(one).is_some());
        children.sort_by_key(place);
        if !extensions.is_empty() {
            children.push(Element::new(INFO_NS, "anyExt").with_children(extensions));
        }
        let params = Element::new(INFO_NS, "mcptt-Params").with_children(children);
        xml_part(
            INFO_TYPE,
            Element::new(INFO_NS, "mcpttinfo").with_child(params),
        )
    }

    fn wrapped(self, name: &'static str, wrapper: &'static str, value: impl Display) -> Self {
        let value = Element::new(INFO_NS, wrapper).with_text(value.to_string());
        self.element(
            Element::new(INFO_NS, name)
                .with_attribute("type", "Normal")
                .with_child(value),
        )
    }
}

/// Reading.
impl Info {
    /// The mcptt-info body among `parts`.
    pub(crate) fn of(parts: &[Part]) -> Checked<Self> {
        let root = xml(parts, INFO_TYPE, INFO_NS, "mcpttinfo")?;
        let params = root
            .child(INFO_NS, "mcptt-Params")
            .expected("<mcptt-Params>")?;
        let extensions = params
            .children(INFO_NS, "anyExt")
            .flat_map(Element::elements);
        let is_own = |one: &&Element| one.name.namespace == INFO_NS && one.name.local != "anyExt";
        Ok(Self(
            params
                .elements()
                .chain(extensions)
                .filter(is_own)
                .cloned()
                .collect(),
        ))
    }

    /// The value of an element. One of `contentType` must have its wrapper.
    pub(crate) fn get(&self, name: &str) -> Option<String> {
        self.all(name).next()
    }

    /// The values of an element that may repeat, such as `non-acknowledged-user`.
    pub(crate) fn all(&self, name: &str) -> impl Iterator<Item = String> {
        self.0
            .iter()
            .filter(move |one| one.name.local == name)
            .filter_map(value)
    }

    /// Holds if the element has this value. A boolean may be spelt as a digit.
    pub(crate) fn has(&self, name: &str, value: impl Display) -> Checked {
        let value = value.to_string();
        let came = self.get(name).expected(format!("<{name}> {value}"))?;
        match (value.as_str(), came.as_str()) {
            ("true", "1") | ("false", "0") => Ok(()),
            _ => equal(&format!("<{name}>"), value, came),
        }
    }

    /// Holds if the indication is absent or false.
    pub(crate) fn denies(&self, name: &str) -> Checked {
        match self.0.iter().any(|one| one.name.local == name) {
            true => self.has(name, false),
            false => Ok(()),
        }
    }

    /// Holds if it has every element of `expected`, with the same value.
    pub(crate) fn includes(&self, expected: &Self) -> Checked {
        expected.0.iter().try_for_each(|element| {
            let name = &*element.name.local;
            let value = value(element).ok_or_else(|| {
                Mismatch::new(format!("a wrapper in the tester's <{name}>"), "none")
            })?;
            self.has(name, value)
        })
    }

    /// The identities that are in clear however well the body is protected.
    pub(super) fn unprotectable(&self) -> impl Iterator<Item = String> {
        let all = self.0.iter().flat_map(Element::descendants);
        all.filter(|one| NEVER_ENCRYPTED.contains(&&*one.name.local))
            .map(|one| one.text().into_owned())
    }
}

/// That of a list is the texts in it, with spaces between them.
fn value(element: &Element) -> Option<String> {
    let name = &*element.name.local;
    let is_wrapped = name.starts_with("mcptt-")
        || WRAPPED.contains(&name)
        || element.attribute("type").is_some();
    let holder = match is_wrapped {
        true => WRAPPERS
            .iter()
            .find_map(|inner| element.child(INFO_NS, inner))?,
        false => element,
    };
    let texts = holder.descendants().map(|one| one.text().trim().to_owned());
    Some(Vec::from_iter(texts.filter(|text| !text.is_empty())).join(" "))
}

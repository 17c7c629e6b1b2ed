//! The information body of a service: mcptt-info (TS 24.379 F.1), or its like (TS 24.281 F.1, TS 24.282 D.1).

use std::fmt::Display;

use mcx_documents::xml::{Element, Name};
use mcx_sip::Part;
use mcx_types::Service;

use super::{
    bodies::{xml, xml_part},
    info_schema::Schema,
};
use crate::case::{Checked, Expected, Mismatch, ensure, equal};

/// The elements whose names begin with the service's. They may be given without it.
const PREFIXED: [&str; 7] = [
    "access-token",
    "request-uri",
    "calling-user-id",
    "called-party-id",
    "calling-group-id",
    "client-id",
    "controller-psi",
];
const WRAPPERS: [&str; 3] = ["URI", "String", "Boolean"];
/// The elements that hold identities, and for which the schema has no encrypted form.
const NEVER_ENCRYPTED: [&str; 6] = [
    "video-push-url",
    "preconfigured-group-id",
    "forwarded-by-mcptt-id",
    "forwarding-target-id",
    "forwarding-target-orig-id",
    "uri-entry",
];

/// The elements of `<mcptt-Params>` and of its `<anyExt>`. Each is written in its place, in whatever order it was added.
#[derive(Clone)]
pub(crate) struct Info {
    pub(crate) service: Service,
    elements: Vec<Element>,
}

impl Default for Info {
    fn default() -> Self {
        Self::for_service(Service::Mcptt)
    }
}

/// Writing.
impl Info {
    /// An empty mcptt-info. [`Self::and`] and [`Self::includes`] take it for any service.
    pub(crate) fn new() -> Self {
        Self::default()
    }

    pub(crate) fn for_service(service: Service) -> Self {
        Self {
            service,
            elements: Vec::new(),
        }
    }

    /// An element of a simple type, such as `session-type` or `broadcast-ind`.
    pub(crate) fn plain(self, name: &'static str, value: impl Display) -> Self {
        let element = self.named(name).with_text(value.to_string());
        self.element(element)
    }

    /// An element that holds an `mcpttURI`.
    pub(crate) fn uri(self, name: &'static str, value: impl Display) -> Self {
        self.wrapped(name, "URI", value)
    }

    /// An element that holds an `mcpttString`.
    pub(crate) fn string(self, name: &'static str, value: impl Display) -> Self {
        self.wrapped(name, "String", value)
    }

    /// An indication such as `emergency-ind`, in an `mcpttBoolean` if the schema has one for it.
    pub(crate) fn boolean(self, name: &'static str, value: bool) -> Self {
        match self.is_wrapped(name) {
            true => self.wrapped(name, "Boolean", value),
            false => self.plain(name, value),
        }
    }

    /// Any element. It takes the place of one of the same name.
    pub(crate) fn element(mut self, element: Element) -> Self {
        self.elements
            .retain(|own| own.name.local != element.name.local);
        self.elements.push(element);
        self
    }

    /// Adds the elements of `other`.
    pub(crate) fn and(self, other: &Self) -> Self {
        let other = other.under(self.service);
        other.elements.into_iter().fold(self, Self::element)
    }

    /// The same elements under the names of `service`.
    pub(crate) fn under(&self, service: Service) -> Self {
        let mut renamed = self.clone();
        renamed.service = service;
        for element in &mut renamed.elements {
            rename(element, self.service, service);
        }
        renamed
    }

    pub(crate) fn part(&self) -> Part {
        let sequence = Schema::of(self.service).sequence;
        let place = |element: &Element| {
            let is_it = |name: &&str| element.name.local == self.full(name);
            sequence.iter().position(is_it)
        };
        let (mut children, extensions): (Vec<_>, Vec<_>) = self
            .elements
            .iter()
            .cloned()
            .partition(|one| place(one).is_some());
        children.sort_by_key(place);
        if !extensions.is_empty() {
            children.push(self.named("anyExt").with_children(extensions));
        }
        let params = self
            .named(&self.prefixed("-Params"))
            .with_children(children);
        let root = self.named(&self.prefixed("info")).with_child(params);
        xml_part(self.service.info_type(), root)
    }

    fn wrapped(self, name: &str, wrapper: &str, value: impl Display) -> Self {
        let value = self
            .named(&self.prefixed(wrapper))
            .with_text(value.to_string());
        let element = self.named(name).with_attribute("type", "Normal");
        self.element(element.with_child(value))
    }

    fn named(&self, name: &str) -> Element {
        Element::new(self.service.info_namespace(), self.full(name))
    }

    fn full(&self, name: &str) -> String {
        match PREFIXED.contains(&name) {
            true => self.prefixed(&format!("-{name}")),
            false => name.to_owned(),
        }
    }

    fn prefixed(&self, rest: &str) -> String {
        format!("{}{rest}", self.service.name())
    }

    fn is_wrapped(&self, name: &str) -> bool {
        PREFIXED.iter().any(|one| self.full(one) == name)
            || Schema::of(self.service).wrapped.contains(&name)
    }
}

/// Reading.
impl Info {
    /// The information body among `parts`, of whichever service.
    pub(crate) fn of(parts: &[Part]) -> Checked<Self> {
        let is_there = |service: &Service| parts.iter().any(|part| part.is(service.info_type()));
        let service = Service::ALL.into_iter().find(is_there);
        let mut info =
            Self::for_service(service.expected("an information body, such as mcptt-info")?);
        let (namespace, name) = (info.service.info_namespace(), info.prefixed("-Params"));
        let root = xml(
            parts,
            info.service.info_type(),
            namespace,
            &info.prefixed("info"),
        )?;
        let params = root.child(namespace, &name).expected(format!("<{name}>"))?;
        let extensions = params
            .children(namespace, "anyExt")
            .flat_map(Element::elements);
        let is_own = |one: &&Element| one.name.namespace == namespace && one.name.local != "anyExt";
        let elements = params.elements().chain(extensions).filter(is_own);
        info.elements.extend(elements.cloned());
        Ok(info)
    }

    /// The value of an element. One of `contentType` must have its wrapper.
    pub(crate) fn get(&self, name: &str) -> Option<String> {
        self.all(name).next()
    }

    /// The values of an element that may repeat, such as `non-acknowledged-user`.
    pub(crate) fn all(&self, name: &str) -> impl Iterator<Item = String> {
        let name = self.full(name);
        self.elements
            .iter()
            .filter(move |one| one.name.local == name)
            .filter_map(|one| self.value(one))
    }

    /// Holds if the element has this value. A boolean may be spelt as a digit.
    pub(crate) fn has(&self, name: &str, value: impl Display) -> Checked {
        let (name, value) = (&self.full(name), value.to_string());
        let came = self.get(name).expected(format!("<{name}> {value}"))?;
        match (value.as_str(), came.as_str()) {
            ("true", "1") | ("false", "0") => Ok(()),
            _ => equal(&format!("<{name}>"), value, came),
        }
    }

    /// Holds if the element is absent.
    pub(crate) fn lacks(&self, name: &str) -> Checked {
        let name = self.full(name);
        let is_there = self.elements.iter().any(|one| one.name.local == name);
        ensure(!is_there, format!("no <{name}>"), "one")
    }

    /// Holds if the indication is absent or false.
    pub(crate) fn denies(&self, name: &str) -> Checked {
        self.lacks(name).or_else(|_| self.has(name, false))
    }

    /// Holds if it has every element of `expected`, with the same value.
    pub(crate) fn includes(&self, expected: &Self) -> Checked {
        let expected = expected.under(self.service);
        expected.elements.iter().try_for_each(|element| {
            let name = &*element.name.local;
            let value = expected.value(element).ok_or_else(|| {
                Mismatch::new(format!("a wrapper in the tester's <{name}>"), "none")
            })?;
            self.has(name, value)
        })
    }

    /// The identities that are in clear however well the body is protected.
    pub(super) fn unprotectable(&self) -> impl Iterator<Item = String> {
        let all = self.elements.iter().flat_map(Element::descendants);
        // Only TS 24.379 F.1.3 gives this string an encrypted form.
        let is_string = |name| name == "associated-group-id" && self.service != Service::Mcptt;
        all.filter(move |one| {
            NEVER_ENCRYPTED.contains(&&*one.name.local) || is_string(&*one.name.local)
        })
        .map(|one| one.text().into_owned())
    }

    /// That of a list is the texts in it, with spaces between them.
    fn value(&self, element: &Element) -> Option<String> {
        let wrapper =
            |inner: &&str| element.child(self.service.info_namespace(), &self.prefixed(inner));
        let holder =
            match self.is_wrapped(&element.name.local) || element.attribute("type").is_some() {
                true => WRAPPERS.iter().find_map(wrapper)?,
                false => element,
            };
        let texts = holder.descendants().map(|one| one.text().trim().to_owned());
        Some(Vec::from_iter(texts.filter(|text| !text.is_empty())).join(" "))
    }
}

fn rename(element: &mut Element, from: Service, to: Service) {
    if element.name.namespace == from.info_namespace() {
        let local = element.name.local.replacen(from.name(), to.name(), 1);
        element.name = Name::new(to.info_namespace(), local);
    }
    for child in element.elements_mut() {
        rename(child, from, to);
    }
}

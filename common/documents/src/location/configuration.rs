//! A `<Configuration>`: what a client reports, and when (TS 24.379 13.2.2).

use std::collections::HashSet;

use mcx_types::{Deviations, Refusal, Service};

use super::{
    CLAUSE, ROOT, document,
    grammar::{self, Attribute, CONFIGURATION, Content, Rule, SIGNALLING_EVENT},
    namespace, signalling_event,
};
use crate::{body, xml::Element};

/// A reporting configuration that is valid by the service's schema.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Configuration {
    pub(super) service: Service,
    pub(super) element: Element,
}

impl Configuration {
    /// Reads an operator's document. What has one meaning is put right: the order of elements, a
    /// missing namespace, spaces around values. Anything else that the schema forbids is refused.
    pub fn parse(service: Service, bytes: &[u8]) -> Result<Self, Refusal> {
        let mut ignored = Deviations::default();
        let root = body::root(bytes, namespace(service), ROOT, CLAUSE, &mut ignored)?;
        let mut checker = Checker {
            service,
            trigger_ids: HashSet::new(),
        };
        let mut checked = checker.children(&root, &[CONFIGURATION], false, ROOT)?;
        let element = checked.pop().expect("the rule requires one");
        Ok(Self { service, element })
    }

    /// The service whose body this is.
    pub fn service(&self) -> Service {
        self.service
    }

    /// The body as a tree.
    pub fn to_element(&self) -> Element {
        document(self.service, self.element.clone())
    }
}

/// Builds a new tree from what the grammar allows, so nothing unchecked is sent.
struct Checker {
    service: Service,
    trigger_ids: HashSet<String>,
}

impl Checker {
    fn element(&mut self, given: &Element, rule: &Rule, path: &str) -> Result<Element, Refusal> {
        let element = Element::new(namespace(self.service), self.name(rule));
        let element = self.attribute(element, given, rule.attribute, path)?;
        let children = match rule.content {
            Content::Sequence(rules, extensions) => {
                let any_ext = grammar::optional("anyExt", Content::Extension(extensions));
                let mut children =
                    self.children(given, &[rules, &[any_ext]].concat(), true, path)?;
                children.sort_by_key(|child| child.is(namespace(self.service), any_ext.name));
                children
            }
            Content::Extension(rules) => self.children(given, rules, true, path)?,
            Content::Only(rules) => self.children(given, rules, false, path)?,
            Content::Empty => self.children(given, &[], false, path)?,
            Content::Number(min, max) => {
                let number = value(given, path)?.parse().ok();
                let number = number.filter(|number| (min..=max).contains(number));
                let wanted = format!("a whole number from {min} to {max}");
                let number = number.ok_or_else(|| wrong_value(given, &wanted, path))?;
                return Ok(element.with_text(number.to_string()));
            }
            Content::Plmn(bits) => {
                let text = value(given, path)?;
                if !grammar::is_plmn_and_bits(&text, bits) {
                    let wanted = format!("3 digits of MCC, 3 of MNC and {bits} binary digits");
                    return Err(wrong_value(given, &wanted, path));
                }
                return Ok(element.with_text(text));
            }
        };
        Ok(element.with_children(children))
    }

    fn attribute(
        &mut self,
        element: Element,
        given: &Element,
        attribute: Attribute,
        path: &str,
    ) -> Result<Element, Refusal> {
        let allowed = match attribute {
            Attribute::None => "",
            Attribute::TriggerId => "TriggerId",
            Attribute::Choice(name, _) => name,
        };
        let mut names = given.attributes.iter().map(|(name, _)| name);
        if let Some(other) = names.find(|name| !name.is("", allowed)) {
            let known = if allowed.is_empty() { "none" } else { allowed };
            let fault = format!("has the attribute {other}, but takes {known}");
            return Err(refuse(path, &fault));
        }
        let value = match (attribute, given.attribute(allowed).map(str::trim)) {
            (Attribute::TriggerId, None | Some("")) => {
                return Err(refuse(path, "needs a TriggerId attribute"));
            }
            (_, None) => return Ok(element),
            (Attribute::TriggerId, Some(id)) if !self.trigger_ids.insert(id.to_owned()) => {
                let hint = format!("{path} repeats the TriggerId {}", quoted(id));
                return Err(Refusal::new(400, "TS 24.379 F.3.3", hint));
            }
            (Attribute::Choice(name, values), Some(value)) if !values.contains(&value) => {
                let (value, values) = (quoted(value), values.join(" or "));
                return Err(refuse(path, &format!("has {name}={value}; use {values}")));
            }
            (_, Some(value)) => value,
        };
        Ok(element.with_attribute(allowed, value))
    }

    /// The children in the order of `rules`, then, if `open`, those of other namespaces.
    fn children(
        &mut self,
        given: &Element,
        rules: &[Rule],
        open: bool,
        path: &str,
    ) -> Result<Vec<Element>, Refusal> {
        let own = namespace(self.service);
        if !given.text().is_empty() {
            let fault = format!("takes no text, but has {}", quoted(&given.text()));
            return Err(refuse(path, &fault));
        }
        let names = Vec::from_iter(rules.iter().map(|rule| self.name(rule)));
        let is_known = |child: &&Element| names.iter().any(|name| child.is(own, name));
        let others = Vec::from_iter(given.elements().filter(|child| !is_known(child)));
        if let Some(other) = others.iter().find(|other| !open || !is_foreign(other, own)) {
            let known = Some(names.join(", ")).filter(|known| !known.is_empty());
            let known = known.as_deref().unwrap_or("nothing");
            let fault = format!("cannot hold <{}>; it takes {known}", other.name);
            return Err(refuse(path, &fault));
        }

        let mut children = Vec::new();
        for (rule, name) in rules.iter().zip(names) {
            let found = Vec::from_iter(given.children(own, name));
            if found.is_empty() && name == "GeographicalAreaChange" {
                // Optional by F.3.3 and in the test specifications, but required by the schema.
                children.push(Element::new(own, name));
            } else if !(rule.min..=rule.max).contains(&found.len()) {
                let (bound, limit) = match found.len() < rule.min {
                    true => ("needs at least", rule.min),
                    false => ("takes at most", rule.max),
                };
                let fault = format!("{bound} {limit} <{name}>, but has {}", found.len());
                return Err(refuse(path, &fault));
            }
            for child in found {
                children.push(self.element(child, rule, &format!("{path}/{name}"))?);
            }
        }
        children.extend(others.into_iter().cloned());
        Ok(children)
    }

    fn name(&self, rule: &Rule) -> &'static str {
        match rule.name {
            SIGNALLING_EVENT => signalling_event(self.service),
            name => name,
        }
    }
}

/// Whether a validator passes over all of `element`: it knows our namespace and the W3C's.
fn is_foreign(element: &Element, own: &str) -> bool {
    element.descendants().all(|element| {
        let attributes = element.attributes.iter().map(|(name, _)| name);
        let mut names = attributes.chain([&element.name]);
        names
            .all(|name| name.namespace != own && !name.namespace.starts_with("http://www.w3.org/2"))
    })
}

fn value(given: &Element, path: &str) -> Result<String, Refusal> {
    match given.elements().next() {
        Some(child) => Err(refuse(
            path,
            &format!("takes a value, not <{}>", child.name),
        )),
        None => Ok(given.text().into_owned()),
    }
}

fn wrong_value(given: &Element, wanted: &str, path: &str) -> Refusal {
    refuse(path, &format!("is {}, not {wanted}", quoted(&given.text())))
}

fn quoted(text: &str) -> String {
    format!("{:?}", String::from_iter(text.chars().take(60)))
}

fn refuse(path: &str, fault: &str) -> Refusal {
    Refusal::new(400, CLAUSE, format!("{path} {fault}"))
}

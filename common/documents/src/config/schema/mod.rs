//! Validation of what users write, against the schemas' rules stated as tables.
//!
//! It has as much of XML Schema as those schemas use. They are deterministic, so a child is matched
//! by the first particle that can take it, and the time is linear in the document.

mod group;
mod model;
mod simple;

use std::collections::{HashMap, HashSet};

use self::{
    model::{Content, Particle, Type, Wildcard, any, element, many, other, seq, text},
    simple::{Simple, is_blank},
};
use super::Invalid;
use crate::xml::{Element, Node, XML_NAMESPACE};

const INSTANCE: &str = "http://www.w3.org/2001/XMLSchema-instance";

/// Checks a `<group>` against the schemas of TS 24.481 7.2.4. Unknown namespaces pass.
pub fn validate_group(root: &Element) -> Result<(), Invalid> {
    Validator::new(&group::SCHEMA).lax(root)
}

/// Checks the `<UserAlias>` of a user profile against TS 24.484 8.3.2.3 and 10.3.2.3.
pub(super) fn validate_user_alias(namespace: &'static str, list: &Element) -> Result<(), Invalid> {
    let entry = text(Simple::Text).with("index", Simple::Text).with_lang();
    let children = [
        element(namespace, "alias-entry", entry),
        element(namespace, "anyExt", seq([many(any())])),
        other(namespace),
    ];
    let kind = seq([many(Particle::Choice(children.into()))]).open();
    Validator::new(&Schema::new()).check(list, &kind)
}

/// The global elements and attributes, by namespace and name.
struct Schema {
    elements: HashMap<(&'static str, String), Type>,
    attributes: Vec<(&'static str, &'static str, Simple)>,
}

impl Schema {
    fn new() -> Self {
        let xml = [
            ("lang", Simple::LanguageOrEmpty),
            ("space", Simple::OneOf(&["default", "preserve"])),
            ("base", Simple::Uri),
            ("id", Simple::Id),
        ];
        Self {
            elements: HashMap::new(),
            attributes: xml.map(|(local, kind)| (XML_NAMESPACE, local, kind)).into(),
        }
    }

    /// Declares each of `names`, which white space separates.
    fn declare(&mut self, namespace: &'static str, names: &str, kind: &Type) {
        let names = names.split_whitespace();
        self.elements
            .extend(names.map(|name| ((namespace, name.to_owned()), kind.clone())));
    }
}

struct Validator<'a> {
    schema: &'a Schema,
    ids: HashSet<String>,
}

/// The children of one element, and how far a particle has got among them.
struct Children<'a> {
    all: Vec<&'a Element>,
    furthest: usize,
}

impl<'a> Validator<'a> {
    fn new(schema: &'a Schema) -> Self {
        Self {
            schema,
            ids: HashSet::new(),
        }
    }

    /// By its global declaration. Without one, what is in it may still have one.
    fn lax(&mut self, element: &Element) -> Result<(), Invalid> {
        let name = (&*element.name.namespace, element.name.local.to_string());
        // Shortens the keys' lifetime to that of `name`.
        let elements: &HashMap<(&str, String), Type> = &self.schema.elements;
        if let Some(kind) = elements.get(&name) {
            return self.check(element, kind);
        }
        self.attributes(element, &model::empty().open())?;
        element.elements().try_for_each(|child| self.lax(child))
    }

    fn check(&mut self, element: &Element, kind: &Type) -> Result<(), Invalid> {
        self.attributes(element, kind)?;
        let name = &element.name;
        let pieces = element.nodes.iter().filter_map(|node| match node {
            Node::Text(text) => Some(text.as_str()),
            _ => None,
        });
        let (text, all): (String, Vec<_>) = (pieces.collect(), element.elements().collect());
        let fault = match &kind.content {
            Content::Empty if text.is_empty() && all.is_empty() => return Ok(()),
            Content::Empty => "must be empty".to_owned(),
            Content::Text(simple) if all.is_empty() => {
                return self.value(&name.local, &text, *simple);
            }
            Content::Text(_) => "holds text, and no elements".to_owned(),
            Content::Elements(_) if !is_blank(&text) => "holds elements, and no text".to_owned(),
            Content::Elements(particle) => {
                let mut children = Children { all, furthest: 0 };
                if self.consume(particle, &mut children, 0)? == Some(children.all.len()) {
                    return Ok(());
                }
                match children.all.get(children.furthest) {
                    Some(stray) => format!("holds {particle}, so <{}> is out of place", stray.name),
                    None => format!("is incomplete: it holds {particle}"),
                }
            }
        };
        Err(Invalid::Structure(format!("<{name}> {fault}")))
    }

    /// Where `particle` ends, if it fits the children from `at` on.
    fn consume(
        &mut self,
        particle: &Particle,
        children: &mut Children<'_>,
        mut at: usize,
    ) -> Result<Option<usize>, Invalid> {
        let next = children.all.get(at).copied();
        match (particle, next) {
            (Particle::Element(namespace, local, kind), Some(next))
                if next.is(namespace, local) =>
            {
                match kind {
                    Some(kind) => self.check(next, kind)?,
                    None => self.lax(next)?,
                }
            }
            (Particle::Wildcard(wildcard), Some(next)) if wildcard.admits(&next.name.namespace) => {
                self.lax(next)?
            }
            (Particle::Element(..) | Particle::Wildcard(_), _) => return Ok(None),
            (Particle::Sequence(parts), _) => {
                for part in parts {
                    let Some(end) = self.consume(part, children, at)? else {
                        return Ok(None);
                    };
                    at = end;
                }
                return Ok(Some(at));
            }
            (Particle::Choice(parts), _) => {
                for part in parts {
                    if let Some(end) = self.consume(part, children, at)? {
                        return Ok(Some(end));
                    }
                }
                return Ok(None);
            }
            (Particle::Repeat(part, min, max), _) => {
                let mut count = 0;
                while count < *max
                    && let Some(end) = self.consume(part, children, at)?.filter(|&end| end > at)
                {
                    (at, count) = (end, count + 1);
                }
                return Ok((count >= *min).then_some(at));
            }
        }
        children.furthest = children.furthest.max(at + 1);
        Ok(Some(at + 1))
    }

    fn attributes(&mut self, element: &Element, kind: &Type) -> Result<(), Invalid> {
        let fault = |what| Invalid::Structure(format!("<{}> {what}", element.name));
        for (name, value) in &element.attributes {
            let own = kind
                .attributes
                .iter()
                .find(|own| name.is(own.namespace, own.local));
            let mut globals = self.schema.attributes.iter();
            let global = globals.find(|(namespace, local, _)| name.is(namespace, local));
            let is_admitted = match &*name.namespace {
                // The other two, xsi:type and xsi:nil, would change the rules.
                INSTANCE => ["schemaLocation", "noNamespaceSchemaLocation"].contains(&&*name.local),
                namespace => kind
                    .wildcard
                    .is_some_and(|wildcard: Wildcard| wildcard.admits(namespace)),
            };
            let simple = match own {
                Some(own) => own.kind,
                None if is_admitted => global.map_or(Simple::Text, |(.., simple)| *simple),
                None => return Err(fault(format!("cannot have the attribute {name}"))),
            };
            self.value(&name.local, value, simple)?;
        }
        let mut required = kind.attributes.iter().filter(|own| own.is_required);
        match required.find(|own| element.attribute_in(own.namespace, own.local).is_none()) {
            Some(absent) => Err(fault(format!("lacks the attribute {}", absent.local))),
            None => Ok(()),
        }
    }

    fn value(&mut self, name: &str, value: &str, simple: Simple) -> Result<(), Invalid> {
        if !simple.admits(value) {
            return Err(Invalid::value(name, value));
        }
        if matches!(simple, Simple::Id) && !self.ids.insert(value.trim().to_owned()) {
            return Err(Invalid::Structure(format!(
                "two elements have the ID {value:?}"
            )));
        }
        Ok(())
    }
}

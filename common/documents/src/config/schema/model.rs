//! The terms in which a schema is stated.

use std::{fmt, sync::Arc};

use super::Simple;
use crate::xml::XML_NAMESPACE;

#[derive(Clone)]
pub(super) struct Type {
    pub(super) content: Content,
    pub(super) attributes: Vec<Attribute>,
    /// The further attributes that it admits.
    pub(super) wildcard: Option<Wildcard>,
}

#[derive(Clone)]
pub(super) enum Content {
    Empty,
    Text(Simple),
    Elements(Arc<Particle>),
}

#[derive(Clone)]
pub(super) struct Attribute {
    pub(super) namespace: &'static str,
    pub(super) local: &'static str,
    pub(super) kind: Simple,
    pub(super) is_required: bool,
}

#[derive(Clone)]
pub(super) enum Particle {
    /// An element of this type, or else of its global declaration.
    Element(&'static str, &'static str, Option<Type>),
    Wildcard(Wildcard),
    Sequence(Vec<Self>),
    /// No alternative may match nothing.
    Choice(Vec<Self>),
    /// At least and at most so many times.
    Repeat(Box<Self>, usize, usize),
}

#[derive(Clone, Copy)]
pub(super) enum Wildcard {
    Any,
    /// `##other`: in a namespace, and not in this one.
    Not(&'static str),
}

impl Wildcard {
    pub(super) fn admits(self, namespace: &str) -> bool {
        match self {
            Self::Any => true,
            Self::Not(own) => !namespace.is_empty() && namespace != own,
        }
    }
}

impl Type {
    pub(super) fn with(self, local: &'static str, kind: Simple) -> Self {
        self.attribute("", local, kind, false)
    }

    pub(super) fn needing(self, local: &'static str, kind: Simple) -> Self {
        self.attribute("", local, kind, true)
    }

    pub(super) fn with_lang(self) -> Self {
        self.attribute(XML_NAMESPACE, "lang", Simple::LanguageOrEmpty, false)
    }

    pub(super) fn attribute(
        mut self,
        namespace: &'static str,
        local: &'static str,
        kind: Simple,
        is_required: bool,
    ) -> Self {
        self.attributes.push(Attribute {
            namespace,
            local,
            kind,
            is_required,
        });
        self
    }

    /// Admits any attribute.
    pub(super) fn open(self) -> Self {
        Self {
            wildcard: Some(Wildcard::Any),
            ..self
        }
    }

    /// Admits the attributes of namespaces other than `own`.
    pub(super) fn open_beyond(self, own: &'static str) -> Self {
        Self {
            wildcard: Some(Wildcard::Not(own)),
            ..self
        }
    }
}

pub(super) fn empty() -> Type {
    Type {
        content: Content::Empty,
        attributes: Vec::new(),
        wildcard: None,
    }
}

pub(super) fn text(simple: Simple) -> Type {
    Type {
        content: Content::Text(simple),
        ..empty()
    }
}

pub(super) fn seq(parts: impl IntoIterator<Item = Particle>) -> Type {
    let sequence = Particle::Sequence(parts.into_iter().collect());
    Type {
        content: Content::Elements(sequence.into()),
        ..empty()
    }
}

pub(super) fn element(namespace: &'static str, local: &'static str, kind: Type) -> Particle {
    Particle::Element(namespace, local, Some(kind))
}

pub(super) fn global(namespace: &'static str, local: &'static str) -> Particle {
    Particle::Element(namespace, local, None)
}

pub(super) fn any() -> Particle {
    Particle::Wildcard(Wildcard::Any)
}

pub(super) fn other(own: &'static str) -> Particle {
    Particle::Wildcard(Wildcard::Not(own))
}

pub(super) fn choice(parts: impl IntoIterator<Item = Particle>) -> Particle {
    Particle::Choice(parts.into_iter().collect())
}

pub(super) fn optional(part: Particle) -> Particle {
    Particle::Repeat(part.into(), 0, 1)
}

pub(super) fn many(part: Particle) -> Particle {
    Particle::Repeat(part.into(), 0, usize::MAX)
}

pub(super) fn some(part: Particle) -> Particle {
    Particle::Repeat(part.into(), 1, usize::MAX)
}

/// As a DTD would write it.
impl fmt::Display for Particle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let joined = |parts: &[Self], by| {
            parts
                .iter()
                .map(Self::to_string)
                .collect::<Vec<_>>()
                .join(by)
        };
        match self {
            Self::Element(_, local, _) => f.write_str(local),
            Self::Wildcard(Wildcard::Any) => f.write_str("##any"),
            Self::Wildcard(Wildcard::Not(_)) => f.write_str("##other"),
            Self::Sequence(parts) => write!(f, "({})", joined(parts, ", ")),
            Self::Choice(parts) => write!(f, "({})", joined(parts, " | ")),
            Self::Repeat(part, 0, 1) => write!(f, "{part}?"),
            Self::Repeat(part, 0, usize::MAX) => write!(f, "{part}*"),
            Self::Repeat(part, 1, usize::MAX) => write!(f, "{part}+"),
            Self::Repeat(part, min, max) => write!(f, "{part}{{{min},{max}}}"),
        }
    }
}

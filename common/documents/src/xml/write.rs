use std::fmt::{self, Write};

use super::{Element, Name, Node, XML_NAMESPACE, read::is_xml_char};

impl Element {
    /// The whole document, with its declaration. The writer adds no blank line and no indentation.
    pub fn to_document(&self) -> String {
        format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\r\n{self}")
    }

    fn write<'a>(
        &'a self,
        out: &mut fmt::Formatter<'_>,
        scope: &mut Vec<(&'a str, &'a str)>,
    ) -> fmt::Result {
        let outer = scope.len();
        let used = self
            .attributes
            .iter()
            .map(|(name, _)| name)
            .filter(|name| !name.prefix.is_empty());
        let used = [&self.name]
            .into_iter()
            .chain(used)
            .map(|name| (&*name.prefix, &*name.namespace));
        let declared = self
            .bindings
            .iter()
            .map(|(prefix, namespace)| (&**prefix, &**namespace));
        for (prefix, namespace) in used {
            let bound = scope.iter().rev().find(|(other, _)| *other == prefix);
            if bound.is_none_or(|(_, other)| *other != namespace) {
                scope.push((prefix, namespace));
            }
        }
        for (prefix, namespace) in declared {
            let taken = scope[outer..].iter().any(|(other, _)| *other == prefix);
            if !taken && (prefix != self.name.prefix || namespace == self.name.namespace) {
                scope.push((prefix, namespace));
            }
        }

        write!(out, "<{}", self.name)?;
        for (prefix, namespace) in &scope[outer..] {
            let colon = if prefix.is_empty() { "" } else { ":" };
            write!(
                out,
                " xmlns{colon}{prefix}=\"{}\"",
                Escaped::Attribute(namespace)
            )?;
        }
        for (name, value) in &self.attributes {
            write!(out, " {name}=\"{}\"", Escaped::Attribute(value))?;
        }
        if self.nodes.is_empty() {
            out.write_str("/>")?;
        } else {
            out.write_char('>')?;
            for node in &self.nodes {
                match node {
                    Node::Element(child) => child.write(out, scope)?,
                    Node::Text(text) => write!(out, "{}", Escaped::Text(text))?,
                    Node::Comment(text) => write!(out, "<!--{text}-->")?,
                }
            }
            write!(out, "</{}>", self.name)?;
        }
        scope.truncate(outer);
        Ok(())
    }
}

impl fmt::Display for Element {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write(f, &mut vec![("", ""), ("xml", XML_NAMESPACE)])
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.prefix.is_empty() {
            write!(f, "{}:", self.prefix)?;
        }
        f.write_str(&self.local)
    }
}

enum Escaped<'a> {
    Text(&'a str),
    Attribute(&'a str),
}

impl fmt::Display for Escaped<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Self::Text(text) | Self::Attribute(text)) = self;
        let in_attribute = matches!(self, Self::Attribute(_));
        let mut written = 0;
        for (at, c) in text.char_indices() {
            let escape = match c {
                '&' => "&amp;",
                '<' => "&lt;",
                '>' => "&gt;",
                '\r' => "&#xD;",
                '"' if in_attribute => "&quot;",
                '\t' if in_attribute => "&#x9;",
                '\n' if in_attribute => "&#xA;",
                c if !is_xml_char(c) => "\u{fffd}",
                _ => continue,
            };
            f.write_str(&text[written..at])?;
            f.write_str(escape)?;
            written = at + c.len_utf8();
        }
        f.write_str(&text[written..])
    }
}

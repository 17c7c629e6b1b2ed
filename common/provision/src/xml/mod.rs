//! The XML behind users and groups: changing a part of it, showing it, and checking an edit.

mod check;
mod merge;
mod outline;

use mcx_documents::xml::{Element, Node};

pub(crate) use self::{check::check, merge::merge};

/// The document with one element on each line. Text is never touched.
pub fn indented(mut root: Element) -> String {
    indent(&mut root, 0);
    format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n{root}\n")
}

fn indent(element: &mut Element, depth: usize) {
    if element.elements().next().is_none() || !element.text().is_empty() {
        return;
    }
    let line = |depth| Node::Text(format!("\n{}", "  ".repeat(depth)));
    for mut node in std::mem::take(&mut element.nodes) {
        match &mut node {
            Node::Text(_) => continue,
            Node::Element(child) => indent(child, depth + 1),
            Node::Comment(_) => {}
        }
        element.nodes.extend([line(depth + 1), node]);
    }
    element.nodes.push(line(depth));
}

/// Whether two documents differ in nothing but indentation and the numbers of their entries.
pub(crate) fn is_renumbered(mut one: Element, mut other: Element) -> bool {
    fn unnumber(element: &mut Element) {
        element.attributes.retain(|(name, _)| !name.is("", "index"));
        // Once read, an element with an empty text has none.
        element
            .nodes
            .retain(|node| !matches!(node, Node::Text(text) if text.is_empty()));
        element.elements_mut().for_each(unnumber);
    }
    unnumber(&mut one);
    unnumber(&mut other);
    indented(one) == indented(other)
}

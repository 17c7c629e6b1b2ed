//! Our validation of group documents, held against xmllint with the published schemas.

use mcx_documents::{
    config::{
        namespace::{LIST_SERVICE, XDM_EXTENSIONS},
        validate_group,
    },
    xml::{Element, Node, XML_NAMESPACE},
};
use mcx_xcap::testing::{GROUP_SCHEMAS, reference_schema, xmllint};

/// One for each simple type, and each of their bounds.
#[rustfmt::skip]
const VALUES: &[&str] = &[
    "", "x", "own", "true", "0", "1", "-1", "0A", "255", "256", "65536", "16777216", "4294967296",
    "PT1S", "2026-01-01T00:00:00Z", "%zz",
];
#[rustfmt::skip]
const SPELLINGS: &[&str] = &[
    " ", " 1 ", "\u{a0}1", "+1", "01", "1.0", "1e1", "1,5", "True", " true\n", "abc", "0a 0b", "\u{e9}", "_a.b-c", "a:b",
    "P", "PT", "P1DT", "-P1Y2M3DT4H5M6.7S", "P1W", "P1S", "PT1.5M", "PT1S1M", "PT1,5S", "pt1s", "P-1D", " PT1S ",
    "2026-02-30T00:00:00", "2024-02-29T23:59:59.5+14:00", "2026-01-01T00:00:60", "2026-01-01T00:00:00+15:00",
    "2026-01-01 00:00:00", "2026-01-01T00:00", "2026-01-01", " 2026-01-01T00:00:00Z ",
    "en-GB", "en_GB", "en-", "englishes", "sip:a b@c;d=%41?e#f", "a#b#c", "%4", ":a", "1a:b", "sip:a@[::1]",
    "http://[::1]:80/", "http://u@h:x/", "http://h:/", "http://a@b@c/", "a?b[", "tel:+1",
];

/// Every way of changing `element` in one place, each with a description.
fn changes(element: &Element) -> Vec<(String, Element)> {
    let name = &element.name;
    let foreign = || Element::new("urn:vendor", "v:x");
    let mut found = vec![
        element.clone().with_child(foreign()),
        element.clone().with_children([foreign(), foreign()]),
        element.clone().with_child(Element::new("", "x")),
        element
            .clone()
            .with_child(Element::new(name.namespace.clone(), "x")),
        element.clone().with_text(" "),
        element.clone().with_text("x"),
        element.clone().with_attribute("x", "1"),
        element.clone().with_attribute_in("urn:vendor", "v:x", "1"),
        element
            .clone()
            .with_attribute_in(XML_NAMESPACE, "xml:lang", "en"),
        element
            .clone()
            .with_attribute_in(XML_NAMESPACE, "xml:lang", "?"),
        element
            .clone()
            .with_attribute_in(XDM_EXTENSIONS, "o:must-understand", "no"),
    ];
    if element.elements().next().is_none() {
        found.extend(VALUES.iter().map(|value| with_value(element, value)));
    }
    let mut change = |edit: &dyn Fn(&mut Element)| {
        let mut copy = element.clone();
        edit(&mut copy);
        found.push(copy);
    };
    for at in 0..element.attributes.len() {
        change(&|copy| drop(copy.attributes.remove(at)));
        for value in VALUES {
            change(&|copy| copy.attributes[at].1 = (*value).to_owned());
        }
    }
    let nodes = element.nodes.iter().enumerate();
    let children = nodes.filter_map(|(at, node)| match node {
        Node::Element(child) => Some((at, child)),
        _ => None,
    });
    for (at, _) in children.clone() {
        change(&|copy| drop(copy.nodes.remove(at)));
        change(&|copy| copy.nodes.insert(at, element.nodes[at].clone()));
        change(&|copy| copy.nodes[..=at].rotate_right(1));
        change(&|copy| copy.nodes.insert(at, Node::Element(foreign())));
    }
    let described = |copy: Element| (copy.to_string().chars().take(300).collect(), copy);
    let mut found: Vec<_> = found.into_iter().map(described).collect();
    for (at, child) in children {
        found.extend(changes(child).into_iter().map(|(what, child)| {
            let mut copy = element.clone();
            copy.nodes[at] = Node::Element(child);
            (what, copy)
        }));
    }
    found
}

fn with_value(element: &Element, value: &str) -> Element {
    let nodes = (!value.is_empty()).then(|| Node::Text(value.to_owned()));
    Element {
        nodes: nodes.into_iter().collect(),
        ..element.clone()
    }
}

fn in_group(extension: Element) -> (String, Element) {
    let what = extension.to_string();
    let holder = Element::new("urn:vendor", "v:own").with_child(extension);
    let service =
        Element::new(LIST_SERVICE, "list-service").with_attribute("uri", "sip:g@lab.test");
    (
        what,
        Element::new(LIST_SERVICE, "group").with_child(service.with_child(holder)),
    )
}

/// Where libxml2 2.9 departs from XML Schema: it does not strip the white space around values of
/// some types, and it lets a choice go on after a repeated wildcard.
fn is_fault_of_xmllint(what: &str, verdict: &Result<(), String>) -> bool {
    let Err(said) = verdict else {
        return what.starts_with("<o:qoe")
            && what.ends_with("/><o:basic/></o:qoe>")
            && what.contains("<v:x");
    };
    let types = ["priorityType'", "unsignedByte'", "duration'", "dateTime'"];
    said.contains(" ' is not a valid value") && types.iter().any(|name| said.contains(name))
}

fn assert_same_verdicts(cases: &[(String, Element)]) {
    let documents: Vec<_> = cases.iter().map(|(_, root)| root.to_document()).collect();
    let Some(verdicts) = xmllint(&documents, GROUP_SCHEMAS) else {
        return;
    };
    let valid = verdicts.iter().filter(|verdict| verdict.is_ok()).count();
    println!("xmllint finds {valid} of {} documents valid", cases.len());
    assert!(0 < valid && valid < cases.len());
    let differences = cases
        .iter()
        .zip(verdicts)
        .filter_map(|((what, root), theirs)| {
            let ours = validate_group(root);
            (ours.is_ok() != theirs.is_ok() && !is_fault_of_xmllint(what, &theirs))
                .then(|| format!("{what}: {ours:?}, but {theirs:?}\n"))
        });
    let differences: String = differences.collect();
    assert!(differences.is_empty(), "{differences}");
}

#[test]
fn every_change_of_a_document_with_every_type_is_judged_as_xmllint_does() {
    let root = Element::parse(include_bytes!("every_type.xml")).unwrap();
    assert_eq!(validate_group(&root), Ok(()));
    assert_same_verdicts(&changes(&root));
}

#[test]
fn every_global_element_of_the_schemas_takes_the_values_that_xmllint_lets_it() {
    let mut cases = Vec::new();
    for schema in GROUP_SCHEMAS {
        let Some((_, schema)) = reference_schema(schema) else {
            return;
        };
        let namespace = schema.attribute("targetNamespace").unwrap();
        for declaration in schema.children(&schema.name.namespace, "element") {
            let name = declaration.attribute("name").unwrap();
            let element = Element::new(namespace.to_owned(), name.to_owned());
            cases.extend(
                VALUES
                    .iter()
                    .map(|value| in_group(with_value(&element, value))),
            );
        }
    }
    assert_same_verdicts(&cases);
}

#[test]
fn spellings_are_judged_as_xmllint_does() {
    let holders = [
        "<g:protect-media>@</g:protect-media>",
        "<g:user-priority>@</g:user-priority>",
        "<g:max-number-simultaneous-talkers>@</g:max-number-simultaneous-talkers>",
        "<g:off-network-ProSe-media-PPPP>@</g:off-network-ProSe-media-PPPP>",
        "<g:off-network-hang-timer>@</g:off-network-hang-timer>",
        "<g:mcdata-mcdata-id uri='@'/>",
        "<g:x xml:lang='@'/>",
        "<cp:ruleset><cp:rule id='@'/></cp:ruleset>",
        "<cp:ruleset><cp:rule id='a'><cp:conditions><cp:validity><cp:from>@</cp:from><cp:until>@</cp:until>\
         </cp:validity></cp:conditions></cp:rule></cp:ruleset>",
    ];
    let bindings =
        "xmlns:g='urn:3gpp:ns:mcpttGroupInfo:1.0' xmlns:cp='urn:ietf:params:xml:ns:common-policy'";
    let cases = holders.iter().flat_map(|holder| {
        SPELLINGS.iter().map(move |value| {
            let xml = format!("<g:y {bindings}>{}</g:y>", holder.replace('@', value));
            in_group(Element::parse(xml.as_bytes()).unwrap())
        })
    });
    assert_same_verdicts(&cases.collect::<Vec<_>>());
}

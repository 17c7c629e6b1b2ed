//! Affiliation in `application/pidf+xml` (TS 24.379 9.3.1), and the filter that narrows it (9.3.2).

use std::time::SystemTime;

use mcx_types::{ClientId, Deviations, GroupId, Refusal, Service, UserId};

use crate::{body, xml::Element};

/// The MIME type.
pub const MIME_TYPE: &str = "application/pidf+xml";
/// The MIME type of the filter.
pub const FILTER_MIME_TYPE: &str = "application/simple-filter+xml";
/// The namespace of PIDF.
pub const NAMESPACE: &str = "urn:ietf:params:xml:ns:pidf";
const FILTER: &str = "urn:ietf:params:xml:ns:simple-filter";
const CLAUSE: &str = "TS 24.379 9.3.1.2";
const FILTER_CLAUSE: &str = "TS 24.379 9.3.2.2";

/// Where an affiliation stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    /// Asked of the controlling function.
    Affiliating,
    /// Confirmed by it.
    Affiliated,
    /// Being withdrawn.
    Deaffiliating,
}

impl Status {
    fn as_str(self) -> &'static str {
        match self {
            Self::Affiliating => "affiliating",
            Self::Affiliated => "affiliated",
            Self::Deaffiliating => "deaffiliating",
        }
    }
}

/// An `<affiliation>` element.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Affiliation<T> {
    /// The group in a user's document, the client in a group's.
    pub id: T,
    /// Its status. Only notifications state it, and it is not read.
    pub status: Option<Status>,
    /// When it ends. Only notifications state it.
    pub expires: Option<SystemTime>,
}

/// The identities that an `<affiliation>` element can name.
pub trait Subject: std::str::FromStr<Err = mcx_types::InvalidIdentity> + ToString {
    /// The attribute that holds it.
    const ATTRIBUTE: &'static str;
}

impl Subject for GroupId {
    const ATTRIBUTE: &'static str = "group";
}

impl Subject for ClientId {
    const ATTRIBUTE: &'static str = "client";
}

/// A presence document about `E`, with one tuple for each `T`, whose affiliations name an `S`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Presence<E, T, S> {
    /// Whom it is about.
    pub entity: E,
    /// The tuples.
    pub tuples: Vec<(T, Vec<Affiliation<S>>)>,
    /// The PUBLISH that it belongs to.
    pub p_id: Option<String>,
}

/// Per-user affiliation information: the groups of each client of a user.
pub type PerUser = Presence<UserId, ClientId, GroupId>;
/// Per-group affiliation information: the clients of a user in a group.
pub type PerGroup = Presence<GroupId, UserId, ClientId>;

impl<E, T, S> Presence<E, T, S>
where
    E: std::str::FromStr<Err = mcx_types::InvalidIdentity> + ToString,
    T: std::str::FromStr<Err = mcx_types::InvalidIdentity> + ToString,
    S: Subject,
{
    /// Reads a document.
    pub fn parse(
        service: Service,
        bytes: &[u8],
        deviations: &mut Deviations,
    ) -> Result<Self, Refusal> {
        let root = body::root(bytes, NAMESPACE, "presence", CLAUSE, deviations)?;
        let extensions = service.presence_namespace();
        let mut named = |element: &Element, local: &str| {
            let misplaced = element.is(NAMESPACE, local);
            if misplaced {
                let detail = format!("<{local}> belongs in the namespace {extensions}");
                deviations.note("presence-extension-namespace", CLAUSE, detail);
            }
            misplaced || element.is(extensions, local)
        };
        let mut tuples = Vec::new();
        for tuple in root.children(NAMESPACE, "tuple") {
            let elements = tuple
                .children(NAMESPACE, "status")
                .flat_map(Element::elements);
            let affiliations = elements
                .filter(|element| named(element, "affiliation"))
                .map(|element| {
                    let expires = element
                        .attribute("expires")
                        .and_then(|text| text.parse::<jiff::Timestamp>().ok());
                    let id = body::identity(element, S::ATTRIBUTE, CLAUSE)?;
                    Ok(Affiliation {
                        id,
                        status: None,
                        expires: expires.and_then(|time| time.try_into().ok()),
                    })
                });
            tuples.push((
                body::identity(tuple, "id", CLAUSE)?,
                affiliations.collect::<Result<_, Refusal>>()?,
            ));
        }
        let p_id = root.elements().find(|element| named(element, "p-id"));
        Ok(Self {
            entity: body::identity(&root, "entity", CLAUSE)?,
            tuples,
            p_id: p_id.map(|p_id| p_id.text().into_owned()),
        })
    }

    /// The document as a tree.
    pub fn to_element(&self, service: Service) -> Element {
        let (prefix, namespace) = (prefix(service), service.presence_namespace());
        let affiliation = |affiliation: &Affiliation<S>| {
            let mut element = Element::new(namespace, format!("{prefix}:affiliation"))
                .with_attribute(S::ATTRIBUTE, affiliation.id.to_string());
            if let Some(status) = affiliation.status {
                element = element.with_attribute("status", status.as_str());
            }
            if let Some(Ok(time)) = affiliation.expires.map(jiff::Timestamp::try_from) {
                element = element.with_attribute("expires", format!("{time:.0}"));
            }
            element
        };
        let tuples = self.tuples.iter().map(|(id, affiliations)| {
            let status = Element::new(NAMESPACE, "status")
                .with_children(affiliations.iter().map(affiliation));
            Element::new(NAMESPACE, "tuple")
                .with_attribute("id", id.to_string())
                .with_child(status)
        });
        let p_id = self
            .p_id
            .as_ref()
            .map(|p_id| Element::new(namespace, format!("{prefix}:p-id")).with_text(p_id));
        Element::new(NAMESPACE, "presence")
            .with_binding(prefix.clone(), namespace)
            .with_attribute("entity", self.entity.to_string())
            .with_children(tuples)
            .with_children(p_id)
    }
}

fn prefix(service: Service) -> String {
    format!("{}PI10", service.name())
}

/// The filter that keeps only the tuple `id`.
pub fn filter(service: Service, id: &str) -> Element {
    let binding = |prefix: String, urn: &str| {
        Element::new(FILTER, "ns-binding")
            .with_attribute("prefix", prefix)
            .with_attribute("urn", urn)
    };
    let bindings = [
        binding("pidf".into(), NAMESPACE),
        binding(prefix(service), service.presence_namespace()),
    ];
    let include = Element::new(FILTER, "include")
        .with_text(format!("//pidf:presence/pidf:tuple[@id=\"{id}\"]"));
    let what = Element::new(FILTER, "what").with_child(include);
    Element::new(FILTER, "filter-set")
        .with_child(Element::new(FILTER, "ns-bindings").with_children(bindings))
        .with_child(
            Element::new(FILTER, "filter")
                .with_attribute("id", "1")
                .with_child(what),
        )
}

/// The tuple that a filter keeps, if it names one.
pub fn parse_filter(bytes: &[u8], deviations: &mut Deviations) -> Result<Option<String>, Refusal> {
    let root = body::root(bytes, FILTER, "filter-set", FILTER_CLAUSE, deviations)?;
    Ok(root
        .path(FILTER, &["filter", "what", "include"])
        .and_then(|include| {
            let path = include.text();
            let (_, predicate) = path.split_once("tuple[@id")?;
            predicate.split(['"', '\'']).nth(1).map(str::to_owned)
        }))
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn a_notification_is_written_as_the_clause_lays_it_out() {
        let expires = Some(SystemTime::UNIX_EPOCH + Duration::from_millis(86_400_500));
        let affiliation = Affiliation {
            id: "sip:g@x".parse().unwrap(),
            status: Some(Status::Affiliated),
            expires,
        };
        let document = PerUser {
            entity: "sip:a@x".parse().unwrap(),
            tuples: vec![("urn:uuid:1".parse().unwrap(), vec![affiliation])],
            p_id: Some("7".into()),
        };
        assert_eq!(
            document.to_element(Service::Mcptt).to_string(),
            "<presence xmlns=\"urn:ietf:params:xml:ns:pidf\" xmlns:mcpttPI10=\"urn:3gpp:ns:mcpttPresInfo:1.0\" entity=\"sip:a@x\">\
             <tuple id=\"urn:uuid:1\"><status>\
             <mcpttPI10:affiliation group=\"sip:g@x\" status=\"affiliated\" expires=\"1970-01-02T00:00:00Z\"/>\
             </status></tuple><mcpttPI10:p-id>7</mcpttPI10:p-id></presence>"
        );
    }

    #[test]
    fn extensions_in_the_wrong_namespace_are_read_and_noted() {
        let text = format!(
            r#"<presence xmlns="{NAMESPACE}" entity="sip:a@x"><tuple id="c"><status><affiliation group="sip:g@x"/></status></tuple></presence>"#
        );
        let mut deviations = Deviations::default();
        let document = PerUser::parse(Service::Mcptt, text.as_bytes(), &mut deviations).unwrap();
        assert_eq!(document.tuples[0].1[0].id.as_str(), "sip:g@x");
        assert!(deviations.contains("presence-extension-namespace"));
    }

    #[test]
    fn a_filter_names_its_tuple_in_either_kind_of_quotes() {
        let text = filter(Service::Mcptt, "urn:uuid:1").to_string();
        for text in [text.clone(), text.replace("\"urn:uuid:1\"", "'urn:uuid:1'")] {
            assert_eq!(
                parse_filter(text.as_bytes(), &mut Deviations::default()),
                Ok(Some("urn:uuid:1".into()))
            );
        }
    }
}

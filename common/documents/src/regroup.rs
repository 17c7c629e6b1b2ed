//! The body of a regroup using a preconfigured group (TS 24.379 F.7).

use mcx_types::{Deviations, GroupId, Refusal, Service, UserId};

use crate::{body, xml::Element};

const NAMESPACE: &str = "urn:3gpp:ns:preconfiguredRegroup:1.0";
const CLAUSE: &str = "TS 24.379 F.7.3";

/// The MIME type.
pub fn mime_type(service: Service) -> String {
    format!("application/vnd.3gpp.{}-regroup+xml", service.name())
}

/// `<regroup-action>`
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    /// `create`
    Create,
    /// `remove`
    Remove,
}

impl Action {
    fn as_str(self) -> &'static str {
        match self {
            Self::Create => "create",
            Self::Remove => "remove",
        }
    }
}

/// A request to create or remove a regroup, or the news of one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Regroup {
    /// What is done.
    pub action: Action,
    /// `<mcptt-regroup-uri>`
    pub id: GroupId,
    /// `<preconfigured-group>`, which lends its configuration and its keys.
    pub preconfigured: Option<GroupId>,
    /// `<groups-for-regroup>`
    pub groups: Vec<GroupId>,
    /// `<users-for-regroup>`. Towards a participating function: whom to tell.
    pub users: Vec<UserId>,
}

impl Regroup {
    /// Reads a body.
    pub fn parse(
        service: Service,
        bytes: &[u8],
        deviations: &mut Deviations,
    ) -> Result<Self, Refusal> {
        let [name, params, uri] = names(service);
        let root = body::root(bytes, NAMESPACE, &name, CLAUSE, deviations)?;
        let lacks =
            |what: &str| Refusal::new(400, CLAUSE, format!("the <{name}> body needs {what}"));
        let params = root
            .child(NAMESPACE, &params)
            .ok_or_else(|| lacks(&format!("<{params}>")))?;
        let child = |local: &str| params.child(NAMESPACE, local);
        // The schema wraps these two values, and the procedures speak as if it did not.
        let single = |wrapper: &str, local: &str| {
            let wrapper =
                child(wrapper).filter(|wrapper| wrapper.child(NAMESPACE, local).is_some());
            Ok::<_, Refusal>(
                body::identities(wrapper.or(Some(params)), local, CLAUSE)?
                    .into_iter()
                    .next(),
            )
        };
        let action = child("regroup-action")
            .map(Element::text)
            .unwrap_or_default();
        Ok(Self {
            action: [Action::Create, Action::Remove]
                .into_iter()
                .find(|known| known.as_str() == action)
                .ok_or_else(|| lacks("a <regroup-action> of create or remove"))?,
            id: single(&uri, &uri)?.ok_or_else(|| lacks(&format!("<{uri}>")))?,
            preconfigured: single("preconfig-group-id", "preconfigured-group")?,
            groups: body::identities(child("groups-for-regroup"), "group", CLAUSE)?,
            users: body::identities(child("users-for-regroup"), "user", CLAUSE)?,
        })
    }

    /// The body as a tree.
    pub fn to_element(&self, service: Service) -> Element {
        let [name, params, uri] = names(service);
        let element = |local: &str| Element::new(NAMESPACE, local.to_owned());
        let preconfigured = self
            .preconfigured
            .as_ref()
            .map(|id| element("preconfigured-group").with_text(id.as_str()));
        let params = element(&params)
            .with_child(element("preconfig-group-id").with_children(preconfigured))
            .with_child(element(&uri).with_child(element(&uri).with_text(self.id.as_str())))
            .with_children(body::list(
                NAMESPACE,
                "groups-for-regroup",
                "group",
                &self.groups,
            ))
            .with_children(body::list(
                NAMESPACE,
                "users-for-regroup",
                "user",
                &self.users,
            ))
            .with_child(element("regroup-action").with_text(self.action.as_str()));
        element(&name).with_child(params)
    }
}

fn names(service: Service) -> [String; 3] {
    ["regroup", "regroup-Params", "-regroup-uri"].map(|suffix| [service.name(), suffix].concat())
}

#[cfg(test)]
mod tests {
    use super::*;

    const ID: &str = "<mcvideo-regroup-uri>sip:t@x</mcvideo-regroup-uri>";

    fn text() -> String {
        format!(
            "<mcvideoregroup xmlns=\"{NAMESPACE}\"><mcvideoregroup-Params>\
             <preconfig-group-id><preconfigured-group>sip:p@x</preconfigured-group></preconfig-group-id>\
             <mcvideo-regroup-uri>{ID}</mcvideo-regroup-uri>\
             <groups-for-regroup><group>sip:g@x</group></groups-for-regroup>\
             <users-for-regroup><user>sip:a@x</user></users-for-regroup>\
             <regroup-action>create</regroup-action></mcvideoregroup-Params></mcvideoregroup>"
        )
    }

    fn read(text: &str) -> Result<Regroup, Refusal> {
        Regroup::parse(
            Service::Mcvideo,
            text.as_bytes(),
            &mut Deviations::default(),
        )
    }

    #[test]
    fn values_are_read_with_or_without_their_wrappers_and_written_with_them() {
        let bare = text()
            .replace(ID, "sip:t@x")
            .replace("<preconfig-group-id>", "")
            .replace("</preconfig-group-id>", "");
        for form in [text(), bare] {
            assert_eq!(
                read(&form)
                    .unwrap()
                    .to_element(Service::Mcvideo)
                    .to_string(),
                text()
            );
        }
    }

    #[test]
    fn a_body_needs_an_action_and_identities() {
        for (from, to) in [("create", "merge"), (ID, ""), ("sip:a@x", "a")] {
            assert_eq!(
                read(&text().replace(from, to)).unwrap_err().status,
                400,
                "{from}"
            );
        }
    }
}

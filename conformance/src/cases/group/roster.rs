//! The participants of a call, as a subscriber builds them up from conference documents (RFC 4575 4.6).

use std::collections::BTreeMap;

use mcx_documents::xml::Element;

use crate::case::{Checked, Expected, ensure, equal};

pub(super) const NS: &str = "urn:ietf:params:xml:ns:conference-info";

#[derive(Default)]
pub(super) struct Roster {
    version: Option<u32>,
    /// The status of each user's endpoint.
    users: BTreeMap<String, String>,
}

impl Roster {
    /// Takes in a `<conference-info>`. The first must be full (RFC 4575 3.2, 5.2).
    pub(super) fn update(&mut self, root: &Element) -> Checked {
        let version = root.attribute("version").and_then(|one| one.parse().ok());
        let version: u32 = version.expected("a version in <conference-info>")?;
        let (last, before) = (self.version.replace(version), self.users.clone());
        let users = root.child(NS, "users");
        match last {
            Some(last) if state(root) == "partial" => {
                equal("version", u64::from(last) + 1, u64::from(version))?
            }
            _ => {
                equal("the document's state", "full", state(root))?;
                root.child(NS, "conference-description")
                    .expected("<conference-description> in a full document")?;
                let users = users.expected("<users> in a full document")?;
                equal("the state of <users>", "full", state(users))?;
            }
        }
        users.map_or(Ok(()), |users| self.take_users(users))?;
        let Some(last) = last else { return Ok(()) };
        ensure(
            version > last || (version == last && self.users == before),
            format!("a version after {last}"),
            version,
        )
    }

    /// Those in the call, in order. One who has left may be gone, or be listed with another status.
    pub(super) fn connected(&self) -> Vec<&str> {
        let connected = self.users.iter().filter(|one| one.1 == "connected");
        connected.map(|one| one.0.as_str()).collect()
    }

    pub(super) fn status_of(&self, user: &str) -> Option<&str> {
        self.users.get(user).map(String::as_str)
    }

    fn take_users(&mut self, users: &Element) -> Checked {
        if state(users) != "partial" {
            self.users.clear();
        }
        for user in users.children(NS, "user") {
            let id = user.attribute("entity").expected("an entity in <user>")?;
            match status(user)? {
                Some(status) => self.users.insert(id.to_owned(), status),
                None => self.users.remove(id),
            };
        }
        Ok(())
    }
}

/// That of the user's one endpoint, unless either is deleted (TS 24.379 6.3.3.4).
fn status(user: &Element) -> Checked<Option<String>> {
    if state(user) == "deleted" {
        return Ok(None);
    }
    let count = user.children(NS, "endpoint").count();
    equal("endpoints in a <user>:", 1, count)?;
    let endpoint = user.child(NS, "endpoint").expected("<endpoint>")?;
    endpoint
        .attribute("entity")
        .expected("an entity in <endpoint>")?;
    if state(endpoint) == "deleted" {
        return Ok(None);
    }
    let status = endpoint.child(NS, "status").expected("<status>")?;
    Ok(Some(status.text().trim().to_owned()))
}

fn state(element: &Element) -> &str {
    element.attribute("state").unwrap_or("full")
}

#[cfg(test)]
mod tests {
    use super::*;

    const FULL: &str = "<conference-description/><users>{a}{b}</users>";

    /// `{a}` and `{b}` stand for connected users.
    fn document(attributes: &str, content: &str) -> Element {
        let content = content
            .replace("{a}", &user("a", "connected"))
            .replace("{b}", &user("b", "connected"));
        let text =
            format!("<conference-info xmlns='{NS}' {attributes}>{content}</conference-info>");
        Element::parse(text.as_bytes()).unwrap()
    }

    fn user(id: &str, status: &str) -> String {
        format!(
            "<user entity='{id}'><endpoint entity='e'><status>{status}</status></endpoint></user>"
        )
    }

    fn after(attributes: &str, content: &str) -> Checked<String> {
        let mut roster = Roster::default();
        roster.update(&document("version='1'", FULL))?;
        roster.update(&document(attributes, content))?;
        Ok(roster.connected().join(" "))
    }

    #[test]
    fn each_way_to_say_that_a_user_has_left_is_understood() {
        let partial = |user: &str| {
            let users = format!("<users state='partial'>{user}</users>");
            after("version='2' state='partial'", &users)
        };
        let full = after("version='5'", &FULL.replace("{b}", ""));
        assert_eq!(full.unwrap(), "a");
        assert_eq!(partial("<user entity='b' state='deleted'/>").unwrap(), "a");
        assert_eq!(partial(&user("b", "disconnected")).unwrap(), "a");
        assert_eq!(partial(&user("c", "connected")).unwrap(), "a b c");
    }

    #[test]
    fn a_document_that_a_client_could_not_use_is_a_mismatch() {
        assert!(after("version='1'", FULL).is_ok());
        assert!(after("version='1'", &FULL.replace("{b}", "")).is_err());
        assert!(after("version='3' state='partial'", "").is_err());
        assert!(after("", FULL).is_err());
        assert!(after("version='2'", "<users>{a}</users>").is_err());
        assert!(after("version='2'", &FULL.replace("{b}", "<user entity='b'/>")).is_err());
        let first = document("version='1' state='partial'", FULL);
        assert!(Roster::default().update(&first).is_err());
    }
}

//! A client's service settings, `application/poc-settings+xml` (RFC 4354, TS 24.379 7.4.1.2).

use mcx_types::{ClientId, Deviations, Refusal};

use crate::{body, xml::Element};

/// The MIME type.
pub const MIME_TYPE: &str = "application/poc-settings+xml";
/// The namespace.
pub const NAMESPACE: &str = "urn:oma:params:xml:ns:poc:poc-settings";
const MCS: &str = "urn:3gpp:mcsSettings:1.0";
const CLAUSE: &str = "TS 24.379 7.4.1.2.2";

/// Whether a call is answered without the user.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AnswerMode {
    /// Automatic commencement.
    Auto,
    /// Manual commencement.
    Manual,
}

/// One client's settings.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ServiceSettings {
    /// The Answer-Mode Indication.
    pub answer_mode: Option<AnswerMode>,
    /// The index of the selected user profile.
    pub profile_index: Option<u32>,
    /// Whether the client can multiplex media.
    pub multiplex: Option<bool>,
}

impl ServiceSettings {
    /// Reads the settings of `client`, or of the first entity if none has its name.
    pub fn parse(
        bytes: &[u8],
        client: &ClientId,
        deviations: &mut Deviations,
    ) -> Result<Self, Refusal> {
        let root = body::root(bytes, NAMESPACE, "poc-settings", CLAUSE, deviations)?;
        let entity = root
            .children(NAMESPACE, "entity")
            .find(|entity| entity.attribute("id") == Some(client.as_str()))
            .or_else(|| root.child(NAMESPACE, "entity"))
            .ok_or_else(|| Refusal::new(400, CLAUSE, "the <poc-settings> body has no <entity>"))?;
        // The clause's own example leaves the extensions in the PoC namespace.
        let extension = |local| {
            entity
                .child(MCS, local)
                .or_else(|| entity.child(NAMESPACE, local))
        };
        let answer_mode = entity.path(NAMESPACE, &["am-settings", "answer-mode"]);
        let index = extension("selected-user-profile-index")
            .map(|outer| outer.elements().next().unwrap_or(outer));
        Ok(Self {
            answer_mode: answer_mode
                .map(|mode| read_answer_mode(&mode.text(), deviations))
                .transpose()?,
            profile_index: index
                .map(|index| index.text().parse())
                .transpose()
                .map_err(|_| Refusal::new(400, CLAUSE, "<user-profile-index> is not a number"))?,
            multiplex: extension("multiplex-support").and_then(Element::boolean),
        })
    }

    fn entity(self, client: &ClientId) -> Element {
        let answer_mode = self.answer_mode.map(|mode| {
            let text = if mode == AnswerMode::Auto {
                "automatic"
            } else {
                "manual"
            };
            Element::new(NAMESPACE, "am-settings")
                .with_child(Element::new(NAMESPACE, "answer-mode").with_text(text))
        });
        let index = self.profile_index.map(|index| {
            Element::new(MCS, "mcs10Set:selected-user-profile-index").with_child(
                Element::new(MCS, "mcs10Set:user-profile-index").with_text(index.to_string()),
            )
        });
        let multiplex = self
            .multiplex
            .map(|on| Element::new(MCS, "mcs10Set:multiplex-support").with_text(on.to_string()));
        Element::new(NAMESPACE, "entity")
            .with_attribute("id", client.as_str())
            .with_children([answer_mode, index, multiplex].into_iter().flatten())
    }
}

fn read_answer_mode(text: &str, deviations: &mut Deviations) -> Result<AnswerMode, Refusal> {
    let (mode, right) = match text.to_ascii_lowercase().as_str() {
        "automatic" | "auto" | "auto-answer" => (AnswerMode::Auto, "automatic"),
        "manual" | "manual-answer" => (AnswerMode::Manual, "manual"),
        _ => {
            return Err(Refusal::new(
                400,
                "RFC 4354 6.1",
                "<answer-mode> must be automatic or manual",
            ));
        }
    };
    if text != right {
        deviations.note(
            "answer-mode-spelling",
            "RFC 4354 6.1",
            format!("<answer-mode> is {text}, for {right}"),
        );
    }
    Ok(mode)
}

/// The settings of a user's clients, as a NOTIFY carries them.
pub fn to_element<'a>(
    clients: impl IntoIterator<Item = (&'a ClientId, ServiceSettings)>,
) -> Element {
    Element::new(NAMESPACE, "poc-settings")
        .with_binding("mcs10Set", MCS)
        .with_children(
            clients
                .into_iter()
                .map(|(client, settings)| settings.entity(client)),
        )
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(entity: &str) -> (Result<ServiceSettings, Refusal>, Deviations) {
        let mut deviations = Deviations::default();
        let text = format!(
            r#"<poc-settings xmlns="{NAMESPACE}"><entity id="other"/><entity id="c">{entity}</entity></poc-settings>"#
        );
        (
            ServiceSettings::parse(text.as_bytes(), &"c".parse().unwrap(), &mut deviations),
            deviations,
        )
    }

    #[test]
    fn the_profile_index_is_read_in_either_namespace() {
        for xmlns in [String::new(), format!(r#" xmlns="{MCS}""#)] {
            let (settings, deviations) = read(&format!(
                "<am-settings><answer-mode>manual</answer-mode></am-settings>\
                 <selected-user-profile-index{xmlns}><user-profile-index>2</user-profile-index></selected-user-profile-index>"
            ));
            let expected = ServiceSettings {
                answer_mode: Some(AnswerMode::Manual),
                profile_index: Some(2),
                multiplex: None,
            };
            assert_eq!(
                (settings, deviations),
                (Ok(expected), Deviations::default())
            );
        }
    }

    #[test]
    fn an_answer_mode_is_mended_or_refused() {
        let (settings, deviations) =
            read("<am-settings><answer-mode>auto-answer</answer-mode></am-settings>");
        assert_eq!(settings.unwrap().answer_mode, Some(AnswerMode::Auto));
        assert!(deviations.contains("answer-mode-spelling"));
        assert_eq!(
            read("<am-settings><answer-mode>never</answer-mode></am-settings>")
                .0
                .unwrap_err()
                .status,
            400
        );
    }
}

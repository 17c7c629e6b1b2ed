use std::str::FromStr;

use mcx_types::{Deviations, Refusal, Service};

use super::{
    Announcement, DEFAULT, Download, EXPLICIT, LISTENING, Listening, SUSPENSION, Suspension, Tmgi,
    UsageInfo, namespace, root_name,
};
use crate::{body, xml::Element};

const CLAUSE: &str = "TS 24.379 F.2.3";

impl UsageInfo {
    /// Reads a body.
    pub fn parse(
        service: Service,
        bytes: &[u8],
        deviations: &mut Deviations,
    ) -> Result<Self, Refusal> {
        let namespace = namespace(service);
        let root = body::root(bytes, namespace, &root_name(service), CLAUSE, deviations)?;
        let groups = |local| {
            let download = root.path(namespace, &["anyExt", local]);
            download
                .map(|download| body::identities(Some(download), "group", CLAUSE))
                .transpose()
        };
        let (explicit, default) = (groups(EXPLICIT)?, groups(DEFAULT)?);
        Ok(Self {
            listening: all(&root, LISTENING, listening)?,
            suspension: all(&root, SUSPENSION, suspension)?.pop(),
            announcements: all(&root, "announcement", announcement)?,
            download: explicit
                .map(Download::Explicit)
                .or(default.map(Download::Default)),
            version: all(&root, "version", number)?.pop(),
        })
    }
}

fn listening(status: &Element) -> Result<Listening, Refusal> {
    Ok(Listening {
        is_listening: is_affirmed(status, "listening")?,
        sessions: all(status, "session-id", |id| Ok(id.text().into_owned()))?,
        general_purpose: all(status, "general-purpose", boolean)?.pop(),
        tmgis: all(status, "TMGI", tmgi)?,
    })
}

fn suspension(status: &Element) -> Result<Suspension, Refusal> {
    Ok(Suspension {
        is_suspending: is_affirmed(status, "suspending")?,
        suspended: all(status, "suspended-TMGI", tmgi)?,
        others: all(status, "other-TMGI", tmgi)?,
    })
}

fn announcement(element: &Element) -> Result<Announcement, Refusal> {
    let areas = all(element, "mbms-service-areas", |areas| {
        all(areas, "mbms-service-area-id", |id| {
            u16::from_str_radix(&id.text(), 16).map_err(|_| invalid(id, "four hex digits"))
        })
    })?;
    Ok(Announcement {
        tmgi: all(element, "TMGI", tmgi)?
            .pop()
            .ok_or_else(|| invalid(element, "a <TMGI>"))?,
        qci: all(element, "QCI", number)?.pop(),
        frequency: all(element, "frequency", number)?.pop(),
        service_areas: areas.concat(),
        gpms: all(element, "GPMS", number)?.pop(),
        report_suspension: all(element, "report-suspension", boolean)?.pop(),
    })
}

/// A status has its value, `word` or `not-word`, in a child of its own name.
fn is_affirmed(status: &Element, word: &str) -> Result<bool, Refusal> {
    let value = status.child(&status.name.namespace, &status.name.local);
    match value.map(Element::text) {
        Some(text) if text == word => Ok(true),
        Some(text) if text.strip_prefix("not-") == Some(word) => Ok(false),
        _ => Err(invalid(
            status,
            &format!("an element of the same name with \"{word}\" or \"not-{word}\""),
        )),
    }
}

fn all<T>(
    parent: &Element,
    local: &str,
    read: impl Fn(&Element) -> Result<T, Refusal>,
) -> Result<Vec<T>, Refusal> {
    let children = parent.children(&parent.name.namespace, local);
    children.map(read).collect()
}

fn tmgi(element: &Element) -> Result<Tmgi, Refusal> {
    let tmgi = element.text().parse();
    tmgi.map_err(|_| invalid(element, "the 12 hex digits of an announced TMGI"))
}

fn number<T: FromStr>(element: &Element) -> Result<T, Refusal> {
    let number = element.text().parse();
    number.map_err(|_| invalid(element, "a whole number in its range"))
}

fn boolean(element: &Element) -> Result<bool, Refusal> {
    let value = element.boolean();
    value.ok_or_else(|| invalid(element, "\"true\" or \"false\""))
}

fn invalid(element: &Element, wanted: &str) -> Refusal {
    let name = &element.name.local;
    Refusal::new(400, CLAUSE, format!("<{name}> must hold {wanted}"))
}

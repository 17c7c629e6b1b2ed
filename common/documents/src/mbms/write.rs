use mcx_types::Service;

use super::{
    Announcement, DEFAULT, Download, EXPLICIT, LISTENING, Listening, SUSPENSION, Suspension,
    UsageInfo, namespace, root_name,
};
use crate::xml::Element;

impl UsageInfo {
    /// The body as a tree.
    pub fn to_element(&self, service: Service) -> Element {
        let writer = Writer(namespace(service));
        Element::new(writer.0, root_name(service))
            .with_children(self.listening.iter().map(|it| writer.listening(it)))
            .with_children(self.suspension.iter().map(|it| writer.suspension(it)))
            .with_children(self.announcements.iter().map(|it| writer.announcement(it)))
            .with_children(writer.values("version", [1]))
            .with_children(self.download.iter().map(|it| writer.download(it)))
    }
}

/// Writes elements in one namespace.
struct Writer(&'static str);

impl Writer {
    fn listening(&self, status: &Listening) -> Element {
        self.status(LISTENING, "listening", status.is_listening)
            .with_children(self.values("session-id", &status.sessions))
            .with_children(self.values("general-purpose", status.general_purpose))
            .with_children(self.values("TMGI", &status.tmgis))
    }

    fn suspension(&self, status: &Suspension) -> Element {
        let count = status.suspended.len() + status.others.len();
        self.status(SUSPENSION, "suspending", status.is_suspending)
            .with_children(self.values("number-of-reported-bearers", [count]))
            .with_children(self.values("suspended-TMGI", &status.suspended))
            .with_children(self.values("other-TMGI", &status.others))
    }

    fn announcement(&self, announcement: &Announcement) -> Element {
        let ids = &announcement.service_areas;
        let areas = (!ids.is_empty()).then(|| {
            let ids = ids.iter().map(|id| format!("{id:04X}"));
            Element::new(self.0, "mbms-service-areas")
                .with_children(self.values("mbms-service-area-id", ids))
        });
        Element::new(self.0, "announcement")
            .with_children(self.values("TMGI", [announcement.tmgi]))
            .with_children(self.values("QCI", announcement.qci))
            .with_children(self.values("frequency", announcement.frequency))
            .with_children(areas)
            .with_children(self.values("GPMS", announcement.gpms))
            .with_children(self.values("report-suspension", announcement.report_suspension))
    }

    fn download(&self, download: &Download) -> Element {
        let (local, groups) = match download {
            Download::Explicit(groups) => (EXPLICIT, groups),
            Download::Default(groups) => (DEFAULT, groups),
        };
        let download = Element::new(self.0, local).with_children(self.values("group", groups));
        Element::new(self.0, "anyExt").with_child(download)
    }

    fn status(&self, local: &'static str, word: &str, is_affirmed: bool) -> Element {
        let not = if is_affirmed { "" } else { "not-" };
        Element::new(self.0, local).with_children(self.values(local, [format!("{not}{word}")]))
    }

    fn values(
        &self,
        local: &'static str,
        values: impl IntoIterator<Item = impl ToString>,
    ) -> impl Iterator<Item = Element> {
        let element = move |text| Element::new(self.0, local).with_text(text);
        values.into_iter().map(move |it| element(it.to_string()))
    }
}

//! What the server's own documents say about calls: priorities, queueing and timers.

use std::{str::FromStr, time::Duration};

use mcx_documents::xml::Element;
use mcx_types::GroupId;

use super::preamble;
use crate::{
    case::{Checked, Context, Expected, Outcome},
    http::Client,
    ue::{AnswerMode, Ue},
};

const SERVICE_NS: &str = "urn:3gpp:ns:mcpttServiceConfig:1.0";
const LIST_NS: &str = "urn:oma:xml:poc:list-service";
const GROUP_NS: &str = "urn:3gpp:ns:mcpttGroupInfo:1.0";

/// The service configuration (TS 24.484 8.4), and the document of one group (TS 24.481 7.2).
pub(crate) struct Provision {
    pub(crate) group: GroupId,
    on_network: Element,
    list_service: Element,
}

/// The first `N` users, affiliated to group A, and the documents as the server gives them to A.
pub(crate) async fn ready<const N: usize>(
    cx: &Context,
    mode: AnswerMode,
) -> Outcome<(Provision, [Ue; N])> {
    let ues = preamble::affiliated(cx, mode).await?;
    let name = "A has the service configuration and the document of group A";
    let fetch = Provision::fetch(cx, &ues[0], &cx.pixit().groups.a.mcptt_id);
    Ok((cx.given(name, fetch).await?, ues))
}

impl Provision {
    /// The documents as the server gives them to `ue`.
    pub(crate) async fn fetch(cx: &Context, ue: &Ue, group: &GroupId) -> Checked<Self> {
        let (http, token) = (&cx.pixit().http, ue.access_token());
        let mut client = Client::new(cx);
        let mut fetch = async |root, selector: &str| {
            let response = client.xcap_get(root, selector, &token).await?;
            response.has_status(200)?;
            Element::parse(&response.body).expected("well-formed XML")
        };
        let service = fetch(
            &http.cms_xcap_root,
            "org.3gpp.mcptt.service-config/global/service-config.xml",
        )
        .await?;
        let selector = format!("org.openmobilealliance.groups/global/byGroupID/{group}");
        let document = fetch(&http.gms_xcap_root, &selector).await?;
        let on_network = service.path(SERVICE_NS, &["service-configuration-params", "on-network"]);
        Ok(Self {
            group: group.clone(),
            on_network: on_network.expected("<on-network>")?.clone(),
            list_service: document
                .child(LIST_NS, "list-service")
                .expected("<list-service>")?
                .clone(),
        })
    }

    /// The highest floor priority of the service.
    pub(crate) fn priority_levels(&self) -> Checked<u8> {
        self.number(&["num-levels-priority-hierarchy"])
    }

    /// The floor priority of a member of the group.
    pub(crate) fn user_priority(&self, ue: &Ue) -> Checked<u8> {
        let entry = self.list_service.descendants().find(|entry| {
            entry.name.local == "entry" && entry.attribute("uri") == Some(ue.id().as_str())
        });
        entry
            .and_then(|entry| entry.child(GROUP_NS, "user-priority")?.text().parse().ok())
            .expected(format!("a <user-priority> for {ue} in the group document"))
    }

    /// How many floor requests can wait, if the service configuration says.
    pub(crate) fn queue_depth(&self) -> Option<u16> {
        self.number(&["floor-control-queue", "depth"]).ok()
    }

    /// An element of `<fc-timers-counters>`, such as `T1-end-of-rtp-media`.
    pub(crate) fn timer(&self, name: &str) -> Checked<Duration> {
        duration(
            self.on_network
                .path(SERVICE_NS, &["fc-timers-counters", name]),
            name,
        )
    }

    /// An element of `<fc-timers-counters>`, such as `C7-floor-idle`.
    pub(crate) fn counter(&self, name: &str) -> Checked<u16> {
        self.number(&["fc-timers-counters", name])
    }

    /// T2 (Stop talking).
    pub(crate) fn time_limit(&self) -> Checked<Duration> {
        duration(
            self.on_network
                .path(SERVICE_NS, &["transmit-time", "time-limit"]),
            "time-limit",
        )
    }

    /// T4 (Inactivity) of the group.
    pub(crate) fn hang_time(&self) -> Checked<Duration> {
        let name = "on-network-hang-timer";
        duration(self.list_service.child(GROUP_NS, name), name)
    }

    fn number<T: FromStr>(&self, path: &[&str]) -> Checked<T> {
        self.on_network
            .path(SERVICE_NS, path)
            .and_then(|element| element.text().parse().ok())
            .expected(format!("a number in <{}>", path.join("><")))
    }
}

fn duration(element: Option<&Element>, name: &str) -> Checked<Duration> {
    element
        .and_then(|element| parse_duration(&element.text()))
        .expected(format!("a duration of at most a day in <{name}>"))
}

/// An `xs:duration` of hours, minutes and seconds.
fn parse_duration(text: &str) -> Option<Duration> {
    let (date, mut rest) = text.strip_prefix('P')?.split_once('T')?;
    let mut seconds = 0.0;
    for (unit, length) in [('H', 3600.0), ('M', 60.0), ('S', 1.0)] {
        if let Some((number, after)) = rest.split_once(unit) {
            seconds += number.parse::<f64>().ok()? * length;
            rest = after;
        }
    }
    let is_usable =
        rest.is_empty() && date.chars().all(|one| "0YMD".contains(one)) && seconds <= 86_400.0;
    Duration::try_from_secs_f64(seconds)
        .ok()
        .filter(|_| is_usable)
}

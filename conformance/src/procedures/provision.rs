//! What the server's own documents say about calls: priorities, queueing and timers.

use std::{ops::Deref, str::FromStr, time::Duration};

use mcx_documents::xml::Element;
use mcx_types::GroupId;
use url::Url;

use super::preamble;
use crate::{
    case::{Checked, Context, Expected, Outcome, equal},
    http::Client,
    pixit::Group,
    ue::{AnswerMode, Ue, names},
};

const LIST_NS: &str = "urn:oma:xml:poc:list-service";
/// Has the settings for which the schemas of MCVideo lack an element.
const EXTENSION_NS: &str = "urn:mcx:service-config:1.0";
const GROUP_NS: &str = "urn:3gpp:ns:mcpttGroupInfo:1.0";

/// The service configuration (TS 24.484 8.4), and the document of one group (TS 24.481 7.2).
pub(crate) struct Provision {
    pub(crate) group: GroupId,
    service: Service,
    list_service: Element,
}

/// The service configuration alone.
pub(crate) struct Service {
    of: mcx_types::Service,
    on_network: Element,
}

impl Deref for Provision {
    type Target = Service;

    fn deref(&self) -> &Service {
        &self.service
    }
}

/// The first `N` users, affiliated to group A, and the documents as the server gives them to A.
pub(crate) async fn ready<const N: usize>(
    cx: &Context,
    mode: AnswerMode,
) -> Outcome<(Provision, [Ue; N])> {
    ready_in(
        cx,
        ("A", Some(&cx.pixit().groups.a)),
        preamble::first(),
        mode,
    )
    .await
}

/// These clients, affiliated to the PIXIT's group of this name, and the documents as the server gives them to the first.
pub(crate) async fn ready_in<const N: usize>(
    cx: &Context,
    (name, group): (&str, Option<&Group>),
    labels: [&'static str; N],
    mode: AnswerMode,
) -> Outcome<(Provision, [Ue; N])> {
    let group = preamble::group(cx, (name, group)).await?;
    let ues = preamble::members(cx, (name, group), labels, mode).await?;
    Ok((documents(cx, &ues[0], (name, group)).await?, ues))
}

/// The same for clients that are signed on already. They give up their other affiliations.
pub(crate) async fn move_to<const N: usize>(
    cx: &Context,
    (name, group): (&str, Option<&Group>),
    ues: &[Ue; N],
) -> Outcome<Provision> {
    let group = preamble::group(cx, (name, group)).await?;
    for ue in ues {
        preamble::member(cx, ue, (name, group)).await?;
    }
    documents(cx, &ues[0], (name, group)).await
}

/// The documents as the server gives them to `ue`, which need not be affiliated.
pub(crate) async fn documents(
    cx: &Context,
    ue: &Ue,
    (name, group): (&str, &Group),
) -> Outcome<Provision> {
    let step = format!("{ue} has the service configuration and the document of group {name}");
    cx.given(step, Provision::fetch(cx, ue, &group.id)).await
}

/// An XCAP document, as the server gives it to `ue`.
pub(super) async fn document(
    cx: &Context,
    ue: &Ue,
    root: &Url,
    selector: &str,
) -> Checked<Element> {
    let response = Client::new(cx)
        .xcap_get(root, selector, &ue.access_token())
        .await?;
    response.has_status(200)?;
    Element::parse(&response.body).expected("well-formed XML")
}

/// The `<list-service>` of a group's document.
pub(crate) async fn group_document(cx: &Context, ue: &Ue, group: &GroupId) -> Checked<Element> {
    let selector = format!("org.openmobilealliance.groups/global/byGroupID/{group}");
    let document = document(cx, ue, &cx.pixit().http.gms_xcap_root, &selector).await?;
    let list_service = document.child(LIST_NS, "list-service");
    list_service.cloned().expected("<list-service>")
}

impl Service {
    pub(crate) async fn fetch(cx: &Context, ue: &Ue) -> Checked<Self> {
        let selector = &names::service_configuration(ue.service());
        let namespace = names::service_namespace(ue.service());
        let service = document(cx, ue, &cx.pixit().http.cms_xcap_root, selector).await?;
        let on_network = service.path(&namespace, &["service-configuration-params", "on-network"]);
        Ok(Self {
            of: ue.service(),
            on_network: on_network.expected("<on-network>")?.clone(),
        })
    }

    pub(crate) fn service(&self) -> mcx_types::Service {
        self.of
    }

    /// The element at `path` below `<on-network>`.
    pub(crate) fn setting(&self, path: &[&str]) -> Option<&Element> {
        let namespaces = [&self.on_network.name.namespace, EXTENSION_NS];
        namespaces
            .iter()
            .find_map(|one| self.on_network.path(one, path))
    }

    pub(crate) fn number<T: FromStr>(&self, path: &[&str]) -> Checked<T> {
        self.setting(path)
            .and_then(|element| element.text().trim().parse().ok())
            .expected(format!("a number in <{}>", path.join("><")))
    }

    /// The value of Resource-Priority for `normal`, `imminent-peril` or `emergency` (TS 24.379 6.2.8.1.15).
    pub(crate) fn resource_priority(&self, level: &str) -> Checked<String> {
        let name = format!("{level}-resource-priority");
        let text = |child| {
            // MCData has the element in `<anyExt>`.
            self.setting(&[&name, child])
                .or_else(|| self.setting(&["anyExt", &name, child]))
                .map(Element::text)
                .expected(format!("<{child}> in <{name}>"))
        };
        let (namespace, priority) = (
            text("resource-priority-namespace")?,
            text("resource-priority-priority")?,
        );
        Ok(format!("{}.{}", namespace.trim(), priority.trim()))
    }
}

impl Provision {
    /// The documents as the server gives them to `ue`.
    pub(crate) async fn fetch(cx: &Context, ue: &Ue, group: &GroupId) -> Checked<Self> {
        Ok(Self {
            group: group.clone(),
            service: Service::fetch(cx, ue).await?,
            list_service: group_document(cx, ue, group).await?,
        })
    }

    /// The same settings for a partner's `group`, whose document the server lacks.
    pub(crate) fn for_group(self, group: &GroupId) -> Self {
        Self {
            group: group.clone(),
            ..self
        }
    }

    /// The highest floor priority of the service.
    pub(crate) fn priority_levels(&self) -> Checked<u8> {
        let levels = self.number(&["num-levels-priority-hierarchy"]);
        match self.of {
            // Its document need not say, and mc_priority has two digits (TS 24.581 12.1.2.3).
            mcx_types::Service::Mcvideo => levels.or(Ok(99)),
            _ => levels,
        }
    }

    /// The floor priority of a member of the group.
    pub(crate) fn user_priority(&self, ue: &Ue) -> Checked<u8> {
        self.member_setting(ue, "user-priority")
            .and_then(|priority| priority.parse().ok())
            .expected(format!("a <user-priority> for {ue} in the group document"))
    }

    /// The text of an element in a member's entry, such as `on-network-required`.
    pub(crate) fn member_setting(&self, ue: &Ue, name: &str) -> Option<String> {
        let entry = self.list_service.descendants().find(|entry| {
            let is_own = |one: &Element| one.attribute("uri") == Some(ue.id().as_str());
            entry.name.local == "entry" && (is_own(entry) || entry.elements().any(is_own))
        });
        let setting = entry?.elements().find(|one| one.name.local == name)?;
        let is_known = [GROUP_NS, EXTENSION_NS].contains(&&*setting.name.namespace);
        is_known.then(|| setting.text().trim().to_owned())
    }

    /// Holds if an element of the group document, such as `on-network-max-participant-count`, has this text.
    pub(crate) fn group_has(&self, name: &str, text: &str) -> Checked {
        let what = format!("<{name}>");
        let element = self.list_service.child(GROUP_NS, name).expected(&what)?;
        equal(&what, text, element.text().trim())
    }

    /// Holds if a rule of the group has this action, such as `on-network-allow-conference-state` (TS 24.481 7.2.4.2).
    pub(crate) fn group_allows(&self, name: &str) -> Checked {
        let mut all = self.list_service.descendants();
        let action = all.find(|one| one.is(GROUP_NS, name) && one.boolean() == Some(true));
        action.map(drop).expected(format!("<{name}> true"))
    }

    /// How many may transmit at once in an MCVideo group.
    pub(crate) fn most_transmitters(&self) -> Checked<usize> {
        let name = "mcvideo-maximum-simultaneous-mcvideo-transmitting-group-members";
        let limit = self
            .group_element(name)
            .and_then(|one| one.text().trim().parse().ok());
        limit.expected(format!("a number in <{name}>"))
    }

    /// `<max-no-participants>`, if the service has ad hoc calls (TS 24.484 8.4.2).
    pub(crate) fn most_adhoc_participants(&self) -> Checked<usize> {
        let [adhoc, support] = ["adhoc-group-call", "allow-adhoc-group-call-support"];
        let allowed = self.setting(&["anyExt", adhoc, support]);
        equal(
            &format!("<{support}>"),
            Some(true),
            allowed.and_then(Element::boolean),
        )?;
        self.number(&["anyExt", adhoc, "max-no-participants"])
    }

    /// Whether servers protect the floor control between them, as they do by default (TS 24.484 8.4.2.7).
    pub(crate) fn protects_floor_between_servers(&self) -> bool {
        let path = [
            "protection-between-mcptt-servers",
            "allow-floor-control-protection",
        ];
        let allowed = self.setting(&path);
        allowed.and_then(Element::boolean).unwrap_or(true)
    }

    /// How many floor requests can wait, if the service configuration says.
    pub(crate) fn queue_depth(&self) -> Option<u16> {
        self.number(&["floor-control-queue", "depth"]).ok()
    }

    /// An element of `<fc-timers-counters>`, such as `T1-end-of-rtp-media`.
    pub(crate) fn timer(&self, name: &str) -> Checked<Duration> {
        duration(self.setting(&["fc-timers-counters", name]), name)
    }

    /// An element of `<fc-timers-counters>`, such as `C7-floor-idle`.
    pub(crate) fn counter(&self, name: &str) -> Checked<u16> {
        self.number(&["fc-timers-counters", name])
    }

    /// T2 (Stop talking).
    pub(crate) fn time_limit(&self) -> Checked<Duration> {
        duration(self.setting(&["transmit-time", "time-limit"]), "time-limit")
    }

    /// TNG2 (in-progress emergency group call timer).
    pub(crate) fn emergency_time_limit(&self) -> Checked<Duration> {
        let name = "group-time-limit";
        duration(self.setting(&["emergency-call", name]), name)
    }

    /// T4 (Inactivity) of the group.
    pub(crate) fn hang_time(&self) -> Checked<Duration> {
        self.group_timer("on-network-hang-timer")
    }

    /// A duration in the group document, such as `on-network-maximum-duration`.
    pub(crate) fn group_timer(&self, name: &str) -> Checked<Duration> {
        duration(self.list_service.child(GROUP_NS, name), name)
    }

    /// An element of `<private-call>`, such as `hang-time`, if the service configuration has it.
    pub(crate) fn private_call_timer(&self, name: &str) -> Checked<Option<Duration>> {
        let element = self.setting(&["private-call", name]);
        element.map(|one| duration(Some(one), name)).transpose()
    }

    /// An element of the group document, such as `mcdata-allow-enhanced-status`.
    pub(crate) fn group_element(&self, name: &str) -> Option<&Element> {
        self.list_service
            .descendants()
            .find(|one| one.name.local == name)
    }
}

pub(crate) fn duration(element: Option<&Element>, name: &str) -> Checked<Duration> {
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

//! The group document, TS 24.481 7.2.

mod action;
mod data;
mod member;
mod regroup;
mod services;
mod video;
mod view;
mod write;

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use mcx_types::{GroupId, Service, UserId};

pub(super) use self::regroup::SHARED_WITH_CONSTITUENTS;
pub use self::{
    action::Action,
    data::{DataSettings, EnhancedStatus},
    member::Member,
    video::VideoSettings,
};
use super::{
    Ruleset, namespace,
    vocabulary::{Invalid, Reader, Vocabulary, attribute},
};
use crate::xml::Element;

const LS: Vocabulary = Vocabulary::new(namespace::LIST_SERVICE, "");
const GI: Vocabulary = Vocabulary::new(namespace::GROUP_INFO, "mcpttgi");
const OXE: Vocabulary = Vocabulary::new(namespace::XDM_EXTENSIONS, "oxe");
const RL: Vocabulary = Vocabulary::new(namespace::RESOURCE_LISTS, "rl");
const MCX: Vocabulary = Vocabulary::new(namespace::MCX_GROUP, "mcx");

const OMA_ACTIONS: [&str; 2] = [Action::InitiateConference.element(), Action::Join.element()];
const GROUP_LEVEL: &str = "level-within-group-hierarchy";
const USER_LEVEL: &str = "level-within-user-hierarchy";
const STAY: &str = "forbidden-deaffiliation-FAs";
const LAST_STAYS: &str = "forbidden-deaffiliation-if-last-FAs";
const TNG1: &str = "on-network-timeout-for-acknowledgement-of-required-members";
const ON_TNG1: &str =
    "on-network-action-upon-expiration-of-timeout-for-acknowledgement-of-required-members";

/// A group, with the members and settings that it has in one service. A limit that is `None` is
/// no limit. The elements named are MCPTT's; where the service has one of its own, it is that one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Group {
    /// The `uri` of `<list-service>`.
    pub id: GroupId,
    /// The service whose IDs, actions and settings these are.
    pub service: Service,
    /// `<display-name>`
    pub display_name: Option<String>,
    /// `<owner>`: the organisation.
    pub owner: Option<String>,
    /// `<list>`
    pub members: BTreeMap<UserId, Member>,
    /// `<ruleset>`
    pub rules: Ruleset,
    /// `<supported-services>`
    pub services: BTreeSet<Service>,
    /// `<on-network-disabled>`
    pub disabled: bool,
    /// `<on-network-temporary>`: the constituent groups of a temporary group. Its `<list>` names
    /// those groups and no users, so it has no `members` of its own.
    pub constituents: Option<Vec<GroupId>>,
    /// The temporary group that `<on-network-regrouped>` names.
    pub regrouped_into: Option<GroupId>,
    /// Who formed that temporary group.
    pub regrouped_by: Option<UserId>,
    /// The constituents of that temporary group, this one included.
    pub regrouped_with: Vec<GroupId>,
    /// `<forbidden-deaffiliation-FAs>`: who has one of these aliases active may not de-affiliate.
    pub aliases_that_stay: Vec<UserId>,
    /// `<forbidden-deaffiliation-if-last-FAs>`: nor may the last to have one bound to the group.
    pub aliases_whose_last_stays: Vec<UserId>,
    /// `<level-within-group-hierarchy>` of a group-broadcast group.
    pub group_broadcast_level: Option<u16>,
    /// `<level-within-user-hierarchy>` of a user-broadcast group.
    pub user_broadcast_level: Option<u16>,
    /// `<preconfigured-group-use-only>`
    pub preconfigured_use_only: bool,
    /// `<on-network-invite-members>`: prearranged if true, chat if false.
    pub prearranged: bool,
    /// `<on-network-group-priority>`, or the service's own.
    pub priority: u8,
    /// `<on-network-max-participant-count>`
    pub max_participants: Option<usize>,
    /// `<on-network-maximum-duration>`: TNG3.
    pub max_duration: Option<Duration>,
    /// `<on-network-hang-timer>`: T4 (Inactivity), which is MCVideo's T1.
    pub hang_time: Duration,
    /// `<on-network-minimum-number-to-start>`: how many invited members must answer.
    pub min_to_start: usize,
    /// `<on-network-minimum-number-of-affiliated-members>`
    pub min_affiliated: usize,
    /// `<on-network-timeout-for-acknowledgement-of-required-members>`: TNG1.
    pub required_members_timeout: Option<Duration>,
    /// Whether the action on expiry of TNG1 is `proceed`, and not `abandon`.
    pub proceed_without_required: bool,
    /// `<preferred-voice-encodings>`, as `a=rtpmap` names them.
    pub voice_encodings: Vec<String>,
    /// `<protect-media>`, or the service's own.
    pub protect_media: bool,
    /// `<protect-floor-control-signalling>`, or `<mcdata-protect-transmission-control>`.
    pub protect_floor_control: bool,
    /// `<mcptt-on-network-audio-cut-in>`
    pub audio_cut_in: bool,
    /// `<multi-talker-control>`
    pub multi_talker: bool,
    /// `<max-number-simultaneous-talkers>`
    pub max_talkers: usize,
    /// Whether `<audio-mixing-entity>` leaves the mixing of several talkers to the UE.
    pub mixed_in_ue: bool,
    /// `<dual-floor-control>` of [`namespace::MCX_GROUP`]: a pre-emptive request overrides the
    /// talker without revoking the floor (TS 24.380 6.3.6). TS 24.481 has no element for this.
    pub dual_floor: bool,
    /// What only MCVideo has.
    pub video: VideoSettings,
    /// What may be sent in MCData.
    pub data: DataSettings,
    /// `<aggregate-dispositions>` of [`namespace::MCX_GROUP`]: the sender of an SDS gets the
    /// members' notifications together (TS 24.282 12.2.3). TS 24.481 has no element for this.
    pub aggregates_dispositions: bool,
}

impl Group {
    /// The default of T4 (Inactivity), TS 24.380 11.1.3.
    pub const DEFAULT_HANG_TIME: Duration = Duration::from_secs(30);

    /// An MCPTT group whose document says nothing else: a protected chat group without members.
    pub fn new(id: GroupId) -> Self {
        Self {
            id,
            service: Service::Mcptt,
            display_name: None,
            owner: None,
            members: BTreeMap::new(),
            rules: Ruleset::default(),
            services: [Service::Mcptt].into(),
            disabled: false,
            constituents: None,
            regrouped_into: None,
            regrouped_by: None,
            regrouped_with: Vec::new(),
            aliases_that_stay: Vec::new(),
            aliases_whose_last_stays: Vec::new(),
            group_broadcast_level: None,
            user_broadcast_level: None,
            preconfigured_use_only: false,
            prearranged: false,
            priority: 0,
            max_participants: None,
            max_duration: None,
            hang_time: Self::DEFAULT_HANG_TIME,
            min_to_start: 0,
            min_affiliated: 0,
            required_members_timeout: None,
            proceed_without_required: false,
            voice_encodings: Vec::new(),
            protect_media: true,
            protect_floor_control: true,
            audio_cut_in: false,
            multi_talker: false,
            max_talkers: 1,
            mixed_in_ue: false,
            dual_floor: false,
            video: VideoSettings::default(),
            data: DataSettings::default(),
            aggregates_dispositions: false,
        }
    }

    /// The same, for `service` alone.
    pub fn of(service: Service, id: GroupId) -> Self {
        Self {
            service,
            services: [service].into(),
            prearranged: service == Service::Mcdata,
            ..Self::new(id)
        }
    }

    /// The entry of `user`.
    pub fn member(&self, user: &UserId) -> Option<&Member> {
        self.members.get(user)
    }

    /// Whether the group can be used in `service`.
    pub fn supports(&self, service: Service) -> bool {
        self.services.contains(&service)
    }

    /// Whether its members count, in `service`, as those of a temporary group that it is part of.
    pub fn is_active(&self, service: Service) -> bool {
        self.supports(service) && !self.disabled
    }

    /// Whether it lacks the maximum duration that TS 24.481 7.2.7 asks of a prearranged MCPTT group.
    pub fn is_endless(&self) -> bool {
        self.service == Service::Mcptt && self.prearranged && self.max_duration.is_none()
    }

    /// Whether `user` is a member, and a rule grants it `action`.
    pub fn allows(&self, user: &UserId, action: Action) -> bool {
        self.allows_named(user, action.element_in(self.service))
    }

    /// The same, for an action given by the name of its element.
    pub fn allows_named(&self, user: &UserId, action: &str) -> bool {
        // TS 24.282 asks no rule who may start or join a communication.
        let is_free = self.service == Service::Mcdata && OMA_ACTIONS.contains(&action);
        self.members.contains_key(user)
            && (is_free || self.rules.decide(user, true, action) == Some(true))
    }

    /// Reads a `<group>`, which defines one group, for the service whose IDs its entries have.
    pub fn parse(root: &Element) -> Result<Self, Invalid> {
        Self::read(root, None)
    }

    /// The same, for another of its services.
    pub fn parse_in(service: Service, root: &Element) -> Result<Self, Invalid> {
        Self::read(root, Some(service))
    }

    fn read(root: &Element, viewer: Option<Service>) -> Result<Self, Invalid> {
        let [service] = LS.read_root(root, "group")?.at("list-service").all()[..] else {
            return Err(Invalid::Missing("a single list-service"));
        };
        if let Some(element) = root
            .descendants()
            .find(|element| is_not_understood(element))
        {
            return Err(Invalid::NotUnderstood(element.name.local.to_string()));
        }
        let (oma, info) = (LS.read(service), GI.read(service));
        let default = Self::new(attribute(service, "uri")?);
        let temporary = service.child(GI.namespace, regroup::TEMPORARY);
        let members = oma.at("list").at("entry").all().into_iter();
        let members = members.filter(|_| temporary.is_none());
        let services = services::supported_services(service);
        let viewer = viewer.unwrap_or_else(|| Self::leading_service(&services));
        let members = members.map(|entry| Member::parse(entry, viewer, &services));
        let regrouped = service.child(GI.namespace, regroup::REGROUPED);
        let group = Self {
            display_name: oma.text("display-name"),
            owner: info.text("owner"),
            members: members.collect::<Result<_, Invalid>>()?,
            rules: Ruleset::parse(service, &[LS.namespace, GI.namespace])?,
            services,
            disabled: info.has("on-network-disabled"),
            constituents: temporary.map(regroup::constituents).transpose()?,
            regrouped_into: regrouped
                .map(|e| attribute(e, regroup::TEMPORARY_ID))
                .transpose()?,
            regrouped_by: regrouped.and_then(|e| attribute(e, regroup::REQUESTOR).ok()),
            regrouped_with: regrouped.map_or(Ok(Vec::new()), regroup::constituents)?,
            aliases_that_stay: info.at(STAY).uris()?,
            aliases_whose_last_stays: info.at(LAST_STAYS).uris()?,
            // No call depends on a level, so a wrong one does not make the group unusable.
            group_broadcast_level: info.value(GROUP_LEVEL).unwrap_or(None),
            user_broadcast_level: info.value(USER_LEVEL).unwrap_or(None),
            preconfigured_use_only: info.boolean(
                "preconfigured-group-use-only",
                default.preconfigured_use_only,
            )?,
            prearranged: info.boolean("on-network-invite-members", default.prearranged)?,
            priority: info
                .value("on-network-group-priority")?
                .unwrap_or(default.priority),
            max_participants: info.value("on-network-max-participant-count")?,
            max_duration: info.duration("on-network-maximum-duration")?,
            hang_time: info
                .duration("on-network-hang-timer")?
                .unwrap_or(default.hang_time),
            min_to_start: info
                .value("on-network-minimum-number-to-start")?
                .unwrap_or(default.min_to_start),
            min_affiliated: info
                .value("on-network-minimum-number-of-affiliated-members")?
                .unwrap_or(default.min_affiliated),
            required_members_timeout: info.duration(TNG1)?,
            proceed_without_required: info.text(ON_TNG1).is_some_and(|action| action == "proceed"),
            voice_encodings: encodings(&info.at("preferred-voice-encodings"))?,
            protect_media: info.boolean("protect-media", default.protect_media)?,
            protect_floor_control: info.boolean(
                "protect-floor-control-signalling",
                default.protect_floor_control,
            )?,
            audio_cut_in: info.boolean("mcptt-on-network-audio-cut-in", default.audio_cut_in)?,
            multi_talker: info.boolean("multi-talker-control", default.multi_talker)?,
            max_talkers: info
                .value("max-number-simultaneous-talkers")?
                .unwrap_or(default.max_talkers),
            mixed_in_ue: info
                .text("audio-mixing-entity")
                .is_some_and(|entity| entity == "UE"),
            dual_floor: MCX.read(service).has("dual-floor-control"),
            ..default
        };
        group.seen_by(viewer, service)
    }
}

fn encodings(list: &Reader<'_>) -> Result<Vec<String>, Invalid> {
    let encodings = list.at("encoding").all().into_iter();
    encodings.map(|one| attribute(one, "name")).collect()
}

fn is_not_understood(element: &Element) -> bool {
    let demand = element.attribute_in(OXE.namespace, "must-understand");
    let demand = demand.or(element.attribute("must-understand"));
    matches!(demand.map(str::trim), Some("true" | "1"))
        && ![LS.namespace, GI.namespace, MCX.namespace].contains(&&*element.name.namespace)
}

//! Users, groups and OAuth clients as they are asked for and shown.
//!
//! A field that is left out keeps its value, or gets its default in something new.

use std::collections::BTreeMap;

use mcx_types::Service;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// The word for an empty list or an absent ID, where a blank would mean "as it is".
pub(crate) const NONE: &str = "none";

/// A user. A field that is left out keeps its value, or gets its default.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct UserSpec {
    /// The login name. It does not change.
    pub username: String,
    /// The name that clients show.
    pub name: Option<String>,
    /// The service IDs, under `mcptt`, `mcdata` and `mcvideo`.
    pub ids: BTreeMap<String, String>,
    /// The private identity, for SIP registration.
    pub impi: Option<String>,
    /// The public identity, for SIP registration.
    pub impu: Option<String>,
    /// The 3GPP release that the user's client speaks.
    pub release: Option<u8>,
    /// A disabled user cannot log in, be authorised or call.
    pub enabled: Option<bool>,
    /// The profile's priority, and the user's floor priority in groups that it joins.
    pub priority: Option<u8>,
    /// Such as `dispatcher` or `first responder`.
    pub participant_type: Option<String>,
    /// All that the MCPTT profile's rules grant (TS 24.484 8.3.2.7), by element name, or `all`, `ordinary` or `none`.
    pub permissions: Option<Vec<String>>,
    /// The same for MCData (TS 24.484 10.3.2.7). Until they are set apart, they follow MCPTT's.
    pub mcdata_permissions: Option<Vec<String>>,
    /// The same for MCVideo (TS 24.484 9.3.2.7).
    pub mcvideo_permissions: Option<Vec<String>>,
    /// Permissions to take away from those, in every service.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub denied: Option<Vec<String>>,
    /// All the MCPTT groups that the user is a member of, by ID or name. Some may have other services too.
    pub groups: Option<Vec<String>>,
    /// All the user's groups that have MCData alone.
    pub mcdata_groups: Option<Vec<String>>,
    /// All the user's groups that have MCVideo and no MCPTT.
    pub mcvideo_groups: Option<Vec<String>>,
    /// MCVideo: how many videos the user may receive at once.
    pub max_video_streams: Option<usize>,
    /// The login password. A new user without one gets a random one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub password: Option<String>,
    /// In place of the password, its Argon2 hash as a PHC string.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub password_hash: Option<String>,
    /// The password of SIP digest.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sip_password: Option<String>,
    /// K of Milenage, in hex.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub aka_k: Option<String>,
    /// OP of Milenage, in hex.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub aka_op: Option<String>,
    /// OPc of Milenage, in hex.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub aka_opc: Option<String>,
}

/// A group. A field that is left out keeps its value, or gets its default.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct GroupSpec {
    /// The name that clients show.
    pub name: Option<String>,
    /// The group's one ID, under any of `mcptt`, `mcdata` and `mcvideo`. By default it follows from the name. It does not change.
    pub ids: BTreeMap<String, String>,
    /// Any of `mcptt`, `mcvideo` and `mcdata`. By default those of `ids`, or else MCPTT. The first in this order cannot change later.
    pub services: Option<Vec<String>>,
    /// `prearranged`, `chat` or `broadcast`.
    #[serde(rename = "type")]
    pub kind: Option<String>,
    /// A disabled group takes no calls.
    pub enabled: Option<bool>,
    /// The user who may change the group through XCAP, or `none`.
    pub owner: Option<String>,
    /// The group's priority.
    pub priority: Option<u8>,
    /// The participants of a call; 0 is no limit.
    pub max_participants: Option<usize>,
    /// TNG3: how long a call may last; 0 is no limit, which only a chat group may have.
    pub max_duration_ms: Option<u64>,
    /// T4, or MCVideo's T1: how long an idle call lasts.
    pub hang_time_ms: Option<u64>,
    /// How many invited members must answer.
    pub min_to_start: Option<usize>,
    /// How many may talk at once. More than 1 makes it a multi-talker group.
    pub max_talkers: Option<usize>,
    /// Whether a floor request takes the floor from the talker.
    pub audio_cut_in: Option<bool>,
    /// Whether a pre-emptive request talks beside the talker.
    pub dual_floor: Option<bool>,
    /// Whether it serves only as the configuration of regroups and ad hoc calls.
    pub preconfigured: Option<bool>,
    /// Whether speech, video and data are protected from end to end.
    pub protect_media: Option<bool>,
    /// Whether floor control and transmission control are SRTCP.
    pub protect_floor_control: Option<bool>,
    /// MCVideo: how many members may transmit at once.
    pub max_transmitters: Option<usize>,
    /// MCVideo: T5, how long a call lasts in which nobody receives.
    pub reception_hang_time_ms: Option<u64>,
    /// MCData: whether short data may be sent.
    pub short_data: Option<bool>,
    /// MCData: whether files may be sent.
    pub file_distribution: Option<bool>,
    /// MCData: whether an enhanced status may be sent.
    pub enhanced_status: Option<bool>,
    /// MCData: whether a sender gets the members' notifications together.
    pub aggregate_dispositions: Option<bool>,
    /// MCData: the largest short data message; 0 is no limit.
    pub max_sds_bytes: Option<u64>,
    /// MCData: the largest file; 0 is no limit.
    pub max_file_bytes: Option<u64>,
    /// MCData: the largest file that members download without being asked.
    pub max_auto_receive_bytes: Option<u64>,
    /// All its members.
    pub members: Option<Vec<MemberSpec>>,
}

/// A member of a group. A field that is left out keeps its value, or gets its default.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct MemberSpec {
    /// Any identity of a user, or the ID of a partner's user.
    pub user: String,
    /// The highest floor priority that the member may ask for.
    pub priority: Option<u8>,
    /// Whether the member is affiliated on signing on.
    pub implicit: Option<bool>,
    /// Whether a call waits for the member's answer.
    pub required: Option<bool>,
    /// Whether the member may only listen.
    pub receive_only: Option<bool>,
    /// Whether the member may talk beside others in a multi-talker group.
    pub multi_talker: Option<bool>,
}

/// A client that is registered with the IdMS (TS 33.180 B.3).
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ClientSpec {
    /// The OAuth `client_id`.
    pub client_id: String,
    /// Where authorisation codes may be sent: at least one.
    pub redirect_uris: Vec<String>,
}

impl UserSpec {
    /// The field with the permissions in `service`, and its name.
    pub(crate) fn permissions_in(&self, service: Service) -> (&'static str, Option<&[String]>) {
        match service {
            Service::Mcptt => ("permissions", self.permissions.as_deref()),
            Service::Mcdata => ("mcdata_permissions", self.mcdata_permissions.as_deref()),
            Service::Mcvideo => ("mcvideo_permissions", self.mcvideo_permissions.as_deref()),
        }
    }

    /// The field with the groups whose entries have the IDs of `service`, and its name.
    pub(crate) fn groups_in(&self, service: Service) -> (&'static str, Option<&[String]>) {
        match service {
            Service::Mcptt => ("groups", self.groups.as_deref()),
            Service::Mcdata => ("mcdata_groups", self.mcdata_groups.as_deref()),
            Service::Mcvideo => ("mcvideo_groups", self.mcvideo_groups.as_deref()),
        }
    }

    /// The same with the `permissions` in each service.
    pub(crate) fn with_permissions(
        self,
        permissions: impl Fn(Service) -> Option<Vec<String>>,
    ) -> Self {
        Self {
            permissions: permissions(Service::Mcptt),
            mcdata_permissions: permissions(Service::Mcdata),
            mcvideo_permissions: permissions(Service::Mcvideo),
            ..self
        }
    }

    /// The same with the `groups` of each service.
    pub(crate) fn with_groups(self, mut groups: impl FnMut(Service) -> Vec<String>) -> Self {
        Self {
            groups: Some(groups(Service::Mcptt)),
            mcdata_groups: Some(groups(Service::Mcdata)),
            mcvideo_groups: Some(groups(Service::Mcvideo)),
            ..self
        }
    }

    /// The same without passwords and keys.
    pub(crate) fn without_secrets(self) -> Self {
        Self {
            password: None,
            password_hash: None,
            sip_password: None,
            aka_k: None,
            aka_op: None,
            aka_opc: None,
            ..self
        }
    }
}

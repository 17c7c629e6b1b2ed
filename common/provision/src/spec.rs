//! Users, groups and OAuth clients as they are asked for and shown.
//!
//! A field that is left out keeps its value, or gets its default in something new.

use std::collections::BTreeMap;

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
    /// All that the profile's rules grant (TS 24.484 8.3.2.7), by element name, or `all`, `ordinary` or `none`.
    pub permissions: Option<Vec<String>>,
    /// Permissions to take away from those.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub denied: Option<Vec<String>>,
    /// All the groups that the user is a member of, by ID or name.
    pub groups: Option<Vec<String>>,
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
    /// The group's ID, under `mcptt`. By default it follows from the name. It does not change.
    pub ids: BTreeMap<String, String>,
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
    /// T4: how long an idle call lasts.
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
    /// Whether speech is SRTP.
    pub protect_media: Option<bool>,
    /// Whether floor control is SRTCP.
    pub protect_floor_control: Option<bool>,
    /// All its members.
    pub members: Option<Vec<MemberSpec>>,
}

/// A member of a group. A field that is left out keeps its value, or gets its default.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct MemberSpec {
    /// Any identity of a user, or the MCPTT ID of a partner's user.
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

use mcx_types::GroupId;
use serde::{Deserialize, Serialize};

/// Decides which of several floor servers gets a leg or a conference. Those with equal placements
/// meet on one, also when different processes open them. Nothing fails when they do not meet.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Placement {
    /// For a group's call.
    Group(GroupId),
    /// For any other call, or a pre-established session, by its name.
    Call(String),
}

impl Placement {
    /// The group if there is one, and else the call.
    pub fn new(group: Option<&GroupId>, call: &str) -> Self {
        group.map_or_else(|| Self::Call(call.to_owned()), |id| Self::Group(id.clone()))
    }
}

use serde::{Deserialize, Serialize};

/// The 3GPP release that a user's client speaks, by its number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Release(pub u8);

impl Release {
    /// The first MCPTT release. Its clients drop floor messages that have later fields.
    pub const R13: Self = Self(13);
    /// The release that this core implements.
    pub const R18: Self = Self(18);
}

impl Default for Release {
    fn default() -> Self {
        Self::R18
    }
}

//! One write to a document, for scenarios that need to know whether the server can store.

use super::{
    drafts::{self, Draft},
    groups,
};
use crate::{
    case::{Checked, Context},
    http::{Resource, Response},
    procedures::provision::Provision,
    ue::Ue,
};

const SETTING: &str = "on-network-disabled";

/// An element that a new group lacks.
pub(in crate::cases) struct Probe(Resource);

impl Probe {
    pub(in crate::cases) async fn create(
        cx: &Context,
        model: &Provision,
        ue: &Ue,
    ) -> Checked<Self> {
        let group = groups::create(cx, ue, &Draft::group(model, &[ue])).await?;
        Ok(Self(group.node(&format!("mcpttgi:{SETTING}"))))
    }

    /// The first write that takes effect gets 201.
    pub(in crate::cases) async fn write(&self) -> Checked<Response> {
        self.0.put_element(&drafts::setting(SETTING)).await
    }
}

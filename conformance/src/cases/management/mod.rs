//! Group management, regrouping and changed documents.

mod document_changes;
pub(super) mod drafts;
mod group_management;
pub(super) mod groups;
pub(super) mod key_watch;
mod merged_call;
mod preconfigured_regroup;
mod probe;
mod refused_writes;
mod regroup;
pub(super) mod regrouped;
pub(super) mod watch;

pub(super) use self::{
    document_changes::DOCUMENT_CHANGES, group_management::GROUP_MANAGEMENT,
    preconfigured_regroup::PRECONFIGURED_REGROUP, probe::Probe,
};
use crate::{
    case::{Checked, Context, Outcome},
    http::Response,
};

/// The right to regroup, which the tester also takes for the right to create groups.
pub(super) const REGROUP: &[&str] = &["allow-regroup"];

/// A step in which an HTTP request gets `status`.
async fn answered(
    cx: &Context,
    name: &str,
    request: impl Future<Output = Checked<Response>>,
    status: u16,
) -> Outcome {
    let check = async { request.await?.has_status(status) };
    cx.step(format!("{name}: {status}"), check).await
}

//! What a user profile says of one-to-one data (TS 24.282 11.1).

use std::fmt::Display;

use mcx_documents::config::{Permission, UserProfile};
use mcx_types::{Refusal, UserId, Warning};

use crate::require;

/// Step 1.
pub fn may_transmit(profile: &UserProfile, clause: &'static str) -> Result<(), Refusal> {
    let warning = Warning::MAY_NOT_TRANSMIT;
    require(profile, Permission::TransmitData, clause, warning)
}

/// Steps 1, 7 and 1A, in the order in which the procedures refuse.
pub fn may_send(
    profile: &UserProfile,
    targets: &[UserId],
    size: Option<u64>,
    clause: &'static str,
) -> Result<(), Refusal> {
    may_transmit(profile, clause)?;
    within_profile(profile, size, clause)?;
    let (user, allowed) = (&profile.user, &profile.private_call_list);
    match targets.iter().find(|target| !allowed.contains(target)) {
        Some(target) if !allowed.is_empty() => {
            let hint = format!("{target} is not in the <One-to-One-Communication> of {user}");
            Err(Refusal::new(403, clause, hint).with_warning(Warning::MAY_NOT_SEND_TO_USER))
        }
        _ => Ok(()),
    }
}

/// Step 7.
pub fn within_profile(
    profile: &UserProfile,
    size: Option<u64>,
    clause: &'static str,
) -> Result<(), Refusal> {
    require_within(
        size,
        profile.max_one_to_one_bytes,
        format_args!("<MaxData1To1> in the user profile of {}", profile.user),
        clause,
        Warning::TOO_MUCH_DATA,
    )
}

/// Whether the user of `profile` takes one-to-one data from `sender` (9.2.2.3.2 step 3a).
pub fn may_receive(
    profile: &UserProfile,
    sender: &UserId,
    clause: &'static str,
) -> Result<(), Refusal> {
    let allowed = &profile.incoming_private_call_list;
    if allowed.is_empty()
        || allowed.contains(sender)
        || profile.allows(Permission::PrivateCallFromAnyUser)
    {
        return Ok(());
    }
    let hint = format!(
        "{sender} is not in the <IncomingOne-to-OneCommunicationList> of {}",
        profile.user
    );
    Err(Refusal::new(403, clause, hint).with_warning(Warning::MAY_NOT_RECEIVE_FROM_USER))
}

/// Refuses a size above `limit`, if both are known. `source` tells where the limit is set.
pub fn require_within(
    size: Option<u64>,
    limit: Option<u64>,
    source: impl Display,
    clause: &'static str,
    warning: Warning,
) -> Result<(), Refusal> {
    match size.zip(limit) {
        Some((size, limit)) if size > limit => {
            let hint = format!("the data has {size} bytes, and {source} allows {limit}");
            Err(Refusal::new(403, clause, hint).with_warning(warning))
        }
        _ => Ok(()),
    }
}

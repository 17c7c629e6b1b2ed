use mcx_documents::config::{Permission, UserProfile};
use mcx_types::{Refusal, Warning};

/// Refuses a user whose profile is disabled or lacks `permission`.
pub fn require(
    profile: &UserProfile,
    permission: Permission,
    clause: &'static str,
    warning: impl Into<Option<Warning>>,
) -> Result<(), Refusal> {
    if profile.enabled && profile.allows(permission) {
        return Ok(());
    }
    let hint = match profile.enabled {
        true => format!(
            "the user profile of {} does not set <{}>",
            profile.user,
            permission.element_in(profile.service)
        ),
        false => format!(
            "the user profile of {} is disabled by its <Status>",
            profile.user
        ),
    };
    Err(warning
        .into()
        .into_iter()
        .fold(Refusal::new(403, clause, hint), Refusal::with_warning))
}

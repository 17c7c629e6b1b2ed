//! What the user profile lets a user do in a private or first-to-answer call.

use mcx_documents::{
    config::{Permission, UserProfile},
    info::SessionType,
    poc_settings::AnswerMode,
};
use mcx_signalling::Commencement;
use mcx_types::{Refusal, UserId, Warning};

fn require(
    profile: &UserProfile,
    permission: Permission,
    clause: &'static str,
    warning: Warning,
) -> Result<(), Refusal> {
    if profile.enabled && profile.allows(permission) {
        return Ok(());
    }
    let hint = match profile.enabled {
        true => format!(
            "the user profile of {} does not set <{}>",
            profile.user,
            permission.element()
        ),
        false => format!(
            "the user profile of {} is disabled by its <Status>",
            profile.user
        ),
    };
    Err(Refusal::new(403, clause, hint).with_warning(warning))
}

/// The callees that the caller may call, and how (TS 24.379 11.1.1.3.1.1 steps 10 to 12, 15 and 18).
pub(super) fn to_call(
    profile: &UserProfile,
    kind: SessionType,
    mut callees: Vec<UserId>,
    asked: Commencement,
) -> Result<(Vec<UserId>, Commencement), Refusal> {
    require(
        profile,
        Permission::PrivateCall,
        "TS 24.379 11.1.1.3.1.1 step 10",
        Warning::NO_PRIVATE_CALLS,
    )?;
    callees.retain(|callee| profile.may_call(callee));
    let unlisted = |clause, warning| {
        let hint = format!(
            "the <PrivateCallList> of {} has none of the called users",
            profile.user
        );
        Err(Refusal::new(403, clause, hint).with_warning(warning))
    };
    if kind == SessionType::FirstToAnswer {
        require(
            profile,
            Permission::FirstToAnswerCall,
            "TS 24.379 11.1.1.3.1.1 step 11A",
            Warning::NO_FIRST_TO_ANSWER,
        )?;
        if callees.is_empty() {
            return unlisted("TS 24.379 11.1.1.3.1.1 step 12", Warning::MAY_NOT_CALL_ANY);
        }
        return Ok((callees, Commencement::default()));
    }
    match asked.mode {
        Some(AnswerMode::Auto) => require(
            profile,
            Permission::AutomaticCommencement,
            "TS 24.379 11.1.1.3.1.1 step 11a",
            Warning::NO_AUTOMATIC_COMMENCEMENT,
        )?,
        Some(AnswerMode::Manual) => require(
            profile,
            Permission::ManualCommencement,
            "TS 24.379 11.1.1.3.1.1 step 11b",
            Warning::NO_MANUAL_COMMENCEMENT,
        )?,
        None => {}
    }
    if callees.is_empty() {
        return unlisted(
            "TS 24.379 11.1.1.3.1.1 step 11e",
            Warning::MAY_NOT_CALL_USER,
        );
    }
    if asked.privileged == Some(AnswerMode::Auto) {
        require(
            profile,
            Permission::ForceAutoAnswer,
            "TS 24.379 11.1.1.3.1.1 step 18b",
            Warning::NO_FORCED_AUTO_ANSWER,
        )?;
        return Ok((
            callees,
            Commencement {
                mode: None,
                ..asked
            },
        ));
    }
    Ok((
        callees,
        Commencement {
            privileged: None,
            ..asked
        },
    ))
}

/// Whether the callee may take the call (TS 24.379 11.1.1.3.2 steps 8 and 9).
///
/// Step 9 names private calls only. It holds for first-to-answer calls too, or a list of one
/// would get any caller past it.
pub(super) fn to_be_called(profile: &UserProfile, caller: &UserId) -> Result<(), Refusal> {
    require(
        profile,
        Permission::PrivateCallParticipation,
        "TS 24.379 11.1.1.3.2 step 8",
        Warning::MAY_NOT_BE_CALLED,
    )?;
    if !profile.may_be_called_by(caller) {
        let hint = "the caller is not in the called user's <IncomingPrivateCallList>";
        return Err(Refusal::new(403, "TS 24.379 11.1.1.3.2 step 9", hint)
            .with_warning(Warning::MAY_NOT_BE_CALLED_BY_USER));
    }
    Ok(())
}

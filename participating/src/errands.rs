//! What one user may ask of another by MESSAGE (TS 24.379 10.1.4.3, 10.1.5.3, 11.1.5.3, 11.1.7.3, 11.1.8.3, 11.1.9.3).

use mcx_documents::{
    config::{Permission, UserProfile},
    info::{Field, Info},
};
use mcx_signalling::{Errand, Topic, require};
use mcx_types::{Refusal, UserId, Warning};

use crate::{Participating, clients::Client};

impl Participating {
    /// A transfer or a forwarding lets its recipient call past both users' lists. So it must be of a
    /// call with that user, though the specification does not ask for this.
    pub(crate) fn check_redirection(
        &self,
        client: &Client,
        topic: Topic,
        user: &UserId,
    ) -> Result<(), Refusal> {
        let (clause, warning, was_called) = match topic {
            Topic::Request(Errand::Transfer) => {
                ("TS 24.379 11.1.8.2.1", Warning::NO_TRANSFER, false)
            }
            Topic::Request(Errand::Forward) => (
                "TS 24.379 11.1.9.2.1",
                Warning::NO_FORWARDING,
                client.last_caller.as_ref() == Some(user),
            ),
            _ => return Ok(()),
        };
        if *user != client.user.id && (was_called || self.is_in_private_call(client, user)) {
            return Ok(());
        }
        let hint =
            format!("the resource list names {user}, who has no private call with this client");
        Err(Refusal::new(403, clause, hint).with_warning(warning))
    }
}

/// Whether the user of `profile` may ask this of `user`.
pub(crate) fn may_ask(
    profile: &UserProfile,
    errand: Errand,
    user: &UserId,
    info: &Info,
) -> Result<(), Refusal> {
    let (permission, clause, warning) = match errand {
        Errand::CallBack => (
            Permission::RequestPrivateCallCallBack,
            "TS 24.379 11.1.5.3.1 step 3",
            Warning::NO_CALL_BACK,
        ),
        Errand::CancelCallBack => (
            Permission::CancelPrivateCallCallBack,
            "TS 24.379 11.1.5.3.1 step 4",
            Warning::NO_CALL_BACK_CANCEL,
        ),
        Errand::GroupCall => (
            Permission::RequestRemoteInitGroupCall,
            "TS 24.379 10.1.5.3.1 step 3",
            Warning::NO_REMOTE_GROUP_CALL,
        ),
        Errand::PrivateCall => (
            Permission::RequestRemoteInitPrivateCall,
            "TS 24.379 11.1.7.3.1 step 3",
            Warning::NO_REMOTE_PRIVATE_CALL,
        ),
        Errand::Transfer => (
            Permission::CallTransfer,
            "TS 24.379 11.1.8.3.1 step 4",
            Warning::NO_TRANSFER,
        ),
        Errand::Forward => (
            Permission::CallForwardManualInput,
            "TS 24.379 11.1.9.3.1 step 4",
            Warning::NO_FORWARDING,
        ),
        Errand::SelectGroup if profile.enabled && profile.may_select_group_of(user) => {
            return Ok(());
        }
        Errand::SelectGroup => {
            let hint = format!(
                "{user} is not in the <RemoteGroupSelectionURIList> of {}",
                profile.user
            );
            return Err(Refusal::new(403, "TS 24.379 10.1.4.3.1 step 3", hint)
                .with_warning(Warning::NO_GROUP_SELECTION));
        }
    };
    require(profile, permission, clause, warning)?;
    if errand != Errand::Transfer {
        return Ok(());
    }
    let callee = info.required(Field::CalledPartyId, "TS 24.379 11.1.8.2.1 step 3d")?;
    let allowed = match info.is_true(Field::CallToFunctionalAliasInd) {
        true => profile.may_transfer_to_alias(&callee),
        false => profile.may_transfer_to(&callee),
    };
    allowed.then_some(()).ok_or_else(|| {
        let hint = format!(
            "the user profile of {} does not list {callee} for call transfer",
            profile.user
        );
        Refusal::new(403, "TS 24.379 11.1.8.3.1 step 5", hint).with_warning(Warning::NO_TRANSFER)
    })
}

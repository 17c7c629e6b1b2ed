//! What a request for priority is granted (TS 24.379 6.3.3.1.13, 6.3.3.1.14).

use mcx_documents::{
    config::{Action, Group, Permission, ResourcePriority, ServiceConfig, UserProfile},
    info::{Field, Info},
    location::Report,
};
use mcx_media::plane::CallPriority::{self, Emergency, ImminentPeril, Normal};
use mcx_signalling::info_part;
use mcx_sip::{Headers, Rejection};
use mcx_types::{GroupId, Refusal, Service, UserId};

use super::{Scope, indicators::check_combination};
use crate::{Controlling, call::request::Invite};

/// Whom a request for priority is aimed at.
#[derive(Clone, Copy)]
pub(in crate::call) enum Subject<'a> {
    Group(&'a Group),
    Adhoc,
    Users(&'a [UserId]),
    /// An ambient listening call, which has no priority.
    Nobody,
}

/// What the documents allow one user towards one subject.
#[derive(Default)]
pub(super) struct Permits {
    emergency: bool,
    peril: bool,
    pub(super) alert: bool,
    pub(super) cancel_emergency: bool,
    cancel_peril: bool,
    pub(super) cancel_alert: bool,
    pub(super) organisation: Option<String>,
}

impl Permits {
    fn of(profile: &UserProfile, subject: Subject<'_>) -> Self {
        // 6.3.3.1.13.4 leaves the cancelling of a group's emergency to local policy.
        let common = Self {
            cancel_emergency: profile.allows(Permission::CancelGroupEmergency),
            cancel_peril: profile.allows(Permission::CancelImminentPeril),
            cancel_alert: profile.allows(Permission::CancelEmergencyAlert),
            organisation: profile.organisation.clone(),
            ..Self::default()
        };
        match subject {
            Subject::Group(group) => Self {
                emergency: profile.may_emergency_call_group(group),
                peril: profile.may_imminent_peril_call(group),
                alert: profile.may_alert_group(group),
                ..common
            },
            Subject::Adhoc => Self {
                emergency: profile.allows(Permission::EmergencyAdhocGroupCall),
                peril: profile.allows(Permission::ImminentPerilAdhocGroupCall),
                alert: profile.allows(Permission::ActivateAdhocGroupEmergencyAlert),
                cancel_alert: profile.allows(Permission::CancelAdhocGroupEmergencyAlert),
                ..common
            },
            Subject::Users(users) => Self {
                emergency: users
                    .iter()
                    .all(|user| profile.may_emergency_call_user(user)),
                alert: users.iter().all(|user| profile.may_alert_user(user)),
                cancel_emergency: profile.allows(Permission::CancelPrivateEmergencyCall),
                ..common
            },
            Subject::Nobody => Self::default(),
        }
    }

    /// For a partner's user, only the group's rules are left to apply. Our policy lets it cancel
    /// its own alert, and a group's state that it `has_raised`.
    fn vouched(request: &Info, user: &UserId, subject: Subject<'_>, has_raised: bool) -> Self {
        let allows = |action| match subject {
            Subject::Group(group) => group.allows(user, action),
            Subject::Adhoc | Subject::Users(_) => true,
            Subject::Nobody => false,
        };
        let alert_of = request.identity::<UserId>(Field::OriginatedBy);
        Self {
            emergency: allows(Action::EmergencyCall),
            peril: allows(Action::ImminentPerilCall),
            alert: allows(Action::EmergencyAlert),
            cancel_emergency: has_raised,
            cancel_peril: has_raised,
            cancel_alert: alert_of.is_ok_and(|of| of.is_none_or(|of| of == *user)),
            organisation: request.get(Field::McOrg).map(str::to_owned),
        }
    }
}

/// An emergency alert, as others are told of it (6.3.3.1.12).
#[derive(Clone)]
pub(in crate::call) struct Alert {
    pub(super) organisation: Option<String>,
    pub(super) alias: Option<UserId>,
    pub(super) location: Option<Report>,
}

#[derive(Clone)]
pub(super) enum AlertChange {
    Raise(Alert),
    /// With the `<originated-by>`, if the alert is another user's.
    Cancel(Option<UserId>),
}

/// The part of a request for priority that is granted.
#[derive(Clone, Default)]
pub(in crate::call) struct Grant {
    pub(in crate::call) raise: Option<CallPriority>,
    pub(super) cancel: Option<CallPriority>,
    pub(super) alert: Option<AlertChange>,
    /// What is not granted, for the INFO of 6.3.3.1.18.
    pub(in crate::call) correction: Option<Info>,
}

/// What others are told of a grant.
#[derive(Clone)]
pub(in crate::call) struct News {
    pub(in crate::call) info: Info,
    pub(in crate::call) location: Option<Report>,
}

impl Grant {
    /// The priority of a call that had `before`.
    pub(in crate::call) fn after(&self, before: CallPriority) -> CallPriority {
        match self.cancel == Some(before) {
            true => Normal,
            false => before.max(self.raise.unwrap_or(Normal)),
        }
    }

    pub(in crate::call) fn is_empty(&self) -> bool {
        self.raise.is_none() && self.cancel.is_none() && self.alert.is_none()
    }

    /// 6.3.3.1.6, 6.3.3.1.12, 6.3.3.1.15
    pub(in crate::call) fn news(
        &self,
        service: Service,
        by: &UserId,
        before: CallPriority,
    ) -> News {
        let info = Info::new(service).with(Field::CallingUserId, by);
        let info = match (self.raise, self.cancel) {
            (Some(Emergency), _) => info
                .with(Field::EmergencyInd, true)
                .with(Field::AlertInd, false)
                .with_some(
                    Field::ImminentPerilInd,
                    (before == ImminentPeril).then_some(false),
                ),
            (Some(_), _) => info.with(Field::ImminentPerilInd, true),
            (None, Some(Emergency)) => info.with(Field::EmergencyInd, false),
            (None, Some(_)) => info
                .with(Field::EmergencyInd, false)
                .with(Field::ImminentPerilInd, false),
            (None, None) => info,
        };
        let (info, location) = match &self.alert {
            Some(AlertChange::Raise(alert)) => (
                info.with(Field::AlertInd, true)
                    .with_some(Field::McOrg, alert.organisation.as_ref())
                    .with_some(Field::FunctionalAliasUri, alert.alias.as_ref()),
                alert.location.clone(),
            ),
            Some(AlertChange::Cancel(of)) => (
                info.with(Field::AlertInd, false)
                    .with_some(Field::OriginatedBy, of.as_ref()),
                None,
            ),
            None => (info, None),
        };
        News { info, location }
    }

    /// `news` as a MESSAGE has it, where each indicator that is false is a cancellation (12.1.1.3).
    pub(super) fn notice(&self, mut news: News) -> News {
        if self.alert.is_none() {
            news.info = news.info.without(&[Field::AlertInd]);
        }
        if self.cancel == Some(ImminentPeril) {
            news.info = news.info.without(&[Field::EmergencyInd]);
        }
        news
    }
}

/// A 403 whose body says what the state is.
pub(super) fn forbidden(clause: &'static str, hint: String, state: &Info) -> Rejection {
    Rejection::with_body(Refusal::new(403, clause, hint), info_part(state))
}

/// 6.3.3.1.19
pub(in crate::call) fn resource_priority(
    config: &ServiceConfig,
    level: CallPriority,
) -> &ResourcePriority {
    match level {
        Normal => &config.normal_priority,
        ImminentPeril => &config.imminent_peril_priority,
        Emergency => &config.emergency_priority,
    }
}

/// Whether the Resource-Priority of a request is that of `level`. A normal request needs none.
pub(in crate::call) fn has_priority(
    headers: &Headers,
    config: &ServiceConfig,
    level: CallPriority,
) -> bool {
    let has = |level| {
        headers.has(
            "Resource-Priority",
            &resource_priority(config, level).to_string(),
        )
    };
    has(level) || (level == Normal && !has(Emergency) && !has(ImminentPeril))
}

impl Controlling {
    /// `named` is the constituent that the user says it takes part through.
    pub(super) fn permits(
        &self,
        request: &Info,
        user: &UserId,
        subject: Subject<'_>,
        named: Option<&GroupId>,
    ) -> Permits {
        let service = request.service();
        let profile = self.context.catalog.user_profile(service, user);
        let constituent = match subject {
            Subject::Group(group) => self.constituent_of(service, group, user, named),
            _ => None,
        };
        let has_raised = match subject {
            Subject::Group(group) => {
                let scope = Scope::Group(service, group.id.clone());
                self.calls.priorities.is_raised_by(&scope, user)
            }
            _ => true,
        };
        let subject = constituent.as_deref().map_or(subject, Subject::Group);
        if self.is_vouched_for(service, user) {
            return Permits::vouched(request, user, subject, has_raised);
        }
        profile
            .filter(|profile| profile.enabled)
            .map(|profile| Permits::of(&profile, subject))
            .unwrap_or_default()
    }

    /// Judges an INVITE or a re-INVITE for a call or a group whose priority is `current`
    /// (10.1.1.4.2 steps 4 and 10 to 12, 10.1.1.4.7, 10.1.1.4.8, 11.1.1.4.3, 11.1.1.4.4).
    pub(in crate::call) fn judge(
        &self,
        invite: &Invite,
        subject: Subject<'_>,
        current: CallPriority,
    ) -> Result<Grant, Rejection> {
        check_combination(&invite.info)?;
        let named = invite.constituent.as_ref().map(|group| &group.id);
        let named = named.or_else(|| {
            self.calls
                .parties
                .get(&invite.session)?
                .constituent
                .as_ref()
        });
        let permits = self.permits(&invite.info, &invite.caller, subject, named);
        let (grant, asked) = match Field::INDICATORS.map(|field| invite.info.flag(field)) {
            [Some(true), ..] => (emergency(invite, permits)?, Emergency),
            [Some(false), ..] => {
                let is_in_use = matches!(subject, Subject::Group(group) if self.other_talks_in_emergency(invite.service, group, &invite.caller));
                let alert_stands = match subject {
                    // 11.1.1.4.4 step 3c, and 10.1.1.4.7 step 7c.
                    Subject::Users(_) => !permits.cancel_alert,
                    _ => self.has_alert(invite.session, invite.info.identity(Field::OriginatedBy)?),
                };
                (
                    emergency_cancel(invite, &permits, current, is_in_use, alert_stands)?,
                    Normal,
                )
            }
            [_, _, Some(true)] => (peril(invite, &permits, current)?, ImminentPeril),
            [_, _, Some(false)] => (peril_cancel(invite, &permits, current)?, Normal),
            _ => (Grant::default(), Normal),
        };
        // Only in a private call must the header go with the emergency (11.1.1.4.4 step 4).
        let held = match subject {
            Subject::Users(_) => grant.after(current),
            _ => current,
        };
        if ![Normal, held, asked]
            .into_iter()
            .any(|level| has_priority(&invite.headers, &invite.config, level))
        {
            let hint = "the Resource-Priority is that of an emergency or an imminent peril, and the call is not one";
            return Err(Refusal::new(403, "TS 24.379 10.1.1.4.2 step 12", hint).into());
        }
        Ok(grant)
    }
}

fn emergency(invite: &Invite, permits: Permits) -> Result<Grant, Rejection> {
    let no_alert = Info::new(invite.service).with(Field::AlertInd, false);
    if !permits.emergency {
        let hint = format!(
            "the user profile or the group document does not let {} make this emergency call",
            invite.caller
        );
        return Err(forbidden(
            "TS 24.379 6.3.3.1.13.2",
            hint,
            &no_alert.with(Field::EmergencyInd, false),
        ));
    }
    let wants_alert = invite.info.is_true(Field::AlertInd);
    let alert = Alert {
        organisation: permits.organisation,
        alias: None,
        location: invite.location.clone(),
    };
    Ok(Grant {
        raise: Some(Emergency),
        alert: (wants_alert && permits.alert).then_some(AlertChange::Raise(alert)),
        correction: (wants_alert && !permits.alert)
            .then(|| no_alert.with(Field::EmergencyInd, true)),
        ..Grant::default()
    })
}

fn emergency_cancel(
    invite: &Invite,
    permits: &Permits,
    current: CallPriority,
    is_in_use: bool,
    alert_stands: bool,
) -> Result<Grant, Rejection> {
    let (blank, ends_alert) = (
        Info::new(invite.service),
        invite.info.flag(Field::AlertInd) == Some(false),
    );
    if current == Emergency && (!permits.cancel_emergency || is_in_use) {
        let (clause, hint) = match permits.cancel_emergency {
            false => (
                "TS 24.379 6.3.3.1.13.4",
                format!(
                    "the user profile of {} does not let it cancel the emergency",
                    invite.caller
                ),
            ),
            true => (
                "TS 24.379 10.1.1.4.7 step 7a",
                "another user who is in an emergency is talking".to_owned(),
            ),
        };
        let state = blank.with(Field::EmergencyInd, true).with_some(
            Field::AlertInd,
            (ends_alert && alert_stands).then_some(true),
        );
        return Err(forbidden(clause, hint, &state));
    }
    let of = invite.info.identity(Field::OriginatedBy)?;
    Ok(Grant {
        cancel: (current == Emergency).then_some(Emergency),
        alert: (ends_alert && permits.cancel_alert).then_some(AlertChange::Cancel(of)),
        correction: (ends_alert && !permits.cancel_alert)
            .then(|| blank.with(Field::AlertInd, true)),
        ..Grant::default()
    })
}

fn peril(invite: &Invite, permits: &Permits, current: CallPriority) -> Result<Grant, Rejection> {
    let no_peril = Info::new(invite.service).with(Field::ImminentPerilInd, false);
    if !permits.peril {
        let hint = format!(
            "the user profile or the group document does not let {} make this imminent peril call",
            invite.caller
        );
        return Err(forbidden("TS 24.379 6.3.3.1.13.5", hint, &no_peril));
    }
    Ok(match current {
        Emergency => Grant {
            correction: Some(no_peril.with(Field::EmergencyInd, true)),
            ..Grant::default()
        },
        _ => Grant {
            raise: Some(ImminentPeril),
            ..Grant::default()
        },
    })
}

fn peril_cancel(
    invite: &Invite,
    permits: &Permits,
    current: CallPriority,
) -> Result<Grant, Rejection> {
    if current == ImminentPeril && !permits.cancel_peril {
        let hint = format!(
            "the user profile of {} does not set <{}>",
            invite.caller,
            Permission::CancelImminentPeril.element()
        );
        // 10.1.1.4.8 step 2b has "false" here, though the peril lasts.
        let state = Info::new(invite.service).with(Field::ImminentPerilInd, false);
        return Err(forbidden("TS 24.379 6.3.3.1.13.6", hint, &state));
    }
    Ok(Grant {
        cancel: (current == ImminentPeril).then_some(ImminentPeril),
        ..Grant::default()
    })
}

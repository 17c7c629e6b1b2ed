//! The requests that raise and lower the priority of a group call (TS 24.379 6.2.8.1).

use mcx_media::floor::Indicator;

use crate::{
    case::{Context, Outcome},
    procedures::{
        extras::Extras,
        plan::{Plan, SessionType},
        provision::Provision,
    },
    ue::{AnswerMode, Location, Ue, bodies::Info},
};

pub(crate) const EMERGENCY_RIGHTS: &[&str] =
    &["allow-emergency-group-call", "allow-cancel-group-emergency"];
pub(crate) const PERIL_RIGHTS: &[&str] =
    &["allow-imminent-peril-call", "allow-cancel-imminent-peril"];
pub(crate) const ALERT_RIGHTS: &[&str] = &[
    "allow-activate-emergency-alert",
    "allow-cancel-emergency-alert",
];

pub(crate) const EMERGENCY_IND: &str = "emergency-ind";
pub(crate) const PERIL_IND: &str = "imminentperil-ind";
pub(crate) const ALERT_IND: &str = "alert-ind";

/// The plan of a normal call, and what each request adds to it.
pub(crate) struct Levels<'a> {
    pub(crate) normal: Plan<'a>,
    emergency: Extras,
    end_of_emergency: Extras,
    alerting: Extras,
    end_of_alerting: Extras,
    peril: Extras,
    end_of_peril: Extras,
}

impl<'a> Levels<'a> {
    pub(crate) async fn of(
        cx: &Context,
        provision: &'a Provision,
        session_type: SessionType,
    ) -> Outcome<Self> {
        let peril =
            |level, value| Extras::at_priority(provision, level, indication(PERIL_IND, value));
        cx.given("The service has its resource priorities", async {
            Ok(Self {
                normal: Plan::new(provision, session_type, AnswerMode::Automatic),
                emergency: Extras::emergency(provision, None)?,
                end_of_emergency: Extras::end_of_emergency(provision, false)?,
                alerting: Extras::emergency(provision, Some(Location::random()))?,
                end_of_alerting: Extras::end_of_emergency(provision, true)?,
                peril: peril("imminent-peril", true)?,
                end_of_peril: peril("normal", false)?,
            })
        })
        .await
    }

    pub(crate) fn emergency(&self) -> Plan<'_> {
        self.normal
            .adding(&self.emergency)
            .marked(Indicator::EMERGENCY)
    }

    pub(crate) fn end_of_emergency(&self) -> Plan<'_> {
        self.normal.adding(&self.end_of_emergency)
    }

    /// An emergency with an alert.
    pub(crate) fn alerting(&self) -> Plan<'_> {
        self.emergency().adding(&self.alerting)
    }

    pub(crate) fn end_of_alerting(&self) -> Plan<'_> {
        self.normal.adding(&self.end_of_alerting)
    }

    pub(crate) fn peril(&self) -> Plan<'_> {
        self.normal
            .adding(&self.peril)
            .marked(Indicator::IMMINENT_PERIL)
    }

    pub(crate) fn end_of_peril(&self) -> Plan<'_> {
        self.normal.adding(&self.end_of_peril)
    }
}

pub(crate) fn indication(name: &'static str, value: bool) -> Info {
    Info::new().boolean(name, value)
}

/// The notice of what `user` has done.
pub(crate) fn from_user(user: &Ue, info: Info) -> Extras {
    info.uri("calling-user-id", user.id()).into()
}

/// The plan's Resource-Priority, with `info` in the place of its indications.
pub(crate) fn at_priority_of(plan: &Plan<'_>, info: Info) -> Extras {
    Extras {
        info,
        ..plan.extras.cloned().unwrap_or_default()
    }
}

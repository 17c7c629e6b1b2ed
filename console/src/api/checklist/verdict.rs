//! How one client's steps stand, from the marks that are its own.

use std::collections::BTreeSet;

use mcx_trace::steps::{Mark, Outcome, Reason, Step};
use serde::Serialize;
use utoipa::ToSchema;

/// Gives the reason, if this core leaves a step out.
pub(super) type Waivers<'a> = &'a dyn Fn(Step) -> Option<&'static str>;

#[derive(Clone, Copy, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(super) enum StepState {
    Done,
    Failed,
    NotNeeded,
    Waiting,
}

/// One line of a checklist.
#[derive(Serialize, ToSchema)]
pub(super) struct ChecklistStep {
    /// `configuration`, `login`, `keys`, `registration`, `authorisation`, `documents` or `affiliation`.
    #[schema(value_type = String)]
    pub(super) step: Step,
    pub(super) state: StepState,
    /// When it came into this state, where known.
    pub(super) time_ms: Option<f64>,
    /// What the client got, why it failed or is not needed, or what the client should do next.
    detail: String,
    refusal: Option<ClientRefusal>,
}

/// Why a client's request was refused.
#[derive(Serialize, ToSchema)]
pub(super) struct ClientRefusal {
    time_ms: f64,
    /// The SIP or HTTP status.
    status: u16,
    /// The specification's warning code and text.
    warning: Option<String>,
    clause: Option<String>,
    /// The cause, and where possible the cure.
    hint: String,
}

impl ClientRefusal {
    fn of(mark: &Mark) -> Option<Self> {
        let Reason {
            status,
            warning,
            clause,
            hint,
        } = mark.reason()?.clone();
        Some(Self {
            time_ms: mark.time_ms,
            status,
            warning,
            clause,
            hint,
        })
    }
}

/// One client's marks, from all nodes and under all its identities.
pub(super) struct Progress<'a> {
    pub(super) marks: &'a [Mark],
    pub(super) now_ms: f64,
}

impl Progress<'_> {
    pub(super) fn steps(&self, waivers: Waivers<'_>) -> Vec<ChecklistStep> {
        Step::ALL.map(|step| self.judge(step, waivers)).into()
    }

    /// The latest refusal since it signed on that no step shows.
    pub(super) fn later_refusal(&self) -> Option<ClientRefusal> {
        let is_affiliated = self.done(Step::Affiliation).is_some();
        let since = self.passed_ms(Step::Authorisation)?;
        let refusals = self.marks.iter().filter(|mark| {
            let is_aside = is_affiliated && mark.step == Some(Step::Affiliation);
            mark.reason().is_some() && (mark.step.is_none() || is_aside) && mark.time_ms >= since
        });
        ClientRefusal::of(latest(refusals)?)
    }

    pub(super) fn done(&self, step: Step) -> Option<&Mark> {
        let marks = self.of(step);
        latest(marks.filter(|mark| matches!(mark.outcome, Outcome::Done { .. })))
    }

    fn judge(&self, step: Step, waivers: Waivers<'_>) -> ChecklistStep {
        use StepState::{Done, Failed, NotNeeded, Waiting};
        let line = |state, mark: Option<&Mark>, detail: &str| ChecklistStep {
            step,
            state,
            time_ms: mark.map(|mark| mark.time_ms),
            detail: detail.to_owned(),
            refusal: mark.and_then(ClientRefusal::of),
        };
        if let Some((mark, reason)) = self.failure(step) {
            return line(Failed, Some(mark), &reason.hint);
        }
        let is_signed_on = self.done(Step::Authorisation).is_some();
        // Under several identities, one that holds counts for more than one that has ended.
        let ended = || latest(self.of(step).filter(|mark| mark.passed_ms().is_some()));
        let seen = self.done(step).or_else(ended);
        let implied = || {
            let marks = self.of(step).filter(|mark| mark.reason().is_none());
            latest(marks).filter(|_| is_signed_on)
        };
        let mark = match (seen, waivers(step)) {
            (None, Some(why)) => return line(NotNeeded, None, why),
            _ => seen.or_else(implied),
        };
        match mark.map(|mark| &mark.outcome) {
            Some(Outcome::Done {
                detail,
                until_ms: Some(end),
            }) if *end <= self.now_ms => match is_signed_on {
                true => line(
                    Done,
                    mark,
                    &format!("its access token has since expired; {detail}"),
                ),
                false => ChecklistStep {
                    time_ms: Some(*end),
                    ..line(
                        Waiting,
                        None,
                        "its access token has expired: refresh it, or log in again",
                    )
                },
            },
            Some(Outcome::Done { .. })
                if matches!(step, Step::Authorisation | Step::Affiliation) =>
            {
                line(Done, mark, &self.details(step))
            }
            Some(Outcome::Done { detail, .. }) => line(Done, mark, detail),
            Some(Outcome::Undone { detail, .. }) => {
                line(Waiting, mark, &format!("{detail}: {}", advice(step)))
            }
            Some(Outcome::Implied { detail, is_done }) => {
                line(if *is_done { Done } else { NotNeeded }, None, detail)
            }
            _ if step == Step::Configuration
                && (is_signed_on || self.passed_ms(Step::Login).is_some()) =>
            {
                line(NotNeeded, None, "the client logged in without it")
            }
            _ => line(Waiting, None, advice(step)),
        }
    }

    /// What a step has brought about under each identity: a user may have a client of each service.
    fn details(&self, step: Step) -> String {
        let details = self.of(step).filter_map(|mark| match &mark.outcome {
            Outcome::Done { detail, .. } => Some(detail.as_str()),
            _ => None,
        });
        Vec::from_iter(BTreeSet::from_iter(details)).join("; ")
    }

    /// The latest failure of a step, unless a success has followed.
    fn failure(&self, step: Step) -> Option<(&Mark, &Reason)> {
        let mark = latest(self.of(step).filter(|mark| mark.reason().is_some()))?;
        let settled_ms = match step {
            // While one group holds, the refusal of another does not fail the step.
            Step::Affiliation if self.done(step).is_some() => return None,
            Step::Affiliation => {
                let others = self.of(step).filter(|mark| mark.reason().is_none());
                latest(others).map(|mark| mark.time_ms)
            }
            _ => self.passed_ms(step),
        };
        let is_open = settled_ms.is_none_or(|settled| settled < mark.time_ms);
        Some((mark, mark.reason()?)).filter(|_| is_open)
    }

    fn passed_ms(&self, step: Step) -> Option<f64> {
        self.of(step).filter_map(Mark::passed_ms).reduce(f64::max)
    }

    fn of(&self, step: Step) -> impl Iterator<Item = &Mark> {
        (self.marks.iter()).filter(move |mark| mark.step == Some(step))
    }
}

pub(super) fn latest<'a>(marks: impl Iterator<Item = &'a Mark>) -> Option<&'a Mark> {
    marks.max_by(|one, other| one.time_ms.total_cmp(&other.time_ms))
}

/// What a client does for a step.
fn advice(step: Step) -> &'static str {
    match step {
        Step::Configuration => "fetch the initial UE configuration, which names every server",
        Step::Login => "log in at the authorisation endpoint, and redeem the code for tokens",
        Step::Keys => "ask the KMS for init and keyprov, with the access token",
        Step::Registration => "send REGISTER, with the private user identity and the SIP password",
        Step::Authorisation => "send the access token in REGISTER, or in a PUBLISH to the PSI",
        Step::Documents => "fetch the user profile from the CMS, or subscribe to it",
        Step::Affiliation => "publish the service settings, and then an affiliation to a group",
    }
}

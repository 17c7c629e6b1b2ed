//! Runs a case within its time bound, cleans up after it, and gives the verdicts.

use std::{
    fmt,
    future::Future,
    sync::Arc,
    time::{Duration, SystemTime},
};

use mcx_types::Service;
use serde::Serialize;
use tokio::{
    task::{LocalSet, spawn_local},
    time::{sleep, timeout},
};

use crate::{
    capture::{Capture, Recorder},
    case::{Case, Context, Expected, Outcome, Step, Verdict},
    cases::PROTECTED_ONLY,
    keyring::Keyring,
    pixit::Pixit,
    scenarios::Harness,
};

/// Enough for the default timers of TS 24.380, which another vendor's server may have.
const CASE_BOUND: Duration = Duration::from_secs(300);
const CLEAN_UP_BOUND: Duration = Duration::from_secs(5);

/// The conditions under which the cases run.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Mode {
    /// The protection of signalling.
    pub protection: Protection,
    /// How the server's functions are spread over processes.
    pub layout: &'static str,
}

/// Whether the UEs protect their signalling and speech, and expect the server to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Protection {
    /// All is in clear.
    Off,
    /// As TS 33.180 says.
    Required,
}

impl Protection {
    /// Both, in the order in which they run.
    pub const ALL: [Self; 2] = [Self::Off, Self::Required];
}

impl fmt::Display for Protection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Off => "off",
            Self::Required => "required",
        })
    }
}

/// One run of one case.
#[derive(Debug)]
pub struct Run {
    /// The case.
    pub case: Case,
    /// Its conditions.
    pub mode: Mode,
    /// How long it took, with its clean-up.
    pub duration: Duration,
    /// The steps that were begun.
    pub steps: Vec<Step>,
    /// The checks that the server's settings put out of reach, each with the reason.
    pub skipped: Vec<String>,
    /// What the UEs sent and received.
    pub capture: Capture,
    /// When it began, and when its clean-up did.
    pub(crate) times: (SystemTime, SystemTime),
    pub(crate) keyring: Keyring,
    ending: Ending,
}

#[derive(Debug, PartialEq)]
enum Ending {
    Completed,
    AtAStep,
    BrokenOff(String),
}

impl Case {
    /// Whether the ID matches `glob`, in which `*` stands for any text.
    pub fn matches(&self, glob: &str) -> bool {
        let Some((head, tail)) = glob.split_once('*') else {
            return self.id == glob;
        };
        let (middle, last) = tail.rsplit_once('*').unwrap_or(("", tail));
        let rest = self
            .id
            .strip_prefix(head)
            .and_then(|rest| rest.strip_suffix(last));
        middle
            .split('*')
            .fold(rest, |rest, piece| Some(rest?.split_once(piece)?.1))
            .is_some()
    }

    /// Whether the case has anything to test under `protection`.
    pub fn runs_with(&self, protection: Protection) -> bool {
        protection == Protection::Required || !PROTECTED_ONLY.contains(&self.id)
    }

    /// The service that it tests. The areas of the later services have their names.
    pub fn service(&self) -> Service {
        let mut all = Service::ALL.into_iter();
        all.find(|service| service.name() == self.area)
            .unwrap_or(Service::Mcptt)
    }

    /// Whether a run against `pixit` has the case without being asked for it.
    /// The file must describe the case's service, and area `deploy` needs `[partner]`.
    pub fn is_default_for(&self, pixit: &Pixit) -> bool {
        pixit.for_service(self.service()).is_some()
            && (self.area != "deploy" || pixit.partner.is_some())
    }

    /// Runs the case against the server of `pixit`. It is broken off when `interrupt` comes, which names the cause.
    pub async fn execute(
        self,
        pixit: Arc<Pixit>,
        mode: Mode,
        interrupt: impl Future<Output = &'static str>,
    ) -> Run {
        self.execute_for(None, pixit, mode, interrupt).await
    }

    /// The same for a scenario, which has a `harness`.
    pub(crate) async fn execute_for(
        self,
        harness: Option<Harness>,
        pixit: Arc<Pixit>,
        mode: Mode,
        interrupt: impl Future<Output = &'static str>,
    ) -> Run {
        let recorder = Recorder::default();
        let pixit = pixit.for_service(self.service()).map_or(pixit, Arc::new);
        let cx = Context::new(pixit, mode.protection, recorder.tap());
        cx.set_harness(harness);
        // Dropping the set ends every task that the case has left.
        let began = SystemTime::now();
        let (ending, ended) = LocalSet::new()
            .run_until(async {
                let ending = self.bounded(&cx, interrupt).await;
                let ended = SystemTime::now();
                while let Some(action) = cx.next_clean_up() {
                    let _ = spawn_local(timeout(CLEAN_UP_BOUND, action)).await;
                }
                (ending, ended)
            })
            .await;
        cx.set_harness(None);
        Run {
            case: self,
            mode,
            duration: cx.elapsed(),
            steps: cx.steps(),
            skipped: cx.skipped(),
            capture: recorder.finish(),
            times: (began, ended),
            keyring: cx.keyring().clone(),
            ending,
        }
    }

    async fn begin(self, cx: Context) -> Outcome {
        let service = self.service();
        if cx.service() != service {
            let (psi, id) = (service.name(), service.id_claim());
            let keys = format!("[psi] {psi}, and {id} for the users A, B and C and for group A");
            let step = format!("The PIXIT describes {service}");
            return cx.given(step, async { None.expected(keys) }).await;
        }
        (self.run)(cx).await
    }

    async fn bounded(&self, cx: &Context, interrupt: impl Future<Output = &'static str>) -> Ending {
        let mut task = spawn_local(self.begin(cx.clone()));
        let why = tokio::select! {
            result = &mut task => return match result {
                Ok(Ok(())) => Ending::Completed,
                Ok(Err(_)) => Ending::AtAStep,
                Err(error) => Ending::BrokenOff(format!("a fault in the tester: {error}")),
            },
            () = sleep(CASE_BOUND) => format!("the time bound of {CASE_BOUND:?}"),
            cause = interrupt => cause.to_owned(),
        };
        task.abort();
        let _ = task.await;
        Ending::BrokenOff(why)
    }
}

impl Run {
    /// The worst verdict of the steps and purposes.
    pub fn verdict(&self) -> Verdict {
        let purposes = self.purposes().map(|(_, verdict)| verdict);
        purposes.fold(self.judge(self.steps.iter()), Verdict::max)
    }

    /// The number and verdict of each test purpose.
    pub fn purposes(&self) -> impl Iterator<Item = (usize, Verdict)> {
        (1..=self.case.purposes.len()).map(|number| {
            let steps = self
                .steps
                .iter()
                .filter(|step| step.purposes.contains(&number));
            (number, self.judge(steps))
        })
    }

    /// Why the case did not pass, in one line.
    pub fn reason(&self) -> Option<String> {
        let reason = if let Some(step) = self.deciding_step() {
            match &step.mismatch {
                Some(m) => format!(
                    "step \"{}\": expected {}; came {}",
                    step.name, m.expected, m.came
                ),
                None => format!("step \"{}\" {}", step.name, self.ending()),
            }
        } else if self.ending != Ending::Completed {
            format!("the case {}", self.ending())
        } else if self.steps.is_empty() {
            "the case took no step".to_owned()
        } else {
            let (number, _) = self
                .purposes()
                .find(|(_, verdict)| *verdict != Verdict::Pass)?;
            format!("no step checked test purpose {number}")
        };
        Some(printable(&reason))
    }

    /// The first of the steps with the worst verdict, unless all passed.
    pub(crate) fn deciding_step(&self) -> Option<&Step> {
        let bad = self
            .steps
            .iter()
            .filter(|step| step.verdict != Verdict::Pass);
        bad.rev()
            .max_by_key(|step| (step.verdict, step.mismatch.is_some()))
    }

    pub(crate) fn ending(&self) -> String {
        match &self.ending {
            Ending::BrokenOff(why) => format!("was broken off by {why}"),
            _ => "did not end".to_owned(),
        }
    }

    /// Nothing passes unless the case reached its end: a later step might have checked it too.
    fn judge<'a>(&self, steps: impl Iterator<Item = &'a Step>) -> Verdict {
        let worst = steps
            .map(|step| step.verdict)
            .max()
            .unwrap_or(Verdict::Inconclusive);
        match self.ending {
            Ending::Completed => worst,
            _ => worst.max(Verdict::Inconclusive),
        }
    }
}

/// Reasons quote the server, which must neither drive the terminal nor spoil an XML report.
pub(crate) fn printable(text: &str) -> String {
    let hidden = |c: char| c.is_control() || matches!(c, '\u{FFFE}' | '\u{FFFF}');
    text.chars()
        .take(2000)
        .map(|c| if hidden(c) { ' ' } else { c })
        .collect()
}

//! A test case, and the context in which it takes its steps.

use std::{
    cell::RefCell,
    fmt::{Debug, Display},
    future::Future,
    pin::Pin,
    rc::Rc,
    sync::Arc,
    time::{Duration, Instant, SystemTime},
};

use mcx_trace::{Message, Tap};
use mcx_types::Service;
use serde::Serialize;

use crate::{Protection, keyring::Keyring, pixit::Pixit, scenarios::Harness};

pub(crate) type LocalFuture<T> = Pin<Box<dyn Future<Output = T>>>;
/// What a check gives.
pub(crate) type Checked<T = ()> = Result<T, Mismatch>;
/// What a step, a procedure or a case gives.
pub(crate) type Outcome<T = ()> = Result<T, Stopped>;

/// One test case.
#[derive(Clone, Copy, Debug)]
pub struct Case {
    /// The name that `--case` matches.
    pub id: &'static str,
    /// The part of the suite that it belongs to.
    pub area: &'static str,
    /// What it tests, and after which specification.
    pub title: &'static str,
    /// Its test purposes, numbered from 1.
    pub purposes: &'static [&'static str],
    pub(crate) run: fn(Context) -> LocalFuture<Outcome>,
}

/// The verdict of a step, a purpose or a case. The worse one is the greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    /// The checks ran, and held.
    Pass,
    /// The checks could not be run.
    Inconclusive,
    /// The server did not do as expected.
    Fail,
}

impl Display for Verdict {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(match self {
            Self::Pass => "pass",
            Self::Inconclusive => "inconclusive",
            Self::Fail => "fail",
        })
    }
}

/// Why a check did not hold.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Mismatch {
    /// What should have come.
    pub expected: String,
    /// What came.
    pub came: String,
}

impl Mismatch {
    pub(crate) fn new(expected: impl Display, came: impl Display) -> Self {
        Self {
            expected: expected.to_string(),
            came: came.to_string(),
        }
    }
}

/// Holds if `condition` does.
pub(crate) fn ensure(condition: bool, expected: impl Display, came: impl Display) -> Checked {
    condition
        .then_some(())
        .ok_or_else(|| Mismatch::new(expected, came))
}

/// Holds if the value of `what` that came is the expected one.
pub(crate) fn equal<E: Debug, C: Debug + PartialEq<E>>(
    what: &str,
    expected: E,
    came: C,
) -> Checked {
    if came == expected {
        return Ok(());
    }
    Err(Mismatch::new(
        format!("{what} {expected:?}"),
        format!("{came:?}"),
    ))
}

/// Turns an absent value or an error into a mismatch.
pub(crate) trait Expected<T> {
    fn expected(self, what: impl Display) -> Checked<T>;
}

impl<T> Expected<T> for Option<T> {
    fn expected(self, what: impl Display) -> Checked<T> {
        self.ok_or_else(|| Mismatch::new(what, "none"))
    }
}

impl<T, E: Display> Expected<T> for Result<T, E> {
    fn expected(self, what: impl Display) -> Checked<T> {
        self.map_err(|error| Mismatch::new(what, error))
    }
}

/// A step did not hold. Only the context makes one, so a case cannot end early without a record.
#[derive(Debug)]
pub(crate) struct Stopped(());

/// The record of one step.
#[derive(Clone, Debug, Serialize)]
pub struct Step {
    /// Its number in the specification's table, if it has one, and what happens in it.
    pub name: String,
    /// The test purposes that it checks.
    pub purposes: Vec<usize>,
    /// When it began, in milliseconds from the start of the case.
    pub at_ms: u128,
    /// The same by the clock of the capture.
    #[serde(skip)]
    pub time: SystemTime,
    /// How it ended. A step that was broken off is inconclusive.
    pub verdict: Verdict,
    /// Why it did not pass.
    #[serde(flatten)]
    pub mismatch: Option<Mismatch>,
}

/// What a case runs in. Clones share their state.
#[derive(Clone)]
pub(crate) struct Context(Rc<Shared>, Arc<Pixit>, Tap, &'static [usize]);

struct Shared {
    harness: RefCell<Option<Rc<Harness>>>,
    protection: Protection,
    /// It is a terminal's, and no case's.
    is_lasting: bool,
    tap: Tap,
    keyring: Keyring,
    /// What a UE has found wrong by itself, until a step takes it.
    fault: RefCell<Option<Mismatch>>,
    start: Instant,
    steps: RefCell<Vec<Step>>,
    skipped: RefCell<Vec<String>>,
    clean_ups: RefCell<Vec<LocalFuture<()>>>,
}

impl Context {
    pub(crate) fn new(pixit: Arc<Pixit>, protection: Protection, tap: Tap) -> Self {
        Self::of(pixit, protection, tap, false)
    }

    /// For a terminal, which takes no steps and keeps no messages.
    pub(crate) fn lasting(pixit: Arc<Pixit>) -> Self {
        let tap = Tap::new(mcx_trace::Settings {
            budget_bytes: 0,
            ..Default::default()
        });
        Self::of(pixit, Protection::Off, tap, true)
    }

    fn of(pixit: Arc<Pixit>, protection: Protection, tap: Tap, is_lasting: bool) -> Self {
        Self(
            Rc::new(Shared {
                harness: RefCell::default(),
                protection,
                is_lasting,
                tap: tap.clone(),
                keyring: Keyring::default(),
                fault: RefCell::default(),
                start: Instant::now(),
                steps: RefCell::default(),
                skipped: RefCell::default(),
                clean_ups: RefCell::default(),
            }),
            pixit,
            tap,
            &[],
        )
    }

    /// The same case, as it faces another server.
    pub(crate) fn facing(&self, pixit: Arc<Pixit>) -> Self {
        Self(self.0.clone(), pixit, self.2.clone(), self.3)
    }

    /// The same case, in which each [`Self::step`] counts for `purposes`. That lets cases share their steps.
    pub(crate) fn checking(&self, purposes: &'static [usize]) -> Self {
        Self(self.0.clone(), self.1.clone(), self.2.clone(), purposes)
    }

    /// The same case, whose messages are in the lane of the UE with this label.
    pub(crate) fn in_lane(&self, label: &'static str) -> Self {
        let all = self.0.tap.clone();
        let tap = Tap::with_subscriber(move |message| {
            all.message(Message {
                function: Some(label),
                ..message.clone()
            });
        });
        Self(self.0.clone(), self.1.clone(), tap, self.3)
    }

    /// The keys with which the report decrypts the capture.
    pub(crate) fn keyring(&self) -> &Keyring {
        &self.0.keyring
    }

    /// The test that runs it, if it is a scenario.
    pub(crate) fn harness(&self) -> Option<Rc<Harness>> {
        self.0.harness.borrow().clone()
    }

    pub(crate) fn set_harness(&self, harness: Option<Harness>) {
        self.0.harness.replace(harness.map(Rc::new));
    }

    /// The server under test.
    pub(crate) fn pixit(&self) -> &Arc<Pixit> {
        &self.1
    }

    /// The service under test.
    pub(crate) fn service(&self) -> Service {
        self.1.service
    }

    /// Whether this is a run with protection.
    pub(crate) fn is_protected(&self) -> bool {
        self.0.protection == Protection::Required
    }

    /// Has the step that is under way, or else the next, end with `mismatch`.
    pub(crate) fn fault(&self, mismatch: Mismatch) {
        self.0.fault.borrow_mut().get_or_insert(mismatch);
    }

    pub(crate) fn take_fault(&self) -> Option<Mismatch> {
        self.0.fault.take()
    }

    pub(crate) fn is_lasting(&self) -> bool {
        self.0.is_lasting
    }

    /// Every message that passes this tap is in the case's capture.
    pub(crate) fn tap(&self) -> &Tap {
        &self.2
    }

    /// A context for the same server, whose messages are in no capture.
    pub(crate) fn untapped(&self) -> Self {
        Self::new(self.1.clone(), self.0.protection, Tap::default())
    }

    /// A precondition: if it does not hold, the case is inconclusive.
    pub(crate) async fn given<T>(
        &self,
        name: impl Display,
        check: impl Future<Output = Checked<T>>,
    ) -> Outcome<T> {
        self.take(name, &[], Verdict::Inconclusive, check).await
    }

    /// A step: if it does not hold, the case fails.
    pub(crate) async fn step<T>(
        &self,
        name: impl Display,
        check: impl Future<Output = Checked<T>>,
    ) -> Outcome<T> {
        self.take(name, self.3, Verdict::Fail, check).await
    }

    /// A step that counts for test purposes.
    pub(crate) async fn check<T>(
        &self,
        purposes: &[usize],
        name: impl Display,
        check: impl Future<Output = Checked<T>>,
    ) -> Outcome<T> {
        self.take(name, purposes, Verdict::Fail, check).await
    }

    /// Reports a check that the server's settings put out of reach. The verdict stays as it is.
    pub(crate) fn skip(&self, check: impl Display, why: impl Display) {
        self.0.skipped.borrow_mut().push(format!("{check}: {why}"));
    }

    /// Has `action` run when the case ends, however it ends. The last one given runs first.
    pub(crate) fn clean_up(&self, action: impl Future<Output = ()> + 'static) {
        self.0.clean_ups.borrow_mut().push(Box::pin(action));
    }

    async fn take<T>(
        &self,
        name: impl Display,
        purposes: &[usize],
        otherwise: Verdict,
        check: impl Future<Output = Checked<T>>,
    ) -> Outcome<T> {
        // Recorded first, so that a case that is broken off still names the step.
        let index = self.begin(name, purposes);
        let result = check.await;
        let result = self.0.fault.take().map_or(result, Err);
        let step = &mut self.0.steps.borrow_mut()[index];
        step.verdict = if result.is_ok() {
            Verdict::Pass
        } else {
            otherwise
        };
        result.map_err(|mismatch| {
            step.mismatch = Some(mismatch);
            Stopped(())
        })
    }

    fn begin(&self, name: impl Display, purposes: &[usize]) -> usize {
        let mut steps = self.0.steps.borrow_mut();
        steps.push(Step {
            name: name.to_string(),
            purposes: purposes.to_vec(),
            at_ms: self.elapsed().as_millis(),
            time: SystemTime::now(),
            verdict: Verdict::Inconclusive,
            mismatch: None,
        });
        steps.len() - 1
    }

    pub(crate) fn elapsed(&self) -> Duration {
        self.0.start.elapsed()
    }

    pub(crate) fn steps(&self) -> Vec<Step> {
        self.0.steps.borrow().clone()
    }

    pub(crate) fn skipped(&self) -> Vec<String> {
        self.0.skipped.borrow().clone()
    }

    pub(crate) fn next_clean_up(&self) -> Option<LocalFuture<()>> {
        self.0.clean_ups.borrow_mut().pop()
    }
}

//! What the API needs of the conformance suite, on which the console does not depend.

use std::{io, sync::Arc};

use mcx_inspect::{Decoded, Row};
use mcx_types::Refusal;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// The test cases, and the means to run them.
pub trait Suite: Send + Sync {
    /// Every case.
    fn cases(&self) -> Vec<Case>;
    /// Starts a run, and returns at once.
    fn start(&self, order: &Order) -> Result<Arc<dyn Run>, Refusal>;
}

/// A run of some cases. It ends when it is dropped. Its results count from 0, in the order in which they came.
pub trait Run: Send + Sync {
    /// How far it has come.
    fn progress(&self) -> Progress;
    /// Breaks off the case under way, which still cleans up, and begins no other.
    fn cancel(&self);
    /// One result in full. This and the following may take a while.
    fn details(&self, result: usize) -> Option<Details>;
    /// The message of a row.
    fn message(&self, result: usize, row: &str) -> Option<Opened>;
    /// The name and the content of a result's pcapng file.
    fn capture(&self, result: usize) -> Option<(String, io::Result<Vec<u8>>)>;
    /// report.html, with the results so far.
    fn report(&self) -> io::Result<String>;
}

/// A test case.
#[derive(Clone, Debug, Serialize, ToSchema)]
#[schema(as = ConformanceCase)]
pub struct Case {
    /// What a glob is matched against.
    pub id: &'static str,
    /// The part of the suite that it belongs to.
    pub area: &'static str,
    /// What it tests, and after which specification.
    pub title: &'static str,
    /// Whether it has nothing to test without protection.
    pub protected_only: bool,
}

/// What to run.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[schema(as = ConformanceOrder)]
#[serde(default, deny_unknown_fields)]
pub struct Order {
    /// Globs over the IDs, in which `*` stands for any text. Without any, every case.
    pub cases: Vec<String>,
    /// The server to test.
    pub target: Target,
    /// Without it, each mode that the server has.
    pub protection: Option<Protection>,
}

/// The server that a run tests.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[schema(as = ConformanceTarget)]
#[serde(rename_all = "kebab-case")]
pub enum Target {
    /// A core that is started for the run, and disturbs nobody.
    #[default]
    PrivateLab,
    /// This core. The cases sign on as the users of its PIXIT, and call their other clients too.
    ThisCore,
}

/// Whether the UEs protect their signalling and speech.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[schema(as = ConformanceProtection)]
#[serde(rename_all = "lowercase")]
pub enum Protection {
    /// All is in clear.
    Off,
    /// As TS 33.180 says.
    Required,
}

/// How far a run has come.
#[derive(Clone, Debug, Default, Serialize, ToSchema)]
#[schema(as = ConformanceProgress)]
pub struct Progress {
    /// Whether it goes on.
    pub state: State,
    /// Why it broke down.
    pub error: Option<String>,
    /// How many results it is to have: one for each case in each protection mode.
    pub planned: usize,
    /// The ID of the case under way.
    pub current: Option<String>,
    /// The results so far.
    pub results: Vec<Outcome>,
}

/// The state of a run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, ToSchema)]
#[schema(as = ConformanceState)]
#[serde(rename_all = "lowercase")]
pub enum State {
    /// A case runs, or a private lab starts or stops.
    #[default]
    Running,
    /// It is cancelled, and still cleans up.
    Cancelling,
    /// Every case has run, with whatever verdict.
    Finished,
    /// It was cancelled.
    Cancelled,
    /// It could not go on.
    Broken,
}

/// The result of one case in one protection mode.
#[derive(Clone, Debug, Serialize, ToSchema)]
#[schema(as = ConformanceResult)]
pub struct Outcome {
    /// The case's ID.
    pub case: &'static str,
    /// What it tests.
    pub title: &'static str,
    /// The mode.
    pub protection: Protection,
    /// `pass`, `fail` or `inconclusive`.
    pub verdict: String,
    /// Why it did not pass.
    pub reason: Option<String>,
    /// How long it took.
    pub duration_ms: f64,
}

/// A result with its purposes and its ladder.
#[derive(Clone, Debug, Serialize, ToSchema)]
#[schema(as = ConformanceDetails)]
pub struct Details {
    /// The result.
    #[serde(flatten)]
    pub outcome: Outcome,
    /// The test purposes, numbered from 1.
    pub purposes: Vec<Purpose>,
    /// The checks that the server's settings put out of reach.
    pub skipped: Vec<String>,
    /// How many messages were not kept.
    pub dropped: usize,
    /// When the case began.
    pub origin_ms: f64,
    /// The lanes, from left to right.
    pub lanes: Vec<String>,
    /// The steps, which are of kind `step`, among the messages.
    pub rows: Vec<Row>,
}

/// A test purpose.
#[derive(Clone, Debug, Serialize, ToSchema)]
#[schema(as = ConformancePurpose)]
pub struct Purpose {
    /// What is to be shown.
    pub text: &'static str,
    /// `pass`, `fail` or `inconclusive`.
    pub verdict: String,
}

/// A message of a ladder.
#[derive(Clone, Debug, Serialize, ToSchema)]
#[schema(as = ConformanceMessage)]
pub struct Opened {
    /// Raw, decrypted and in fields.
    pub decoded: Decoded,
    /// The sender's, and the receiver's.
    pub addresses: Vec<String>,
}

impl State {
    pub(super) fn is_over(self) -> bool {
        !matches!(self, Self::Running | Self::Cancelling)
    }
}

//! Which cases run in which modes, and their running: for the command and for the console.

use std::{fmt, path::Path, sync::Arc};

use mcx_conformance::{CASES, Case, Mode, Pixit, Protection, Run};

use super::{Layout, private_lab::PrivateLab};
use crate::{failure::Failure, serve::DatabaseUrl};

/// The modes to run in, each with its cases.
pub(crate) struct Plan {
    modes: Vec<(Mode, Vec<Case>)>,
    layout: Layout,
    /// Without it, each mode has a private lab.
    server: Option<Arc<Pixit>>,
}

/// Why there is nothing to run.
pub(crate) enum Unplanned {
    /// A glob that matches nothing is refused, so that a typing error cannot pass for success.
    NoMatch(String),
    ProtectedOnly,
}

/// Follows a plan as it runs.
pub(crate) trait Watcher {
    /// Is polled while `case` runs, and ends with the cause to break it off.
    async fn during(&mut self, case: &Case, mode: Mode) -> &'static str;
    /// Whether no further case is to begin.
    fn is_interrupted(&self) -> bool;
    fn ran(&mut self, run: Run);
}

/// The cases that match one of `globs`; without any, all.
pub(super) fn selected(globs: &[String]) -> Result<Vec<Case>, Unplanned> {
    let is_idle = |glob: &&String| !CASES.iter().any(|case| case.matches(glob));
    if let Some(glob) = globs.iter().find(is_idle) {
        return Err(Unplanned::NoMatch(glob.clone()));
    }
    let wanted = |case: &&Case| globs.is_empty() || globs.iter().any(|glob| case.matches(glob));
    Ok(CASES.iter().filter(wanted).copied().collect())
}

impl Plan {
    /// Without `protection`, it has each mode that the server has.
    pub(crate) fn new(
        globs: &[String],
        protection: Option<Protection>,
        layout: Layout,
        server: Option<Pixit>,
    ) -> Result<Self, Unplanned> {
        let (cases, pixit) = (selected(globs)?, server.as_ref());
        let is_asked_for =
            |case: &Case| !globs.is_empty() || pixit.is_none_or(|p| case.is_default_for(p));
        let protections = match protection {
            Some(_) => protection.as_slice(),
            None => pixit.map_or(&Protection::ALL[..], Pixit::protections),
        };
        let in_mode = |&protection: &Protection| {
            let belongs = |case: &Case| case.runs_with(protection) && is_asked_for(case);
            let cases = Vec::from_iter(cases.iter().copied().filter(belongs));
            let layout = match layout {
                Layout::Single => "single",
                Layout::Split => "split",
            };
            (!cases.is_empty()).then_some((Mode { protection, layout }, cases))
        };
        let modes = Vec::from_iter(protections.iter().filter_map(in_mode));
        if modes.is_empty() {
            return Err(Unplanned::ProtectedOnly);
        }
        Ok(Self {
            modes,
            layout,
            server: server.map(Arc::new),
        })
    }

    /// How many runs it has.
    pub(crate) fn runs(&self) -> usize {
        self.modes.iter().map(|(_, cases)| cases.len()).sum()
    }

    /// Runs the cases in turn. A private lab is kept in `database`, and leaves its logs in `logs`.
    pub(crate) async fn execute(
        &self,
        database: Option<&DatabaseUrl>,
        logs: Option<&Path>,
        watcher: &mut impl Watcher,
    ) -> Result<(), Failure> {
        for (mode, cases) in &self.modes {
            match &self.server {
                _ if watcher.is_interrupted() => {}
                Some(pixit) => run_cases(cases, pixit, *mode, watcher).await,
                None => {
                    let (lab, pixit) = PrivateLab::start(*mode, self.layout, database).await?;
                    run_cases(cases, &Arc::new(pixit), *mode, watcher).await;
                    lab.stop(logs).await;
                }
            }
        }
        Ok(())
    }
}

async fn run_cases(cases: &[Case], pixit: &Arc<Pixit>, mode: Mode, watcher: &mut impl Watcher) {
    for case in cases {
        if watcher.is_interrupted() {
            break;
        }
        let interrupt = watcher.during(case, mode);
        let run = case.execute(pixit.clone(), mode, interrupt).await;
        watcher.ran(run);
    }
}

impl fmt::Display for Unplanned {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoMatch(glob) => write!(f, "no case matches {glob:?}"),
            Self::ProtectedOnly => f.write_str("the chosen cases test protected signalling only"),
        }
    }
}

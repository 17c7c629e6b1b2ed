//! Conformance runs: the suite of `mcx conformance`, on a thread of its own beside the calls.

use std::{
    io,
    path::PathBuf,
    sync::Arc,
    thread::{self, JoinHandle},
};

use axum::Router;
use mcx_conformance::{CASES, Case, Mode, Pixit, Protection, Run, html_report};
use mcx_console::runs::{self as api, Order, Progress, State, Target};
use mcx_types::Refusal;
use parking_lot::Mutex;
use tokio::sync::watch;

use super::Wiring;
use crate::{
    conformance::{Layout, Plan, Unplanned, Watcher},
    serve::data_dir::PIXIT,
};

/// The memory for the captures of one run. Later results keep their steps only.
const MAX_CAPTURED: usize = 96 << 20;

pub(super) fn router(wiring: &Wiring<'_>) -> Router {
    api::router(Suite {
        pixit: wiring.data_dir.file(PIXIT),
    })
}

struct Suite {
    /// That of this core.
    pixit: PathBuf,
}

/// What the API holds of a run.
struct Handle {
    record: Arc<Mutex<Record>>,
    /// Is set to cancel the run, and dropped to end it without the clean-up of its case.
    cancelled: Option<watch::Sender<bool>>,
    thread: Option<JoinHandle<()>>,
}

#[derive(Default)]
struct Record {
    progress: Progress,
    runs: Vec<Arc<Run>>,
}

/// What the thread holds of it.
struct Recorder {
    record: Arc<Mutex<Record>>,
    cancelled: watch::Receiver<bool>,
    captured: usize,
}

impl api::Suite for Suite {
    fn cases(&self) -> Vec<api::Case> {
        Vec::from_iter(CASES.iter().map(|case| api::Case {
            id: case.id,
            area: case.area,
            title: case.title,
            protected_only: !case.runs_with(Protection::Off),
        }))
    }

    fn start(&self, order: &Order) -> Result<Arc<dyn api::Run>, Refusal> {
        let plan = self.plan(order)?;
        let record = Arc::new(Mutex::new(Record::default()));
        record.lock().progress.planned = plan.runs();
        let (cancel, cancelled) = watch::channel(false);
        let recorder = Recorder {
            record: record.clone(),
            cancelled,
            captured: 0,
        };
        let thread = thread::Builder::new().name("conformance".into());
        // The cases are large futures, which the command runs on the main thread's stack.
        let thread = thread
            .stack_size(8 << 20)
            .spawn(move || recorder.run(&plan));
        let thread = thread.map_err(|error| {
            let hint = format!("cannot start a thread for the run: {error}");
            Refusal::new(503, "RFC 7231 6.6.4", hint)
        })?;
        Ok(Arc::new(Handle {
            record,
            cancelled: Some(cancel),
            thread: Some(thread),
        }))
    }
}

impl Suite {
    fn plan(&self, order: &Order) -> Result<Plan, Refusal> {
        let conflict = |hint: String| Refusal::new(409, "RFC 7231 6.5.8", hint);
        let protection = order.protection.map(|protection| match protection {
            api::Protection::Off => Protection::Off,
            api::Protection::Required => Protection::Required,
        });
        let server = (order.target == Target::ThisCore).then(|| Pixit::read(&self.pixit));
        let server = server.transpose().map_err(|why| {
            conflict(format!(
                "this core cannot be tested: {why}; use a private lab"
            ))
        })?;
        if let (Some(pixit), Some(mode)) = (&server, protection)
            && !pixit.protections().contains(&mode)
        {
            return Err(conflict(format!(
                "this core does not serve protection {mode}; leave protection out, or use a private lab"
            )));
        }
        Plan::new(&order.cases, protection, Layout::Single, server).map_err(|unplanned| {
            let cure = match unplanned {
                Unplanned::NoMatch(_) => "use IDs from the list of cases, with * for any text",
                Unplanned::ProtectedOnly => "run them with protection required",
            };
            Refusal::new(400, "RFC 7231 6.5.1", format!("{unplanned}; {cure}"))
        })
    }
}

impl Recorder {
    fn run(mut self, plan: &Plan) {
        let mut handle = self.cancelled.clone();
        let work = async {
            tokio::select! {
                ended = plan.execute(None, None, &mut self) => ended.map_err(|why| why.to_string()),
                // Dropping the work kills a private lab, and removes its folder.
                _ = handle.wait_for(|_| false) => Ok(()),
            }
        };
        let mut runtime = tokio::runtime::Builder::new_current_thread();
        let runtime = runtime.enable_all().build().map_err(|why| why.to_string());
        let error = runtime.and_then(|runtime| runtime.block_on(work)).err();
        let progress = &mut self.record.lock().progress;
        progress.state = match progress.state {
            _ if error.is_some() => State::Broken,
            State::Cancelling => State::Cancelled,
            _ => State::Finished,
        };
        progress.error = error;
    }
}

impl Watcher for Recorder {
    async fn during(&mut self, case: &Case, _: Mode) -> &'static str {
        self.record.lock().progress.current = Some(case.id.to_owned());
        let _ = self.cancelled.wait_for(|cancelled| *cancelled).await;
        "the cancellation of the run"
    }

    fn is_interrupted(&self) -> bool {
        *self.cancelled.borrow()
    }

    fn ran(&mut self, mut run: Run) {
        if self.captured + run.capture.weight() > MAX_CAPTURED {
            run.capture.discard();
        }
        self.captured += run.capture.weight();
        let mut record = self.record.lock();
        record.progress.current = None;
        record.progress.results.push(outcome(&run));
        record.runs.push(run.into());
    }
}

impl Handle {
    fn result(&self, index: usize) -> Option<Arc<Run>> {
        self.record.lock().runs.get(index).cloned()
    }
}

impl api::Run for Handle {
    fn progress(&self) -> Progress {
        // Asked first, since a thread that ends as it should has by then said so.
        let has_ended = self.thread.as_ref().is_none_or(JoinHandle::is_finished);
        let mut progress = self.record.lock().progress.clone();
        if has_ended && matches!(progress.state, State::Running | State::Cancelling) {
            progress.state = State::Broken;
            progress.error = Some("a fault in the tester; see the server's log".to_owned());
        }
        progress
    }

    fn cancel(&self) {
        let state = &mut self.record.lock().progress.state;
        if let (State::Running, Some(cancelled)) = (*state, &self.cancelled) {
            *state = State::Cancelling;
            cancelled.send_replace(true);
        }
    }

    fn details(&self, result: usize) -> Option<api::Details> {
        let run = self.result(result)?;
        let ladder = run.ladder();
        let purposes = run.case.purposes.iter().zip(run.purposes());
        Some(api::Details {
            outcome: outcome(&run),
            purposes: Vec::from_iter(purposes.map(|(text, (_, verdict))| api::Purpose {
                text,
                verdict: verdict.to_string(),
            })),
            skipped: run.skipped.clone(),
            dropped: run.capture.dropped,
            origin_ms: ladder.origin_ms,
            lanes: ladder.lanes,
            rows: ladder.rows,
        })
    }

    fn message(&self, result: usize, row: &str) -> Option<api::Opened> {
        let (decoded, addresses) = self.result(result)?.decoded(row)?;
        Some(api::Opened { decoded, addresses })
    }

    fn capture(&self, result: usize) -> Option<(String, io::Result<Vec<u8>>)> {
        let run = self.result(result)?;
        Some((run.capture_file(), run.pcapng()))
    }

    fn report(&self) -> io::Result<String> {
        let runs = self.record.lock().runs.clone();
        html_report(&Vec::from_iter(runs.iter().map(Arc::as_ref)))
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        self.cancelled = None;
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

fn outcome(run: &Run) -> api::Outcome {
    api::Outcome {
        case: run.case.id,
        title: run.case.title,
        protection: match run.mode.protection {
            Protection::Off => api::Protection::Off,
            Protection::Required => api::Protection::Required,
        },
        verdict: run.verdict().to_string(),
        reason: run.reason(),
        duration_ms: run.duration.as_millis() as f64,
    }
}

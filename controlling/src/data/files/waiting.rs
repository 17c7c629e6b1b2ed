//! What waits for the database, so that no message outruns the records that it depends on.
//!
//! The content server reads the database before each download. So a recipient who is told of a
//! file after its grant is stored can read it, and one who is told of its end cannot.

use std::{
    collections::VecDeque,
    time::{Duration, Instant, SystemTime},
};

use mcx_documents::mcdata::FdSignalling;
use mcx_sip::{Part, random_token};
use mcx_store::{Record, files::Grant};
use mcx_trace::Cause;
use mcx_types::{Refusal, UserId};
use serde::{Deserialize, Serialize};

use super::{ending::Notice, lacks_resources};
use crate::{
    Controlling,
    data::{Incoming, audience::Audience, sent::Key},
};

/// How often the database's progress is looked at.
const STEP: Duration = Duration::from_millis(5);
/// Well below timer F, so that the sender gets an answer.
const PATIENCE: Duration = Duration::from_secs(10);
const MAX_PER_USER: usize = 32;
const MAX_REQUESTS: usize = 1024;

/// It says nothing, but a node has read every earlier record by the time that it has stored one.
#[derive(Serialize, Deserialize)]
struct Lookup;

impl Record for Lookup {
    const KIND: &'static str = "controlling/file-lookup";
}

/// What is to be done once a record is stored.
pub(super) enum Step {
    /// Look for the request's file again: the record of its upload may have been on its way.
    LookAgain(Box<(Incoming, FdSignalling)>),
    Distribute(Box<(Incoming, Audience, Part)>, Key),
    Tell(Vec<Notice>),
}

struct Waiting {
    /// Of a [`Lookup`] for [`Step::LookAgain`], and otherwise of a [`Grant`].
    record: String,
    step: Step,
    until: Instant,
    cause: Option<Cause>,
}

/// In order, so that the end of a distribution never comes before its request.
#[derive(Default)]
pub(super) struct Queue {
    waiting: VecDeque<Waiting>,
    next_look: Option<Instant>,
}

impl Queue {
    pub(super) fn next_deadline(&self) -> Option<Instant> {
        self.next_look
    }

    pub(super) fn has_room_for(&self, user: &UserId) -> Result<(), Refusal> {
        let own = self.waiting.iter().filter(|one| match &one.step {
            Step::LookAgain(request) => request.0.sender == *user,
            Step::Distribute(_, (sender, _)) => sender == user,
            Step::Tell(_) => false,
        });
        match self.waiting.len() < MAX_REQUESTS && own.count() < MAX_PER_USER {
            true => Ok(()),
            false => Err(lacks_resources("too many FD requests wait: try again")),
        }
    }
}

impl Controlling {
    /// Takes `step` when the grant `record` is stored, or when the database seems to be away.
    pub(super) fn when_stored(&mut self, now: Instant, record: String, step: Step) {
        let queue = &mut self.data.files.waiting;
        queue.next_look = Some(now);
        queue.waiting.push_back(Waiting {
            record,
            step,
            until: now + PATIENCE,
            cause: Cause::current(),
        });
    }

    pub(super) fn look_again(&mut self, now: Instant, incoming: Incoming, request: FdSignalling) {
        let (key, records) = (random_token(), &self.context.records);
        records.put_until(&key, &Lookup, SystemTime::now() + 2 * PATIENCE);
        self.when_stored(now, key, Step::LookAgain(Box::new((incoming, request))));
    }

    /// It ends the handling of every event.
    pub(crate) fn resume_waiting(&mut self, now: Instant) {
        let current = Cause::current();
        while let Some(first) = self.data.files.waiting.waiting.front() {
            let records = &self.context.records;
            let is_stored = match first.step {
                Step::LookAgain(_) => records.is_stored::<Lookup>(&first.record),
                _ => records.is_stored::<Grant>(&first.record),
            };
            let queue = &mut self.data.files.waiting.waiting;
            let Some(first) = queue.pop_front_if(|one| is_stored || one.until <= now) else {
                break;
            };
            Cause::resume(first.cause.clone());
            self.take_step(now, first, is_stored);
            Cause::resume(current.clone());
        }
        let queue = &mut self.data.files.waiting;
        queue.next_look = queue.waiting.front().map(|_| now + STEP);
    }

    fn take_step(&mut self, now: Instant, waiting: Waiting, is_stored: bool) {
        let away = || lacks_resources("the database does not answer: try again");
        match waiting.step {
            Step::LookAgain(step) => {
                self.context.records.delete::<Lookup>(&waiting.record);
                let (incoming, request) = *step;
                let id = incoming.id;
                let outcome = match is_stored {
                    true => self.admit_file_request(now, incoming, request),
                    false => Err(away()),
                };
                if let Err(refusal) = outcome {
                    self.agent.refuse(now, id, refusal);
                }
            }
            Step::Distribute(step, _) if is_stored => {
                let (incoming, audience, signalling) = *step;
                // First, so that no notification can overtake it.
                self.answer_data(now, incoming.id, 202);
                self.distribute(now, &incoming, &audience, &[signalling]);
            }
            Step::Distribute(step, id) => {
                self.end_distribution(&id);
                self.agent.refuse(now, step.0.id, away());
            }
            Step::Tell(notices) => {
                for notice in notices {
                    self.tell(now, notice);
                }
            }
        }
    }
}

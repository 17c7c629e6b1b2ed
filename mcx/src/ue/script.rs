//! What `mcx ue` does next in calls, and whether it has done its job. It does no I/O.

use std::time::{Duration, Instant};

use mcx_conformance::terminal::{Content, Dial, Event, News, Order};

/// How long a caller or a sender without `--duration` waits in silence for what must come.
pub(super) const PATIENCE: Duration = Duration::from_secs(10);

pub(super) enum Step {
    Order(Order),
    Stop,
}

/// Decides what a terminal is told.
pub(super) trait Course {
    fn handle(&mut self, now: Instant, event: &Event) -> Option<Step>;
    fn handle_timeout(&mut self, now: Instant) -> Option<Step>;
    fn next_deadline(&self) -> Option<Instant>;
    /// What it has left undone.
    fn shortfall(&self) -> Option<String>;
}

#[derive(Default)]
pub(super) struct Script {
    /// The call to make, until it is made.
    pub(super) dial: Option<Dial>,
    /// What a caller plays in its further bursts.
    pub(super) content: Option<Content>,
    pub(super) duration: Option<Duration>,
    /// How many calls, own bursts and others' bursts the job has.
    pub(super) wanted: Counts,
    /// The silence after each own burst. Only a caller has it.
    pub(super) listen: Option<Duration>,
    pub(super) progress: Progress,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Counts {
    pub(super) calls: u32,
    pub(super) talked: u32,
    pub(super) heard: u32,
}

#[derive(Default)]
pub(super) struct Progress {
    done: Counts,
    has_signed_on: bool,
    /// The bursts that go on, its own among them.
    sounding: u32,
    silent_since: Option<Instant>,
    end: Option<Instant>,
    failure: Option<String>,
}

impl Course for Script {
    fn handle(&mut self, now: Instant, event: &Event) -> Option<Step> {
        let progress = &mut self.progress;
        match event {
            Event::SignedOn { .. } if !progress.has_signed_on => {
                progress.has_signed_on = true;
                progress.end = self.duration.map(|duration| now + duration);
                self.dial.take().map(|dial| Step::Order(Order::Call(dial)))
            }
            Event::Call(_, news) if self.listen.is_none() => self.as_callee(news),
            Event::Call(_, news) => self.as_caller(now, news),
            _ => None,
        }
    }

    fn handle_timeout(&mut self, now: Instant) -> Option<Step> {
        if self.progress.end.take_if(|end| *end <= now).is_some() {
            return Some(Step::Stop);
        }
        self.end_of_silence().filter(|end| *end <= now)?;
        self.progress.silent_since = None;
        match self.progress.done.talked < self.wanted.talked {
            true => self.talk(),
            false => Some(Step::Stop),
        }
    }

    fn next_deadline(&self) -> Option<Instant> {
        let timers = [self.progress.end, self.end_of_silence()];
        timers.into_iter().flatten().min()
    }

    fn shortfall(&self) -> Option<String> {
        let (done, wanted) = (self.progress.done, self.wanted);
        let counts = [
            (done.calls, wanted.calls, "calls took place"),
            (done.talked, wanted.talked, "bursts were played"),
            (done.heard, wanted.heard, "bursts were heard"),
        ];
        let short = counts.iter().find(|(done, wanted, _)| done < wanted);
        let short = short.map(|(done, wanted, what)| format!("{done} of {wanted} {what}"));
        self.progress.failure.clone().or(short)
    }
}

impl Script {
    fn as_callee(&mut self, news: &News) -> Option<Step> {
        match news {
            News::Ended(_) => {
                self.progress.done.calls += 1;
                (self.progress.done.calls == self.wanted.calls).then_some(Step::Stop)
            }
            _ => None,
        }
    }

    fn as_caller(&mut self, now: Instant, news: &News) -> Option<Step> {
        let progress = &mut self.progress;
        match news {
            News::Connected(_) => {
                progress.done.calls = 1;
                // The first burst came with the order to call.
                progress.silent_since = (self.wanted.talked == 0).then_some(now);
                return None;
            }
            News::Hearing(_) | News::Talking { .. } => {
                progress.sounding += 1;
                return None;
            }
            News::Heard { .. } => progress.done.heard += 1,
            News::Talked { is_echo: true, .. } => {}
            News::Talked { cut: None, .. } => {
                progress.done.talked += 1;
                progress.silent_since = Some(now);
            }
            News::Talked { cut: Some(why), .. } => {
                progress.failure = Some(format!("a burst was not played to its end: {why}"));
                return Some(Step::Stop);
            }
            News::Failed(why) => {
                progress.failure = Some(format!("the call failed: {why}"));
                return Some(Step::Stop);
            }
            News::Ended(_) => return Some(Step::Stop),
            _ => return None,
        }
        progress.sounding = progress.sounding.saturating_sub(1);
        progress.silent_since = progress.silent_since.map(|_| now);
        (self.wanted.heard > 0 && self.shortfall().is_none()).then_some(Step::Stop)
    }

    /// When a caller talks again, or hangs up.
    fn end_of_silence(&self) -> Option<Instant> {
        let (progress, listen) = (&self.progress, self.listen?);
        let since = progress.silent_since.filter(|_| progress.sounding == 0)?;
        match self.duration {
            _ if progress.done.talked < self.wanted.talked => Some(since + listen),
            Some(_) => None,
            None if self.wanted.heard > 0 => Some(since + listen.max(PATIENCE)),
            None => Some(since + listen),
        }
    }

    fn talk(&self) -> Option<Step> {
        Some(Step::Order(Order::Talk(self.content.clone()?)))
    }
}

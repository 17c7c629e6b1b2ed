//! The steps by an operator.

use std::{
    io::{self, IsTerminal, Write},
    sync::{Arc, LazyLock},
    thread,
};

use tokio::sync::{Mutex, mpsc};

use super::Step;
use crate::case::{Checked, Expected, ensure};

type Lines = Arc<Mutex<mpsc::Receiver<String>>>;

/// A read of stdin cannot be broken off, so it has a thread that nothing waits for.
static STDIN: LazyLock<Lines> = LazyLock::new(|| {
    let (sender, lines) = mpsc::channel(64);
    thread::spawn(move || {
        let mut typed = io::stdin().lines().map_while(Result::ok);
        typed.try_for_each(|line| sender.blocking_send(line))
    });
    Arc::new(Mutex::new(lines))
});

/// Where the operator reads and types.
pub(crate) struct Terminal {
    pub(crate) screen: Box<dyn Write>,
    pub(crate) lines: Lines,
}

impl Terminal {
    pub(super) fn of_process() -> Option<Self> {
        io::stdin().is_terminal().then(|| Self {
            screen: Box::new(io::stderr()),
            lines: STDIN.clone(),
        })
    }

    pub(super) async fn ask(mut self, step: Step<'_>) -> Checked {
        let mut lines = self.lines.lock().await;
        // What was typed earlier is no answer to this.
        while lines.try_recv().is_ok() {}
        let task = match step.body() {
            "" => format!("{step}."),
            body => format!("{step} with:\n{body}"),
        };
        let prompt =
            format!("{task}\nPress Enter when that is done, or type n if it cannot be done: ");
        self.screen
            .write_all(prompt.as_bytes())
            .expected("a terminal that shows the prompt")?;
        let answer = lines.recv().await.expected("the operator's answer")?;
        ensure(
            matches!(answer.trim().to_lowercase().as_str(), "" | "y" | "yes"),
            "the operator to take the step",
            "a refusal",
        )
    }
}

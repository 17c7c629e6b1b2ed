//! Why the command ends early: one line with the cause and the cure.

use std::{
    fmt::{self, Display},
    io::{self, Write},
    process::ExitCode,
};

use serde_json::json;

#[derive(Debug)]
pub(crate) struct Failure {
    line: String,
    status: u8,
    is_json: bool,
}

impl Failure {
    /// The machine or the data folder is at fault. The exit status is 1.
    pub(crate) fn new(cause: impl Display, cure: impl Display) -> Self {
        let line = format!("{cause}; {cure}").replace(char::is_control, " ");
        Self {
            line,
            status: 1,
            is_json: false,
        }
    }

    /// The command line or the configuration file is at fault. The exit status is 2.
    pub(crate) fn wrong_call(cause: impl Display, cure: impl Display) -> Self {
        Self {
            status: 2,
            ..Self::new(cause, cure)
        }
    }

    /// Has it reported like a line of a JSON log.
    pub(crate) fn in_json(self) -> Self {
        Self {
            is_json: true,
            ..self
        }
    }

    pub(crate) fn report(self) -> ExitCode {
        let line = match self.is_json {
            true => json!({
                "timestamp": jiff::Timestamp::now().to_string(),
                "level": "ERROR",
                "message": self.line,
                "target": "mcx",
            })
            .to_string(),
            false => format!("mcx: {self}"),
        };
        let _ = writeln!(io::stderr(), "{line}");
        ExitCode::from(self.status)
    }
}

impl Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.line)
    }
}

/// Folds clap's paragraphs into one line, keeping its suggestions and dropping the usage.
impl From<clap::Error> for Failure {
    fn from(error: clap::Error) -> Self {
        let text = error.render().to_string();
        let paragraphs = text
            .trim_start_matches("error: ")
            .split("\n\n")
            .take_while(|part| !part.starts_with("Usage:") && !part.starts_with("For more"))
            .map(|part| part.split_whitespace().collect::<Vec<_>>().join(" "));
        let cause = paragraphs.collect::<Vec<_>>().join("; ");
        Self::wrong_call(cause.replace("tip: ", ""), "see --help")
    }
}

//! The steps that read "Make the server…", for which no specification has an interface.

mod api;
mod command;
mod prompt;

use std::{
    fmt,
    io::{self, IsTerminal},
};

use mcx_types::{GroupId, UserId};

pub(crate) use self::prompt::Terminal;
use crate::{
    case::{Checked, Context, Mismatch, Outcome},
    pixit::{Command, Steps},
};

/// What the server is to do. A step with a `user` is for all the clients of that user.
#[derive(Clone, Copy)]
pub(crate) enum Step<'a> {
    /// `xml` is a location-info document with a `<Configuration>`, or empty for the server's own (TS 24.379 13.2.2).
    ConfigureLocation { user: &'a UserId, xml: &'a str },
    /// TS 24.379 13.2.3.
    RequestLocation { user: &'a UserId },
    /// The user's call ends for all its participants.
    ReleaseCall { user: &'a UserId },
    /// TS 24.379 8.4.2.2.
    ReleasePreEstablishedSession { user: &'a UserId },
    /// TS 24.379 7.3.7.
    DownloadCsk { user: &'a UserId },
    /// TS 24.379 14.2.2.2. `settings` is a JSON object.
    ActivateBearer { tmgi: &'a str, settings: &'a str },
    /// TS 24.379 14.2.2.4.
    DeactivateBearer { tmgi: &'a str },
    /// The conversation in the group's call moves to the bearer (TS 24.380 10.2.2.2).
    UseMbms { group: &'a GroupId, tmgi: &'a str },
    /// It moves back (TS 24.380 4.1.3.6).
    UseUnicast { group: &'a GroupId },
}

/// Takes `step` as a step of the case, which is inconclusive if that cannot be done.
/// The server's messages may come before or after it ends.
pub(crate) async fn make(cx: &Context, step: Step<'_>) -> Outcome {
    make_at(cx, step, Terminal::of_process).await
}

/// Takes `step` after the case has ended, without a record.
pub(crate) async fn tidy_up(cx: &Context, step: Step<'_>) {
    let _ = carry_out(cx, step, Terminal::of_process).await;
}

/// Whether [`make`] has a way to take `step`.
pub(crate) fn can_make(cx: &Context, step: Step<'_>) -> bool {
    let pixit = cx.pixit();
    step.entry(&pixit.steps).1.is_some() || pixit.admin.is_some() || io::stdin().is_terminal()
}

/// [`make`], with the operator at `terminal`.
pub(crate) async fn make_at(
    cx: &Context,
    step: Step<'_>,
    terminal: impl FnOnce() -> Option<Terminal>,
) -> Outcome {
    cx.given(step, carry_out(cx, step, terminal)).await
}

async fn carry_out(
    cx: &Context,
    step: Step<'_>,
    terminal: impl FnOnce() -> Option<Terminal>,
) -> Checked {
    let pixit = cx.pixit();
    let (key, command) = step.entry(&pixit.steps);
    if let Some(command) = command {
        command::run(pixit, key, command, step).await
    } else if let Some(admin) = &pixit.admin {
        api::call(cx, admin, step).await
    } else if let Some(terminal) = terminal() {
        terminal.ask(step).await
    } else {
        Err(Mismatch::new(
            format!("[steps] {key} or [admin] in the PIXIT, or an operator at a terminal"),
            "none of them",
        ))
    }
}

impl<'a> Step<'a> {
    /// Its key in `[steps]`, and the value.
    fn entry(self, steps: &Steps) -> (&'static str, &Option<Command>) {
        match self {
            Self::ConfigureLocation { .. } => ("configure_location", &steps.configure_location),
            Self::RequestLocation { .. } => ("request_location", &steps.request_location),
            Self::ReleaseCall { .. } => ("release_call", &steps.release_call),
            Self::ReleasePreEstablishedSession { .. } => (
                "release_pre_established_session",
                &steps.release_pre_established_session,
            ),
            Self::DownloadCsk { .. } => ("download_csk", &steps.download_csk),
            Self::ActivateBearer { .. } => ("activate_bearer", &steps.activate_bearer),
            Self::DeactivateBearer { .. } => ("deactivate_bearer", &steps.deactivate_bearer),
            Self::UseMbms { .. } => ("use_mbms", &steps.use_mbms),
            Self::UseUnicast { .. } => ("use_unicast", &steps.use_unicast),
        }
    }

    /// What it is about, and the variable in which a command gets that.
    fn subject(self) -> (&'static str, &'a str) {
        match self {
            Self::ConfigureLocation { user, .. }
            | Self::RequestLocation { user }
            | Self::ReleaseCall { user }
            | Self::ReleasePreEstablishedSession { user }
            | Self::DownloadCsk { user } => ("MCX_USER", user.as_str()),
            Self::ActivateBearer { tmgi, .. } | Self::DeactivateBearer { tmgi } => {
                ("MCX_TMGI", tmgi)
            }
            Self::UseMbms { group, .. } | Self::UseUnicast { group } => {
                ("MCX_GROUP", group.as_str())
            }
        }
    }

    /// The variables of its command, besides `MCX_STEP` and `MCX_SERVICE`.
    fn variables(self) -> impl Iterator<Item = (&'static str, &'a str)> {
        let bearer = match self {
            Self::UseMbms { tmgi, .. } => Some(("MCX_TMGI", tmgi)),
            _ => None,
        };
        [self.subject()].into_iter().chain(bearer)
    }

    fn body(self) -> &'a str {
        match self {
            Self::ConfigureLocation { xml, .. } => xml,
            Self::ActivateBearer { settings, .. } => settings,
            _ => "",
        }
    }
}

impl fmt::Display for Step<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let action = match self {
            Self::ConfigureLocation { .. } => "configure the location reports of",
            Self::RequestLocation { .. } => "request the location of",
            Self::ReleaseCall { .. } => "release the call of",
            Self::ReleasePreEstablishedSession { .. } => "release the pre-established session of",
            Self::DownloadCsk { .. } => "download a new CSK to",
            Self::ActivateBearer { .. } => "activate and announce the MBMS bearer",
            Self::DeactivateBearer { .. } => "stop using the MBMS bearer",
            Self::UseMbms { .. } => "use an MBMS subchannel for",
            Self::UseUnicast { .. } => "stop using the MBMS subchannel for",
        };
        write!(f, "Make the server {action} {}", self.subject().1)
    }
}

//! Session timers (RFC 4028).

use std::time::Instant;

use mcx_types::Refusal;

use super::{Config, SessionId, Timer, UserAgent};
use crate::{Headers, Rejection, timers::seconds};

const SESSION_EXPIRES: &str = "Session-Expires";
const MIN_SE: &str = "Min-SE";

/// What the last 2xx settled.
#[derive(Default)]
pub(super) struct SessionTimer {
    interval: Option<u32>,
    we_refresh: bool,
    min_se: Option<u32>,
}

/// What a received INVITE or UPDATE asks for.
pub(super) struct Asked {
    supported: bool,
    interval: Option<u32>,
    uac_refreshes: Option<bool>,
    min_se: Option<u32>,
}

fn uac_refreshes(headers: &Headers) -> Option<bool> {
    headers
        .params(SESSION_EXPIRES)
        .get("refresher")
        .map(|who| who.eq_ignore_ascii_case("uac"))
}

fn write(headers: &mut Headers, interval: u32, uac_refreshes: Option<bool>) {
    let refresher = uac_refreshes.map_or("", |uac| {
        if uac {
            ";refresher=uac"
        } else {
            ";refresher=uas"
        }
    });
    headers.set(SESSION_EXPIRES, format_args!("{interval}{refresher}"));
}

/// RFC 4028 7.1: asks for a timer in an initial INVITE.
pub(super) fn ask(config: &Config, headers: &mut Headers) {
    if let Some(interval) = headers.seconds(SESSION_EXPIRES).or(config.session_expires)
        && config.supports("timer")
    {
        write(headers, interval, uac_refreshes(headers));
    }
}

/// RFC 4028 7.3: raises a request's interval as a 422 demands, unless that would change nothing.
pub(super) fn raise(request: &mut Headers, response: &Headers) -> bool {
    let Some(minimum) = response
        .seconds(MIN_SE)
        .filter(|min| Some(*min) > request.seconds(SESSION_EXPIRES))
    else {
        return false;
    };
    write(request, minimum, uac_refreshes(request));
    request.set(MIN_SE, minimum);
    true
}

impl Asked {
    /// RFC 4028 9.
    pub(super) fn read(config: &Config, headers: &Headers) -> Result<Self, Rejection> {
        let supported = headers.has("Supported", "timer") || headers.has("Require", "timer");
        let interval = headers.seconds(SESSION_EXPIRES);
        if supported
            && config.supports("timer")
            && interval.is_some_and(|interval| interval < config.min_se)
        {
            let hint = format!("Session-Expires must be at least {}", config.min_se);
            return Err(Rejection::new(
                Refusal::new(422, "RFC 4028 9", hint),
                MIN_SE,
                config.min_se,
            ));
        }
        Ok(Self {
            supported,
            interval,
            uac_refreshes: uac_refreshes(headers),
            min_se: headers.seconds(MIN_SE),
        })
    }
}

impl SessionTimer {
    /// RFC 4028 9: settles the timer in our 2xx, within what the request and the application ask.
    pub(super) fn answer(&mut self, config: &Config, asked: &Asked, headers: &mut Headers) {
        self.min_se = self.min_se.max(asked.min_se);
        let floor = asked.min_se.unwrap_or(0).max(config.min_se);
        let wished = headers.seconds(SESSION_EXPIRES);
        let interval = match asked.interval {
            Some(interval) => Some(wished.map_or(interval, |wished| wished.min(interval))),
            None => wished.or(self.interval).or(config.session_expires),
        };
        self.interval = interval
            .map(|interval| interval.max(floor))
            .filter(|_| config.supports("timer"));
        headers.exclude("Require", "timer");
        let Some(interval) = self.interval else {
            return headers.remove(SESSION_EXPIRES);
        };
        let uac = asked.supported
            && asked
                .uac_refreshes
                .or(uac_refreshes(headers))
                .unwrap_or(!self.we_refresh);
        self.we_refresh = !uac;
        write(headers, interval, Some(uac));
        if asked.supported {
            headers.include("Require", "timer");
        }
    }

    /// RFC 4028 7.4: carries the timer in our re-INVITE or UPDATE.
    pub(super) fn refresh(&self, config: &Config, headers: &mut Headers) {
        if !config.supports("timer") {
            return;
        }
        headers.include("Supported", "timer");
        if let Some(minimum) = self.min_se {
            headers.set_default(MIN_SE, minimum);
        }
        if let Some(interval) = headers.seconds(SESSION_EXPIRES).or(self.interval) {
            let uac = uac_refreshes(headers).unwrap_or(self.we_refresh);
            write(headers, interval.max(self.min_se.unwrap_or(0)), Some(uac));
        }
    }

    /// RFC 4028 7.2: takes the timer from the peer's 2xx. If the peer knows no timers, we refresh.
    pub(super) fn on_success(&mut self, request: &Headers, response: &Headers) {
        if !request.has("Supported", "timer") {
            return;
        }
        self.min_se = self.min_se.max(request.seconds(MIN_SE));
        let asked = request.seconds(SESSION_EXPIRES);
        // A peer may not make us refresh faster than the RFC's minimum, unless we asked to.
        let floor = asked.unwrap_or(90).clamp(1, 90);
        self.interval = response
            .seconds(SESSION_EXPIRES)
            .or(asked)
            .map(|interval| interval.max(floor));
        self.we_refresh = uac_refreshes(response).unwrap_or(true);
    }
}

impl UserAgent {
    /// RFC 4028 10.
    pub(super) fn restart_session_timer(&mut self, now: Instant, session: SessionId) {
        self.timers.cancel(&Timer::RefreshSession(session));
        self.timers.cancel(&Timer::SessionExpires(session));
        let Some(timer) = self.sessions.get(&session).map(|state| &state.timer) else {
            return;
        };
        let Some(interval) = timer.interval.map(seconds) else {
            return;
        };
        if timer.we_refresh {
            self.timers
                .set_after(Timer::RefreshSession(session), now, interval / 2);
            self.timers
                .set_after(Timer::SessionExpires(session), now, interval);
        } else {
            let margin = (interval / 3).min(seconds(32));
            self.timers
                .set_after(Timer::SessionExpires(session), now, interval - margin);
        }
    }

    /// Tries a refused refresh again when half of the remaining time has passed.
    pub(super) fn retry_refresh(&mut self, now: Instant, session: SessionId) {
        let left = self
            .timers
            .seconds_left(&Timer::SessionExpires(session), now);
        if left >= 20 {
            self.timers
                .set_after(Timer::RefreshSession(session), now, seconds(left / 2));
        }
    }
}
